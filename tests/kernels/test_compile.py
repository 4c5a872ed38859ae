import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import rayleigh

import fbcopt

CALLER = """
from fbcopt.extend import compiled
from callee import constant

@compiled
def answer():
    return constant()
"""
CALLEE = "from fbcopt.extend import compiled\n\n@compiled\ndef constant():\n    return {}\n"


def call(folder, **environment):
    done = subprocess.run(
        [
            sys.executable,
            "-B",
            "-c",
            "import caller; print(caller.answer())",
        ],
        cwd=folder,
        env={**{k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}, **environment},
        capture_output=True,
        text=True,
        check=True,
    )
    assert ("in every run" in done.stderr) == ("HOME" in environment)
    return done.stdout.strip(), done.stderr.count("compiling")


def write_sources(folder):
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(1))
    return folder


@pytest.fixture(scope="module")
def compiled_once(tmp_path_factory):
    folder = write_sources(tmp_path_factory.mktemp("kernel"))
    assert call(folder) == ("1", 1)
    return folder


@pytest.fixture
def folder(compiled_once, tmp_path):
    """The sources, with the cache of their first compile."""
    return shutil.copytree(compiled_once, tmp_path / "kernel")


def test_a_compile_is_announced_cached_and_redone_when_a_callee_changes(folder):
    assert call(folder) == ("1", 0)
    (folder / "callee.py").write_text(CALLEE.format(2))
    assert call(folder) == ("2", 1)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    folder = write_sources(tmp_path)
    # A file in the way stops even root from making the folders.
    blocked = folder / "__pycache__"
    blocked.touch()
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert call(folder, **nowhere) == ("1", 1)
    assert not list(folder.rglob("*.nbi"))


def test_a_damaged_cache_is_rebuilt(folder):
    def flip(data):
        return data[: len(data) // 4] + bytes(64) + data[len(data) // 4 + 64 :][::-1]

    for pattern, damage in (("*.nbi", lambda data: b""), ("*.nbc", flip)):
        for path in folder.rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert call(folder) == ("1", 1)
    assert call(folder) == ("1", 0)


def test_a_cache_whose_files_cannot_be_written_costs_only_time(folder):
    for path in list(folder.rglob("*.nb[ic]")):
        path.unlink()
        path.mkdir()
    assert call(folder) == ("1", 1)


def throughputs(seed):
    return fbcopt.solve(rayleigh(40_000, 3, seed)).throughput


def test_several_threads_solve_at_once():
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(throughputs, range(4)))
    assert np.array_equal(found, [throughputs(seed) for seed in range(4)])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent_has():
    before = throughputs(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        solution = pool.apply_async(fbcopt.solve, (rayleigh(40_000, 3, 0),)).get(timeout=120)
    assert np.array_equal(solution.throughput, before)


def test_every_kernel_runs_without_the_jit():
    """And agrees with its compiled self, on dead and tied links too."""
    script = """if True:
        import fbcopt
        first = [[0.8, 1.5, 2.2], [0, 1, 1], [0.3, 0.3, 0.01]]
        problem = fbcopt.Problem(first, [[1.1, 0.4, 3], [1, 0, 1], [0.3] * 3], snr_db=3)
        found = [fbcopt.solve(problem, one).throughput for one in ("original", "swapped", "power")]
        found.append(fbcopt.solve(problem, "power").upper_bound)
        found.append(fbcopt.select_relays(problem, reorder=True).throughput)
    """
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script + "\nprint(*sum(map(list, found), []))"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.stderr == ""
    exec(script, names := {})
    assert list(map(float, done.stdout.split())) == pytest.approx(
        np.ravel(names["found"]), abs=1e-9
    )
