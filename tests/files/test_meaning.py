"""Files that could be misread: each gives the right gains, or a message with the fix."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.io
from channel_files import RD, SR, mat5, mat73, read, saved, workbook

import fbcopt

ENDS = {"source": "S", "destination": "D"}
FRAME = pd.DataFrame({"sr": SR, "rd": RD})
PAIRS = np.column_stack([SR, RD])
BODY = "0.8,1.1\n1.5,0.4\n2.2,3\n"

EXAMPLES = {
    **{f"header {h}": (f"{h}\n{BODY}", {}) for h in (
        "g_SR,g_RD", "Source-Relay,Relay-Destination", "S->R,R->D", "s2r,r2d", "hop 1,hop 2",
        "sourceRelayGain,relayDestGain", "|h_sr|^2,|h_rd|²", "source to relay,relay to destination",
        "# columns: sr, rd", "% sr rd", "sep=,\nsr,rd", "sr,rd\n[-],[-]",
    )},
    **{f"pandas {o}": (FRAME.to_json(orient=o), {}) for o in (
        "columns", "index", "records", "split", "table", "values",
    )},
    "pandas printed": (FRAME.to_string(), {}),
    "pandas turned": (FRAME.T.to_csv(), {}),
    "markdown": ("| sr | rd |\n|---|---|\n|0.8|1.1|\n|1.5|0.4|\n|2.2|3|\n", {}),
    "a row a hop": ("sr 0.8 1.5 2.2\nrd 1.1 0.4 3", {}),
    "no header": (BODY, {}),
    "no header, names": ("A,0.8,1.1\nB,1.5,0.4\nC,2.2,3", {}),
    "by position": ("1 1.1 .8\n2 .4 1.5\n3 3 2.2", {"sr_column": 3, "rd_column": 2}),
    "by name": ("Run 4\nup,down\n" + BODY, {"sr_column": "up", "rd_column": "Down"}),
    "unit wins": ("h_sr,h_rd\n" + BODY, {"unit": "gain"}),
    "other columns": ("sr_m,sr,rd,rd_delay,sd\n9,.8,1.1,9,9\n9,1.5,.4,9,9\n9,2.2,3,9,9", {}),
    "commented row": ("sr,rd\n# 9,9\n" + BODY, {}),
    "names with signs": ("relay,sr,rd\n#1,.8,1.1\n#2,1.5,.4\n#3,2.2,3", {}),
    "total, named last": ("sr,rd,relay\n.8,1.1,A\n1.5,.4,B\n2.2,3,C\n4.5,4.5,Sum", {}),
    "rows of means": ("kind,sr,rd\nmean,.8,1.1\nmean,1.5,.4\nmean,2.2,3", {}),
    "remark below": ("sr,rd,note\n" + BODY + ",,see log", {}),
    "npy pairs": (saved(np.save, PAIRS), {}),
    "npy rows": (saved(np.save, PAIRS.T), {"sr_column": "row1", "rd_column": "row2"}),
    "npz with a pickle": (saved(np.savez, sr=SR, rd=RD, config={"seed": 1}), {}),
    "mat struct": (saved(scipy.io.savemat, {"run": {"sr": SR, "rd": RD}, "N": 3}), {}),
    "mat matrix": (saved(scipy.io.savemat, {"G": PAIRS, "snr_db": 20}), {}),
    "mat by name": (mat5({"a": SR, "b": RD}), {"sr_column": "a", "rd_column": "b"}),
    "chosen sheet": (workbook(A=[["sr", "rd"], [1, 1]], B=[["sr", "rd"], *PAIRS.tolist()]),
                     {"sheet": "B"}),
    "json with a comment": ("// run 4\n" + json.dumps({"sr": SR, "rd": RD}, indent=1), {}),
}  # fmt: skip


@pytest.mark.filterwarnings("ignore:columns with no names")
@pytest.mark.parametrize("case", EXAMPLES)
def test_reads_the_worked_example(case):
    data, options = EXAMPLES[case]
    channels = read(data, **options)
    assert (channels.source_relay.tolist(), channels.relay_destination.tolist()) == (SR, RD)


@pytest.mark.parametrize(
    ("data", "options", "gains"),
    [
        ("sr [dB]  rd [dB]\n-10  -20", {}, [0.1, 0.01]),
        ("sr (dB) rd (dB)\n-10 -20", {}, [0.1, 0.01]),
        ("sr,rd\ndB,dB\n-10,-20", {}, [0.1, 0.01]),
        ("sr,rd\n-10 dB,-20 dB", {}, [0.1, 0.01]),
        ("sr,rd,unit\n-10,-20,dB", {}, [0.1, 0.01]),
        ("# unit: dB\nsr,rd\n10,20", {}, [10, 100]),
        ('{"unit": "loss-db", "sr": [10], "rd": [20]}', {}, [0.1, 0.01]),
        ('{"path_loss_db": {"sr": [10], "rd": [20]}}', {}, [0.1, 0.01]),
        ("h_sr_db,h_rd_db\n-10,-inf", {}, [0.1, 0]),
        ("sr_db,rd_linear\n-10,2", {}, [0.1, 2]),
        ("PLsr,PLrd\n50,60", {}, [1e-5, 1e-6]),
        ("sr,rd\n56,61", {"unit": "gain"}, [56, 61]),
        ("h_sr,h_rd\n-2,0.5", {}, [4, 0.25]),
        ("sr,rd\n(3+-4j),2i", {}, [25, 4]),
        ("sr_re,sr_im,rd_re,rd_im\n3,4,0,2", {}, [25, 4]),
        ("rssi_sr,rssi_rd\n-50,-60", {"tx_dbm": 10}, [1e-6, 1e-7]),
        ("sr;rd\n1.234,5;15.000", {}, [1234.5, 15000]),
        ("sr;rd\n1,500;2,250", {}, [1.5, 2.25]),
        ('sr,rd\n"1,234.5","15,000"', {}, [1234.5, 15000]),
        ("sr\trd\n1,500\t2,250", {"decimal": "point"}, [1500, 2250]),
        (saved(np.savez, h_sr=np.int8([100]), h_rd=np.int8([-2])), {"unit": "amplitude"}, [1e4, 4]),
    ],
)
def test_units_and_spellings(data, options, gains):
    channels = read(data, **options)
    assert [*channels.source_relay, *channels.relay_destination] == pytest.approx(gains, rel=1e-14)


REFUSALS = [
    ("sr,rd\n56,61\n70,66", {}, "look like losses in dB; give --unit loss-db"),
    ("sr_db,rd_db\n56,61", {}, "--unit loss-db"),
    ("h_sr,h_rd\n-56,-61", {}, "--unit db"),
    ("sr_loss,rd_loss\n-56,-61", {}, "--unit db"),
    ("sr_loss,rd_loss\n1e-6,1e-7", {}, "--unit gain"),
    ("sr_loss,rd_loss\n1e6,1e7", {}, "too large for dB"),
    ("sr_loss_db,rd_loss_db\n56,61", {"unit": "db"}, "use --unit loss-db"),
    ("sr_db,rd\n3,4", {}, "do not state the same unit"),
    ("h_sr,g_rd\n3,4", {}, "do not state the same unit"),
    ("# gains in dB\nsr,rd\n3,4", {}, "around the data mentions dB"),
    (",Path loss,\nrelay,sr (dB),rd (dB)\nA,3,4", {}, "mentions loss"),
    ("snr_sr,snr_rd\n3,4", {}, "--snr-db 0"),
    ("sr_mw,rd_mw\n3,4", {}, "in doubt"),
    ("sr_dbm,rd_dbm\n-60,-70", {}, "--tx-dbm and --noise-dbm"),
    ("sr,rd,unit\n3,4,dB\n3,4,linear", {}, "mixes"),
    ("sr,rd\n1+2i,3", {"unit": "db"}, "is complex"),
    ("sr,rd\n1+0j,3+0j", {}, "no imaginary part"),
    ("sr,rd\n1,inf", {}, "line 2, column 'rd'.*no finite gain"),
    ("sr,rd\n1,2\n#DIV/0!,2", {}, "line 3, column 'sr': '#DIV/0!' is not a number"),
    ("sr,rd\n1_0,2", {}, "not a number"),
    ("sr,rd\n0,8,1,1", {}, "line 2 has 4 cells.*decimal commas"),
    ("sr,rd\n1,5,2", {}, "line 2 has 3 cells"),
    ("relay sr rd x\nA 1 2 3\nB 2 3", {}, "line 3 has 3 cells"),
    ("sr\trd\n1,500\t2,250", {}, "decimals or thousands"),
    ("sr;rd\n0,8;1.234", {}, "different marks"),
    ('sr,rd,note\n1,2,"open\n3,4,x\n', {}, "line 2: a quotation mark"),
    ("relay,sr,rd\nA,1,2\n#B,3,4", {}, "line 3 may be a comment"),
    ("sr,rd\n1,2\n\nsr,rd\n3,4", {}, "line 4"),
    ("sr,rd,sr_db,rd_db\n1,1,0,0", {}, "choose with --sr-column"),
    (workbook(A=[["sr", None, "rd"], [1, 2, 1, 2], [5, 6, 7, 8]]), {}, "has values but no name"),
    ("sr_distance,rd_distance\n5,6", {}, "found no gains"),
    ("sr_x,sr_y,rd_x,rd_y\n1,2,3,4", {}, "no column for the sr hop"),
    ("sr_a,sr_p,rd_a,rd_p\n1,2,3,4", {}, "cannot tell whether A, P are relays"),
    ("sr1,sr2,rd1\n1,2,3", {}, "'sr2' has no partner"),
    ("# down up\n1 2\n3 4\n5 6", {}, "found no gains"),
    ("time,relay,sr,rd\n0,A,1,2\n1,A,3,4", {}, "line 3.*--draw-column"),
    ("draw,relay,sr,rd\n0,A,1,2\n0,B,1,2\n1,A,3,4\n1,A,3,4", {}, "draw '1'.*exactly one row"),
    ("sr,rd\n" + "1,2\n" * 1001, {}, "1,001 relays.*--draws-axis"),
    ("1.5,2\n3.5,4", {}, "no names"),
    ("0,8\n1,5\n2,2", {}, "one column with decimal commas"),
    ("relay sr rd\nRoof top 1 2", {}, "line 2 has 4 cells"),
    ('[{"id": 1, "sr": [1, 2, 3], "rd": [1, 2, 3]}]', {}, "--draws-axis"),
    ("sr,rd\n", {}, "no data"),
    ("sr,rd\n1,2", ENDS, "--source does not apply"),
    ("sr,rd\n1,2", {"sr_column": "rd"}, "both hops"),
    ("sr,rd\n1,2", {"unit": "decibel"}, "choose from gain"),
    ("sr,rd\n1,2", {"encoding": "nope"}, "unknown --encoding"),
    ("sr,rd\n1,2", {"noise_dbm": -90}, "needs --tx-dbm"),
    ("src,dst,gain\nS,a,1\na,D,1", {}, "needs --source and --destination; the nodes are S, a, D"),
    ("src,dst,gain\nS,a,1\nD,a,1", ENDS, "links are directed"),
    ("src,dst,gain\nS,a,1\na,E,1", ENDS, "--destination 'D' is not a node"),
    ("src,dst,value\nS,a,56\na,D,61", ENDS, "--unit loss-db"),
    ("src,dst,distance\nS,a,5\na,D,6", ENDS, "--value-column"),
    ("src,dst,packet_loss,channel\nS,a,5,11\na,D,6,11", ENDS, "--value-column"),
    ("src,dst,rssi,loss\nS,a,-50,0\na,D,-60,0", ENDS, "several columns"),
    ("src,dst,rssi,tx_power\nS,a,-50,0\na,D,-60,9", ENDS | {"tx_dbm": 0}, "'tx_power' varies"),
    ('{"sr": [1], "rd": [2], "sr": [3]}', {}, "'sr' appears twice"),
    ('{"sr": [1], "rd": [true]}', {}, "not a number"),
    ('{"sr": [1, 2], "rd": [2]}', {}, "shape"),
    ('{"sr": [1],\n"rd": [2],}', {}, "line 2 is not valid JSON"),
    ('{"h_sr": [[1, 0], [0, 1], [1, 1]], "h_rd": [[1, 0], [0, 1], [1, 1]]}', {}, "imaginary"),
    (saved(np.save, np.ones((4, 6))), {}, "--draws-axis 0"),
    (mat5({"sr": np.ones((3, 200)), "rd": np.ones((3, 200))}), {}, "3 x 200.*--draws-axis 1"),
    (mat5({"sr": np.ones((5, 3)), "rd": np.ones((3, 5))}), {}, "matrices of one shape"),
    (workbook(A=[["sr", "rd"], [1, 1]], B=[["sr", "rd"], [2, 2]]), {}, "--sheet"),
    (workbook(A=[["sr", "rd"], [1, "=A2*2"]]), {}, "row 2, column 'rd'"),
    (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "save it as xlsx"),
]


@pytest.mark.parametrize(("data", "options", "cause"), REFUSALS, ids=range(len(REFUSALS)))
def test_refusal_names_the_cause(data, options, cause):
    with pytest.raises(fbcopt.InputError, match=cause):
        read(data, **options)


FIRST, SECOND = np.arange(1.0, 16).reshape(5, 3) / 8, np.arange(16.0, 31).reshape(5, 3) / 8
BOTH = np.hstack([FIRST, SECOND])
LONG = [(d, "ABC"[r], FIRST[d, r], SECOND[d, r]) for r in range(3) for d in range(5)]
LINKS = [row for d, r, a, b in LONG for row in ((d, "S", r, a), (d, r, "D", b))]


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


DRAWS = {
    "npz": (saved(np.savez, sr=FIRST, rd=SECOND), {}),
    "npz, fortran order": (saved(np.savez, sr=np.asfortranarray(FIRST), rd=SECOND), {}),
    "mat v5": (mat5({"sr": FIRST, "rd": SECOND}), {}),
    "mat v7.3": (mat73({"sr": FIRST, "rd": SECOND}), {}),
    "columns": (mat73({"sr": FIRST.T, "rd": SECOND.T}), {"draws_axis": 1}),
    "columns, by the names": (mat5({"sr": FIRST.T, "rd": SECOND.T, "names": list("ABC")}), {}),
    "npy": (saved(np.save, BOTH), {"draws_axis": 0}),
    "npy columns": (saved(np.save, BOTH.T), {"draws_axis": 1}),
    "npy of three axes": (saved(np.save, np.dstack([FIRST, SECOND])), {}),
    "savetxt": (saved(np.savetxt, BOTH), {"draws_axis": 0}),
    "lettered": (csv("sr_A,sr_B,sr_C,rd_A,rd_B,rd_C", BOTH), {}),
    "from zero": (csv("S-R0,S-R1,S-R2,R0-D,R1-D,R2-D", BOTH), {}),
    "stems": (csv("u1,u2,u3,v1,v2,v3", BOTH), {"sr_column": "u", "rd_column": "v"}),
    "long": (csv("trial,relay,sr,rd", LONG), {}),
    "long, no names": (csv("t,sr,rd", [(d, a, b) for d, _, a, b in LONG]), {"draw_column": "t"}),
    "links": (csv("time,src,dst,gain", LINKS), ENDS | {"draw_column": "time"}),
    "records of relays": (
        json.dumps([{"relay": r, "sr": [*FIRST[:, r]], "rd": [*SECOND[:, r]]} for r in range(3)]),
        {},
    ),
    "records": (json.dumps([{"sr": [*r[:3]], "rd": [*r[3:]]} for r in BOTH]), {}),
}


@pytest.mark.parametrize("case", DRAWS)
def test_draws_keep_their_axes(case):
    data, options = DRAWS[case]
    channels = read(data, **options)
    np.testing.assert_array_equal(channels.source_relay, FIRST, strict=True)
    np.testing.assert_array_equal(channels.relay_destination, SECOND, strict=True)


def test_repeated_readings_are_averaged_in_linear_power():
    channels = read("tx,rx,loss_db\nS,7,10\ns,7.0,20\nS,7,n/a\n7,D,30\n7,S,99\nS,8,5", **ENDS)
    assert [*channels.source_relay, *channels.relay_destination] == pytest.approx([0.055, 0.001])
    notes = "\n".join(channels.notes)
    assert "1 blank reading skipped, at line 4" in notes
    assert "node 8 lacks a hop (no reading to D)" in notes
    assert "averaged in linear power" in notes


def test_incomplete_draws_are_reported():
    channels = read(csv("time,src,dst,gain", LINKS[1:]), draw_column="time", **ENDS)
    assert channels.draw_names == ("1", "2", "3", "4")
    np.testing.assert_array_equal(channels.source_relay, FIRST[1:])
    assert any("left out 1 draw" in note for note in channels.notes)


def test_transmit_and_noise_power_give_the_snr():
    channels = read("sr_dbm,rd_dbm\n-70,-80", tx_dbm=14, noise_dbm=-100)
    problem = channels.problem(blocklength=100)
    assert problem.snr * problem.source_relay == pytest.approx([1000])
    with pytest.raises(fbcopt.InputError, match="not both"):
        channels.problem(snr_db=20)


def test_a_code_page_is_noted_or_given():
    data = "relay,sr,rd\nКрыша,1,2".encode("cp1251")
    assert "--encoding" in read(data).notes[0]
    assert read(data, encoding="cp1251").names == ("Крыша",)


def test_nothing_is_unpickled(monkeypatch):
    objects = np.array([SR, RD[:2]], object)
    files = [pickle.dumps(PAIRS), saved(np.save, objects), saved(np.savez, sr=objects, rd=RD)]
    monkeypatch.setattr(pickle, "load", pytest.fail)
    for data in files:
        with pytest.raises(fbcopt.InputError, match="pickle"):
            fbcopt.read_channels(io.BytesIO(data))
