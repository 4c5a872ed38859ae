"""Tables as LaTeX that needs no package, and compiles on any engine whatever a name holds."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from fbcopt._results.text import Column, printable

_NUMBER = re.compile(r"(-?(?:\d[\d,]*\.?\d*|inf))(?:e([-+]?\d+))?")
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
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def table(columns: Sequence[Column]) -> Iterator[str]:
    yield r"\begin{tabular}{" + "".join(map(_alignment, columns)) + "}"
    yield r"\hline"
    if any(column.heading for column in columns):
        yield _row(literal(column.heading.replace("\n", " ")) for column in columns)
        yield r"\hline"
    cells = (map(literal if column.words else _number, column.cells) for column in columns)
    yield from map(_row, zip(*cells, strict=True))
    yield r"\hline"
    yield r"\end{tabular}"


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
    r"""
    >>> print(_number("1e-09"), _number("-3.33e-04"), _number("1,526"))
    $10^{-9}$ $-3.33\times10^{-4}$ $1{,}526$
    """
    if not (found := _NUMBER.fullmatch(text)):
        return "--" if text == "-" else literal(text)
    digits = found[1].replace(",", "{,}").replace("inf", r"\infty")
    if found[2] is None:
        return f"${digits}$"
    return "$" + (digits + r"\times") * (digits != "1") + f"10^{{{int(found[2])}}}$"


def _alignment(column: Column) -> str:
    wide = max(map(len, column.cells), default=0) > 60
    return r"p{0.45\linewidth}" if wide else "l" if column.words else "r"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
