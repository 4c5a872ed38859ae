"""Rows above and below the data that look like data: column numbers, and statistics."""

import re
from typing import Any

from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.labels import label, squashed
from fbcopt._files.request import Request, listed, quoted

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


def is_statistic(title: str) -> bool:
    """Whether a title can only be that of a total, a mean or the like."""
    return bool(_STATISTIC.fullmatch(squashed(title)))


def _titles(row: Row, names: list[int]) -> list[str]:
    """The cells that may say what a row is: its first, and its name."""
    cells = [next((cell for cell in row if cell != ""), "")]
    cells += [row[index] for index in names if index < len(row)]
    return [c for c in cells if isinstance(c, str) and c and not c[-1].isdigit()]


def _kinds(rows: list[Row], header: Row) -> dict[int, tuple[str, bool]]:
    """The title of each row that is named like a statistic, and whether it can only be one."""
    names = [index for index, name in enumerate(header) if label(str(name)).role == "name"]
    known: dict[str, bool | None] = {}
    found = {}
    for index, row in enumerate(rows):
        for title in _titles(row, names):
            if title not in known:
                sure = is_statistic(title)
                known[title] = sure if sure or _MAYBE.fullmatch(title) else None
            if known[title] is not None:
                found[index] = title, bool(known[title])
    return found


def has_summary(rows: list[Row], header: Row) -> bool:
    """Whether any row is named like a total, a mean or another statistic."""
    return bool(_kinds(rows, header))


def _repeats_values(index: int, rows: list[Row]) -> bool:
    """Whether each number of a row is also in another row, as a maximum is."""
    others = rows[:index] + rows[index + 1 :]
    numbers = [(at, cell) for at, cell in enumerate(rows[index]) if is_number(cell)]
    return all(any(row[at : at + 1] == [cell] for row in others) for at, cell in numbers)


def data_length(
    header: Row, rows: list[Row], numbers: list[int], word: str, request: Request
) -> int:
    """How many rows there are above the closing statistics and remarks."""
    roles = [label(str(name)).role for name in header]
    width = max((at + 1 for at, role in enumerate(roles) if role in ("sr", "rd")), default=None)
    kinds = {} if request.as_is else _kinds(rows, header)
    if len(kinds) == len(rows) and len(set(kinds.values())) == 1:
        kinds = {}  # A column that says how each gain was measured.
    is_links = width is None and "from" in roles
    if is_links:
        kinds = {index: kind for index, kind in kinds.items() if kind[1]}
    end = len(rows)
    while end > 1 and (end - 1 in kinds or all(cell == "" for cell in rows[end - 1][:width])):
        end -= 1
    for index, (title, sure) in kinds.items():
        if index < end:
            doubtful = not is_links and (
                sure or len(kinds) == len(rows) or (len(rows) > 2 and _repeats_values(index, rows))
            )
        else:
            doubtful = not sure and len(kinds) == 1 and not _repeats_values(index, rows)
        if doubtful:
            raise InputError(
                f"{word} {numbers[index]}: {quoted(title)} may be a statistic, and no relay or "
                "draw; "
                "remove the rows that are not gains, or give --as-is if all are"
            )
    if left := numbers[end:]:
        subject = f"{word} {left[0]} is a total or a remark, and is"
        several = f"{word}s {listed(left)} are totals or remarks, and are"
        request.notes.append(f"{several if left[1:] else subject} left out")
    return end


def _is_whole(cell: object) -> bool:
    return bool(_WHOLE.fullmatch(str(cell)))


def below_numbering(rows: list[Row], place: str, request: Request) -> list[Row]:
    """The rows without a first one that numbers the columns 0, 1 ..., as pandas writes it."""
    lead = int(not is_number(rows[0][0]))
    first = [str(cell) for cell in rows[0][lead:]]
    width = len(first)

    def counts(start: int, times: int) -> bool:
        return first == [str(start + index) for index in range(width // times)] * times

    from_one = width >= 6 and (counts(1, 1) or counts(1, 2))
    if request.as_is or len(rows) < 2 or not (counts(0, 1) or counts(0, 2) or from_one):
        return rows
    has_index = rows[0][0] == ""
    sure = counts(0, 1) and (width > 2 or request.unit != "db")
    sure = sure and (not lead or label(rows[0][0]).role in ("name", "draw"))
    if not has_index and not (
        sure and not all(_is_whole(cell) for row in rows[1:100] for cell in row[lead:])
    ):
        raise InputError(
            f"{place} ({listed(first, 4)}) may be the columns' numbers, which pandas writes unless "
            "header=False; remove it or name the columns, or give --as-is if it holds gains"
        )
    by_position = bool(request.given("sr_column", "from_column")) and request.sr_column != "row1"
    request.notes.append(
        f"{place} numbers the columns, and is left out"
        + "; the options count columns from 1" * by_position
    )
    if has_index and not by_position and _is_whole(rows[1][0]):
        return [row[1:] for row in rows[1:]]
    return rows[1:]
