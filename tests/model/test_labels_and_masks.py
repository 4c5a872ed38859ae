"""Input that carries more than numbers: pandas' labels, and NumPy's masks."""

import contextlib
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import fbcopt
from fbcopt.fading import Topology

SR = pd.Series({"A": 0.8, "B": 1.5, "C": 2.2})
RD = pd.Series({"B": 0.4, "A": 1.1, "C": 3.0})
MASKED = np.ma.array([1.0, 2.0], mask=[False, True])


def reordered():
    """The first release paired by position, so a change of order must not pass in silence."""
    return pytest.warns(fbcopt.InputWarning, match="different orders .* paired by label")


def test_labels_are_aligned_and_kept():
    with reordered() as caught:
        problem = fbcopt.Problem(SR, RD, snr_db=20)
    assert [warning.filename for warning in caught] == [__file__]
    assert problem == fbcopt.Problem(SR, RD.sort_index(), snr_db=20)  # This gives no warning.
    solution = fbcopt.solve(problem)
    assert solution.throughput == pytest.approx(4.669062052115, rel=1e-9)
    assert solution.names == pickle.loads(pickle.dumps(problem)).names == ("A", "B", "C")
    assert problem == fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    with reordered():
        assert Topology(SR, RD).relay_destination == (1.1, 0.4, 3.0)


def test_frames_are_aligned_by_relay_and_by_draw():
    first, second = pd.DataFrame([SR, 2 * SR]), pd.DataFrame([2 * RD, RD], index=[1, 0])
    with reordered():
        problem = fbcopt.Problem(first, second, snr_db=20)
    assert problem.relay_destination.tolist() == [[1.1, 0.4, 3], [2.2, 0.8, 6]]
    assert problem[1].names == fbcopt.select_relays(problem)[0].names == ("A", "B", "C")
    labelled = first, second.sort_index()[first.columns], pd.Series([5, 0.1], index=[1, 0])
    plain = problem.source_relay, problem.relay_destination, [0.1, 5]
    with reordered():
        tables = [
            fbcopt.sweep(gains=g, snr_db=20, draws=1, schemes="direct") for g in (labelled, plain)
        ]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("labels", [list("XYZ"), list("ABD"), list("AAB"), range(3)])
def test_other_labels_are_paired_by_position_with_a_warning(labels):
    with pytest.warns(fbcopt.InputWarning, match="different labels") as caught:
        problem = fbcopt.Problem(SR, RD.set_axis(labels), snr_db=20)
    assert (problem.relay_destination.tolist(), problem.names) == ([0.4, 1.1, 3], ("1", "2", "3"))
    assert caught[0].filename == __file__


def test_names():
    assert fbcopt.Problem([1, 2, 3], RD, snr_db=0).names == ("B", "A", "C")
    assert fbcopt.Problem(*[pd.Series([1, 2])] * 2, snr_db=0).names == ("1", "2")
    assert fbcopt.Problem(1, 1, snr_db=0, names=["roof"]).names == ("roof",)
    with pytest.raises(fbcopt.InputError, match="names must be 2 texts"):
        fbcopt.Problem([1, 2], [1, 2], snr_db=0, names="AB")


@pytest.mark.parametrize(
    "call",
    [
        lambda: fbcopt.Problem([MASKED, MASKED], np.ones((2, 2)), snr_db=0),
        lambda: fbcopt.Problem([1, 1], tuple(MASKED), snr_db=0),
        lambda: fbcopt.Problem(1, 1, snr_db=np.ma.masked),
        lambda: fbcopt.Problem(1, 1, snr_db=np.ma.array(20.0, mask=True)),
        lambda: Topology(MASKED, [1, 1]),
        lambda: Topology([1], [1], MASKED[1]),
        lambda: Topology.from_positions((0, 0), [MASKED], (0, 1)),
        lambda: fbcopt.sweep(gains=(np.ones((2, 1)), np.ones((2, 1)), MASKED)),
        lambda: fbcopt.sweep(snr_db=MASKED),
        lambda: fbcopt.sweep(relays=MASKED),
    ],
)
def test_masked_entries_are_refused(call):
    with pytest.raises(fbcopt.InputError, match="masked"):
        call()


def test_a_mask_that_hides_nothing_is_accepted():
    whole = np.ma.array([1.0, 2.0], mask=False)
    assert fbcopt.Problem([whole], [whole], snr_db=np.ma.array(3.0)).snr_db == 3


@pytest.mark.parametrize("second", [[RD, RD], (RD, RD[::-1]), pd.DataFrame([RD, RD])])
def test_a_list_of_series_is_aligned(second):
    with reordered():
        problem = fbcopt.Problem([SR, SR[::-1]], second, snr_db=20)
    assert problem.source_relay.tolist() == [[0.8, 1.5, 2.2]] * 2
    assert problem.relay_destination.tolist() == [[1.1, 0.4, 3]] * 2
    assert problem.names == ("A", "B", "C")


def test_rows_agree_with_each_other_where_the_hops_do_not():
    other = RD.rename(str.lower)
    with pytest.warns(fbcopt.InputWarning, match="different labels") as caught:
        problem = fbcopt.Problem([SR, SR], [other, other[::-1]], snr_db=20)
    assert (len(caught), problem.relay_destination.tolist()) == (1, [[0.4, 1.1, 3]] * 2)


def test_coordinates_are_aligned():
    source, end = pd.Series({"x": 0, "y": 1}), pd.Series({"y": 1, "x": 2})
    with reordered():
        topology = Topology.from_positions(source, pd.DataFrame({"y": [1], "x": [0.5]}), end)
    assert topology == Topology.from_positions((0, 1), [(0.5, 1)], (2, 1))


@pytest.mark.parametrize("labels", [{}, {"A": 7, "B": 8, "C": 9}])
def test_a_changed_copy_keeps_the_names_while_they_hold(labels):
    first, second = SR.rename(labels), RD.rename(labels)
    problem = fbcopt.Problem(first, second[first.index], snr_db=20)
    for change in ({"snr_db": 20}, {"relay_destination": second}, {"source_relay": first[::-1]}):
        with contextlib.nullcontext() if "snr_db" in change else reordered():
            copy = dataclasses.replace(problem, **change)
        assert (copy, copy.names) == (problem, problem.names)
    assert dataclasses.replace(problem, source_relay=[1], relay_destination=[2]).names == ("1",)
    with pytest.warns(fbcopt.InputWarning, match="different labels"):
        dataclasses.replace(problem, relay_destination=RD.rename(str.lower))
