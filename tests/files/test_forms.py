"""Every layout in every form gives the clean file's gains, and no bytes raise anything else."""

import functools
import multiprocessing
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

import numpy as np
import pytest
from channel_files import FORMS, LAYOUTS, RD, SR, UNITS, outcome, read, table
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fbcopt
from fbcopt._files.formats import bulk, child


def check(channels, layout, unit, sr, rd):
    shape = (2, len(sr)) if layout == "draw" else (len(sr),)
    assert channels.source_relay.shape == channels.relay_destination.shape == shape
    np.testing.assert_allclose(channels.source_relay, np.broadcast_to(sr, shape), rtol=1e-13)
    np.testing.assert_allclose(channels.relay_destination, np.broadcast_to(rd, shape), rtol=1e-13)
    assert channels.unit == unit
    names = [str(i + 1) if layout == "draw" else f"Tür{i}" for i in range(len(sr))]
    assert list(channels.names) == names


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form, layout, monkeypatch):
    for unit in UNITS:
        columns, options = table(layout, unit)
        data = FORMS[form](columns)
        check(read(data, **options), layout, unit, SR, RD)
        if isinstance(data, str):
            with monkeypatch.context() as patch:  # Again, as if the file were large.
                patch.setattr(bulk, "SMALLEST", 0)
                check(read(data, **options), layout, unit, SR, RD)


@settings(max_examples=400)
@given(
    st.lists(st.tuples(*[st.floats(-12, 6).map(lambda e: 10**e)] * 2), min_size=1, max_size=12),
    st.sampled_from(LAYOUTS),
    st.sampled_from(list(UNITS)),
    st.sampled_from(list(FORMS)),
)
def test_random_networks_round_trip(relays, layout, unit, form):
    sr, rd = zip(*relays, strict=True)
    columns, options = table(layout, unit, sr, rd)
    data = FORMS[form](columns)
    # Gains of +40 dB look like losses, and a loss of 0 dB among far greater ones like a logger's
    # code. The option that the message offers must then work.
    offers = {f"or --unit {unit} to take them": {"unit": unit}}
    if unit == "loss-db" and any(-10 * np.log10(gain) % 1 == 0 for gain in sr + rd):
        offers["give --as-is if it is a reading"] = {"as_is": True}
    while True:
        try:
            channels = read(data, **options)
            break
        except fbcopt.InputError as error:
            (offer,) = (words for words in offers if words in str(error))
            options |= offers.pop(offer)
            assume(form != "total row" or "as_is" not in options)  # That keeps the total too.
    check(channels, layout, unit, sr, rd)


@functools.cache
def worker():
    resource = pytest.importorskip("resource")
    cap = resource.RLIMIT_DATA, (2**32, 2**32)
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), resource.setrlimit, cap)


def teardown_module():
    worker().shutdown()
    worker.cache_clear()


def isolated(data):
    """Damage can crash a library, so a child reads the file: the same one, until it crashes."""
    try:
        return worker().submit(child.answer, data).result()
    except BrokenProcessPool:
        worker.cache_clear()
        raise


def reads_or_refuses(data, options):
    channels, _ = outcome(data, options, isolated)
    if channels:
        gains = np.array([channels.source_relay, channels.relay_destination])
        assert gains.size and gains.shape[-1] == len(channels.names)
        assert (np.isfinite(gains) & (gains >= 0)).all()


OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "unit": st.sampled_from(list(UNITS)),
        "layout": st.sampled_from(["relays", "draws"]),
        "relays": st.integers(1, 2),
        "combine": st.just("sum"),
        "missing": st.just(2),
        "drop_incomplete": st.just(True),
        "where": st.just("1=1"),
        "draws_axis": st.integers(0, 1),
        "draw_column": st.sampled_from(["1", "relay"]),
    },
) | st.sampled_from([{}, {"source": "1", "destination": "2"}, {"sr_column": "1", "rd_column": "2"}])
OPTIONS |= st.just({"layout": "matrix", "source": "1", "destination": "2", "reciprocal": True})
PIECES = [*'\n\n\n,,;\t "#[]{}:-.12', "sr", "rd", "sr1", "rd1", "src", "dst", "db", "1e999", "2i"]
PIECES += ['"sr":', '"rd":', "sr,rd\n", "src,dst,gain\n", "null", "relay", "nan", "\x93NUMPY"]


@settings(max_examples=600)
@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=30).map("".join), OPTIONS)
def test_arbitrary_bytes_raise_only_input_error(data, options):
    reads_or_refuses(data, options)


@functools.cache
def sample(form, layout):
    columns, options = table(layout, "db")
    data = FORMS[form](columns)
    return data.encode() if isinstance(data, str) else data, options


@settings(max_examples=600)
@given(
    st.sampled_from(list(FORMS)),
    st.sampled_from(LAYOUTS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), max_size=3),
)
def test_damaged_files_raise_only_input_error(form, layout, edits):
    data, options = sample(form, layout)
    for where, removed, inserted in edits:
        at = int(where * len(data))
        data = data[:at] + inserted + data[at + removed :]
    reads_or_refuses(data, options)
