"""Signs that a table's rows are not what its header suggests, and what was left unread."""

import itertools
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.formats.margins import is_statistic
from fbcopt._files.labels import DRAW_WORDS, squashed
from fbcopt._files.remarks import unit_entries
from fbcopt._files.request import Request, listed, quoted
from fbcopt._files.table import Column, Table

_DRAW = re.compile(f"(?:{DRAW_WORDS}|t|time|timestamp|date|datetime|seed)s?(?:id|no|nr|index|m?s)?")
_CLOSING_ROWS = 4

Rows = NDArray[np.intp]


def note_unused(table: Table, used: list[Column | None], request: Request) -> None:
    """Name every column or variable that has no part in the result."""
    taken = {*used, *unit_entries(table)}
    others = []
    for column in table.columns:
        if column in taken or not column.name:
            continue
        if column.label.role == "sd":
            request.notes.append(f"{quoted(column.title)} is not used: the direct link is not read")
        elif squashed(column.name) in ("snr", "snrdb"):
            request.notes.append(f"{quoted(column.title)} in the file does not set the SNR")
        else:
            others.append(quoted(column.title))
    if others:
        request.notes.append(f"not used: {listed(others, 12)}")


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


def _others(table: Table, used: list[Column], request: Request) -> list[tuple[Column, str]]:
    """The unused columns as long as the used ones, each with what an option would call it."""
    return [
        (column, quoted(column.name or position))
        for position, column in enumerate(table.columns, 1)
        if not request.as_is and column not in used and column.cells.size == used[0].cells.size
    ]


def refuse_hidden_draws(table: Table, used: list[Column], named: bool, request: Request) -> None:
    """Rows are relays only if no other column may tell draws apart.

    Where the rows are ``named``, a column needs a name such as round or time to be suspect.
    """
    for column, name in _others(table, used, request):
        texts = column.texts()
        is_draws = _DRAW.fullmatch(squashed(column.name)) and len(set(texts) - {""}) > 1
        if is_draws or (not named and _groups_rows(texts)):
            raise InputError(
                f"column {name} {'varies' if is_draws else 'repeats'}, so the {len(texts):,} rows "
                f"may be of several draws; give --draw-column {name} if it tells them apart (if "
                "not, add a column that does), or --as-is if each row is a relay"
            )


def refuse_hidden_keys(
    table: Table, used: list[Column], draw: Rows, relay: Rows, request: Request
) -> None:
    """Nameless rows of a draw are its relays in order only if no other column says otherwise."""
    rows = np.flatnonzero(draw < 50)
    for column, name in _others(table, used, request):
        texts = column.take(rows).texts()
        kinds, relays = len(set(texts)), int(relay.max()) + 1
        by_draw = len(set(zip(draw[rows], texts, strict=True))) == draw[rows].max() + 1
        by_relay = len(set(zip(relay[rows], texts, strict=True))) == kinds == relays
        if not by_draw and not by_relay and _groups_rows(texts):
            raise InputError(
                f"column {name} groups the rows too; give --name-column {name} if it names the "
                "relays, split the file by it if it tells experiments apart, or give --as-is"
            )


def require_one_power(table: Table) -> None:
    """Received powers are in proportion to the gains only if every node sent at one power."""
    for column in table.columns:
        is_power = re.match("(tx|transmit)(power|pwr|dbm)|ptx", squashed(column.name))
        if is_power and len(set(column.texts()) - {""}) > 1:
            raise InputError(
                f"{quoted(column.title)} varies between readings; subtract it from the received "
                "power, and save the result as a gain in dB"
            )


def _statistic(values: list[NDArray[Any]], row: int, tolerance: float) -> str | None:
    """What a row is of those above it, in every column and to a share of their spread."""
    fitting = {"sum", "mean"}
    for array in values:
        above, value = array[:row], array[row]
        total, margin = above.sum(), tolerance * above[-1000:].std()
        gaps = {"sum": abs(value - total), "mean": abs(value - total / row)}
        if not (fitting := {name for name in fitting if gaps[name] < margin}):
            return None
    if all((array == np.rint(array)).all() for array in values):
        fitting.discard("mean")  # Whole numbers meet their mean by chance.
    return max(fitting, default=None)


def _style(name: str) -> str:
    return re.sub(r"[^\W\d]", "a", re.sub(r"\d+", "0", name))


def _closing(values: list[NDArray[Any]], row: int, titles: Column | None) -> str | None:
    """Why a row seems to be a statistic of those above it."""
    own, previous = titles.take(np.array([row, row - 1])).texts() if titles else ("", "")
    is_extreme = own.lower() in ("max", "min") and all(v[row] in v[:row] for v in values)
    if is_extreme or (own != previous and is_statistic(own)):
        return f"is called {quoted(own)}"
    if own and _style(own) == _style(previous):
        return None
    # A row that breaks the run of names needs less proof than one among nameless rows.
    breaks = bool(previous) and (not own or previous.isdecimal())
    if (breaks or row > 2) and (what := _statistic(values, row, 0.1 if breaks else 0.005)):
        return f"is the {what} of the rows above it"
    is_last = row == len(values[0]) - 1
    if is_last and not own and titles and titles.label.role == "name" and all(titles.texts()[:row]):
        return "is the only row with no name, like a total"
    return None


def refuse_totals(column: Column, values: list[NDArray[Any]], titles: Column | None) -> None:
    """Refuse a closing row that is a statistic of those above, whatever it is called."""
    count = len(values[0])
    for row in range(max(2, count - _CLOSING_ROWS), count):
        if reason := _closing(values, row, titles):
            place = column.locate(row) if column.locate else f"row {row + 1}"
            raise InputError(
                f"{place} {reason}; remove the rows that are not gains, or give --as-is if all are"
            )
