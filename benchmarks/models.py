"""The time of `dcp.solve`, as ratios to other ways of solving the same models.

The two sides of a ratio take turns, so that a busy moment slows both. Times are CPU times.
"""

import time
from collections.abc import Callable

import casadi
import cvxpy as cp
import numpy as np
from scipy.special import ndtri

import fbcopt
from fbcopt import dcp

EXAMPLE = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
SOLVERS = [name for name in ("CLARABEL", "ECOS", "HIGHS") if name in cp.installed_solvers()]
BITS, USES, BUDGET = 256, 100, 1e-9


def solved(model: cp.Problem, solver: str = "CLARABEL") -> dcp.Result:
    result = dcp.solve(model, solver)
    assert result.status == "optimal", result
    return result


def in_turns(repeats: int, *calls: Callable[[], object]) -> np.ndarray:
    """(calls, repeats): the seconds of each, after one turn to warm up."""

    def seconds(call: Callable[[], object]) -> float:
        began = time.process_time()
        call()
        return time.process_time() - began

    return np.array([[seconds(call) for call in calls] for _ in range(repeats + 1)])[1:].T


def row(label: object, ours: np.ndarray, theirs: np.ndarray, rounds: int) -> None:
    times = f"{np.median(ours) * 1e3:12.1f}{rounds:8}{np.median(theirs) * 1e3:12.1f}"
    print(f"  {label!s:28}{times}{np.median(ours / theirs):8.2f}")


def heading(title: str, label: str, other: str) -> None:
    print(f"{title}\n  {label:28}{'ms':>12}{'rounds':>8}{other:>12}{'ratio':>8}")


def with_chords(solver: str) -> None:
    program = fbcopt.extend.Network.from_problem(EXAMPLE).program("q", EXAMPLE.error)[0]
    rates = cp.Variable(EXAMPLE.relays)
    z = cp.multiply(1 / program.scale, program.center - rates[program.owner])
    within = cp.sum(dcp.q_upper_bound(z, EXAMPLE.error)) <= 1
    with np.errstate(invalid="ignore"):  # CVXPY's own bounds on the variables, for HiGHS
        cp.Problem(cp.Maximize(cp.sum(rates)), [within]).solve(solver=solver)


def worked_example() -> None:
    heading("The worked example, against its q_upper_bound form", "solver", "chords, ms")
    for solver in SOLVERS:

        def exact(solver: str = solver) -> dcp.Result:
            return solved(dcp.declare(EXAMPLE, "linearized"), solver)

        row(solver, *in_turns(25, exact, lambda solver=solver: with_chords(solver)), exact().rounds)


def least_power(gains: object) -> cp.Problem:
    powers = cp.Variable(gains.shape)
    errors = dcp.error(snr=cp.multiply(gains, powers), bits=BITS, blocklength=USES)
    return cp.Problem(cp.Minimize(cp.sum(powers)), [cp.sum(errors) <= BUDGET])


def most_throughput(snr: cp.Parameter) -> cp.Problem:
    links, rates = dcp.Links(EXAMPLE), cp.Variable(3)
    z = dcp.margin(snr=snr, rate=rates[links.message], blocklength=300)
    return cp.Problem(cp.Maximize(cp.sum(rates) / 4), [cp.sum(dcp.q(z)) <= 1e-3])


def new_parameters() -> None:
    heading("A solve with new gains, against a first solve", "model", "first, ms")
    random = np.random.default_rng(0)
    for name, make, usual in [
        ("worked example", most_throughput, dcp.Links(EXAMPLE).snr),
        ("least power, 10 links", least_power, random.uniform(1, 10, 10)),
        ("least power, 100 links", least_power, random.uniform(1, 10, 100)),
    ]:
        gains, models = cp.Parameter(usual.size, nonneg=True, value=usual), []

        def again(gains=gains, usual=usual, models=models) -> dcp.Result:
            gains.value = usual * random.uniform(0.7, 1.4, usual.size)
            return solved(models[-1])

        def first(gains=gains, make=make, models=models) -> None:
            solved(models[-1])

        def build(gains=gains, make=make, models=models) -> None:
            models.append(make(gains))

        _, firsts, agains = in_turns(15, build, first, again)
        row(name, agains, firsts, again().rounds)


def by_ipopt(gains: np.ndarray) -> float:
    """Built link by link, as a user of CasADi would, and started from equal errors."""
    powers = casadi.SX.sym("p", gains.size)
    snr = gains * powers
    room = casadi.log1p(snr) - BITS / USES * np.log(2) + np.log(USES) / (2 * USES)
    z = room * (1 + snr) / casadi.sqrt(snr * (2 + snr) / USES)
    # CasADi has no erfc. This continued fraction is good to 1e-11 from z = 5 up.
    fraction = z
    for depth in range(12, 0, -1):
        fraction = z + depth / fraction
    errors = casadi.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * fraction)
    problem = {"x": powers, "f": casadi.sum1(powers), "g": casadi.sum1(errors) / BUDGET}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    start = np.expm1(BITS / USES * np.log(2) - ndtri(BUDGET / gains.size) / USES**0.5) / gains
    return float(casadi.nlpsol("s", "ipopt", problem, quiet)(x0=start, lbx=0, ubg=1)["f"])


def many_links() -> None:
    heading("Least power, built and solved, against IPOPT", "links", "IPOPT, ms")
    times = []
    for links, repeats in ((10, 9), (100, 9), (1000, 5), (10_000, 1)):
        gains = np.random.default_rng(0).uniform(1, 10, links)
        ours, theirs = in_turns(
            repeats, lambda g=gains: solved(least_power(g)), lambda g=gains: by_ipopt(g)
        )
        result = solved(least_power(gains))
        assert abs(result.value / by_ipopt(gains) - 1) < 1e-6
        row(links, ours, theirs, result.rounds)
        times.append(np.median(ours))
    print("  Ten times the links cost", np.round(np.divide(times[1:], times[:-1]), 1), "times")


if __name__ == "__main__":
    worked_example()
    new_parameters()
    many_links()
