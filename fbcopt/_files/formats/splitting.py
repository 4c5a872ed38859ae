"""Lines of text into cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.formats.grid import trimmed

Lines = list[tuple[int, str]]  # Each with its number in the file.

# In order of precedence, since a cell may hold any of the later ones. Two spaces stand for
# aligned columns whose cells may hold single spaces.
DELIMITERS = ("\t", ";", ",", "|", "  ", " ")
COMMENT = re.compile(r"\s*(?:#+(?!N/A|[A-Z/0]+[!?])|%+|//)")  # Not a spreadsheet's #DIV/0!

# Spaces do not end a cell inside quotes, before a unit, or around the sign in 1 + 2i.
_WORD = re.compile(
    r"""("[^"]*")(?!\S)|(\S+(?:\s+[-+−]\s+[\d.,]\S*[ij](?!\S)"""
    r"""|\s[(\[（][^\W\d][^()\[\]]{0,20}[)\]）]|\s(?i:dbm?)(?!\S))?)"""
)


def rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each row. A quoted cell may run over several lines."""
    if delimiter == " ":
        for line in lines:
            yield [text.strip('"') or word for text, word in _WORD.findall(line)]
    elif delimiter == "  ":
        for line in lines:
            yield [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
    else:
        padded = (line.rstrip(" ") + "\n" for line in lines)
        for cells in csv.reader(padded, delimiter=delimiter, skipinitialspace=True, strict=True):
            yield [cell.strip() for cell in cells]


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, up to the last that is not empty."""
    try:
        return trimmed(next(rows([line], delimiter)))
    except csv.Error:
        return trimmed([cell.strip(' "') for cell in line.split(delimiter)])


def best_delimiter(lines: list[str]) -> str:
    """The delimiter that makes the largest share of the cells numbers."""

    def share(delimiter: str) -> float:
        cut = [split(line[:2000], delimiter) for line in lines]
        return sum(sum(map(is_number, row)) / len(row) for row in cut if len(row) > 1)

    return max(DELIMITERS, key=share)


def numbered_rows(lines: Lines, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The rows that are not empty, and the number of the line on which each starts."""
    pending: list[int] = []

    def texts() -> Iterator[str]:
        for number, line in lines:
            pending.append(number)
            yield line

    found, numbers = [], []
    try:
        for cells in rows(texts(), delimiter):
            if any(cells):
                found.append(cells)
                numbers.append(pending[0])
            pending.clear()
    except csv.Error as error:
        raise InputError(f"line {pending[0]}: a quotation mark is misplaced ({error})") from None
    return found, numbers
