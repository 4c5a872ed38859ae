"""A solution reports the links that were solved, however a formulation came by them."""

import dataclasses
import math
import pickle
import tracemalloc

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLE, link_error, rayleigh
from scipy import stats

import fbcopt
from fbcopt.extend import Design, Formulation, Program
from fbcopt_formulations.original import Original
from fbcopt_formulations.power import Power

FIELDS = ("rates", "throughput", "error", "design_error", "x", "link_errors", "link_snrs")


def scaled(given, factor=2):
    hops = {name: factor * getattr(given, name) for name in ("source_relay", "relay_destination")}
    return dataclasses.replace(given, **hops)


def original(network):
    return network.program("log", -math.log1p(-network.error))


class Edited(Formulation):
    def __init__(self, edit):
        self.edit = edit

    def design(self, network, solve):
        program = self.edit(network)
        return Design(program, solve(program))


class Stated(Original):
    def __init__(self, snr):
        vars(self)["snr"] = snr

    def state_links(self, network):
        return network.with_snr(self.snr(network))


def by_center_and_scale(network):
    center, scale = network.normal_approximation(2 * network.link_snr())
    return dataclasses.replace(original(network), center=center, scale=scale)


def in_place(network):
    program = original(network)
    program.center[:], program.scale[:] = network.normal_approximation(2 * network.link_snr())
    return program


def from_lists(network):
    fields = vars(by_center_and_scale(network))
    lists = {name: fields[name].tolist() for name in ("weights", "owner", "center", "scale")}
    return Program(**lists, tail="log", budget=[fields["budget"]] * network.draws)


def by_message(network):
    return network.link_snr() / (1 + network.message)


DOUBLED = {
    "stated": Stated(lambda network: 2 * network.link_snr()),
    "another network": Edited(lambda network: original(scaled(network))),
    "center and scale": Edited(by_center_and_scale),
    "in place": Edited(in_place),
    "from lists": Edited(from_lists),
}


def assert_same(ours, theirs, fields=FIELDS):
    for name in fields:
        np.testing.assert_allclose(
            getattr(ours, name), getattr(theirs, name), rtol=1e-9, atol=1e-30, err_msg=name
        )


@pytest.mark.parametrize("how", DOUBLED)
@pytest.mark.parametrize("problem", [EXAMPLE, rayleigh(6, 3, snr_db=-6)], ids=["one", "batch"])
def test_doubled_snrs_are_doubled_gains(how, problem):
    ours, theirs = fbcopt.solve(problem, DOUBLED[how]), fbcopt.solve(scaled(problem))
    assert ours.links_changed and not theirs.links_changed
    assert theirs.silent.any() == problem.batched
    assert_same(ours, theirs)
    pd.testing.assert_frame_equal(fbcopt.network_bounds(ours), fbcopt.network_bounds(theirs))


@pytest.mark.parametrize("how", DOUBLED)
def test_doubled_snrs_select_as_doubled_gains(how):
    problem = rayleigh(40, 4, snr_db=0)
    assert_same(fbcopt.select_relays(problem, DOUBLED[how]), fbcopt.select_relays(scaled(problem)))


def test_the_simulation_runs_the_stated_links():
    problem = dataclasses.replace(EXAMPLE, snr_db=5, blocklength=50, error=0.2)
    ours, theirs = (
        fbcopt.simulate(solution, 2000, source_destination=1, relay_relay=1)
        for solution in (fbcopt.solve(problem, DOUBLED["stated"]), fbcopt.solve(scaled(problem)))
    )
    pd.testing.assert_frame_equal(ours, theirs)


def test_a_link_can_depend_on_its_message_and_its_decoder():
    problem = rayleigh(5, 3, snr_db=20)
    for solution in fbcopt.solve(problem, Stated(by_message)):
        one, order = solution.problem, solution.order.tolist()
        success = mp.mpf(1)
        for place, i in enumerate(order):
            gains = {j: one.source_relay[j] for j in order[place:]} | {3: one.relay_destination[i]}
            for j, gain in gains.items():
                error = link_error(one, gain / (1 + place), solution.rates[i])
                assert solution.link_errors[i, j] == pytest.approx(float(error), 1e-9, 1e-30)
                assert solution.link_snrs[i, j] == pytest.approx(100 * gain / (1 + place))
                success *= 1 - error
        assert solution.error == pytest.approx(float(1 - success), rel=1e-9)


def test_the_bounds_stay_below_the_shannon_limit_of_the_stated_links():
    leaky = Stated(lambda network: network.link_snr() / (1 + 0.01 * network.link_snr()))
    weaker = 100 * np.minimum(EXAMPLE.source_relay, EXAMPLE.relay_destination)
    limit = np.log2(1 + weaker / (1 + 0.01 * weaker)).sum() / 4
    row = fbcopt.network_bounds(fbcopt.solve(EXAMPLE, leaky)).iloc[0]
    assert row.achievable < row.converse < limit


@pytest.mark.parametrize("problem", [EXAMPLE, rayleigh(4, 2)], ids=["one", "batch"])
def test_another_blocklength(problem):
    shorter = Edited(lambda network: original(dataclasses.replace(network, blocklength=100)))
    ours = fbcopt.solve(problem, shorter)
    theirs = fbcopt.solve(dataclasses.replace(problem, blocklength=100))
    assert_same(ours, theirs, (*FIELDS, "payload_bits", "blocklength"))
    pd.testing.assert_frame_equal(fbcopt.network_bounds(ours), fbcopt.network_bounds(theirs))


def test_a_blocklength_for_each_draw():
    problem, lengths = rayleigh(3, 3), np.array([50, 300, 2000])
    each = Edited(lambda network: original(dataclasses.replace(network, blocklength=lengths)))
    for ours, n in zip(fbcopt.solve(problem, each), lengths, strict=True):
        theirs = fbcopt.solve(dataclasses.replace(ours.problem, blocklength=n))
        assert_same(ours, theirs, (*FIELDS, "payload_bits", "blocklength"))


def test_links_that_change_in_one_part_of_a_batch_only():
    problem = rayleigh(8192 + 5, 3)
    last_part = Edited(lambda n: by_center_and_scale(n) if n.draws == 5 else original(n))
    solution = fbcopt.solve(problem, last_part)
    assert_same(solution[:8192], fbcopt.solve(problem[:8192]))
    assert_same(solution[8192:], fbcopt.solve(scaled(problem[8192:])))


def test_powers_and_their_bound_follow_the_links():
    class TwoAntennas(Power):
        def state_links(self, network):
            return network.with_snr(2 * network.link_snr())

    class InDesign(Power):
        def design(self, network, solve):
            return super().design(scaled(network), solve)

    problem = rayleigh(20, 3, snr_db=0)
    theirs, fields = fbcopt.solve(scaled(problem), "power"), (*FIELDS, "source_power")
    assert_same(fbcopt.solve(problem, TwoAntennas()), theirs, (*fields, "upper_bound"))
    assert_same(fbcopt.solve(problem, InDesign()), theirs, fields)
    assert fbcopt.solve(problem, InDesign()).upper_bound is None
    selected = fbcopt.select_relays(scaled(problem), "power")
    for formulation in (TwoAntennas(), InDesign()):
        assert_same(fbcopt.select_relays(problem, formulation), selected, ["throughput"])


def test_a_scale_of_no_awgn_link_gives_errors_and_no_bounds():
    def wider(network):
        return dataclasses.replace(original(network), scale=2 * original(network).scale)

    solution = fbcopt.solve(EXAMPLE, Edited(wider))
    z = solution.program.margins(solution.program.start)
    assert solution.error == pytest.approx(1 - stats.norm.cdf(z).prod(), rel=1e-9)
    assert solution.link_errors.sum() == pytest.approx(stats.norm.sf(z).sum())
    for study in (fbcopt.network_bounds, fbcopt.simulate):
        with pytest.raises(fbcopt.InputError, match=r"SNRs cannot be derived.*state_links"):
            study(solution)

    batch = fbcopt.solve(rayleigh(4, 3, snr_db=30), Edited(wider))
    assert batch.error == pytest.approx(1e-3, rel=1e-9)
    assert batch.x[2] == pytest.approx(fbcopt.solve(batch.problem[2], Edited(wider)).x)
    with pytest.raises(fbcopt.InputError, match="one draw at a time"):
        _ = batch[2].link_errors


def test_other_links_than_the_protocols_give_only_the_error():
    def own_relay_only(network):
        program, own = original(network), network.message == network.decoder
        return dataclasses.replace(
            program, owner=[0, 1, 2], center=program.center[:, own], scale=program.scale[:, own]
        )

    solution = fbcopt.solve(EXAMPLE, Edited(own_relay_only))
    assert solution.error == pytest.approx(1e-3, rel=1e-9)
    for name in ("link_errors", "link_snrs", "x"):
        with pytest.raises(fbcopt.InputError, match="3 links that are not the protocol's 9"):
            getattr(solution, name)


def test_a_formulation_that_is_changed_afterwards_changes_no_result():
    formulation = Stated(by_message)
    solution = fbcopt.solve(rayleigh(4, 3, snr_db=30), formulation)
    vars(formulation)["snr"] = lambda network: network.link_snr()
    assert solution.error == pytest.approx(1e-3, rel=1e-9)
    with pytest.raises(fbcopt.InputError, match="not those that it now states"):
        _ = solution.link_errors


def test_a_batch_keeps_the_snrs_of_its_hops_and_does_not_ask_for_them_again():
    problem, formulation = rayleigh(4, 3), Stated(lambda network: 2 * network.link_snr())
    solution = fbcopt.solve(problem, formulation)
    vars(formulation)["snr"] = pytest.fail
    assert_same(solution, fbcopt.solve(scaled(problem)))


def test_memory_grows_with_the_relays_and_not_the_links():
    problem, formulation = rayleigh(2000, 100), Stated(by_message)
    fbcopt.solve(problem[:2], formulation)
    tracemalloc.start()
    solution = fbcopt.solve(problem, formulation)
    assert solution.error.shape == (2000,)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000 * 5150 / 2
    assert len(pickle.dumps(solution)) < 100 * 2000 * 100


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda network: network.link_snr(), "must return a Network"),
        (lambda network: network.with_snr([1, 2]), r"snr must have shape \(1, 9\)"),
        (lambda network: network.with_snr(-network.link_snr()), "not negative"),
        (lambda network: network.with_snr("high"), "must be numbers"),
        (lambda network: dataclasses.replace(network, blocklength=2.5), "whole number"),
        (lambda network: dataclasses.replace(network, channel="real"), "same order and convention"),
    ],
)
def test_bad_links_are_refused(state, message):
    class Bad(Original):
        def state_links(self, network):
            return state(network)

    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.solve(EXAMPLE, Bad())
