"""A sweep's folder: resumed exactly, and never written over by something else."""

import functools
import hashlib
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stored_schemes import SWEEP

import fbcopt

same = functools.partial(pd.testing.assert_frame_equal, check_exact=True)
run = functools.partial(fbcopt.sweep, snr_db=[0, 20], schemes=["cao-sir-fbc", "direct"], draws=2000)
VERSION_1 = Path(__file__).parents[1] / "data" / "sweep_v1"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def results(folder):
    return pd.read_csv(folder / "results.csv", converters={"throughput": float, "stderr": float})


def draws_done(folder):
    state = folder / "sweep.json"
    totals = json.loads(state.read_text())["totals"] if state.exists() else []
    return sum(row["draws"] for row in totals)


def assert_refused(folder, message, **keywords):
    before = contents(folder)
    with pytest.raises(fbcopt.InputError, match=message):
        run(out=folder, **keywords)
    assert contents(folder) == before


def test_an_interrupted_sweep_resumes_to_the_same_bits(tmp_path):
    seen = []

    def interrupt(done, total):
        seen.append(done)
        if len(seen) % 5 == 0:
            raise KeyboardInterrupt

    longer = functools.partial(run, draws=150_000)
    for workers in 1, 2:
        with pytest.raises(KeyboardInterrupt):
            longer(out=tmp_path, workers=workers, progress=interrupt)
        assert draws_done(tmp_path) == seen[-1]
        assert not (tmp_path / "results.csv").exists()
    table = longer(out=tmp_path, progress=interrupt)
    assert seen == sorted(set(seen)) and seen[-1] == 600_000
    same(table, longer())
    same(results(tmp_path), table)
    same(longer(out=tmp_path, progress=pytest.fail), table)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_process_holds_its_folder_and_can_be_interrupted_or_killed(tmp_path):
    # The scheme stalls at a chosen block, so each signal lands in mid-run on any machine.
    script = """if True:
        import signal, sys, time
        from fbcopt._cli.app import run
        from fbcopt._sweep import store
        signal.signal(signal.SIGINT, signal.default_int_handler)
        save, stall = store.Store.save, int(sys.argv[1])
        def save_and_stall(self, totals, if_due=False):
            save(self, totals)
            if if_due and totals.draws >= stall:
                time.sleep(100)
        store.Store.save = save_and_stall
        sys.exit(run(sys.argv[2:]))
    """
    words = f"sweep --snr-db 0,20 --schemes direct --draws 3e5 --workers 2 --out {tmp_path}"
    longer = functools.partial(run, schemes="direct", draws=300_000)
    for stall, stop in (100_000, signal.SIGINT), (300_000, signal.SIGKILL):
        command = [sys.executable, "-c", script, str(stall), *words.split()]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
            try:
                while draws_done(tmp_path) < stall:
                    assert child.poll() is None, child.stderr.read()
                    time.sleep(0.05)
                with pytest.raises(fbcopt.InputError, match="another sweep is running"):
                    longer(out=tmp_path)
                child.send_signal(stop)
                said = child.communicate(timeout=60)[1]
            finally:
                child.kill()
        if stop == signal.SIGINT:
            assert child.returncode == 130
            assert "again to resume" in said and "Traceback" not in said
    (tmp_path / ".sweep.json.0.partial").write_text("{")
    assert draws_done(tmp_path) < 600_000
    same(longer(out=tmp_path), longer())
    assert sorted(contents(tmp_path)) == [".lock", "results.csv", "sweep.json"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"draws": 1000}, "draws is 2000 there and 1000 here, and a stored sweep can only grow"),
        ({"snr_db": [0, 10]}, "snr_db is"),
        ({"channel": "real"}, "channel is"),
        ({"schemes": "direct"}, "schemes is"),
        ({"topology": "paper"}, "topology source_relay is"),
        ({"fading": "rician:2"}, "fading name is"),
        ({"formulation": "linearized"}, "formulation name is"),
        ({"backend": "slsqp"}, "backend name is"),
        ({"control_variate": False}, "control_variate is"),
    ],
)
def test_a_different_sweep_is_refused(tmp_path, change, message):
    run(out=tmp_path)
    assert_refused(tmp_path, f"different sweep: .*{message}", **change)


def test_the_same_sweep_spelled_otherwise_is_accepted(tmp_path):
    table = run(out=tmp_path)
    backend = fbcopt.backends.Newton(threads=7)
    spelled = {"snr_db": np.array([0.0, 20.0]), "draws": 2e3, "relays": [3], "topology": "iid"}
    same(run(out=str(tmp_path), backend=backend, workers=1, **spelled), table)


def test_changed_own_draws_are_refused(tmp_path):
    gains = np.random.default_rng(0).exponential(size=(2, 2000, 3))
    own = {"schemes": "cao-sir", "gains": tuple(gains)}
    same(run(out=tmp_path, **own), run(out=tmp_path, **own))
    gains[1, -1, -1] *= 2
    assert_refused(tmp_path, "gains changed", **own)


def test_a_changed_scheme_is_refused(tmp_path):
    def scaled(factor):
        return {"mine": lambda draws: factor * draws.source_destination}

    same(run(out=tmp_path, schemes=scaled(1)), run(out=tmp_path, schemes=scaled(1)))
    assert_refused(tmp_path, "mine answers changed", schemes=scaled(2))
    capped = {"mine": lambda draws: draws.source_destination.clip(0, 50)}
    assert_refused(tmp_path, "mine code changed", schemes=capped)


def test_answers_are_compared_to_within_rounding(tmp_path):
    def scheme(factor=1.0, step=1, lost=0):
        def mine(draws):
            values = factor * draws.source_destination[::step]
            values[:lost] = np.nan
            return values

        return mine

    same(run(out=tmp_path, schemes=scheme()), run(out=tmp_path, schemes=scheme(1 + 1e-12)))
    for changed in (scheme(1 + 1e-8), scheme(step=-1), scheme(lost=1)):
        assert_refused(tmp_path, "mine answers changed", schemes=changed)


def test_a_changed_formulation_is_refused(tmp_path):
    class Tight(fbcopt.extend.Formulation):
        def __init__(self, budget, hidden=1):
            self.budget, self.factor, self.calls = budget, hidden, 0

        def design(self, network, solve):
            self.calls += 1
            program = network.program("q", self.budget * self.factor)
            return fbcopt.extend.Design(program, solve(program))

    used = Tight(1e-3)
    same(run(out=tmp_path, formulation=used), run(out=tmp_path, formulation=used))
    assert_refused(tmp_path, "budget is 0.001 there and 1e-09 here", formulation=Tight(1e-9))
    assert_refused(tmp_path, "answers changed", formulation=Tight(1e-3, hidden=2))
    design = Tight.design
    Tight.design = lambda *arguments: design(*arguments)
    assert_refused(tmp_path, "code changed", formulation=Tight(1e-3))


def test_a_changed_backend_is_refused(tmp_path):
    def backend(slack):
        class Slack(fbcopt.backends.Newton):
            def solve_batch(self, program):
                answer = super().solve_batch(program)
                answer.point[:] -= slack
                return answer

        return Slack()

    same(run(out=tmp_path, backend=backend(0)), run(out=tmp_path, backend=backend(0)))
    assert_refused(tmp_path, "answers changed", backend=backend(1e-8))


def test_a_sweep_that_never_started_leaves_the_folder_free(tmp_path):
    with pytest.raises(fbcopt.InputError, match="relays"):
        run(out=tmp_path, backend="slsqp", relays=500, workers=1)
    same(run(out=tmp_path), run())


def test_foreign_content_is_refused(tmp_path):
    (tmp_path / "results.csv").write_text("precious")
    assert_refused(tmp_path, r"not empty \(results.csv\)")
    with pytest.raises(fbcopt.InputError, match="as a folder"):
        run(out=tmp_path / "results.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 2', '"version": 3', "format 3, .* upgrade"),
        ('"fbcopt-sweep"', '"other"', "not a sweep's"),
        ('"totals": [', "", "damaged"),
        ('"unsolved": 0', '"unsolved": -1', "damaged"),
        ('"means": [', '"means": ["x",', "damaged"),
        ('"schemes": [', '"schemes": [[],', "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, old, new, message):
    run(out=tmp_path)
    state = tmp_path / "sweep.json"
    state.write_text(state.read_text().replace(old, new))
    assert_refused(tmp_path, message)


@pytest.mark.parametrize("key", ["means", "squares", "extremes"])
@pytest.mark.parametrize("value", [np.inf, np.nan])
def test_totals_that_are_not_finite_are_refused(tmp_path, key, value):
    run(out=tmp_path)
    state = json.loads((tmp_path / "sweep.json").read_text())
    state["totals"][1][key][1] = value
    (tmp_path / "sweep.json").write_text(json.dumps(state))
    assert_refused(tmp_path, "damaged")


def test_a_folder_in_format_1_still_resumes(tmp_path):
    """It was stopped in its second row. The first row's figures can only come from the file."""
    folder = shutil.copytree(VERSION_1, tmp_path / "old")
    scenario = functools.partial(run, snr_db=20, topology="paper", draws=70_000)
    done = []
    table = scenario(out=folder, progress=lambda count, _: done.append(count))
    assert done == [140_000]
    np.testing.assert_allclose(table.throughput, scenario().throughput, rtol=1e-9)
    np.testing.assert_allclose(table.stderr, scenario().stderr, rtol=1e-6)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the folders hold 3.11's bytecode")
@pytest.mark.parametrize("name", ["finished", "stopped"])
class TestOwnSchemesInFormat1:
    @pytest.fixture
    def folder(self, name, tmp_path):
        return shutil.copytree(VERSION_1.with_name(f"sweep_v1_own_{name}"), tmp_path / "old")

    def store_digests(self, folder, digest):
        state = json.loads((folder / "sweep.json").read_text())
        for name, scheme in state["settings"]["scheme"].items():
            scheme["answers"] = digest(name)
        (folder / "sweep.json").write_text(json.dumps(state))

    def test_other_bits_open_with_one_warning(self, folder):
        self.store_digests(folder, lambda name: "0" * 64)
        stored, done = draws_done(folder), []
        with pytest.warns(fbcopt.AccuracyWarning, match="stronger_half, tight differ") as caught:
            table = fbcopt.sweep(**SWEEP, out=folder, progress=lambda n, _: done.append(n))
        assert len(caught) == 1
        assert all(count > stored for count in done)
        released = results(VERSION_1.with_name("sweep_v1_own_finished"))
        np.testing.assert_allclose(table.throughput, released.throughput, rtol=1e-9)

    def test_the_same_bits_open_in_silence(self, folder):
        """The digest is made here as format 1 made it, since the bits depend on the processor."""

        def digest(name):
            first = []
            scheme = {"stronger_half": 0, "tight": 1}[name]
            function = SWEEP["schemes"][0]

            def recorded(draws):
                tight = fbcopt.solve(draws, SWEEP["schemes"][1]).throughput
                first.append(tight if scheme else function(draws))
                return first[-1]

            fbcopt.sweep(**SWEEP | {"schemes": recorded, "draws": 1024})
            return hashlib.sha256(np.concatenate(first).astype("<f8").tobytes()).hexdigest()

        self.store_digests(folder, digest)
        assert (fbcopt.sweep(**SWEEP, out=folder).draws == 70_000).all()

    def test_other_code_is_refused(self, folder):
        schemes = [{"stronger_half": lambda draws: draws.source_destination}, SWEEP["schemes"][1]]
        assert_refused(folder, "code changed", **SWEEP | {"schemes": schemes})
