"""Sweeps on a real Dask scheduler and worker processes, all on 127.0.0.1."""

import contextlib
import functools
import json
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import fbcopt
from fbcopt._sweep import workers

distributed = pytest.importorskip("distributed")
same = functools.partial(assert_frame_equal, check_exact=True)

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def dask_process(role, folder, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, its process, and those of two workers."""
    contact = tmp_path / "scheduler.json"
    shared = ["--scheduler-file", str(contact)]
    alone = ["--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
    with contextlib.ExitStack() as stack:
        start = stack.enter_context
        scheduler = start(dask_process("scheduler", tmp_path, "--port", "0", *shared))
        pair = [start(dask_process("worker", tmp_path, *alone, *shared)) for _ in range(2)]
        while not contact.exists() or not contact.read_text().rstrip().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.05)
        yield json.loads(contact.read_text())["address"], scheduler, pair


def test_a_cluster_gives_the_same_bits_even_if_it_loses_a_worker(cluster, tmp_path):
    address, scheduler, pair = cluster
    run = functools.partial(fbcopt.sweep, snr_db=[0, 20], draws=300_000, seed=3)
    gains = tuple(np.random.default_rng(0).exponential(size=(2, 100, 2)))
    own = {"gains": gains, "schemes": ["two-slot", lambda draws: draws.source_relay[:, 0]]}
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        same(fbcopt.sweep(client=client, **own), fbcopt.sweep(**own))
        with pytest.raises(ZeroDivisionError):
            fbcopt.sweep(client=client, schemes=lambda draws: 1 / 0)
        assert client.status == "running"

    def kill(process):
        return lambda done, total: process.kill()

    local = run(workers=1)
    same(run(scheduler=address, progress=kill(pair[0])), local)
    assert pair[0].poll() is not None and pair[1].poll() is None

    with pytest.raises(fbcopt.InputError, match="cluster failed"):
        run(scheduler=address, progress=kill(scheduler), out=tmp_path / "out")
    same(run(out=tmp_path / "out"), local)


def test_an_unreachable_scheduler_gives_one_message(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(fbcopt.InputError, match=f"cannot reach a Dask scheduler at {address}"):
            fbcopt.sweep(scheduler=address)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"client": "a client"}, "distributed.Client"),
        ({"client": object(), "workers": 2}, "only one of"),
        ({"scheduler": 8786}, "tcp://HOST:PORT"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.sweep(**keywords)


def test_local_threads_open_no_socket(monkeypatch):
    monkeypatch.setattr(socket, "socket", pytest.fail)
    assert len(fbcopt.sweep(snr_db=0, draws=100, workers=2)) == 6
