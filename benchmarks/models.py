"""Time and rounds of `dcp.solve`, against one plain CVXPY solve with `q_upper_bound`.

A timed call declares the `linearized` model and solves it.
"""

import time
from functools import partial

import cvxpy as cp
import numpy as np

import fbcopt
from fbcopt import dcp

EXAMPLE = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
SOLVERS = [name for name in ("CLARABEL", "ECOS", "HIGHS") if name in cp.installed_solvers()]


def exact(problem: fbcopt.Problem, solver: str) -> int:
    result = dcp.solve(dcp.declare(problem, "linearized"), solver)
    assert result.status == "optimal", result
    return result.rounds


def one_shot(problem: fbcopt.Problem, solver: str) -> None:
    program = fbcopt.extend.Network.from_problem(problem).program("q", problem.error)[0]
    rates = cp.Variable(problem.relays)
    z = cp.multiply(1 / program.scale, program.center - rates[program.owner])
    within = cp.sum(dcp.q_upper_bound(z, problem.error)) <= 1
    with np.errstate(invalid="ignore"):  # CVXPY's own bounds on the variables, for HiGHS
        cp.Problem(cp.Maximize(cp.sum(rates)), [within]).solve(solver=solver)


def timed(call: partial) -> tuple[float, object]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def worked_example() -> None:
    """The two take turns, so that a busy moment slows both sides of a ratio."""
    print("The worked example, medians of 25")
    print(f"  {'solver':10}{'dcp.solve, ms':>14}{'rounds':>8}{'q_upper_bound, ms':>19}{'ratio':>7}")
    for solver in SOLVERS:
        calls = [partial(method, EXAMPLE, solver) for method in (exact, one_shot)]
        ours, theirs = np.array([[timed(call)[0] for call in calls] for _ in range(26)])[1:].T
        row = f"{np.median(ours) * 1e3:14.1f}{calls[0]():8}{np.median(theirs) * 1e3:19.1f}"
        print(f"  {solver:10}{row}{np.median(ours / theirs):7.2f}")


def growth() -> None:
    print("Rayleigh draws at 20 dB, medians of 5: ms (rounds), and µs a link on the first solver")
    print(f"  {'N':>4}{'links':>7}{''.join(f'{name:>14}' for name in SOLVERS)}{'µs a link':>11}")
    random = np.random.default_rng(0)
    for relays in (3, 10, 30, 100):
        draws = fbcopt.Problem(*random.exponential(size=(2, 5, relays)), snr_db=20)
        medians = [
            np.median([timed(partial(exact, draws[i], solver)) for i in range(5)], axis=0)
            for solver in SOLVERS
        ]
        cells = "".join(f"{seconds * 1e3:9.0f} ({rounds:2.0f})" for seconds, rounds in medians)
        links = relays * (relays + 3) // 2
        print(f"  {relays:4}{links:7}{cells}{medians[0][0] / links * 1e6:11.0f}")


if __name__ == "__main__":
    worked_example()
    growth()
