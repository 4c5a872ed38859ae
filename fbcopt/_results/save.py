"""`save`: a result to a file, whose suffix says in what form."""

import codecs
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO, cast

import fbcopt
from fbcopt._base import checks
from fbcopt._base.atomic import replacing, write_text
from fbcopt._base.errors import InputError
from fbcopt._base.wording import for_a_reader
from fbcopt._results import binary, frame, latex, markdown, model, solution
from fbcopt._results.columns import as_arrays
from fbcopt._results.records import write_csv, write_json
from fbcopt._results.text import laid_out

TYPESET = {".tex": latex, ".md": markdown}
SUFFIXES = (".mat", ".npz", ".xlsx", ".csv", ".json", *TYPESET)


def save(result: Any, file: str | os.PathLike[str]) -> None:
    """Write a result to a file, in the format that the file's suffix names.

    The file is written completely or not at all. A .mat, .npz, .json, .csv or .xlsx file has every
    value with every digit. A .tex or .md file is a table that is rounded for a reader.

    Parameters
    ----------
    result : Solution, fbcopt.dcp.Result or pandas.DataFrame
        What to write. A solution has the keys of the command line's JSON and CSV, and its table
        has one row for each message. A `dcp.Result` has its fields, and its model's ``variables``.
    file : str or path
        The path, which ends in .mat, .npz, .xlsx, .csv, .json, .tex or .md. Missing folders are
        created. A symbolic link is followed, and an existing file keeps its permissions.

    Raises
    ------
    InputError
        If the suffix or the type of `result` is not one of the above, if the format cannot hold
        some value, or if the file cannot be written. An existing file is then left unchanged.

    Notes
    -----
    Some names and values of a DataFrame are adapted to the format:

    - A repeated name gets the suffix ``_2``, ``_3`` and so on.
    - In a .mat file, each character that MATLAB does not allow in a name becomes ``_``, and a name
      that does not start with a letter gets the prefix ``x``. So ``gain (dB)`` becomes
      ``gain__dB_``. If two names would then be equal, Greek letters are spelled out
      (``epsilon``), and other characters beyond ASCII become code points (``u4E2D``).
    - Row labels become the first columns, named as ``reset_index`` names them. Unnamed integer
      labels become the last column, and are left out of .tex and .md files. The default labels
      0, 1, 2, ... are not saved.
    - A missing value is NaN, ``null``, an empty cell or an empty text.
    - Infinity is ``inf`` in .csv and .xlsx files. In a .json file it is ``1e999``, which Python
      reads as infinity.
    - A date, or a number that the format would round, is saved as text with every digit. So is a
      complex number, except in .mat and .npz files.

    Examples
    --------
    >>> import fbcopt, pathlib, tempfile
    >>> import numpy as np
    >>> solution = fbcopt.solve(fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fbcopt.save(solution, path := pathlib.Path(folder, "rates.npz"))
    ...     with np.load(path) as saved:
    ...         print(saved["rates"].round(3))
    [[6.07  5.088 7.518]]
    """
    path = checked_path(file)
    kind = path.suffix.lower()
    style = TYPESET.get(kind)
    if isinstance(result, fbcopt.Solution):
        if style is None:
            return save_records(path, lambda full: solution.columns(result, full))
        table = for_a_reader(result.to_frame(), result.problem.batched)
    elif _is_a(result, "pandas", "DataFrame") and len(result.columns):
        table = frame.with_labels(result, for_a_reader=style is not None)
        if style is None:
            frame.check_cells(table)
    elif _is_a(result, "fbcopt.dcp", "Result"):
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
    kind = path.suffix.lower()
    columns = as_arrays(records(kind not in (".csv", ".xlsx")))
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
