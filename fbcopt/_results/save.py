"""`save`: a result to a file, whose suffix says in what form."""

import io
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import fbcopt
from fbcopt._base import checks
from fbcopt._base.atomic import replacing, write_text
from fbcopt._base.wording import for_a_reader
from fbcopt._results import latex, markdown
from fbcopt._results.text import laid_out

TYPESET = {".tex": latex, ".md": markdown}
SUFFIXES = (".mat", ".npz", ".xlsx", ".csv", ".json", *TYPESET)


def save(result: Any, file: str | os.PathLike[str]) -> None:
    """Write a `Solution`, or a table such as `sweep` returns, whole or not at all.

    A .mat, .npz, .json, .csv or .xlsx file has the keys of the command line's JSON and CSV, and
    every digit. A .tex or .md file is a table for a reader; a solution's has a row a message.
    """
    from fbcopt._results.solution import columns

    path = checked_path(file)
    solved = isinstance(result, fbcopt.Solution)
    if not solved and not (hasattr(result, "columns") and len(result.columns)):
        raise fbcopt.InputError(f"result must be a Solution or a DataFrame; got {result!r:.60}")
    if not solved and any(result.index.names):  # as after groupby or pivot
        result = result.reset_index()
    if (style := TYPESET.get(path.suffix.lower())) is None:
        save_records(path, lambda full: columns(result, full=full) if solved else result)
        return
    table = for_a_reader(result.to_frame(), result.problem.batched) if solved else result
    words = [name for name, values in table.items() if any(isinstance(v, str) for v in values)]
    write_text(path, "\n".join(style.table(laid_out(table, left=words))) + "\n")


def checked_path(file: Any) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise fbcopt.InputError(f"file must be a path; got {file!r:.60}")
    path = Path(file).expanduser()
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
        if kind in writers:
            writers[kind](columns, file)
            return
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        (write_json if kind == ".json" else write_csv)(columns, text)
        text.detach()
