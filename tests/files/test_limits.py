"""Large files, and those beyond the limits."""

import bz2
import gzip
import io
import lzma
import struct
import sys

import h5py
import numpy as np
import pytest
from channel_files import mat5, mat73, read, saved, workbook, zipped

import fbcopt
from fbcopt._files.formats import bulk, stream

TEXT = b"sr,rd\n" + b"1,2\n" * 30_000
ZEROS = {"sr": np.zeros((9000, 2)), "rd": np.zeros((9000, 2))}
OVERSIZE = {
    "text": lambda: TEXT,
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: zipped({"gains.csv": TEXT}),
    "xlsx": lambda: workbook(A=[["sr", "rd"]] + [[1, 2]] * 2000),
    "npz": lambda: saved(np.savez_compressed, **ZEROS),
    "mat v7": lambda: mat5(ZEROS, do_compression=True),
}


@pytest.mark.parametrize("kind", OVERSIZE)
def test_content_beyond_the_limit_is_refused(kind, monkeypatch, tmp_path):
    (tmp_path / "gains").write_bytes(OVERSIZE[kind]())
    monkeypatch.setattr(stream, "MOST_BYTES", 100_000)
    with pytest.raises(fbcopt.InputError, match="larger than the limit"):
        fbcopt.read_channels(tmp_path / "gains")


@pytest.mark.parametrize(
    ("write", "module", "library"),
    [(mat73, "h5py", "the HDF5 library"), (mat5, "scipy", "SciPy's reader")],
)
def test_a_crash_of_a_library_is_a_refusal(write, module, library, monkeypatch, tmp_path):
    data = write({"sr": [1.0], "rd": [1.0]})
    (tmp_path / f"{module}.py").write_text("import os; os._exit(139)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(fbcopt.InputError, match=rf"may be damaged \({library} crashed"):
        fbcopt.read_channels(io.BytesIO(data))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_a_false_size_in_a_workspace_takes_no_memory():
    data = mat5({"names": ["a", "b"]})
    huge = data.replace(struct.pack("<2i", 1, 2), struct.pack("<2i", 40_000, 40_000), 1)
    with pytest.raises(fbcopt.InputError, match="limit of 512 MiB"):
        fbcopt.read_channels(io.BytesIO(huge))


def test_a_declared_shape_is_refused_before_it_is_allocated():
    def declare(file):
        with h5py.File(file, "w") as root:
            root.create_dataset("sr", (10**6, 10**6), float, chunks=(9, 9), compression="gzip")

    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
    for data in (saved(declare), saved(np.lib.format.write_array_header_1_0, header)):
        with pytest.raises(fbcopt.InputError, match="limit of 512 MiB"):
            read(data)


@pytest.fixture(scope="module")
def large():
    gains = np.random.default_rng(0).exponential(size=(20_000, 2))
    text = saved(np.savetxt, gains, delimiter=";", header="sr1;rd1").decode()
    assert len(text) > bulk.SMALLEST
    return gains, text


@pytest.mark.parametrize(
    "change", [str, lambda t: t.replace(".", ","), lambda t: t + "\n# done\n;\n", str.rstrip]
)
def test_a_large_file_keeps_every_digit(large, change):
    gains, text = large
    channels = read(change(text))
    assert np.array_equal(np.hstack([channels.source_relay, channels.relay_destination]), gains)


@pytest.mark.parametrize("last", ["1;", "1;x", "1;-2", "1;2;3", ";1", "1;nan"])
def test_a_fault_in_a_large_file_is_located(large, last):
    with pytest.raises(fbcopt.InputError, match="line 20002"):
        read(large[1] + last)
