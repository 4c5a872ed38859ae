"""What a file says beside its gains: units, counts, and columns that are not used."""

import json

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from channel_files import RD, SR, read, saved, workbook

import fbcopt

DB = {"sr": [10.0, 20.0, 10.0], "rd": [0.0, 10.0, 20.0]}
PAIRS = np.column_stack([DB["sr"], DB["rd"]])
ROWS = [["sr", "rd"], *PAIRS.tolist()]
BODY = "10,0\n20,10\n10,20\n"
FIRST, SECOND = np.random.default_rng(0).exponential(size=(2, 6, 3))


def mat(**variables):
    return saved(scipy.io.savemat, variables)


def hdf5(arrays, where, **attributes):
    def write(file):
        with h5py.File(file, "w") as root:
            root.update(arrays)
            for name in where:
                root[name].attrs.update(attributes)

    return saved(write)


def formatted(number_format):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    for row in book.active["A2:B4"]:
        for cell in row:
            cell.number_format = number_format
    return saved(book.save)


STATED = {
    "attribute": hdf5(DB, DB, units="dB"),
    "attribute of the file": hdf5(DB, ["/"], unit=np.bytes_("dB")),
    "attribute of a matrix": hdf5({"G": PAIRS}, ["G"], units="dB"),
    "number format": formatted('0.0 "dB"'),
    "escaped number format": formatted(r"0.0\ \d\B"),
    "scale": json.dumps(DB | {"scale": "dB"}),
    "footer": f"sr,rd\n{BODY}# unit: dB",
}


@pytest.mark.parametrize("case", STATED)
def test_a_stated_unit_is_used(case):
    assert read(STATED[case]).source_relay == pytest.approx([10, 100, 10])


MENTIONED = {
    "footer": saved(np.savetxt, PAIRS, header="sr rd", footer="values in dB"),
    "footer with no header": saved(np.savetxt, PAIRS, footer="values in dB"),
    "remark": f"sr,rd,note\n{BODY},,all in dB",
    "beside the header": f"sr,rd,values in dB\n{BODY}",
    "against amplitudes": f"# values in dB\nh_sr,h_rd\n{BODY}",
    "text variable": mat(**DB, description="channel gains in dB"),
    "mat flag": mat(**DB, isdB=True),
    "npz flag": saved(np.savez, **DB, in_db=True),
    "json flag": json.dumps(DB | {"db": True}),
    "json comment": "// in dB\n" + json.dumps(DB),
    "log scale": json.dumps(DB | {"scale": "log"}),
    "unknown unit": json.dumps(DB | {"unit": "dBi"}),
    "attribute": hdf5(DB, DB, long_name="gain in dB"),
    "other sheet": workbook(About=[["All gains are in dB"]], Data=ROWS),
}


@pytest.mark.filterwarnings("ignore:columns with no names")
@pytest.mark.parametrize("case", MENTIONED)
def test_a_mentioned_unit_needs_the_option(case):
    with pytest.raises(fbcopt.InputError, match=r"(mentions|states the unit).*give --unit"):
        read(MENTIONED[case])
    assert read(MENTIONED[case], unit="db").source_relay == pytest.approx([10, 100, 10])


def test_the_name_of_a_file_may_mention_db(tmp_path):
    for name in ("gains_dB.csv", "snr_20dB.csv", "feedback.db"):
        (tmp_path / name).write_text("sr,rd\n" + BODY)
    with pytest.raises(fbcopt.InputError, match="mentions dB"):
        fbcopt.read_channels(tmp_path / "gains_dB.csv")
    for name in ("snr_20dB.csv", "feedback.db"):
        assert fbcopt.read_channels(tmp_path / name).unit == "gain"


@pytest.mark.parametrize(
    "data",
    [
        json.dumps(DB | {"snr": {"value": 20, "unit": "dB"}}),
        json.dumps(DB | {"snr_unit": "dB", "about": "SNR is 20 dB", "db": False, "unit": "-"}),
        hdf5(DB | {"snr": [0, 10]}, ["snr"], units="dB"),
        mat(**DB, xlabel="SNR (dB)", note="path loss exponent 3"),
        formatted("0.00"),
    ],
    ids=range(5),
)
def test_the_units_of_settings_are_not_the_gains(data):
    assert read(data).source_relay.tolist() == DB["sr"]


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize(
    "counts", [{"N": 3, "trials": 6}, {"p": {"numRelays": 3}}, {"h_sd": np.ones(6)}]
)
def test_counts_show_the_axis_of_the_draws(counts, turn):
    channels = read(mat(g_sr=turn(FIRST), g_rd=turn(SECOND), **counts))
    np.testing.assert_array_equal(channels.source_relay, FIRST, strict=True)


def test_counts_show_draws_of_one_relay():
    channels = read(mat(sr=FIRST[:, 0], rd=SECOND[:, 0], N=1, trials=6))
    np.testing.assert_array_equal(channels.source_relay, FIRST[:, :1], strict=True)


@pytest.mark.parametrize(
    ("data", "shape"),
    [
        (mat(sr=FIRST.T, rd=SECOND.T, N=3), (6, 3)),
        (mat(sr=FIRST.T, rd=SECOND.T, relays=3, trials=3), (6, 3)),
        (mat(sr=FIRST[:, 0], rd=SECOND[:, 0], trials=6), (6, 1)),
        (mat(sr=FIRST.ravel(), rd=SECOND.ravel(), N=3, trials=6), (18, 1)),
        ("relay,sr1,sr2,rd1,rd2\nA,1,2,3,4\nB,2,1,4,3\nC,5,1,1,2", (2, 3)),
        ("g_sr2,g_rd2\n" + BODY, (1, 3)),
    ],
    ids=range(6),
)
def test_a_doubtful_axis_needs_the_option(data, shape):
    with pytest.raises(fbcopt.InputError, match="--draws-axis"):
        read(data)
    assert read(data, draws_axis=1).source_relay.shape == shape


@pytest.mark.parametrize(
    ("data", "gains"),
    [
        ("relay,h_sr2,h_rd2\n1,0.8,1.1\n2,1.5,0.4\n3,2.2,3", SR),
        (mat(h_sr2=SR, h_rd2=RD), SR),
        (mat(hSR_2=FIRST, hRD_2=SECOND), FIRST),
    ],
    ids=range(3),
)
def test_a_lone_two_may_mean_squared(data, gains):
    with pytest.raises(fbcopt.InputError, match=r"may mean squared.*--unit gain"):
        read(data)
    np.testing.assert_array_equal(read(data, unit="gain").source_relay, gains, strict=True)


@pytest.mark.parametrize(
    ("data", "options", "direct"),
    [
        ("sr,rd,sd,height\n1,2,3,4", {}, "'sd' is not used"),
        ("sr1,rd1,g_SD,height\n1,2,3,4", {}, "'g_SD' is not used"),
        (mat(h_sr=SR, h_rd=RD, h_sd=0.1, height=4), {}, "'h_sd' is not used"),
        (
            "src,dst,gain,height\nS,a,1,4\na,D,2,4\nS,D,3,4",
            {"source": "S", "destination": "D"},
            "left out 1 reading from S to D",
        ),
    ],
    ids=range(4),
)
def test_what_is_not_used_is_named(data, options, direct):
    notes = read(data, **options).notes
    assert f"{direct}: the direct link is not read" in notes
    assert "not used: 'height'" in notes


def test_a_varying_transmit_power_is_refused_in_every_layout():
    with pytest.raises(fbcopt.InputError, match="'tx_power' varies"):
        read("rssi_sr,rssi_rd,tx_power\n-60,-70,0\n-55,-62,10", tx_dbm=0)
