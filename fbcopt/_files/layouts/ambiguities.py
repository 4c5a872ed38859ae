"""Signs that a table's rows are not what its header suggests, and what was left unread."""

import itertools
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.formats.margins import is_statistic
from fbcopt._files.gains import Readings
from fbcopt._files.labels import DRAW_WORDS, folded, marks
from fbcopt._files.options import ReadOptions, flag, listed, quoted
from fbcopt._files.table import Column, Rows, Table
from fbcopt._files.units import unit_entries

_DRAW = re.compile(f"(?:{DRAW_WORDS}|t|time|timestamp|date|datetime|seed)s?(?:id|no|nr|index|m?s)?")
_LOGGED = re.compile(  # What a logger notes beside each reading. A ray's time is another matter.
    "(?!.*(delay|arriv|flight)).*(time|date|elapsed|seq|pkt|counter|cnt|lqi|temp|humid|batt|crc)"
    "|(.*[^a-z])?(p[drs]r|[pbf]er|etx|deliver|success|quality|retr[iy]|noise)"
)
_CLOSING_ROWS = 4
# How near a row must be to a sum or a mean, in standard deviations. A printed statistic is rounded.
_LOOSE_MATCH, _CLOSE_MATCH = 0.1, 0.005


def note_unused(table: Table, gains: list[Column], keys: list[Any], options: ReadOptions) -> None:
    """Name every column or variable that has no part in the result."""
    if options.where and not gains[0].locate:
        raise InputError(f"{gains[0]} has no row for each one that {options.where[0]} tests")
    named = [options.tx_column or "", *(each.partition("=")[0] for each in options.where or ())]
    taken = {*gains, *keys, *unit_entries(table), *(c for n in named for c in table.named(n))}
    is_part = options.unit == "amplitude" or "re" in marks(gains[0].name)
    is_real = is_part and "unit" not in options.given and gains[0].cells.dtype.kind != "c"
    # Beside sr, sr_q may be its other part. A unit settles that, unless it makes sr an amplitude.
    option = next((n for n in ("sr_column", "value_column") if getattr(options, n)), "unit")
    is_chosen = "amplitude" in gains[0].label.meanings or option in options.given
    is_open = "unit" not in options.given or (options.unit == "amplitude" and not is_chosen)
    stems = {folded(c.name) for c in gains if is_open and c.cells.dtype.kind != "c"}
    others = []
    for column in (c for c in table.columns if c.name and c not in taken):
        if column.label.role == "sd":
            options.notes.append(f"{column} is not used: the direct link is not read")
        elif folded(column.name) in ("snr", "snrdb"):
            options.notes.append(f"{column} in the file does not set the SNR")
        elif any(is_real or folded(stem) in stems for stem in _imaginary_of(column)):
            problem = f"{column} is not used; name the parts of a number as sr_re and sr_im"
            chosen = flag(option.replace("_", "-"), str(getattr(options, option)))
            fix = chosen if "unit" in options.given else f"--unit {options.unit}"
            options.warn(problem, f"{fix} if it is no imaginary part")
        else:
            others.append(column)
    if others:
        options.notes.append(f"not used: {listed(others, 12)}")


def _imaginary_of(column: Column) -> list[str]:
    """The names whose imaginary part the column may be."""
    return [stem for mark, stem in marks(column.name).items() if stem and mark in ("im", "q", "i")]


def _groups_rows(texts: list[str]) -> bool:
    """Whether cells repeat in runs, in cycles or equally often, or head groups as if merged."""
    filled = [index for index, text in enumerate(texts) if text]
    if len(filled) < len(texts):
        return len(filled) > 1 and filled[1] > 1 and filled == [*range(0, len(texts), filled[1])]
    sizes = Counter(texts)
    if not 1 < len(sizes) <= len(texts) // 2:
        return False
    in_runs = len(sizes) == 1 + sum(a != b for a, b in itertools.pairwise(texts))
    in_cycles = texts[len(sizes) :] == texts[: -len(sizes)]
    return (in_runs and sizes[texts[0]] > 1) or in_cycles or len(set(sizes.values())) == 1


def _others(table: Table, used: list[Column], options: ReadOptions) -> list[tuple[Column, str]]:
    """The unused columns as long as the used ones, each with what an option would call it."""
    others = (c for c in table.columns if c not in used and c.cells.size == used[0].cells.size)
    return [] if options.as_is else [(column, table.reference(column)) for column in others]


def _is_fixed(texts: list[str], group: Rows) -> bool:
    """Whether the rows of each group have one text."""
    return len(set(zip(group.tolist(), texts, strict=True))) == np.unique(group).size


def refuse_hidden_draws(found: Readings, named: bool) -> None:
    """Rows are relays only if no other column may tell draws apart.

    Where the rows are ``named``, a column needs a name such as round or time to be suspect.
    """
    for column, name in _others(found.table, found.columns, found.options):
        texts = column.texts()
        is_draws = _DRAW.fullmatch(folded(name)) and len(set(texts) - {""}) > 1
        if is_draws or (not named and _groups_rows(texts)):
            problem = f"column {quoted(name)} {'varies' if is_draws else 'repeats'}"
            fixes = f"{flag('draw-column', name)} if so", "--as-is if each row is a relay"
            raise found.options.refusal(f"{problem}, so it may tell draws apart", *fixes)


def refuse_hidden_keys(found: Readings, draws: Column, draw: Rows, relay: Rows) -> None:
    """Nameless rows of a draw are its relays in order only if no other column says otherwise."""
    rows, options = np.flatnonzero(draw < 50), found.options
    for column, name in _others(found.table, [*found.columns, draws], options):
        texts = column.take(rows, draw.size).texts()
        by_relay = _is_fixed(texts, relay[rows]) and len(set(texts)) == relay.max() + 1
        if not by_relay and not _is_fixed(texts, draw[rows]) and _groups_rows(texts):
            fixes = flag("name-column", name), flag("where", f"{name}={texts[0]}"), "--as-is"
            raise options.refusal(f"column {quoted(name)} groups the rows too", *fixes)


def warn_of_averaging(table: Table, used: list[Column], cell: Rows, options: ReadOptions) -> None:
    """The mean suits readings that differ only in time, and not rays, bands or antennas."""
    is_guess = options.combine and "combine" not in options.given
    others = _others(table, used, options) if is_guess else []
    logged = [
        c for c, name in others if _DRAW.fullmatch(folded(name)) or _LOGGED.match(name.lower())
    ]
    times = (set(zip(cell.tolist(), c.texts(), strict=True)) for c in logged)
    differ_in_time = any(len(pairs) == cell.size for pairs in times)
    for column, name in (pair for pair in others if pair[0] not in logged):
        texts = column.texts()
        is_index = not column.name and len(set(texts)) == cell.size
        if is_index or column.label.role == "value" or _is_fixed(texts, cell):
            continue
        # Links share a band, but what was measured beside a reading is that reading's own.
        pairs = dict.fromkeys(zip(cell.tolist(), texts, strict=True))
        band, links = Counter(text for _, text in pairs).most_common(1)[0]
        is_band = 2 * links > np.unique(cell).size
        if is_band or not differ_in_time:
            one = f"{flag('where', f'{name}={band}')} for one band" if is_band else ""
            problem = f"readings that differ in {quoted(name)} are averaged"
            options.warn(problem, "--combine mean if so", "--combine sum for rays", one)
            return


def _why_a_statistic(values: NDArray[Any], row: int, titles: Column | None) -> str | None:
    """Why a row seems to be a statistic of those above it."""
    above, value, count = values[:row], values[row], len(values)
    own, previous = titles.take(np.array([row, row - 1]), count).texts() if titles else ("", "")
    is_extreme = own.lower() in ("max", "min") and (above == value).any(axis=0).all()
    if is_extreme or (own != previous and is_statistic(own)):
        return f"is called {quoted(own)}"
    styles = {re.sub(r"[^\W\d]", "a", re.sub(r"\d+", "0", name)) for name in (own, previous)}
    if own and len(styles) == 1:
        return None
    # A row that breaks the run of names needs less proof than one among nameless rows.
    breaks = bool(previous) and (not own or previous.isdecimal())
    tolerance = _LOOSE_MATCH if breaks else _CLOSE_MATCH if row > 2 else 0.0
    total, margin = above.sum(axis=0), tolerance * above[-1000:].std(0)
    if (abs(value - total) < margin).all():
        return "is the sum of the rows above it"
    if (abs(value - total / row) < margin).all() and (values != np.rint(values)).any():
        return "is the mean of the rows above it"  # Whole numbers meet their mean by chance.
    is_last = row == count - 1 and not own and titles and titles.label.role == "name"
    return "is the only row with no name" if titles and is_last and all(titles.texts(row)) else None


def refuse_totals(found: Readings, keys: list[Column | None]) -> None:
    """Refuse a closing row that is a statistic of those above, whatever it is called."""
    first, leading, count = found.columns[0], found.table.columns[0], len(found.columns[0].cells)
    values = found.values.reshape(len(found.values), count, -1).swapaxes(0, 1).reshape(count, -1)
    titles = [c for c in (*keys, leading) if c and c.cells.shape == (count,)]
    title = next((column for column in titles if column not in found.columns), None)
    for row in range(max(2, count - _CLOSING_ROWS), count):
        if first.locate and (reason := _why_a_statistic(values, row, title)):
            found.options.refuse_non_gain(f"{first.locate(row)} {reason}")
