"""`save`: a result to a file, whose suffix says in what form."""

import codecs
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TextIO, cast

import fbcopt
from fbcopt._base import checks
from fbcopt._base.atomic import replacing, write_text
from fbcopt._base.errors import InputError
from fbcopt._base.wording import for_a_reader
from fbcopt._results import latex, markdown
from fbcopt._results.text import laid_out

TYPESET = {".tex": latex, ".md": markdown}
SUFFIXES = (".mat", ".npz", ".xlsx", ".csv", ".json", *TYPESET)


def save(result: Any, file: str | os.PathLike[str]) -> None:
    """Write a `Solution`, a `dcp.Result` or a DataFrame, whole or not at all.

    A .mat, .npz, .json, .csv or .xlsx file has every value and every digit. A solution has the keys
    of the command line's JSON and CSV. A `dcp.Result` has its fields, and its model's
    ``variables``. A name that repeats gets _2, _3 and so on. A .tex or .md file is a table for a
    reader; a solution's has a row a message.

    Raises:
        InputError: The format cannot hold some value, or the file cannot be written. An old file
            of that name is then left as it was.
    """
    path = checked_path(file)
    kind = path.suffix.lower()
    style = TYPESET.get(kind)
    if isinstance(result, fbcopt.Solution):
        from fbcopt._results.solution import columns

        if style is None:
            return save_records(path, lambda full: columns(result, full=full))
        table = for_a_reader(result.to_frame(), result.problem.batched)
    elif _is_a(result, "pandas", "DataFrame") and len(result.columns):
        from fbcopt._results import frame

        table = frame.with_labels(result, for_a_reader=style is not None)
        if style is None:
            frame.check_cells(table)
    elif _is_a(result, "fbcopt.dcp", "Result"):
        from fbcopt._results import model

        table = model.values(result)
        if kind not in (".mat", ".npz"):
            table = model.for_a_reader(table) if style else model.one_row(table)
    else:
        kinds = "a dcp.Result, a Solution or a DataFrame with columns"
        raise InputError(f"result must be {kinds}; got {result!r:.60}")
    if style is None:
        return save_records(path, lambda full: table)
    words = [name for name, values in table.items() if any(isinstance(v, str) for v in values)]
    return write_text(path, "\n".join(style.table(laid_out(table, left=words))) + "\n")


def _is_a(result: Any, module: str, name: str) -> bool:
    """`isinstance`, which spares a slow import where the answer would be no."""
    return module in sys.modules and isinstance(result, getattr(sys.modules[module], name))


def checked_path(file: Any) -> Path:
    is_path = isinstance(file, str | os.PathLike) and isinstance(os.fspath(file), str)
    if not is_path or "\0" in os.fspath(file):
        raise InputError(f"file must be a path; got {file!r:.60}")
    path = Path(os.path.expanduser(file))  # noqa: PTH111 (Path's raises for an unknown user)
    checks.choice("kind of file", path.suffix.lower(), SUFFIXES)
    return path


def save_records(path: Path, records: Callable[[bool], Any]) -> None:
    """``records(full)`` gives the keys of JSON, or those of CSV."""
    from fbcopt._results import binary
    from fbcopt._results.columns import as_arrays
    from fbcopt._results.records import write_csv, write_json

    kind = path.suffix.lower()
    columns: Mapping[str, Any] = as_arrays(records(kind not in (".csv", ".xlsx")))
    writers = {".mat": binary.write_mat, ".npz": binary.write_npz, ".xlsx": binary.write_xlsx}
    with replacing(path) as file:
        try:
            if kind in writers:
                writers[kind](columns, file)
            else:
                text = codecs.getwriter("utf-8")(file)
                (write_json if kind == ".json" else write_csv)(columns, cast(TextIO, text), True)
        except (OSError, MemoryError):
            raise
        except Exception as error:  # Each library has its own errors for what it cannot hold.
            cause = error if isinstance(error, InputError) else f"{kind} cannot hold it ({error})"
            raise InputError(f"cannot write {path}: {cause}") from None
