"""A backend that hangs, aborts or panics costs its own solve."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from cases import EXAMPLE
from faulty_backends import Aborter, Hanger, Noisy

import fbcopt
from fbcopt._base import isolation
from fbcopt._compare import runs
from fbcopt.backends import Clarabel, Newton
from fbcopt.extend import Backend

SCRIPT = """
import os, sys
import fbcopt, fbcopt._base.isolation

fbcopt._base.isolation._FORKS = sys.argv[1] == "fork"
FATAL = 2

class Mine(fbcopt.extend.Backend):
    def solve(self, program):
        if program.variables == FATAL:
            os._exit(7)
        return fbcopt.backends.Newton().solve(program)

table = fbcopt.compare(2, relays=[1, 2], formulations="original", backends=Mine())
print(table.certified[0], table.note[0])
"""


def compare(backends, problems=4, **options):
    options = {"relays": [1, 2], "formulations": "original", **options}
    return fbcopt.compare(problems, backends=backends, return_runs=True, **options)


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(runs, "_GRACE_SECONDS", 1.0)


def test_the_other_solves_and_the_other_rows_are_intact():
    panicking = Clarabel(options={"max_step_fraction": 1.5})
    table, found = compare([Hanger(), "newton", Aborter(), "slsqp"], timeout=0.5)
    assert list(table.certified) == [2, 4, 2, 4]
    assert list(found.certified[found.backend == "hanger"]) == [True, False] * 2
    assert "problem 1 failed (timed out: the time limit is 0.5 s)" in table.note[0]
    assert "(Aborted), after it wrote: the heap is corrupt" in table.note[2]
    alone = compare(["newton", "slsqp"], isolate=False)[1]
    assert list(found.throughput[found.backend.isin(alone.backend)]) == list(alone.throughput)
    table, _ = compare([panicking, "newton"], EXAMPLE)
    assert (list(table.certified), "panicked" in table.note[0]) == ([0, 1], True)
    assert not multiprocessing.active_children()


def test_a_slow_first_call_is_not_held_against_a_backend():
    class Compiling(Backend):
        ready = False

        def solve(self, program):
            time.sleep(0 if self.ready else 0.9)
            self.ready = True
            return Newton().solve(program)

    assert compare(Compiling(), 1, timeout=0.5)[0].certified[0] == 1


def test_a_late_answer_is_a_failure_even_if_it_arrives():
    table, _ = compare("slsqp", 1, timeout=1e-5)
    assert (table.certified[0], "timed out" in table.note[0]) == (0, True)


@pytest.mark.parametrize("start", ["fork", "loky"])
def test_a_class_from_a_script_with_no_guard_is_isolated(start, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    result = subprocess.run(
        [sys.executable, tmp_path / "script.py", start], capture_output=True, text=True
    )
    assert result.stdout == "1 problem 1 failed (its process ended with status 7)\n"


def test_what_cannot_be_sent_to_another_process_runs_in_this_one(monkeypatch):
    monkeypatch.setattr(isolation, "_FORKS", False)
    locked = Noisy()
    locked.lock = threading.Lock()
    with pytest.warns(UserWarning, match="run in this process"):
        assert compare(locked, 1)[0].certified[0] == 1


def test_what_a_backend_prints_reaches_the_caller(capsys):
    compare(Noisy(), 1)
    assert capsys.readouterr().out == "iteration 1\n" * 2


def test_ctrl_c_ends_the_run_and_the_child():
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(Hanger(), progress=interrupt)
    assert not multiprocessing.active_children()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child to its parent")
def test_a_child_that_hangs_dies_with_its_caller(tmp_path):
    class Telling(Hanger):
        def misbehave(self):
            (tmp_path / "pid").write_text(str(os.getpid()))
            os.kill(os.getppid(), signal.SIGKILL)
            super().misbehave()

    with (
        isolation.apart(lambda: iter([compare(Telling())])) as fetch,
        pytest.raises(isolation.Lost),
    ):
        fetch(30)
    state = Path(f"/proc/{(tmp_path / 'pid').read_text()}/stat")
    for _ in range(500):
        if not state.exists() or state.read_text().rpartition(") ")[2].startswith("Z"):
            return
        time.sleep(0.01)
    pytest.fail("the child still runs")
