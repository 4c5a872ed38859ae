"""Every value reaches the file under a name of its own, or the old file stays as it was."""

import csv
import dataclasses
import datetime
import decimal
import json
import math
import os
import re
import stat
import sys

import cvxpy as cp
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

import fbcopt
from fbcopt._results import records

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")


def read_mat(path):
    def unwrapped(cell):
        if not isinstance(cell, np.ndarray):
            return cell.item()
        if cell.dtype.kind == "U":
            return "".join(cell)
        items = [unwrapped(item) for item in cell.flat]
        return items[0] if len(items) == 1 else items

    found = {name: rows for name, rows in loadmat(path).items() if not name.startswith("__")}
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,62}", name) for name in found)
    return [(name, [unwrapped(row) for row in rows]) for name, rows in found.items()]


def read_npz(path):
    with np.load(path) as found:
        return [(name, found[name].tolist()) for name in found]


def read_json(path):
    rows = json.loads(path.read_text(), parse_constant=pytest.fail)
    return [(name, [row[name] for row in rows]) for name in rows[0]]


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        columns = zip(*csv.reader(file), strict=True)
    # The manual's rule for the apostrophe that keeps a text from being a formula.
    columns = [[re.sub(r"^'(?='*(\s*[-=+@]|[\t\r]))", "", t) for t in one] for one in columns]
    return [(name, cells) for name, *cells in columns]


def read_xlsx(path):
    columns = list(openpyxl.load_workbook(path).active.columns)
    assert all(cell.data_type != "f" for column in columns for cell in column)
    return [(name.value, [cell.value for cell in cells]) for name, *cells in columns]


READERS = {"mat": read_mat, "npz": read_npz, "json": read_json, "csv": read_csv, "xlsx": read_xlsx}
# What a format may refuse.
UNFIT = {
    "mat": "[\0\ud800-\udfff]",
    "npz": "[\0\ud800-\udfff]",
    "csv": "[\ud800-\udfff]",
    "xlsx": "[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]",
}
NAMES = st.sampled_from(
    [
        *("gain (dB)", "gain [dB]", "gain__dB_", "ε", "λ", "epsilon", "增益", "损耗", "a", "a"),
        *("a_2", "a.npy", "A", "file", "allow_pickle", "index", "", " ", "=a", "'=a", "_a", "x_a"),
        *("n" * 63 + "1", "n" * 63 + "2", "a/b", "a\0b", "a\nb", 1, "1", 1.5, None, ("a", 1)),
    ]
)
TEXTS = st.sampled_from(["=1", "'=1", "NaN", '"Infinity', " a ", "a\r\nb", "😀", "\ud800", "a\0"])
TEXTS |= st.text(max_size=4)
WHOLE = st.integers(-(2**63), 2**63 - 1) | st.sampled_from([2**53 + 1, -(2**63)])
ANY = st.one_of(
    *(st.none(), st.booleans(), st.floats(), WHOLE, st.just(10**30 + 1), TEXTS),
    *(st.lists(st.floats(-9, 9) | WHOLE, min_size=2, max_size=3), st.dates()),
    st.just(decimal.Decimal("0.12345678901234567890123")),
)
CELLS = [
    ("float64", st.floats()),
    ("float32", st.floats(width=32)),
    ("float16", st.floats(width=16)),
    ("int64", WHOLE),
    ("uint64", st.integers(0, 2**64 - 1)),
    ("bool", st.booleans()),
    ("Int64", st.none() | WHOLE),
    ("complex128", st.complex_numbers(allow_nan=False, allow_infinity=False)),
    ("category", st.sampled_from(["-", "b", None])),
    ("datetime64[ns]", st.none() | st.integers(0, 2**62).map(pd.Timestamp)),
    (object, TEXTS),
    (object, ANY),
]


@st.composite
def frames(draw):
    """A frame, and the values that each column of its file must have."""
    rows = draw(st.integers(1, 3))
    columns = [
        pd.Series(draw(st.lists(cells, min_size=rows, max_size=rows)), dtype=kind)
        for kind, cells in draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=5))
    ]
    names = draw(st.lists(NAMES, min_size=len(columns), max_size=len(columns)))
    frame = pd.concat(columns, axis=1).set_axis(
        pd.Index(names, object, tupleize_cols=False), axis=1
    )
    values, words, numbers = [c.tolist() for c in columns], ["mean", "=a", "50%"], [30, 20, 10]
    words, numbers = words[:rows], numbers[:rows]
    levels = pd.MultiIndex.from_arrays([words, numbers], names=[None, "a"])
    index, values = draw(
        st.sampled_from(
            [
                (frame.index, values),
                (pd.Index(words), [words, *values]),
                (pd.Index(numbers), [*values, numbers]),
                (pd.Index(numbers, name=0), [numbers, *values]),
                (levels, [words, numbers, *values]),
            ]
        )
    )
    return frame.set_axis(index), values


def is_same(value, found):
    """Whether what was read is the value, or a text that gives it back in full."""
    if value is None or value is pd.NA or value != value:
        return found in (None, "") or found != found
    if isinstance(value, str):
        return value == (found or "")
    if isinstance(value, datetime.date | decimal.Decimal):
        return str(value) == found
    if isinstance(found, str):
        found = json.loads(found) if isinstance(value, list | int) else type(value)(found)
    return value == found


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("saved")


@given(frames())
def test_an_awkward_frame_comes_back_from_every_format(folder, drawn):
    frame, values = drawn
    texts = [v for column in (frame.columns, *values) for v in column if isinstance(v, str)]
    for kind, read in READERS.items():
        (path := folder / f"a.{kind}").write_text("old")
        try:
            fbcopt.save(frame, path)
        except fbcopt.InputError as error:
            assert kind in UNFIT and re.search(UNFIT[kind], "".join(texts)), error
            assert path.read_text() == "old"
            continue
        names, found = zip(*read(path), strict=True)
        assert len(set(names)) == len(values), kind
        for own, column in zip(values, found, strict=True):
            column = column + [None] * (len(own) - len(column)) * (kind == "xlsx")  # blank rows
            assert all(is_same(*pair) for pair in zip(own, column, strict=True)), (kind, column)
    for kind, between in (("md", r"(?<!\\)\|"), ("tex", r"(?<!\\)&")):
        fbcopt.save(frame, path := folder / f"a.{kind}")
        last = path.read_text(encoding="utf-8").split("\n")[-2 if kind == "md" else -4]
        has_numbers = frame.index.names == [None] and frame.index[0] == 30
        assert len(re.split(between, last)) - 2 * (kind == "md") == len(values) - has_numbers
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize(
    ("kind", "names", "saved"),
    [
        ("mat", ["gain (dB)", "gain [dB]", "ε", "λ"], "gain__dB_ gain__dB__2 epsilon lambda"),
        ("mat", ["débit", "增益", "损耗"], "d_bit u589Eu76CA u635Fu8017"),
        ("npz", ["file", "allow_pickle", "a", "a"], "file allow_pickle a a_2"),
        *((kind, ["a", "a", "a_2", 1, "1"], "a a_3 a_2 1 1_2") for kind in ("json", "csv", "xlsx")),
    ],
)
def test_the_names_follow_the_manual(kind, names, saved, tmp_path):
    fbcopt.save(pd.DataFrame([range(len(names))], columns=names), path := tmp_path / f"a.{kind}")
    found = [(name, int(value)) for name, (value,) in READERS[kind](path)]
    assert found == [(name, place) for place, name in enumerate(saved.split())]


def test_the_labels_of_describe_are_kept(tmp_path):
    table = pd.DataFrame({"index": [1.0, 3.0]}).describe()
    fbcopt.save(table, tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv", index_col="level_0")["index"]["mean"] == 2
    fbcopt.save(table, tmp_path / "a.md")
    assert "| mean | 2 |" in (tmp_path / "a.md").read_text()


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_a_large_table_keeps_infinity_and_every_digit(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(records, "_ARROW_CELLS", 0)
    table = pd.DataFrame({"a": [np.inf, -np.inf, 2.0], "b": np.float32([0.1, 1, 2])})
    fbcopt.save(table, path := tmp_path / f"a.{kind}")
    assert {name: list(map(float, own)) for name, own in READERS[kind](path)} == {
        "a": [math.inf, -math.inf, 2],
        "b": [13421773 / 2**27, 1, 2],
    }


@pytest.mark.parametrize(
    ("cell", "kind", "words"),
    [
        (pd.Series(range(99)), "json", "column 'a' holds a Series"),
        ([{"b": object()}], "mat", "column 'a' holds a object"),
        ("a" * 40_000, "xlsx", "32,767 characters"),
        ("_x0041_", "xlsx", "cannot hold '_x0041_'"),
        ("\ud800", "csv", "cannot hold it"),
    ],
    ids=range(5),
)
def test_what_would_be_cut_short_is_refused(cell, kind, words, tmp_path):
    table = pd.DataFrame({"a": pd.Series([cell, 1], dtype=object)})
    with pytest.raises(fbcopt.InputError, match=words):
        fbcopt.save(table, tmp_path / f"a.{kind}")
    assert not list(tmp_path.iterdir())


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_link_stays_and_its_target_keeps_its_mode(mode, tmp_path):
    (target := tmp_path / "data" / ("long" * 60 + ".csv")).parent.mkdir()
    target.touch()
    target.chmod(mode)
    (link := tmp_path / "a.csv").symlink_to(target.relative_to(tmp_path))
    fbcopt.save(pd.DataFrame({"a": [1]}), link)
    assert link.is_symlink() and target.read_text() == "a\n1\n"
    assert stat.S_IMODE(target.stat().st_mode) == mode


@posix
def test_what_is_no_file_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    causes = {"pipe": "a pipe", "folder": "a folder", "loop": "links", "a\0": "must be a path"}
    for name, cause in causes.items():
        with pytest.raises(fbcopt.InputError, match=cause):
            fbcopt.save(pd.DataFrame({"a": [1]}), tmp_path / f"{name}.csv")
    assert (tmp_path / "pipe.csv").is_fifo() and (tmp_path / "loop.csv").is_symlink()


@pytest.fixture(scope="module")
def result():
    """A solved model's result, given variables of every kind that CVXPY has."""
    rate = cp.Variable(name="rate")
    solved = fbcopt.dcp.solve(cp.Problem(cp.Maximize(rate), [rate <= 2]))
    more = {"m": np.arange(6.0).reshape(2, 3), "z": np.array([1 - 2j]), "d": scipy.sparse.eye(2)}
    return dataclasses.replace(solved, _variables={**solved._variables, **more})


@pytest.mark.parametrize("kind", READERS)
def test_a_model_is_saved_with_its_variables(result, kind, tmp_path):
    fbcopt.save(result, path := tmp_path / f"a.{kind}")
    if kind in ("csv", "xlsx"):
        row = {name: value for name, (value,) in READERS[kind](path)}
        found = {
            "rate": float(row["variables_rate"]),
            "m": [[float(row[f"variables_m_{i}_{j}"]) for j in range(3)] for i in range(2)],
            "d": [[float(row[f"variables_d_{i}_{j}"]) for j in range(2)] for i in range(2)],
            "z": row["variables_z_0"],
        }
    elif kind == "npz":
        row = dict(read_npz(path))
        found = {name: row[f"variables_{name}"] for name in ("rate", "m", "z", "d")}
    else:
        row = (
            loadmat(path, simplify_cells=True) if kind == "mat" else json.loads(path.read_text())[0]
        )
        found = row["variables"]
    assert row["status"] == "optimal"
    assert [float(row["value"]), found["rate"]] == pytest.approx([2, 2], abs=1e-6)
    assert np.array_equal(found["m"], [[0, 1, 2], [3, 4, 5]])
    assert np.array_equal(found["d"], [[1, 0], [0, 1]])
    assert complex(np.ravel(found["z"])[0]) == 1 - 2j


def test_a_model_as_a_table_for_a_reader(result, tmp_path):
    fbcopt.save(result, tmp_path / "a.md")
    lines = (tmp_path / "a.md").read_text().splitlines()
    assert {"| status | optimal |", "| rate | 2 |", r"| m\[1, 2\] | 5 |"} <= set(lines)
    fbcopt.save(dataclasses.replace(result, _variables=None), tmp_path / "a.tex")
    assert "status & optimal" in (tmp_path / "a.tex").read_text()


def test_a_spreadsheet_keeps_the_other_part_of_a_complex_nan(tmp_path):
    fbcopt.save(pd.DataFrame({"z": [complex(np.nan, 3)]}), tmp_path / "z.xlsx")
    assert complex(pd.read_excel(tmp_path / "z.xlsx", dtype=str).z[0]).imag == 3
