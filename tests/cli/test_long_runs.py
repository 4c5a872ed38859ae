import logging
import signal
import subprocess
import sys
import threading

import pytest

import fbcopt
from fbcopt._cli import progress

# The command stalls where Python cannot interrupt it, and the solver takes SIGINT for itself.
STALLED = """
import ctypes, hashlib, signal, sys
import fbcopt, fbcopt.__main__

def stall(*arguments, **keywords):
    ctypes.CDLL(None).signal(signal.SIGINT, ctypes.CDLL(None).abs)
    print("stalled", file=sys.stderr, flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)

fbcopt.solve = stall
fbcopt.__main__.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_command_that_is_deep_in_compiled_code():
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + STALLED
    command = [sys.executable, "-c", script, "solve", "--sr", "1", "--rd", "1", "--snr-db", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            assert child.stderr.readline() == "stalled\n"
            child.send_signal(signal.SIGINT)
            assert (child.communicate(timeout=60)[1], child.returncode) == (
                "error: interrupted\n",
                130,
            )
        finally:
            child.kill()


def test_an_interruption_that_a_kernel_has_wrapped_is_still_one(cli, monkeypatch):
    def interrupt(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(fbcopt, "solve", interrupt)
    assert cli("solve --sr 1 --rd 1 --snr-db 0") == (130, "", "error: interrupted\n")


def test_a_log_gets_a_line_even_within_one_long_step(monkeypatch):
    lines, said = [], threading.Semaphore(0)
    monkeypatch.setattr(progress, "_SECONDS", 0.01)
    monkeypatch.setattr(progress, "say", lambda *line: (lines.append(line), said.release()))

    def wait_for(text):
        while said.acquire(timeout=30):
            if lines[-1][1].startswith(text):
                return
        pytest.fail(f"no line began with {text!r}")

    with progress.reported(), progress.progress_bar("Draws") as step:
        wait_for("Draws (")
        step(2000, 3000)
        logging.getLogger("fbcopt.progress.power").info("7 patterns")
        wait_for("Draws: 2,000 of 3,000; 7 patterns (")


def test_the_slow_steps_say_how_far_they_are(caplog):
    problem = fbcopt.Problem([1, 2, 3, 4], [4, 3, 2, 1], snr_db=0)
    with caplog.at_level(logging.INFO, "fbcopt.progress"):
        fbcopt.network_bounds(fbcopt.select_relays(problem, "power", source_budget=4))
    assert {record.name.rpartition(".")[2] for record in caplog.records} >= {
        "select",
        "power",
        "bounds",
    }
