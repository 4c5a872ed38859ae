"""Large, regular delimited text, through Arrow's reader."""

from fbcopt._files.formats import grid, margins
from fbcopt._files.labels import label
from fbcopt._files.table import Column, Table

SMALLEST = 2**19  # Less text does not repay importing pyarrow.
_MARGIN = 20  # The rows at each end that are searched for statistics.
_IRREGULAR = rf'(?i)^\s*($|#|%|//|"|---|===|(sub)?({margins.STATISTICS})\s*$)'


def read(text: str, start: int, header: list[str], delimiter: str, line: int) -> Table | None:
    """The table below a header, whose text begins at ``start``, on line ``line``.

    None if the text is small, or is anything but one full row on each line. The general reader then
    decides what is a comment, a total or a mistake.
    """
    if len(text) - start < SMALLEST or len(delimiter) > 1 or not all(header[1:]):
        return None
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    end = len(text)
    while end > start and text[end - 1] == "\n":
        end -= 1
    names = [str(index) for index in range(len(header))]
    try:
        table = csv.read_csv(
            pa.py_buffer(text.encode()).slice(len(text[:start].encode())),
            csv.ReadOptions(column_names=names, block_size=2**22),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, UnicodeError):
        return None
    if table.num_rows != text.count("\n", start, end) + 1:
        return None
    rows = [*range(min(_MARGIN, table.num_rows)), *range(table.num_rows)[-_MARGIN:]]
    ends = [[column[row].as_py().strip() for column in table.columns] for row in rows]
    irregular = pc.any(pc.match_substring_regex(table[0], _IRREGULAR)).as_py()
    if irregular or grid.is_units(ends[0]) or margins.titled(ends, header):
        return None
    columns = table.columns
    del table
    is_padded = not text.isascii() or any(text.find(c, start) > 0 for c in {*" \t"} - {delimiter})
    for index, column in enumerate(columns if is_padded else ()):
        columns[index] = pc.utf8_trim_whitespace(column)
    hops = [index for index, name in enumerate(header) if label(name).role in ("sr", "rd")]
    try:
        # All or none, so that one decimal mark is chosen with every cell in view.
        numeric = {index: columns[index].cast(pa.float64()) for index in hops}
    except pa.ArrowInvalid:
        numeric = {}
    named = zip(header, (numeric.get(i, c).to_numpy() for i, c in enumerate(columns)), strict=True)
    return Table([Column(name, cells, lambda row: f"line {line + row}") for name, cells in named])
