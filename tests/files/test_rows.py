"""Rows that are not gains: column numbers, statistics, loggers' codes and unmarked draws."""

import numpy as np
import pandas as pd
import pytest
from channel_files import RD, SR, mat5, outcome, read, saved

import fbcopt
from fbcopt._files.formats import bulk

ENDS = {"source": "S", "destination": "D"}
# Files with no header, and codes that are insisted on, are doubted: see test_pitfalls.py.
pytestmark = pytest.mark.filterwarnings("ignore:columns with no names|.*more than was sent")
PAIRS = pd.DataFrame(np.column_stack([SR, RD]))
FRAME = pd.DataFrame({"sr": SR, "rd": RD})
BODY = "A,0.8,1.1\nB,1.5,0.4\nC,2.2,3\n"
NAMED = "relay,sr,rd\n" + BODY
FIRST, SECOND = np.random.default_rng(0).exponential(size=(2, 6, 3))
WIDE = pd.DataFrame(np.hstack([FIRST, SECOND]), columns=["sr1", "sr2", "sr3", "rd1", "rd2", "rd3"])

LEFT_OUT = {
    "pandas header": (PAIRS.to_csv(index=False), {}),
    "pandas header and index": (PAIRS.to_csv(), {}),
    "pandas header, by position": (PAIRS.to_csv(), {"sr_column": 2, "rd_column": 3}),
    "pandas header and names": (PAIRS.set_axis(list("ABC")).to_csv(), {}),
    "pandas header, turned": (PAIRS.T.to_csv(), {"sr_column": "row1", "rd_column": "row2"}),
    "pandas header, xlsx": (saved(PAIRS.to_excel, index=False), {}),
    "pandas header, json": (PAIRS.to_json(orient="split"), {}),
    "average and deviation": (NAMED + "Average,1.5,1.5\nStd. dev.,0.7,1.35", {}),
    "maximum": (NAMED + "Max,2.2,3", {}),
    "describe": (pd.concat([FRAME, FRAME.describe()]).to_csv(), {}),
    "mean with no header": (BODY + "Mean:,1.5,1.5", {}),
    "mean at the side": ("hop,A,B,C,mean\nsr,.8,1.5,2.2,1.5\nrd,1.1,.4,3,1.5", {}),
}


@pytest.mark.parametrize("smallest", [bulk.SMALLEST, 0])
@pytest.mark.parametrize("case", LEFT_OUT)
def test_margins_are_left_out_with_a_note(case, smallest, monkeypatch):
    monkeypatch.setattr(bulk, "SMALLEST", smallest)
    data, options = LEFT_OUT[case]
    channels = read(data, **options)
    assert (channels.source_relay.tolist(), channels.relay_destination.tolist()) == (SR, RD)
    assert "left out" in channels.notes[0]


def test_margins_are_not_draws():
    numbered = pd.DataFrame(WIDE.to_numpy()).to_csv(index=False)
    described = pd.concat([WIDE, WIDE.agg(["mean", "min", "max"])]).to_csv()
    for channels in (read(numbered, draws_axis=0), read(described)):
        np.testing.assert_array_equal(channels.source_relay, FIRST, strict=True)


def long(**columns):
    return pd.DataFrame(columns | {"sr": FIRST.ravel(), "rd": SECOND.ravel()}).to_csv(index=False)


ROUNDS = np.repeat(range(6), 3)
DOUBTFUL = [
    ("0 1\n2 3\n4 6", {}, "line 1 .* columns' numbers", 3),
    ("0,1\n-2.5,3\n4,6", {"unit": "db"}, "columns' numbers", 3),
    ("1,2,3,1,2,3\n.5,.6,.7,.8,.9,1", {"draws_axis": 0}, "columns' numbers", 6),
    (pd.Series(SR).to_csv(header=False), {}, "as an index does", 3),
    (NAMED + "Mean,1.5,1.5\nSpread,0.7,1.3", {}, "line 5: 'Mean' may be a statistic", 5),
    (NAMED + "Max,0.3,0.2", {}, "'Max' may be a statistic", 4),
    ("relay,sr,rd\nMean,1.5,1.5\n" + BODY, {}, "line 2: 'Mean'", 4),
    (NAMED + ",4.5,4.5", {}, "line 5 is the sum", 4),
    (NAMED + ",0.7,1.35", {}, "only row with no name", 4),
    (NAMED + "Ortalama,1.5,1.5", {}, "line 5 is the mean", 4),
    ("sr,rd\n.8,1.1\n1.5,.4\n2.2,3\n4.5,4.5", {}, "line 5 is the sum", 4),
    (FRAME.describe().to_csv(), {}, "'count' may be a statistic", 8),
    (pd.concat([FRAME, FRAME.agg(["max"])]).to_json(), {}, "record 4 is called 'max'", 4),
    (pd.concat([WIDE, WIDE.agg(["mean", "std"])]).to_csv(index=False), {}, "line 8 is the", 24),
    (long(batch=ROUNDS), {}, "'batch' repeats.*--draw-column 'batch'", 18),
    (long(k=np.tile([1, 2, 3], 6)), {}, "'k' repeats", 18),
    (long(batch=[text for n in "abcdef" for text in (n, "", "")]), {}, "'batch' repeats", 18),
    (long(id=range(18), round=ROUNDS), {}, "'round' varies", 18),
    (long(time=np.arange(18) / 10), {}, "'time' varies", 18),
    (long(snr=np.repeat([0, 9], 9), trial=ROUNDS % 3), {}, "'snr' groups the rows too", 18),
    (pd.concat([FRAME, FRAME]).to_csv(), {}, "column '1' repeats", 6),
    (mat5({"run": ROUNDS, "sr": FIRST.ravel(), "rd": SECOND.ravel()}), {}, "'run' varies", 18),
    ("rssi_sr,rssi_rd\n-60,-70\n127,-65", {"tx_dbm": 0}, "line 3.*127 is far", 2),
    ("pl_sr,pl_rd\n60,70\n62,0", {}, "line 3, column 'pl_rd': 0 is far", 2),
    ("sr,rd\n1e-6,2e-6\n9999,1e-6", {}, "9999 is far", 2),
    ("src,dst,pl\nS,a,0\na,D,60", ENDS, "line 2.*0 is far", 1),
    ("src,dst,pl\nS,a,61\na,D,60\nS,b,58\nb,D,65\nS,a,6", ENDS, "line 6.*6 is far", 2),
]


@pytest.mark.parametrize(("data", "options", "cause", "size"), DOUBTFUL, ids=range(len(DOUBTFUL)))
def test_doubtful_rows_are_refused_unless_the_user_insists(data, options, cause, size):
    with pytest.raises(fbcopt.InputError, match=f"{cause}.*--as-is"):
        read(data, **options)
    assert read(data, as_is=True, **options).source_relay.size == size


@pytest.mark.parametrize("name", ["round", "run", "timestamp", "seed", "frame", "Messung"])
def test_the_offered_draw_column_gives_the_draws(name):
    data = long(**{name: ROUNDS})
    with pytest.raises(fbcopt.InputError, match=f"--draw-column '{name}'"):
        read(data)
    np.testing.assert_array_equal(read(data, draw_column=name).source_relay, FIRST, strict=True)


@pytest.mark.parametrize(
    ("data", "relays"),
    [
        ("sr,rd\n1,1\n2,2\n3,3", 3),
        ("sr,rd\n" + "1.5,1.5\n" * 5, 5),
        ("pl_sr,pl_rd\n60,70\n62,74\n64,72\n62,72", 4),
        ("0.0,1.0\n0.8,1.1\n1.5,0.4", 3),
        ("1,0.5\n2,0.4\n3,0.1", 3),
        (NAMED + "D,1.5,1.5", 4),
        ("relay,sr,rd\nMax,.3,.2\nMin,.4,.5\nAda,.6,.7", 3),
        ("relay,floor,time,sr,rd\nA,1,0,1,2\nB,1,1,2,1\nC,2,2,3,5\nD,2,3,5,1", 4),
        ("seed,los,note,sr,rd\n7,1,,1,2\n7,0,moved,2,1\n7,1,,3,5\n7,1,,5,1", 4),
        ("sr_db,rd_db\n0,-50\n-55,-60", 2),
    ],
)
def test_ordinary_rows_are_kept(data, relays):
    assert read(data).source_relay.shape == (relays,)


@pytest.mark.parametrize(
    ("column", "usual", "code", "options"),
    [
        *(("rssi", -60, code, {"tx_dbm": 0}) for code in (127, 0, 255, -128, -999)),
        *(("path_loss", 60, code, {}) for code in (0, -1, 999)),
        ("rssi", -60, 127, {"unit": "db"}),
        ("value", 60, 0, {"unit": "loss-db"}),
    ],
)
def test_a_loggers_code_is_not_averaged(column, usual, code, options):
    data = f"src,dst,{column}\nS,a,{usual}\nS,a,{code}\na,D,{usual}\na,D,{usual}"
    channels = read(data, **ENDS, **options)
    assert channels.source_relay == pytest.approx([1e-6], rel=1e-12)
    assert any("1 logger's code skipped, at line 3" in note for note in channels.notes)
    insisted = read(data, as_is=True, **ENDS, **options).source_relay
    other = 10 ** (code / 10 * -np.sign(usual))
    assert insisted == pytest.approx([(1e-6 + other) / 2], rel=1e-12)


@pytest.mark.parametrize(("readings", "files"), [(2, 200), (10, 50), (10_000, 1)])
def test_fading_and_shadowing_pass(readings, files):
    rng = np.random.default_rng(readings)
    links = np.repeat(["S,a", "S,b", "a,D", "b,D"], readings)
    for _ in range(files):
        fading = 10 * np.log10(rng.exponential(size=(4, readings)))
        rssi = np.rint(rng.uniform(-90, -45, (4, 1)) + rng.normal(0, 6, fading.shape) + fading)
        lines = (f"{link},{value:.0f}" for link, value in zip(links, rssi.flat, strict=True))
        channels, doubts = outcome("\n".join(["src,dst,rssi", *lines]), ENDS | {"tx_dbm": 0})
        assert doubts == []
        found = [*channels.source_relay, *channels.relay_destination]
        np.testing.assert_allclose(found, (10 ** (rssi / 10)).mean(axis=1), rtol=1e-3)
