"""Draws that are feasible but not proved optimal, and sweeps that the local search stored."""

import dataclasses
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from cases import DATA, rayleigh

import fbcopt
from fbcopt_formulations.original import Original

STORED = {
    "snr_db": [-5, 10],
    "schemes": ["cao-sir-fbc", "power", "selection-power"],
    "relay_budget": 0.75,
}


@pytest.mark.parametrize("scheme", ["power", "selection-power"])
def test_local_draws_of_power_are_in_the_mean_and_counted(scheme, tmp_path):
    batch, options = rayleigh(100, 3, snr_db=0), {"relay_budget": 0.75, "max_nodes": 0}
    solve = fbcopt.solve if scheme == "power" else fbcopt.select_relays
    found = solve(batch, "power", warn=False, **options)
    proved = (found.status == "optimal") & found.details.get("search_complete", True)
    for _ in range(2):  # The second is read from the folder.
        row = fbcopt.sweep(gains=batch, schemes=scheme, out=tmp_path, **options).iloc[0]
        assert row.throughput == pytest.approx(found.throughput.mean(), rel=1e-12)
        assert (row.unsolved, row.local) == (0, np.count_nonzero(~proved))
    assert row.local > 0


def test_local_draws_of_a_declared_model_are_in_the_mean_and_can_be_selected():
    class Declared(fbcopt.extend.Formulation):
        def declare(self, links):
            return Original().declare(links)

    class Unsure(fbcopt.backends.Clarabel):
        def _solve_model(self, *arguments, **options):
            result = super()._solve_model(*arguments, **options)
            return dataclasses.replace(result, status="local", gap=np.inf)

    batch = rayleigh(2, 2, snr_db=20)
    schemes = ["cao-sir-fbc", "selection"]
    table = fbcopt.sweep(gains=batch, schemes=schemes, formulation=Declared(), backend=Unsure())
    means = [solve(batch).throughput.mean() for solve in (fbcopt.solve, fbcopt.select_relays)]
    assert table.throughput.tolist() == pytest.approx(means, abs=1e-5)
    assert table.local.tolist() == [2, 2] and not table.unsolved.any()


def test_local_draws_of_power_are_in_the_means_of_a_list(cli, tmp_path):
    batch, path = rayleigh(20, 3, snr_db=0), tmp_path / "gains.npz"
    np.savez(path, sr=batch.source_relay, rd=batch.relay_destination)
    found = fbcopt.solve(batch, "power", relay_budget=0.75, max_nodes=0, warn=False)
    command = "solve --snr-db 0,5 --formulation power --relay-budget 0.75 --max-nodes 0"
    out = cli(command, path).out
    assert "optimal or local" in out and f"{found.throughput.mean():.6f}" in out


def test_the_command_shows_the_local_draws_of_power(cli):
    command = "sweep --snr-db 0 --schemes power --relay-budget 0.75 --draws 50"
    stopped = cli(command + " --max-nodes 0")
    assert stopped.status == 0 and "A local draw" in stopped.out
    assert "local" not in cli(command + " --energy-price 0.1").out


def test_a_sweep_of_the_earlier_power_opens_and_extends(tmp_path):
    folder = shutil.copytree(DATA / "sweep_local_power", tmp_path / "sweep")
    before = pd.read_csv(folder / "results.csv")
    with pytest.warns(fbcopt.AccuracyWarning, match="1,200 of the draws .* earlier, local search"):
        table = fbcopt.sweep(**STORED, draws=300, out=folder)
    assert table.throughput.tolist() == pytest.approx(before.throughput.tolist(), rel=1e-12)
    assert table.local.tolist() == [0, 0, 300, 300, 300, 300]
    for _ in range(2):  # The record survives being saved again.
        with pytest.warns(fbcopt.AccuracyWarning, match="1,200 of the draws"):
            table = fbcopt.sweep(**STORED | {"snr_db": [-5, 10, 20]}, draws=300, out=folder)
    assert table.local.tolist() == [0, 0, 0, 300, 300, 0, 300, 300, 0]


def test_a_stopped_sweep_of_the_earlier_power_resumes(tmp_path):
    folder = shutil.copytree(DATA / "sweep_local_power_stopped", tmp_path / "sweep")
    settings = {"snr_db": 10, "schemes": "power", "relays": 2, "draws": 20_000, "workers": 1}
    with pytest.warns(fbcopt.AccuracyWarning, match="16,384 of the draws .* earlier, local search"):
        row = fbcopt.sweep(**settings, out=folder).iloc[0]
    assert (row.draws, row.local) == (20_000, 16_384)
    assert row.throughput == pytest.approx(fbcopt.sweep(**settings).throughput[0], rel=1e-6)


def own_power(draws):
    return fbcopt.solve(draws, "power")


def own_numbers(draws):
    return fbcopt.solve(draws, "power").throughput


@pytest.mark.parametrize("scheme", [own_power, own_numbers])
@pytest.mark.parametrize(("factor", "opens"), [(0.99, True), (1.01, False), (0.5, False)])
def test_ones_own_power_may_have_stored_slightly_lower_answers(scheme, factor, opens, tmp_path):
    settings = {"snr_db": 0, "schemes": [scheme], "draws": 40, "out": tmp_path}
    fbcopt.sweep(**settings)
    state = json.loads((tmp_path / "sweep.json").read_text())
    del state["totals"][0]["local"], state["totals"][0]["earlier"]
    (answers,) = state["answers"][scheme.__name__]
    answers[1:] = [factor * value for value in answers[1:]]
    (tmp_path / "sweep.json").write_text(json.dumps(state))
    if opens:
        with pytest.warns(fbcopt.AccuracyWarning, match="40 of the draws"):
            fbcopt.sweep(**settings)
    else:
        with pytest.raises(fbcopt.InputError, match="answers changed"):
            fbcopt.sweep(**settings)
