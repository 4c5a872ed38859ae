"""Rows above and below the data that look like data: column numbers, and statistics."""

import functools
import re
from typing import Any

from fbcopt._files.cells import is_number
from fbcopt._files.labels import folded, label
from fbcopt._files.options import ReadOptions, listed, quoted

Row = list[Any]

STATISTICS = (
    "totals?|sum|summe|gesamt|somme|suma|mean|average|avg|mittel(?:wert)?|durchschnitt|moyenne|"
    "promedio|median|st(?:andar)?d(?:dev(?:iation)?|abw(?:eichung)?|err(?:or)?)?|stdev|variance|"
    "minimum|maximum|σ|μ|ø|合计|总计|平均值?|合計"
)
_STATISTIC = re.compile(
    "(?:grand|sub|overall|column|arithmetic|geometric|harmonic|weighted)?"
    f"(?:{STATISTICS})(?:of)?(?:all)?(?:values?|gains?|relays)?(?:db)?"
)
# These may be the names of relays as well.
_MAYBE = re.compile(
    r"(?i)(?:max|min|best|worst|count|var|sd|range|direct(?: link)?)\.?:?|(?:25|50|75) ?%"
)
_WHOLE = re.compile(r"[+-]?\d+")


@functools.lru_cache(maxsize=4096)
def is_statistic(title: str) -> bool:
    """Whether a title can only be that of a total, a mean or the like."""
    return bool(_STATISTIC.fullmatch(folded(title)))


def titled(rows: list[Row], header: Row) -> dict[int, str]:
    """The title of each row whose first cell, or whose name, is like that of a statistic."""
    names = [index for index, name in enumerate(header) if label(str(name)).role == "name"]
    return {
        index: cell
        for index, row in enumerate(rows)
        for cell in (next((c for c in row if c != ""), ""), *(row[n] for n in names if row[n:]))
        if isinstance(cell, str) and not cell[-1:].isdigit()
        if is_statistic(cell) or _MAYBE.fullmatch(cell)
    }


def _repeats_values(index: int, rows: list[Row]) -> bool:
    """Whether each number of a row is also in another row, as a maximum is."""
    others = rows[:index] + rows[index + 1 :]
    numbers = [(at, cell) for at, cell in enumerate(rows[index]) if is_number(cell)]
    return all(any(row[at : at + 1] == [cell] for row in others) for at, cell in numbers)


def data_length(header: Row, rows: list[Row], places: list[str], options: ReadOptions) -> int:
    """How many rows there are above the closing statistics and remarks."""
    roles = [label(str(name)).role for name in header]
    width = max((at + 1 for at, role in enumerate(roles) if role in ("sr", "rd")), default=None)
    is_links, titles = width is None and "from" in roles, titled(rows, header)
    if options.as_is or (len(titles) == len(rows) and len(set(titles.values())) == 1):
        titles = {}  # One title throughout says how each gain was measured.
    titles = {at: title for at, title in titles.items() if not is_links or is_statistic(title)}
    end = len(rows)
    while end > 1 and (end - 1 in titles or all(cell == "" for cell in rows[end - 1][:width])):
        end -= 1
    for index, title in titles.items():
        if index >= end:
            is_odd = not (is_statistic(title) or len(titles) > 1 or _repeats_values(index, rows))
        else:
            is_sure = is_statistic(title) or len(titles) == len(rows)
            is_odd = not is_links and (is_sure or (len(rows) > 2 and _repeats_values(index, rows)))
        if is_odd:
            options.refuse_non_gain(f"{places[index]}: {quoted(title)} may be a statistic")
    if left := places[end:]:
        options.notes.append(f"left out as totals or remarks: {listed(left)}")
    return end


def is_numbering(rows: list[Row], place: str, options: ReadOptions) -> bool:
    """Whether the first row numbers the columns 0, 1 ..., as pandas writes it."""
    lead = int(not is_number(rows[0][0]))
    width = len(first := [str(cell) for cell in rows[0][lead:]])
    runs = [(0, 1), (0, 2), (1, 1), (1, 2)][: 4 if width >= 6 else 2]  # A start, and how often.
    fits = [first == [str(at + n) for n in range(width // times)] * times for at, times in runs]
    if options.as_is or len(rows) < 2 or not any(fits):
        return False
    is_whole = all(_WHOLE.fullmatch(str(cell)) for row in rows[1:100] for cell in row[lead:])
    is_sure = fits[0] and not is_whole and (width > 2 or options.unit != "db")
    has_usual_corner = not lead or label(rows[0][0]).role in ("name", "draw")
    if rows[0][0] != "" and not (is_sure and has_usual_corner):
        options.refuse_non_gain(f"{place} ({listed(first, 4)}) may be the columns' numbers")
    options.notes.append(f"{place} numbers the columns, and is left out")
    return True
