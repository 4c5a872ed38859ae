"""A backend that hangs, aborts or panics costs its own solve."""

import contextlib
import csv
import dataclasses
import multiprocessing
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from cases import EXAMPLE
from faulty_backends import LOCK, Aborter, Halved, Hanger, Noisy

import fbcopt
from fbcopt._base import isolation
from fbcopt._cli import compare_report
from fbcopt._compare import runs
from fbcopt.backends import Clarabel, Newton
from fbcopt.extend import Backend

SCRIPT = """
import os, threading
import fbcopt

FATAL = 2

class Mine(fbcopt.extend.Backend):
    def solve(self, program):
        if program.variables == FATAL:
            os._exit(7)
        return fbcopt.backends.Newton().solve(program)

def run(problems):
    table = fbcopt.compare(
        problems, relays=[1, 2], formulations="original", backends=Mine(), isolate=True
    )
    print(table.certified[0], table.note[0])

run(2)
threading.Thread(target=threading.Event().wait, daemon=True).start()  # This rules out a fork.
run(2)
"""
# It starts a program, says who is running, and hangs.
KILLED = """
import os, subprocess, time
from fbcopt._base import isolation

def work():
    yield os.getpid(), subprocess.Popen(["sleep", "1000"]).pid
    time.sleep(1000)

with isolation.apart(work) as fetch:
    print(*fetch(60), flush=True)
    fetch(1000)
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


def test_a_class_from_a_script_with_no_guard_is_isolated(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "1 problem 1 failed (its process ended with status 7)\n" * 2


def test_what_cannot_be_sent_to_another_process_runs_in_this_one(monkeypatch):
    monkeypatch.setattr(isolation, "_FORKS", False)
    locked = Noisy()
    locked.lock = threading.Lock()
    with pytest.warns(UserWarning, match="run in this process"):
        assert compare(locked, 1, isolate=True)[0].certified[0] == 1


def test_what_a_backend_prints_reaches_the_caller(capsys):
    compare(Noisy(), 1, isolate=True)
    assert capsys.readouterr().out == "iteration 1\n" * 2


def test_ctrl_c_ends_the_run_and_the_child():
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(Hanger(), isolate=True, progress=interrupt)
    assert not multiprocessing.active_children()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child to its parent")
def test_a_child_that_hangs_dies_with_its_caller(tmp_path):
    class Killing(Hanger):
        def misbehave(self):
            (tmp_path / "pid").write_text(str(os.getpid()))
            os.kill(os.getppid(), signal.SIGKILL)
            super().misbehave()

    with (
        isolation.apart(lambda: iter([compare(Killing(), isolate=True)])) as fetch,
        pytest.raises(isolation.Lost),
    ):
        fetch(30)
    assert ends((tmp_path / "pid").read_text())


def ends(pid):
    for _ in range(1000):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z"):
                return True
        except OSError:
            return True
        time.sleep(0.01)
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
@pytest.mark.parametrize("end", [signal.SIGTERM, 9])
def test_a_killed_caller_leaves_no_file_and_no_program(end, tmp_path):
    command, env = [sys.executable, "-c", KILLED], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env, process_group=0) as caller:
        child, program = caller.stdout.readline().decode().split()
        os.killpg(caller.pid, end)
    assert ends(child) and ends(program)
    assert not list(tmp_path.iterdir())


def test_a_lock_that_another_thread_holds_is_free_in_the_child():
    def work():
        import faulty_backends

        yield faulty_backends.LOCK.acquire(timeout=1)

    def call():
        with isolation.apart(work) as fetch:
            return fetch(60)

    with LOCK, ThreadPoolExecutor(1) as pool:
        assert pool.submit(call).result()


def test_what_the_child_cannot_unpickle_runs_in_this_process(monkeypatch):
    class Work:
        def __call__(self):
            yield os.getpid()

        def __reduce__(self):
            return int, ("no number",)

    monkeypatch.setattr(isolation, "_FORKS", False)
    with pytest.warns(UserWarning, match="no number"), isolation.apart(Work()) as fetch:
        assert fetch(60) == os.getpid()


class Telling(Newton):
    """Its message is the process that it ran in."""

    def solve_batch(self, program):
        return dataclasses.replace(super().solve_batch(program), message=str(os.getpid()))


@pytest.mark.parametrize(
    ("options", "apart"),
    [
        ({}, False),
        ({"timeout": None}, False),
        ({"timeout": 60.0}, True),
        ({"isolate": True}, True),
        ({"timeout": 60, "isolate": False}, False),
    ],
)
def test_an_object_of_the_callers_is_isolated_only_on_request(options, apart):
    (place,) = compare(Telling(), 1, **options)[1].message
    assert (int(place) != os.getpid()) == apart


def test_names_and_built_in_objects_are_isolated_unless_a_formulation_is_the_callers(monkeypatch):
    places = []

    def apart(work):
        places.append({step.formulation.label for step in work.args[0]})
        return isolation.here(work)

    monkeypatch.setattr(isolation, "apart", apart)
    methods = ["original", Halved(), fbcopt.extend.get_formulation("linearized")]
    table, _ = compare(["newton", Newton(threads=1)], 1, formulations=methods)
    assert places == [{"original"}, {"linearized"}] * 2
    assert list(table.certified) == [1] * 6


def test_a_plug_in_keeps_its_list_its_database_and_its_threads():
    seen, database = [], sqlite3.connect(":memory:")
    database.execute("create table solves (size)")

    class Stateful(Backend):
        def solve(self, program):
            seen.append(program.variables)
            database.execute("insert into solves values (?)", [program.variables])
            return pool.submit(Newton().solve, program).result()

    with contextlib.closing(database), ThreadPoolExecutor(1) as pool:
        assert compare(Stateful(), 2)[0].certified[0] == 2
        assert [size for (size,) in database.execute("select * from solves")] == seen
    assert seen == [1, 1, 2, 2]  # Each size has an untimed solve first.


def test_an_interrupted_command_keeps_its_finished_solves(cli, monkeypatch, tmp_path):
    def rows():
        with (tmp_path / "runs.csv").open() as file:
            return [(row["problem"], row["status"]) for row in csv.DictReader(file)]

    def attempt(problem, *configurations):
        if problem.relays == 3:
            before.append((tmp_path / "runs.csv").exists() and rows())
            raise KeyboardInterrupt
        return real(problem, *configurations)

    real, before, finished = runs._attempt, [], [("0", "optimal"), ("1", "optimal")]
    monkeypatch.setattr(runs, "_attempt", attempt)
    command = "compare --relays 1,2,3 --formulations original --backends newton --no-isolate --out"
    result = cli(command, tmp_path)
    assert (result.status, rows()) == (130, finished)
    assert "kept the 2 finished solves" in result.err
    assert "has not finished" in (tmp_path / "report.md").read_text()
    # A run that is killed can write nothing more, so it saves as it goes.
    (tmp_path / "runs.csv").unlink()
    monkeypatch.setattr(compare_report, "_CHECKPOINT_SECONDS", 0)
    cli(command, tmp_path)
    assert before == [False, finished]
