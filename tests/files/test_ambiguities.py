"""Files that must not be misread in silence, and ordinary ones that must raise no doubt."""

import contextlib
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


@pytest.mark.parametrize(
    ("header", "options"),
    [
        *((header, {}) for header in ("sr,sr_q,rd", "sr1,sr1_j,rd1", "g_sr,g_sr_quadrature,g_rd")),
        ("sr,sr_q,rd", {"unit": "amplitude"}),
    ],
)
def test_what_may_be_the_other_part_of_a_hop(header, options):
    text, other = f"{header}\n0.5,0.2,1", header.split(",")[1]
    with pytest.warns(fbcopt.InputWarning, match=f"'{other}' is not used"):
        read(text, **options)
    assert hops(text, unit="gain").ravel().tolist() == [0.5, 1]


def test_a_wide_matrix_is_a_guess_unless_something_counts_its_relays():
    gains = {"sr": DRAWS.T, "rd": DRAWS.T}
    with pytest.warns(fbcopt.InputWarning, match="3 x 5.*--draws-axis 1"):
        assert hops(saved(scipy.io.savemat, gains)).shape == (2, 3, 5)
    assert hops(saved(scipy.io.savemat, gains | {"relays": 5})).shape == (2, 3, 5)
    assert hops(saved(scipy.io.savemat, gains), relays=3).shape == (2, 5, 3)


@pytest.mark.parametrize(("unit", "value"), [("gain", 1e9), ("amplitude", 1e4), ("loss-db", -70)])
def test_a_gain_that_no_channel_has(unit, value):
    with pytest.warns(fbcopt.InputWarning, match="far beyond what a channel has"):
        read(f"sr,rd\n{value},{value}", unit=unit)
    assert hops(f"sr,rd\n{value},{value}", unit=unit, as_is=True).min() > 1e6


@pytest.mark.parametrize("place", range(6))
@pytest.mark.parametrize("nodes", ["SABD", "1234"])
def test_remarks_beside_a_matrix_of_nodes(place, nodes):
    rows = [["", *nodes], *([name, *row] for name, row in zip(nodes, LOSSES, strict=True))]
    for row, remark in zip(rows, ["why", "ok", "", "moved", "7"], strict=True):
        row.insert(place, remark)
    options = {"layout": "matrix", "unit": "loss-db", "source": nodes[0], "destination": nodes[3]}
    for table in (rows, zip(*rows, strict=True)):
        if place == 0 and nodes == "1234":
            continue  # The remarks are then where the nodes' names belong.
        channels = read("\n".join(",".join(map(str, row)) for row in table), **options)
        np.testing.assert_allclose(channels.source_relay, [0.1, 0.01])
        np.testing.assert_allclose(channels.relay_destination, [1e-5, 1e-6])


@pytest.mark.parametrize(
    ("name", "values", "advice"),
    [("yield", [0.91, 0.97, 0.88, 0.95], None), ("f", [2.4, 5.8, 2.4, 5.8], "--where 'f=2.4'")],
)
def test_only_a_value_that_links_share_is_a_band(name, values, advice):
    links = {"time": [1, 2, 3, 4], "src": [*"SSAA"], "dst": [*"AADD"], "gain": [1, 3, 5, 7]}
    text = pd.DataFrame(links | {name: values}).to_csv(index=False)
    with pytest.warns(fbcopt.InputWarning, match=advice) if advice else contextlib.nullcontext():
        assert hops(text, **ENDS).tolist() == [[2], [6]]


def test_the_advice_finds_a_link_among_other_columns():
    text = "0 0 1 0.5 7\n1 1 3 0.25 7\n2 0 2 0.5 7\n3 2 3 0.125 7\n4 1 2 0.5 7"
    with pytest.raises(fbcopt.InputError, match="--from-column 2 --to-column 3 --value-column 4"):
        read(text, source=0, destination=3)


def test_a_variable_is_read_alone_with_the_unit_beside_it():
    both = np.array([[10.0, 0], [-10, 20], [0, 10]])
    others = {"sr": DRAWS, "rd": DRAWS, "old": {"sr": [1, 2], "rd": [3, 4]}}
    data = saved(scipy.io.savemat, {"sample": both, "unit": "dB", **others})
    found = hops(data, variable="sample", layout="relays")
    np.testing.assert_allclose(found, [[10, 0.1, 1], [1, 100, 10]])
    assert hops(data, variable="old", unit="gain").tolist() == [[1, 2], [3, 4]]
    for wrong in (data, "a,b\n1,2"):
        with pytest.raises(fbcopt.InputError, match="--variable 'a' is not one variable"):
            read(wrong, variable="a")
