"""Delimited text: find the header and the delimiter, and hold every line to them."""

import re
from dataclasses import replace

from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.formats import bulk, grid
from fbcopt._files.formats.splitting import (
    COMMENT,
    DELIMITERS,
    Lines,
    best_delimiter,
    numbered_rows,
    split,
)
from fbcopt._files.formats.stream import check_size
from fbcopt._files.labels import label
from fbcopt._files.request import Request, counted
from fbcopt._files.table import Table

_LEAD = re.compile(rf"^{COMMENT.pattern} *(?:(?i:columns?|fields?|format) *[:=] *)?")
# Bare delimiters, the rule under a header, or a code fence.
_FILLER = re.compile(r"[\s,;|\"]*|[-\s|:+=]*(?:---|===)[-\s|:+=]*|```\w*\s*")
_LONGEST_HEADER = 200_000


def _is_filler(line: str) -> bool:
    return len(line) < 5000 and bool(_FILLER.fullmatch(line))


def _header_splits(line: str, request: Request) -> list[tuple[list[str], str]]:
    """Each way of splitting a line that makes it a header."""
    if len(line) > _LONGEST_HEADER or line.lstrip().startswith("{"):
        return []
    if not re.search(r"[^\W\deEij]", line):
        return []  # Only numbers.
    texts = [_LEAD.sub("", line)]
    if re.match(r"#\s*[,;\t|]|# ", line):
        texts.append(line)  # The sign may be the name of an index column.
    splits = [(split(text, d), d) for d in DELIMITERS for text in texts]
    splits.append((texts[0].split(), " "))  # Where db is a column, and not its neighbour's unit.
    return [(cells, d) for cells, d in splits if grid.is_header(cells, request)]


def _find_header(head: list[str], request: Request) -> tuple[int, list[str], str] | None:
    """The header's line and cells, and the data's delimiter.

    A title can name both hops too, so the header is the line that the data below it fit.
    """
    found = None
    splits: list[tuple[list[str], str]] = []
    for index, line in enumerate(head):
        if _is_filler(line):
            continue
        if splits and found and not COMMENT.match(line):
            # NumPy writes a header as it was typed, whatever delimits the data.
            commented = DELIMITERS if COMMENT.match(head[found[0]]) else ()
            for cells, delimiter in splits + [(splits[0][0], d) for d in commented]:
                row = split(line, delimiter)
                if len(row) == len(cells) and any(map(is_number, row)):
                    return found[0], cells, delimiter
        if own := _header_splits(line, request):
            if found and any(_is_data(above, *found[1:]) for above in head[found[0] + 1 : index]):
                break
            splits, found = own, (index, *own[0])
    return found


def _is_data(line: str, header: list[str], delimiter: str) -> bool:
    cells = split(line, delimiter)
    return len(cells) >= len(header) and sum(map(is_number, cells)) > 1


def _body(
    lines: list[str], first: int, header: list[str], delimiter: str, request: Request
) -> tuple[Lines, list[str]]:
    """The numbered lines of data, and the comments. A name such as #1 starts no comment."""
    data: Lines = []
    hidden: Lines = []
    doubtful: Lines = []
    comments = []
    for number, line in enumerate(lines, first):
        if mark := COMMENT.match(line):
            cells = split(line[mark.end() :], delimiter)
            if len(cells) >= len(header) and any(map(is_number, cells)):
                is_comment = line[mark.end()] == " " and (data or not doubtful)
                (hidden if is_comment else doubtful).append((number, line))
            else:
                comments.append(line)
        elif not _is_filler(line):
            data.append((number, line))
    if data and doubtful:
        raise InputError(
            f"line {doubtful[0][0]} may be a comment or data; put a space after its first sign "
            "to leave it out, or quote its first cell to keep it"
        )
    if hidden:
        rows = counted(len(hidden), "commented row")
        request.notes.append(f"left out {rows}, from line {hidden[0][0]}")
    return data or doubtful, comments


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the rows start with an index that has no heading, as R and pandas print."""
    firsts = [row[0] for row in rows]
    counting = any(firsts == [str(i + start) for i in range(len(rows))] for start in (0, 1))
    if any(len(grid.trimmed(row)) != len(header) + 1 for row in rows):
        return False
    if label(header[0]).role in ("sr", "rd"):
        return counting or not any(map(is_number, firsts))
    return counting and not any(is_number(row[1]) for row in rows)


def _check_widths(
    header: list[str], rows: list[list[str]], numbers: list[int], delimiter: str
) -> None:
    """A cell too many or too few could move a value into another column."""
    for index, (row, number) in enumerate(zip(rows, numbers, strict=True)):
        if len(row) == len(header):
            continue
        count = len(grid.trimmed(row))
        short = count < len(header) and delimiter.startswith(" ")
        if count > len(header) or (short and not (index == 0 and grid.is_units(row))):
            hint = "; with decimal commas, separate cells by semicolons" * (delimiter == ",")
            raise InputError(
                f"line {number} has {counted(count, 'cell')} and the header {len(header)}; "
                f"each column needs one name and one value{hint}"
            )


def _without_header(text: str, request: Request) -> Table:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _is_filler(line)]
    comments = [(n, line) for n, line in lines if COMMENT.match(line)]
    data = [(n, line) for n, line in lines if not COMMENT.match(line)]
    delimiter = best_delimiter([line for _, line in data[:20]])
    check_size(values=text.count(delimiter) if delimiter.strip() else 0)
    rows, numbers = numbered_rows(data, delimiter)
    above = [(n, _LEAD.sub("", line)) for n, line in comments if numbers and n < numbers[0]]
    if above and all(map(is_number, grid.trimmed(rows[0]))):
        splits = (split(above[-1][1], d) for d in DELIMITERS)
        if header := next((c for c in splits if len(c) == len(grid.trimmed(rows[0]))), None):
            rows, numbers = [header, *rows], [above[-1][0], *numbers]
    table = grid.without_header([grid.trimmed(row) for row in rows], numbers, "line", request)
    if table.bare and all(re.fullmatch(r"\s*-?\d+,\d+\s*", line) for _, line in data[-2:]):
        raise InputError("this may be one column with decimal commas; add the header sr,rd if not")
    return replace(table.beside(*(line for _, line in comments)), semicolons=delimiter == ";")


def read(text: str, request: Request) -> Table:
    """Read text that holds one table."""
    check_size(values=2 * text.count("\n"))
    head = text[: 10 * _LONGEST_HEADER].split("\n", grid.HEAD)[: grid.HEAD]
    found = _find_header(head, request)
    if found is None:
        return _without_header(text, request)
    index, header, delimiter = found
    start = sum(len(line) + 1 for line in head[: index + 1])
    check_size(values=text.count("\n", start) * len(header))
    table = bulk.read(text, start, header, delimiter, index + 2)
    if table is None:
        lines, comments = _body(text[start:].split("\n"), index + 2, header, delimiter, request)
        rows, numbers = numbered_rows(lines, delimiter)
        if rows and (delimiter != "," or lines[0][1][0] == '"') and _has_row_names(header, rows):
            header = ["", *header]
        _check_widths(header, rows, numbers, delimiter)
        table = grid.with_header(header, rows, numbers, "line", request).beside(*comments)
    return replace(table.beside(*head[:index]), semicolons=delimiter == ";")
