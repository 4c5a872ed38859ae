"""Each kind of pitfall in other formats and under other names, and the options that settle it."""

import io
import json
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from channel_files import FORMS, RD, SR, mat73, read, saved, workbook, zipped

import fbcopt

ENDS = {"source": "S", "destination": "D"}
FIRST, SECOND, DIRECT = np.random.default_rng(0).exponential(size=(3, 30, 3))
SOME_FORMS = pytest.mark.parametrize("form", ["semicolons", "xlsx", "mat v7", "npz", "json lines"])


def mat(format="5", **variables):
    return saved(scipy.io.savemat, variables, format=format)


def gains(data, **options):
    channels = read(data, **options)
    return np.array([channels.source_relay, channels.relay_destination])


def doubted(data, advice, **options):
    with pytest.warns(fbcopt.InputWarning, match=advice):
        return gains(data, **options)


def close(found, expected):
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-12, strict=True)


def links(**columns):
    repeats = len(next(iter(columns.values()))) // 2
    return {"src": ["S", "a"] * repeats, "dst": ["a", "D"] * repeats} | columns


@SOME_FORMS
@pytest.mark.parametrize(("name", "values"), [("Loss [%]", [40, 60]), ("loss", [2, 11])])
def test_lost_packets_are_no_path_loss(form, name, values):
    with pytest.raises(fbcopt.InputError, match="several columns fit"):
        read(FORMS[form](links(sinr=[21, 14], **{name: values})), **ENDS)


def test_a_reading_beside_an_snr_is_sure_only_with_its_unit():
    close(gains(FORMS["commas"](links(snr=[9, 5], pl_db=[60, 70])), **ENDS), [[1e-6], [1e-7]])
    data = FORMS["commas"](links(snr=[9, 5], loss=[60, 70]))
    close(doubted(data, "--value-column 'loss'", **ENDS), [[1e-6], [1e-7]])


@pytest.mark.parametrize("form", ["mat v5", "mat v7.3", "npz", "json"])
def test_a_varying_direct_link_shows_draws(form):
    hops = {"gSR": list(FIRST[:5, 0]), "gRD": list(SECOND[:5, 0])}
    assert gains(FORMS[form](hops | {"gSD": list(DIRECT[:5, 0])})).shape == (2, 5, 1)
    assert gains(FORMS[form](hops | {"gSD": [0.1] * 5})).shape == (2, 5)
    named = hops | {"gSD": list(DIRECT[:5, 0]), "names": list("ABCDE")}
    assert gains(FORMS[form](named)).shape == (2, 5)


def test_rows_that_may_be_draws_are_doubted():
    hops = {"sr": FIRST[:, 0], "rd": SECOND[:, 0]}
    data = saved(np.savez, **hops, N=30)
    assert doubted(data, "--draws-axis 0 for 30 draws").shape == (2, 30)
    assert gains(data, layout="relays").shape == gains(data, relays=30).shape == (2, 30)
    assert gains(data, layout="draws").shape == gains(data, relays=1).shape == (2, 30, 1)
    table = pd.DataFrame(hops | {"sd": DIRECT[:, 0]}).to_csv()
    assert doubted(table, "direct link varies.*--layout relays").shape == (2, 30, 1)
    with pytest.raises(fbcopt.InputError, match="relays is 4, but the gains are of 30"):
        read(data, relays=4)


@SOME_FORMS
def test_linear_losses(form):
    data = FORMS[form]({"sr_attenuation": [1e6, 4e6], "rd_attenuation": [2e5, 1e7]})
    with pytest.raises(fbcopt.InputError, match=r"; give --unit loss if linear$"):
        read(data)
    close(gains(data, unit="loss"), [[1e-6, 2.5e-7], [5e-6, 1e-7]])
    small = FORMS[form]({"PLsr": [10, 0], "PLrd": [10, 20]})
    close(doubted(small, "nothing states.*--unit gain.*--unit loss "), [[0.1, 1], [0.1, 0.01]])


def test_a_stated_kind_of_loss():
    close(gains("sr_loss_linear,rd_loss_linear\n50,1e3"), [[0.02], [1e-3]])
    close(gains("sr_loss_db,rd_loss_db\n10,0"), [[0.1], [1]])
    with pytest.raises(fbcopt.InputError, match="use --unit loss-db"):
        read("sr_loss_db,rd_loss_db\n60,70", unit="loss")


def test_readings_that_are_all_codes():
    with pytest.raises(fbcopt.InputError, match="255 dBm is more than was sent"):
        read(FORMS["json"](links(value=[255, 255])), unit="dbm", tx_dbm=20, **ENDS)
    for code in (0, -128):
        doubted(f"rssi_sr,rssi_rd\n{code},{code}", f"--missing {code} ", tx_dbm=0)


@SOME_FORMS
@pytest.mark.parametrize("ids", [[7, 8, 9, 10], list("pqrs")])
def test_a_packets_number_names_no_relay(form, ids):
    data = FORMS[form]({"t": [0, 0, 1, 1], "id": ids, "sr": [1, 2, 3, 4], "rd": [8, 7, 6, 4]})
    close(gains(data, draw_column="t"), [[[1, 2], [3, 4]], [[8, 7], [6, 4]]])


@pytest.mark.parametrize("word", ["pow", "norm2", "Quadrat", "energy"])
def test_a_name_that_may_mean_squared(word):
    options = {"sr_column": 1, "rd_column": 2}
    with pytest.raises(fbcopt.InputError, match="--unit gain for"):
        read(f"h_sr_{word},h_rd_{word}\n2,3", **options)
    close(doubted("h_up,h_down\n2,3", "--unit gain for", **options), [[4], [9]])
    close(gains("h_up,h_down\n-2,3", **options), [[4], [9]])


@SOME_FORMS
@pytest.mark.parametrize(
    "pair", ["{}_I {}_Q", "I_{} Q_{}", "h{}I h{}Q", "h_{} h_{}_imag", "{}_r {}_i", "h{} h{}imag"]
)
def test_the_imaginary_part_is_kept(form, pair):
    names = [*pair.format("sr", "sr").split(), *pair.format("rd", "rd").split()]
    data = FORMS[form](dict(zip(names, [[3, 1], [4, 0], [0, 1], [-2, 1]], strict=True)))
    for options in ({}, {"sr_column": names[0], "rd_column": names[2]}):
        close(gains(data, **options), [[25, 1], [4, 2]])


def test_letters_that_are_no_parts():
    close(gains("i,q,sr_db,rd_db,sr_i,sr_q\n0,x,0,10,3,4"), [[1], [10]])
    close(gains("a_I,a_Q,b_I,b_Q\n3,4,0,2", sr_column=1, rd_column=3), [[25], [4]])
    doubted("h_sr,h_rd,imag_sr,imag_rd\n3,0,4,2", "'imag_.*' is not used")


@SOME_FORMS
def test_bands_and_rays(form):
    data = FORMS[form](links(freq=[2.4, 2.4, 5, 5], gain=[1, 2, 3, 8]))
    close(doubted(data, "differ in 'freq'.*--combine sum.*--where", **ENDS), [[2], [5]])
    close(gains(data, combine="mean", **ENDS), [[2], [5]])
    close(gains(data, combine="sum", **ENDS), [[4], [10]])
    close(gains(data, where={"freq": "2.40"}, **ENDS), [[1], [2]])
    close(gains(data, where="freq=5", **ENDS), [[3], [8]])
    close(gains(FORMS[form](links(time=[1, 2, 3, 4], gain=[1, 2, 3, 8])), **ENDS), [[2], [5]])


BANDS = "band,relay,sr,rd\nx,A,1,2\nx,B,2,3\ny,A,3,4\ny,B,5,1"


def test_rows_of_relays_are_chosen_and_combined_too():
    close(gains(BANDS, where=["band=Y", "relay=B"]), [[5], [1]])
    close(gains(BANDS, combine="sum"), [[4, 7], [6, 4]])


@SOME_FORMS
@pytest.mark.parametrize("name", ["pwr", "Pt", "EIRP", "pa_level", "tx_power_dbm"])
def test_a_column_of_transmit_powers(form, name):
    data = FORMS[form](links(rssi=[-60, -70], **{name: [10, 10]}))
    close(doubted(data, f"--tx-column '{name}'", tx_dbm=0, **ENDS), [[1e-6], [1e-7]])
    close(gains(data, tx_dbm=10, **ENDS), [[1e-7], [1e-8]])
    data = FORMS[form](links(rssi=[-60, -70], **{name: [10, -10]}))
    close(gains(data, tx_column=name, **ENDS), [[1e-7], [1e-6]])


NODES = ["S", "R1", "R2", "D"]
GAINS = np.array([[0, 1, 2, 9], [1.5, 0, 7, 3], [2.5, 7, 0, 4.5], [9, 8, 6, 0]]) / 8
FRAME = pd.DataFrame(GAINS, NODES, NODES)
FROM_ONE = {"source": 1, "destination": 4}
MATRICES = {
    "header only": (FRAME.to_csv(index=False), ENDS),
    "row names only": (FRAME.to_csv(header=False), ENDS),
    "printed": (FRAME.to_string(), ENDS),
    "title": ("Hall 2\n" + FRAME.to_csv(sep="\t", index_label="from"), ENDS),
    "xlsx": (saved(FRAME.to_excel, startrow=2, startcol=1), ENDS),
    "json": (FRAME.to_json(orient="split"), ENDS),
    "named nodes": (json.dumps({"nodes": NODES, "G": GAINS.tolist(), "snr_db": 20}), ENDS),
    "numbered nodes": (pd.DataFrame(GAINS).to_csv(), {"source": 0, "destination": 3}),
    "savetxt": (saved(np.savetxt, GAINS + np.diag([np.nan] * 4)), FROM_ONE),
    "sparse": (mat(G=scipy.sparse.csc_array(GAINS)), FROM_ONE),
    "one of two": (mat(G=GAINS, dist=GAINS * 3), FROM_ONE | {"value_column": "G"}),
    "triangle": (FRAME.where(np.triu(GAINS) > 0).T.to_csv(), ENDS | {"reciprocal": True}),
}


@pytest.mark.parametrize("case", MATRICES)
def test_rows_send_and_columns_receive(case):
    data, options = MATRICES[case]
    close(gains(data, layout="matrix", **options), np.array([[1, 2], [3, 4.5]]) / 8)


def test_a_reading_serves_its_opposite_only_where_that_has_none():
    data = "t,src,dst,gain\n0,S,a,1\n0,a,S,9\n0,D,a,2\n1,a,S,3\n1,a,D,4"
    close(gains(data, reciprocal=True, draw_column="t", **ENDS), [[[1], [3]], [[2], [4]]])


def test_missing_values():
    channels = read(
        "relay,sr,rd\nA,1,lost\nB,2,3\nC,-1,5", missing=["LOST", -1], drop_incomplete=True
    )
    assert (channels.names, channels.source_relay.tolist()) == (("B",), [2])
    channels = read(
        mat(sr=[[1], [np.nan], [3]], rd=[[4], [5], [6]]), relays=1, drop_incomplete=True
    )
    assert (channels.draw_names, channels.source_relay.tolist()) == (("1", "3"), [[1], [3]])
    close(gains(BANDS[:-8], draw_column="band", drop_incomplete=True), [[[1, 2]], [[2, 3]]])


def test_axes_of_length_one():
    data = saved(np.savez, sr=FIRST.T[None, :, None], rd=SECOND.T[:, None])
    close(gains(data, relays=3), [FIRST, SECOND])
    close(gains(saved(np.save, np.hstack([FIRST, SECOND])[:, None]), relays=3), [FIRST, SECOND])


def sparse73(**rows):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        for name, row in rows.items():
            matrix, group = scipy.sparse.csc_array([row]), root.create_group(name)
            group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
            group.attrs["MATLAB_sparse"] = 1
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        mat("4", sr=SR, rd=scipy.sparse.csc_array([RD])),
        mat(sr=scipy.sparse.csc_array([SR]), rd=RD, huge=scipy.sparse.eye_array(10**4).tocsc()),
        sparse73(sr=SR, rd=RD),
        mat(G=np.column_stack([SR, RD]), used=np.ones(3, bool)),
    ],
    ids=range(4),
)
def test_kinds_of_workspace(data):
    close(gains(data), [SR, RD])


def test_cells_keep_their_shape():
    cells = {"sr": FIRST[:5].astype(object), "rd": SECOND[:5].astype(object)}
    for data in (mat(**cells), mat73(cells)):
        close(gains(data), [FIRST[:5], SECOND[:5]])


@pytest.mark.parametrize(
    "write", [lambda r: saved(np.save, r), lambda r: workbook(A=r), json.dumps]
)
def test_columns_with_no_names_are_doubted(write):
    data = write([[5, 0.1], [9, 0.2], [12, 0.3]])
    close(doubted(data, "--sr-column 1 --rd-column 2"), gains(data, layout="relays"))


def calculated(rows, *values, marked=True):
    """A workbook whose formulas are saved with these values."""
    archive = zipfile.ZipFile(io.BytesIO(workbook(A=rows)))
    members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = members["xl/worksheets/sheet1.xml"].replace("<v></v>", "<v />").replace("<v/>", "<v />")
    members["xl/worksheets/sheet1.xml"] = sheet.replace("<v />", "<v>{}</v>").format(*values)
    if not marked:
        members["xl/workbook.xml"] = members["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")
    return zipped(members)


def test_formulas():
    rows = [["sr_db", "rd_db"], ["=1-1", "=5+5"]]
    close(gains(calculated(rows, 0, 10, marked=False)), [[1], [10]])
    close(gains(calculated(rows, 0, 0, marked=False)), [[1], [1]])
    close(doubted(calculated(rows, 0, 10), "A!A2 is saved as 0", unit="db"), [[1], [10]])
    unused = [["sr", "rd", "x"], [1, 2, "=A2"], [3, 4, "=A3"], ["=SUM(A2:A3)", "=SUM(B2:B3)"]]
    close(gains(workbook(A=unused)), [[1, 3], [2, 4]])


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (workbook(A=[["=1", "=2"], [1, 2], [3, 4]]), {}, "A1 was never calculated"),
        (workbook(A=[["src", "dst", "gain"], ["S", "a", 1], ["a", "D", "=1"]]), ENDS, "C3 was"),
        (BANDS, {"where": "band=z"}, "'band' holds x, y"),
        (BANDS, {"where": "band"}, "is not COLUMN=VALUE"),
        (BANDS[:-8], {"draw_column": "band"}, "give --drop-incomplete"),
        (mat(sr=FIRST.T, rd=SECOND.T, los=np.ones(30)), {"where": "los=1", "relays": 3}, "no row"),
        ("sr,rd\n1,\n,2", {"drop_incomplete": True}, "every relay lacks a reading"),
        ("sr,rd\n1,2", {"layout": "relays", "draws_axis": 0}, "both the draws and the relays"),
        ("sr,rd\n1,2", {"layout": "wide"}, "choose from relays, draws, links, matrix"),
        (mat(sr=FIRST, rd=SECOND), {"combine": "mean"}, "--combine does not apply"),
        ("sr,rd\n1,2", {"reciprocal": True}, "--reciprocal does not apply"),
        ("sr_pl,rd_pl,p\n60,70,0", {"tx_column": "p"}, "not in dBm"),
        ("sr,rd,p_mw\n-60,-70,1", {"tx_column": "p_mw"}, "a transmit power in dBm is needed"),
        ("0,1,2,3\n1,0,5,6\n2,5,0,7\n3,6,7,0", {"layout": "matrix", "source": 1, "destination": 3},
         "may number the nodes"),
        (",,,\n5,,,\n6,7,,\n8,9,4,", {"layout": "matrix"} | FROM_ONE, "needs a diagonal"),
    ],
    ids=range(15),
)  # fmt: skip
def test_refusals(data, options, cause):
    with pytest.raises(fbcopt.InputError, match=cause):
        read(data, **options)
