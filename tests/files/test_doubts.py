"""Files that must not be misread in silence, and ordinary ones that must raise no doubt."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from channel_files import read, saved

import fbcopt

ENDS = {"source": "S", "destination": "D"}
LOSSES = np.array([[0, 10, 20, 30], [10, 0, 40, 50], [20, 40, 0, 60], [30, 50, 60, 0.0]])
DRAWS = np.arange(1, 16).reshape(5, 3) / 10


def hops(data, **options):
    channels = read(data, **options)
    return np.array([channels.source_relay, channels.relay_destination])


def structs(values):
    return np.array([(value, value) for value in values], [("sr", object), ("rd", object)])


@pytest.mark.parametrize("half", [np.triu, np.tril])
@pytest.mark.parametrize("unit", ["gain", "db", "loss-db"])
def test_a_triangle_of_zeros_is_unfilled(half, unit):
    values = half({"gain": 10 ** (-LOSSES / 10), "db": -LOSSES, "loss-db": LOSSES}[unit])
    options = {"layout": "matrix", "unit": unit, "source": 2, "destination": 3}
    sparse = saved(scipy.io.savemat, {"M": scipy.sparse.csc_matrix(values)})
    for data in (sparse, saved(np.savetxt, values)):
        found = hops(data, reciprocal=True, **options)
        np.testing.assert_allclose(found, [[0.1, 1e-5], [0.01, 1e-6]])


def test_zeros_are_gains_if_the_user_says_so():
    data = saved(np.save, np.triu(LOSSES))
    found = hops(data, layout="matrix", unit="gain", source=2, destination=4, as_is=True)
    assert found.tolist() == [[0, 40], [30, 60]]


@pytest.mark.parametrize(
    ("corner", "expected"),
    [("dst", [[4], [8]]), ("Rx\\Tx", [[4], [8]]), ("src", [[2], [6]]), ("Tx\\Rx", [[2], [6]])],
)
def test_the_corner_may_say_that_rows_receive(corner, expected):
    table = pd.DataFrame(np.arange(1, 10).reshape(3, 3), [*"SaD"], [*"SaD"])
    assert hops(table.to_csv(index_label=corner), layout="matrix", **ENDS).tolist() == expected


@pytest.mark.parametrize("options", [{}, {"sr_column": "hSRre", "rd_column": "hRDre"}])
def test_parts_that_are_run_together_with_the_hop(options):
    assert hops("hSRre,hSRim,hRDre,hRDim\n3,4,0,2", **options).tolist() == [[25], [4]]


def test_a_real_part_without_its_partner():
    with pytest.warns(fbcopt.InputWarning, match="'b_imag_part' is not used|'a_imag_part' is not"):
        read("a_re,a_imag_part,b_re,b_imag_part\n3,4,1,2", sr_column="a_re", rd_column="b_re")


@pytest.mark.parametrize("word", ["loss_pct", "packet_loss", "loss_rate", "loss percent"])
def test_a_named_share_of_packets_is_no_path_loss(word):
    with pytest.raises(fbcopt.InputError, match="leaves its unit in doubt"):
        read(f"up_{word},down_{word}\n40,50", sr_column=f"up_{word}", rd_column=f"down_{word}")


@pytest.mark.parametrize(
    ("data", "relays"),
    [
        (saved(scipy.io.savemat, {"relay": structs(DRAWS.T)}), 3),
        (saved(scipy.io.savemat, {"trial": structs(DRAWS[:, 0])}), 1),
        (saved(scipy.io.savemat, dict.fromkeys(("sr", "rd"), DRAWS[None, None, :, 0])), 1),
        (json.dumps({"trials": [{"sr": x, "rd": x} for x in DRAWS[:, 0]]}), 1),
    ],
    ids=["relay structs", "trial structs", "third axis", "trial records"],
)
def test_a_structure_that_points_to_other_draws(data, relays):
    with pytest.warns(fbcopt.InputWarning, match="--draws-axis"):
        read(data)
    np.testing.assert_array_equal(hops(data, relays=relays)[0], DRAWS[:, :relays])


def log(column):
    return f"{column},src,dst,gain\n0,S,a,1\n1,a,D,2\n2,S,a,3\n3,a,D,6"


@pytest.mark.parametrize("column", ["", "unix_time", "Elapsed (s)", "pkt", "LQI", "temperature"])
def test_what_a_logger_notes_raises_no_doubt(column):
    assert hops(log(column), **ENDS).tolist() == [[2], [4]]


@pytest.mark.parametrize("column", ["delay_time", "time_of_arrival", "channel"])
def test_the_time_of_a_ray_does(column):
    with pytest.warns(fbcopt.InputWarning, match="--combine sum"):
        read(log(column), **ENDS)


def test_keywords_are_checked_as_those_of_any_function():
    with pytest.raises(TypeError, match=r"^read_channels\(\) got an unexpected .* 'units'$"):
        fbcopt.read_channels(io.StringIO("sr,rd\n1,2"), units="db")
    with pytest.raises(fbcopt.InputError, match="draws_axis must be a whole number"):
        read("sr,rd\n1,2", draws_axis=False)
