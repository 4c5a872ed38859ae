"""A stored sweep grows by draws, grid points and schemes, and equals a fresh run."""

import functools
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from cases import DATA

import fbcopt

same = functools.partial(pd.testing.assert_frame_equal, check_exact=True)
BLOCK = 2**16
SEEN = []


def lucky(draws):
    SEEN.append((draws.snr_db, draws.draws))
    return draws.rng().random(draws.draws) * draws.source_destination


run = functools.partial(fbcopt.sweep, snr_db=[0, 20], schemes=["two-slot", lucky], draws=70_000)


@pytest.mark.parametrize(
    "more",
    [
        {"draws": 140_000},
        {"snr_db": [20, 10, 0], "error": [1e-9, 1e-3]},
        {"relays": [2, 3], "blocklength": [300, 50]},
        {"schemes": [lucky, "cao-sir", "two-slot"], "draws": 70_001},
    ],
    ids="+".join,
)
def test_an_extension_has_the_bits_of_a_fresh_run(tmp_path, more):
    run(out=tmp_path)
    table = run(out=tmp_path, **more)
    same(table, run(**more))
    same(run(out=tmp_path, progress=pytest.fail, **more), table)
    assert len(pd.read_csv(tmp_path / "results.csv")) == len(table)
    assert not (tmp_path / "extension.json").exists()
    again = more | {"draws": 150_000}
    same(run(out=tmp_path, **again), run(**again))


@pytest.mark.parametrize("fading", ["rician:3", "nakagami:2"])
def test_a_draw_does_not_depend_on_how_many_there_are(tmp_path, fading):
    short = functools.partial(run, schemes="power", snr_db=10, fading=fading)
    short(out=tmp_path, draws=5000)
    same(short(out=tmp_path, draws=9000), short(draws=9000))


def test_only_the_new_work_is_done(tmp_path):
    run(out=tmp_path, schemes=lucky)
    SEEN.clear()
    run(out=tmp_path, schemes=lucky, snr_db=[0, 10, 20], draws=2 * BLOCK)
    assert sorted(seen for seen in SEEN if seen[1] > 1024) == [
        (db, BLOCK) for db in (0, 10, 10, 20)
    ]


def test_own_draws_may_grow_but_not_change(tmp_path):
    gains = np.random.default_rng(0).exponential(size=(2, 300, 3))
    own = functools.partial(run, schemes="two-slot", draws=None)
    own(out=tmp_path, gains=tuple(gains[:, :200]))
    with pytest.raises(fbcopt.InputError, match="gains changed"):
        own(out=tmp_path, gains=tuple(gains[:, ::-1]))
    same(own(out=tmp_path, gains=tuple(gains)), own(gains=tuple(gains)))


def test_an_unfinished_extension_resumes_and_leaves_the_sweep_whole(tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    first, stored = run(out=tmp_path), (tmp_path / "sweep.json").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path, draws=200_000, progress=interrupt)
    assert (tmp_path / "sweep.json").read_bytes() == stored
    same(run(out=tmp_path, progress=pytest.fail), first)
    with pytest.raises(fbcopt.InputError, match=r"unfinished: draws is 200000 .* extension\.json"):
        run(out=tmp_path, draws=100_000)
    done = []
    table = run(out=tmp_path, draws=200_000, progress=lambda count, _: done.append(count))
    assert done[0] == 6 * BLOCK
    same(table, run(draws=200_000))


def test_a_row_with_no_record_of_its_whole_blocks_is_unwound(tmp_path):
    """As in format 1. The scheme is random, so it must meet the blocks of a fresh run."""
    run(out=tmp_path)
    state = json.loads((tmp_path / "sweep.json").read_text())
    for row in state["totals"]:
        del row["whole_blocks"]
    (tmp_path / "sweep.json").write_text(json.dumps(state))
    table = run(out=tmp_path, draws=100_000)
    pd.testing.assert_frame_equal(table, run(draws=100_000), rtol=1e-11, atol=0)


def test_a_folder_in_format_1_can_be_extended(tmp_path):
    folder = shutil.copytree(DATA / "sweep_v1", tmp_path / "old")
    more = {"schemes": ["cao-sir-fbc", "direct", "two-slot"], "topology": "paper", "draws": 80_000}
    done = []
    table = run(out=folder, progress=lambda count, _: done.append(count), **more)
    assert done[0] > 2 * BLOCK
    pd.testing.assert_frame_equal(table, run(**more), rtol=1e-9, atol=1e-12)
