"""Every kind of file holds the rates, keeps names as text, and is written whole or not at all."""

import io
import json
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
from cases import EXAMPLE, EXAMPLE_RATES, rayleigh
from scipy.io import loadmat

import fbcopt
from fbcopt._results import records

NAMES = ["=1+1", "007", r"[a]_b & 50% $x^2$ \end{tabular} #~|<é>ε中--"]
NAMED = fbcopt.solve(
    fbcopt.Problem(EXAMPLE.source_relay, EXAMPLE.relay_destination, snr_db=20, names=NAMES)
)
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def read_mat(path):
    found = loadmat(path, simplify_cells=True)
    return found["rates"], list(found["names"]), found["certificate"]["gap"]


def read_npz(path):
    with np.load(path) as found:
        assert all(found[key].dtype != object for key in found)
        return found["rates"][0], found["names"][0].tolist(), found["certificate_gap"][0]


def read_json(path):
    (row,) = json.loads(path.read_text())
    return row["rates"], row["names"], row["certificate"]["gap"]


def read_xlsx(path):
    heads, cells = openpyxl.load_workbook(path).active.rows
    row = {head.value: cell for head, cell in zip(heads, cells, strict=True)}
    assert [row[f"names_{k}"].data_type for k in range(3)] == ["s"] * 3
    rates, names = ([row[f"{key}_{k}"].value for k in range(3)] for key in ("rates", "names"))
    return rates, names, row["certificate_gap"].value


def read_csv(path):
    row = pd.read_csv(path, dtype=str).iloc[0]
    assert row.names_0 == "'=1+1"
    names = [row[f"names_{k}"].removeprefix("'") for k in range(3)]
    return [float(row[f"rates_{k}"]) for k in range(3)], names, float(row.certificate_gap)


@pytest.mark.parametrize("read", [read_mat, read_npz, read_json, read_xlsx, read_csv])
def test_a_solution_comes_back(read, tmp_path):
    path = tmp_path / read.__name__.replace("read_", "result.")
    fbcopt.save(NAMED, path)
    rates, names, gap = read(path)
    assert (list(rates), names) == (pytest.approx(EXAMPLE_RATES, abs=1e-11), NAMES)
    assert 0 <= gap < 1e-9
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_a_batch_has_a_row_a_draw_in_matlab(tmp_path):
    solution = fbcopt.solve(rayleigh(4, 2))
    fbcopt.save(solution, tmp_path / "a.mat")
    found = loadmat(tmp_path / "a.mat")
    assert found["rates"].tolist() == solution.rates.tolist()
    assert [found[key].shape for key in ("throughput", "status", "names")] == [
        (4, 1),
        (4, 1),
        (1, 2),
    ]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(file, *arguments, **keywords):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a.npz").write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(fbcopt.InputError, match="No space left"):
        fbcopt.save(NAMED, tmp_path / "a.npz")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("result", "file", "message"),
    [(NAMED, "a.doc", "choose from .mat"), ([1], "a.csv", "a Solution or a DataFrame")],
)
def test_mistakes(result, file, message, tmp_path):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.save(result, tmp_path / file)


def test_typeset_numbers_keep_their_size_and_names_their_text(tmp_path):
    table = pd.DataFrame({"error": [1e-9, -4.62e-57, np.nan], "name": ["1e-9", "a|b*", "x_1"]})
    for suffix in ("tex", "md"):
        fbcopt.save(table, tmp_path / f"a.{suffix}")
    assert (tmp_path / "a.tex").read_text().splitlines()[4:7] == [
        r"$10^{-9}$ & 1e-9 \\",
        r"$-4.62\times10^{-57}$ & a$|$b{*} \\",
        r"-- & x\_1 \\",
    ]
    assert (tmp_path / "a.md").read_text().splitlines()[3] == r"| -4.62e-57 | a\|b\* |"


@needs_latex
def test_the_latex_compiles_whatever_a_name_holds(tmp_path):
    characters = [chr(code) for code in (*range(0x250), *range(0x391, 0x3CA), 0x2264, 0x1F600)]
    fbcopt.save(pd.DataFrame({"a_$": characters, "b": 1e-9}), tmp_path / "all.tex")
    fbcopt.save(NAMED, tmp_path / "named.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{all}\par\input{named}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Overfull" not in done.stdout


@pytest.mark.parametrize("write", [records.write_json, records.write_csv])
def test_arrow_writes_the_values_that_python_does(write, monkeypatch):
    floats = np.array([0.1 + 0.2, 2.0, -0.0, np.nan, np.inf, 1e22, 1e15, 5e-324, -3.0, 1e-7])
    columns = {
        "x": floats,
        "inner": {"pair": np.column_stack((floats, np.ones(10))), "whole": np.arange(10) - 3},
        "flag": floats > 0,
        "text": np.array([*NAMES, 'q"\n', "é"] * 2, dtype=object),
        "same": np.broadcast_to(np.array(["a", "b"]), (10, 2)),
    }
    monkeypatch.setattr(records, "_CELLS", 24)  # blocks of three rows, and a last one of one
    texts = []
    for cells in (10**6, 0):
        monkeypatch.setattr(records, "_ARROW_CELLS", cells)
        write(columns, stream := io.StringIO())
        texts.append(stream.getvalue())
    if write is records.write_json:
        assert repr(json.loads(texts[1])) == repr(json.loads(texts[0]))
    else:
        pd.testing.assert_frame_equal(
            *(pd.read_csv(io.StringIO(t)) for t in texts), check_dtype=False
        )


def test_missing_numbers_are_null_or_empty():
    frame = pd.DataFrame({"a": [0.1 + 0.2, np.nan], "b": [np.inf, -1], "c": ["-x", None]})
    records.write_json(frame, stream := io.StringIO())
    assert json.loads(stream.getvalue()) == [
        {"a": 0.1 + 0.2, "b": None, "c": "-x"},
        {"a": None, "b": -1, "c": None},
    ]
    records.write_csv(frame, stream := io.StringIO())
    assert stream.getvalue() == 'a,b,c\n0.30000000000000004,,"\'-x"\n,-1.0,\n'
