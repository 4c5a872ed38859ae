"""Delimited text: find the header and the delimiter, and hold every line to them."""

import csv
import re
from collections.abc import Iterable, Iterator

from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.formats import bulk, grid
from fbcopt._files.formats.stream import check_size
from fbcopt._files.labels import label
from fbcopt._files.options import ReadOptions, counted
from fbcopt._files.table import Table

Lines = list[tuple[int, str]]  # Each with its number in the file.

# In order of precedence, since a cell may hold any of the later ones. Two spaces stand for
# aligned columns whose cells may hold single spaces.
_DELIMITERS = ("\t", ";", ",", "|", "  ", " ")
_COMMENT = re.compile(r"\s*(?:#+(?!N/A|[A-Z/0]+[!?])|%+|//)")  # Not a spreadsheet's #DIV/0!

# Spaces do not end a cell inside quotes, before a unit, or around the sign in 1 + 2i.
_WORD = re.compile(
    r"""("[^"]*")(?!\S)|(\S+(?:\s+[-+−]\s+[\d.,]\S*[ij](?!\S)"""
    r"""|\s[(\[（][^\W\d][^()\[\]]{0,20}[)\]）]|\s(?i:dbm?)(?!\S))?)"""
)
_LEAD = re.compile(rf"^{_COMMENT.pattern} *(?:(?i:columns?|fields?|format) *[:=] *)?")
# Bare delimiters, the rule under a header, or a code fence.
_FILLER = re.compile(r"[\s,;|\"]*|[-\s|:+=]*(?:---|===)[-\s|:+=]*|```\w*\s*")
_LONGEST_HEADER = 200_000


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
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


def _split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, up to the last that is not empty."""
    try:
        return grid.trimmed(next(_rows([line], delimiter)))
    except csv.Error:
        return grid.trimmed([cell.strip(' "') for cell in line.split(delimiter)])


def _best_delimiter(lines: list[str]) -> str:
    """The delimiter that makes the largest share of the cells numbers."""

    def share(delimiter: str) -> float:
        cut = [_split(line[:2000], delimiter) for line in lines]
        return sum(sum(map(is_number, row)) / len(row) for row in cut if len(row) > 1)

    return max(_DELIMITERS, key=share)


def _numbered_rows(lines: Lines, delimiter: str) -> tuple[list[list[str]], list[str]]:
    """The rows that are not empty, and the line on which each starts."""
    pending: list[int] = []

    def texts() -> Iterator[str]:
        for number, line in lines:
            pending.append(number)
            yield line

    found, places = [], []
    try:
        for cells in _rows(texts(), delimiter):
            if any(cells):
                found.append(cells)
                places.append(f"line {pending[0]}")
            pending.clear()
    except csv.Error as error:
        raise InputError(f"line {pending[0]}: a quotation mark is misplaced ({error})") from None
    return found, places


def _is_filler(line: str) -> bool:
    return len(line) < 5000 and bool(_FILLER.fullmatch(line))


def _header_splits(line: str, options: ReadOptions) -> list[tuple[list[str], str]]:
    """Each way of splitting a line that makes it a header."""
    if len(line) > _LONGEST_HEADER or line.lstrip().startswith("{"):
        return []
    if not re.search(r"[^\W\deEij]", line):
        return []  # Only numbers.
    texts = [_LEAD.sub("", line)]
    if re.match(r"#\s*[,;\t|]|# ", line):
        texts.append(line)  # The sign may be the name of an index column.
    splits = [(_split(text, d), d) for d in _DELIMITERS for text in texts]
    splits.append((texts[0].split(), " "))  # Where db is a column, and not its neighbour's unit.
    return [(cells, d) for cells, d in splits if grid.is_header(cells, options)]


def _find_header(head: list[str], options: ReadOptions) -> tuple[int, list[str], str] | None:
    """The header's line and cells, and the data's delimiter.

    A title can name both hops too, so the header is the line that the data below it fit.
    """
    found = None
    splits: list[tuple[list[str], str]] = []
    for index, line in enumerate(head):
        if _is_filler(line):
            continue
        if splits and found and not _COMMENT.match(line):
            # NumPy writes a header as it was typed, whatever delimits the data.
            commented = _DELIMITERS if _COMMENT.match(head[found[0]]) else ()
            for cells, delimiter in splits + [(splits[0][0], d) for d in commented]:
                row = _split(line, delimiter)
                if len(row) == len(cells) and any(map(is_number, row)):
                    return found[0], cells, delimiter
        if own := _header_splits(line, options):
            if found and any(_is_data(above, *found[1:]) for above in head[found[0] + 1 : index]):
                break
            splits, found = own, (index, *own[0])
    return found


def _is_data(line: str, header: list[str], delimiter: str) -> bool:
    cells = _split(line, delimiter)
    return len(cells) >= len(header) and sum(map(is_number, cells)) > 1


def _body(
    lines: list[str], first: int, header: list[str], delimiter: str, options: ReadOptions
) -> tuple[Lines, list[str]]:
    """The numbered lines of data, and the comments. A name such as #1 starts no comment."""
    data: Lines = []
    hidden: Lines = []
    ambiguous: Lines = []
    comments = []
    for number, line in enumerate(lines, first):
        if mark := _COMMENT.match(line):
            cells = _split(line[mark.end() :], delimiter)
            if len(cells) >= len(header) and any(map(is_number, cells)):
                is_comment = line[mark.end()] == " " and (data or not ambiguous)
                (hidden if is_comment else ambiguous).append((number, line))
            else:
                comments.append(line)
        elif not _is_filler(line):
            data.append((number, line))
    if data and ambiguous:
        fix = "put a space after its first sign to leave it out, or quote its first cell to keep it"
        raise InputError(f"line {ambiguous[0][0]} may be a comment or data; {fix}")
    if hidden:
        rows = counted(len(hidden), "commented row")
        options.notes.append(f"left out {rows}, from line {hidden[0][0]}")
    return data or ambiguous, comments


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the rows start with an index that has no heading, as R and pandas print."""
    firsts = [row[0] for row in rows]
    counting = any(firsts == [str(i + start) for i in range(len(rows))] for start in (0, 1))
    if any(len(grid.trimmed(row)) != len(header) + 1 for row in rows):
        return False
    if label(header[0]).role in ("sr", "rd"):
        return counting or not any(map(is_number, firsts))
    return counting and not any(is_number(row[1]) for row in rows)


def _check_widths(width: int, rows: list[list[str]], places: list[str], delimiter: str) -> None:
    """A cell too many or too few could move a value into another column."""
    for index, row in enumerate(rows):
        count = width if len(row) == width else len(grid.trimmed(row))
        short = count < width and delimiter.startswith(" ")
        if count > width or (short and not (index == 0 and grid.is_units(row))):
            hint = "; with decimal commas, separate cells by semicolons" if delimiter == "," else ""
            raise InputError(f"{places[index]} has {count} cells and the header {width}{hint}")


def _without_header(text: str, options: ReadOptions) -> Table:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _is_filler(line)]
    comments = [(n, line) for n, line in lines if _COMMENT.match(line)]
    data = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    delimiter = _best_delimiter([line for _, line in data[:20]])
    check_size(values=text.count(delimiter) if delimiter.strip() else 0)
    rows, places = _numbered_rows(data, delimiter)
    above = [(n, _LEAD.sub("", line)) for n, line in comments if rows and n < data[0][0]]
    if above and all(map(is_number, grid.trimmed(rows[0]))):
        splits = (_split(above[-1][1], d) for d in _DELIMITERS)
        if header := next((c for c in splits if len(c) == len(grid.trimmed(rows[0]))), None):
            rows, places = [header, *rows], [f"line {above[-1][0]}", *places]
    table = grid.without_header([grid.trimmed(row) for row in rows], places, options)
    are_commas = all(re.fullmatch(r"\s*-?\d+,\d+\s*", line) for _, line in data[-2:])
    if table.bare and are_commas and not options.layout:
        raise InputError("this may be one column with decimal commas; add the header sr,rd if not")
    options.has_semicolons = delimiter == ";"
    return table.with_context(*(line for _, line in comments))


def read(text: str, options: ReadOptions) -> Table:
    """Read text that holds one table."""
    check_size(values=2 * (breaks := text.count("\n")))
    head = text[: 10 * _LONGEST_HEADER].split("\n", grid.HEAD)[: grid.HEAD]
    if (found := _find_header(head, options)) is None:
        return _without_header(text, options)
    index, header, delimiter = found
    start = sum(len(line) + 1 for line in head[: index + 1])
    check_size(values=(breaks - index - 1) * len(header))
    table = bulk.read(text, start, header, delimiter, index + 2)
    if table is None:
        lines, comments = _body(text[start:].split("\n"), index + 2, header, delimiter, options)
        rows, places = _numbered_rows(lines, delimiter)
        if rows and (delimiter != "," or lines[0][1][0] == '"') and _has_row_names(header, rows):
            header = ["", *header]
        _check_widths(len(header), rows, places, delimiter)
        table = grid.with_header(header, rows, places, options).with_context(*comments)
    options.has_semicolons = delimiter == ";"
    return table.with_context(*head[:index])
