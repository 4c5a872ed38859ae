"""Tables as LaTeX that needs no package, and compiles on any engine whatever a name holds."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from fbcopt._results.text import TextColumn, printable

BETWEEN = r"\medskip"  # What stands between two tables.
_NUMBER = re.compile(r"(-?(?:\d[\d,]*\.?\d*|inf))(?:e([-+]?\d+))?")
# In points: the text of the class `article`, its paragraph indent, and a letter in each size.
_TEXT_WIDTH, _INDENT = 345, 15
_SIZES = {"normalsize": 4.9, "small": 4.55, "footnotesize": 4.2, "scriptsize": 3.9}
_PAGE_ROWS, _LONGEST_CELL = 40, 40
_ASCII = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"${char}$" for char in "<>|"},
    # After a row's end these would be read as its options, and the others form ligatures.
    **{char: f"{{{char}}}" for char in "[]*`'"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "œ": "oe"}
_SYMBOLS = {
    **{"≤": r"\le", "≥": r"\ge", "−": "-", "×": r"\times", "·": r"\cdot", "→": r"\to"},
    **{"µ": r"\mu", "′": "'", "±": r"\pm", "≈": r"\approx", "∞": r"\infty", "∂": r"\partial"},
    **{"²": "{}^2", "°": r"{}^\circ", "λ": r"\lambda", "Λ": r"\Lambda", "ε": r"\varepsilon"},
}
_GREEK = "αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rHvc", strict=True))


def table(columns: Sequence[TextColumn]) -> Iterator[str]:
    """A tabular, in a smaller size if it is wide, and in parts if it is longer than a page."""
    size, stacked = _fit(columns)
    cells = (map(literal if column.is_text else _number, column.cells) for column in columns)
    rows = list(map(_row, zip(*cells, strict=True)))
    for first in range(0, max(len(rows), 1), _PAGE_ROWS):
        if first:
            yield ""
        if size:
            yield r"\noindent{" + size
        yield r"\begin{tabular}{" + "".join(map(_alignment, columns)) + "}"
        yield from (r"\hline", _row(_heading(column, stacked) for column in columns), r"\hline")
        yield from rows[first : first + _PAGE_ROWS]
        yield r"\hline"
        yield r"\end{tabular}}" if size else r"\end{tabular}"


def _fit(columns: Sequence[TextColumn]) -> tuple[str, bool]:
    """The commands, if any, that fit the table to a page's width; and whether to stack headings."""

    def letters(column: TextColumn, stacked: bool) -> int:
        # An exponent is set as ×10 and a superscript.
        cells = (len(text) + 2 * ("e" in text and not column.is_text) for text in column.cells)
        heading = column.heading.split() if stacked else [column.heading]
        return min(max([0, *map(len, heading), *cells]), _LONGEST_CELL)

    def gap(letter: float, stacked: bool, room: float = _TEXT_WIDTH) -> float:
        """What is left for each side of a column. LaTeX's own is 6 points."""
        used = letter * sum(letters(column, stacked) for column in columns)
        return (room - used) / (2 * len(columns)) - 0.3

    if gap(_SIZES["normalsize"], False, _TEXT_WIDTH - _INDENT) >= 6:
        return "", False
    choices = ((size, stacked) for size in _SIZES for stacked in (False, True))
    size, stacked = next(((s, k) for s, k in choices if gap(_SIZES[s], k) >= 2.5), ("tiny", True))
    points = min(gap(_SIZES[size], stacked), 6) if size in _SIZES else 2.2
    return rf"\{size}\setlength{{\tabcolsep}}{{{points:.1f}pt}}%", stacked


def _heading(column: TextColumn, stacked: bool) -> str:
    words = [literal(word) for word in column.heading.split()]
    if stacked and len(words) > 1 and len(column.heading) > max(map(len, column.cells), default=0):
        return rf"\shortstack[{'l' if column.is_text else 'r'}]{{\strut " + r"\\".join(words) + "}"
    return " ".join(words)


def prose(lines: Sequence[str]) -> Iterator[str]:
    """What stands around a table in a terminal is a comment here."""
    return (f"% {printable(line)}".rstrip() if line else "" for line in lines)


def literal(text: str) -> str:
    r"""Text that is typeset as it is.

    >>> print(literal("50%_é -> ε"))
    50\%\_\'{e} $\to$ $\varepsilon$
    """
    text = unicodedata.normalize("NFC", printable(text)).replace(" -> ", " → ")
    return re.sub("-(?=-)", "-{}", "".join(map(_character, text)))


def _character(char: str) -> str:
    if char.isascii():
        return _ASCII.get(char, char)
    if char in _LETTERS:
        return f"\\{_LETTERS[char]}{{}}"
    if char in _SYMBOLS:
        return f"${_SYMBOLS[char]}$"
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1]
        return f"$\\{name.title() if char.isupper() else name.lower()}$"
    parts = unicodedata.normalize("NFD", char)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    # pdfLaTeX stops at a character that it lacks, so it gets the code point.
    return rf"\ifdefined\Umathchar {char}\else{{[}}U+{ord(char):04X}{{]}}\fi{{}}"


def _number(text: str) -> str:
    r"""A number in mathematical type.

    >>> print(_number("1e-09"), _number("-3.33e-04"), _number("1,526"))
    $10^{-9}$ $-3.33\times10^{-4}$ $1{,}526$
    """
    if not (found := _NUMBER.fullmatch(text)):
        return "--" if text == "-" else literal(text)
    digits = found[1].replace(",", "{,}").replace("inf", r"\infty")
    if found[2] is None or not int(found[2]):
        return f"${digits}$"
    power = f"10^{{{int(found[2])}}}"
    return f"${power}$" if digits == "1" else rf"${digits}\times{power}$"


def _alignment(column: TextColumn) -> str:
    wide = max(map(len, column.cells), default=0) > _LONGEST_CELL
    return rf"p{{{_LONGEST_CELL * 0.46:g}em}}" if wide else "l" if column.is_text else "r"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
