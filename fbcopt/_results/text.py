"""Values as a reader sees them, before any choice of terminal, LaTeX or Markdown."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple


class TextColumn(NamedTuple):
    """A heading of one or more lines, and its cells. Text is aligned left, numbers right."""

    heading: str
    cells: Sequence[str]
    is_text: bool


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def cell(value: Any, spec: str = ".6g") -> str:
    """A value as a table shows it; ``spec`` formats floats."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return " ".join(cell(item, spec) for item in value)
    if not isinstance(value, float):
        return printable(str(value))
    text = format(value, spec)
    # A fixed number of decimals must not make a small number look like 0.
    return format(value, ".3g") if value and not text.strip("-0.") else text


def laid_out(
    table: Any, formats: Mapping[str, str] | None = None, left: Iterable[str] = ()
) -> list[TextColumn]:
    """A DataFrame, or a mapping from heading to values, as text.

    ``formats`` gives columns of floats a format such as ``".2e"``. The ``left`` columns are
    aligned as text, and so is the first column if it holds only text.
    """
    columns = []
    for index, (name, values) in enumerate(table.items()):
        texts = [cell(value, (formats or {}).get(name, ".6g")) for value in values]
        is_text = name in left or (index == 0 and all(isinstance(v, str) for v in values))
        columns.append(TextColumn("\n".join(map(printable, str(name).split("\n"))), texts, is_text))
    return columns
