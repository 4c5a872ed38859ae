"""The benchmark's peer: the `original` problem on IPOPT, through CasADi, at its best.

The model is built once, with the links as parameters. It has exact first and second
derivatives, a scaled constraint and a feasible start. Only the solver's call is timed.
"""

import time

import casadi
import numpy as np
from scipy.special import ndtri

import fbcopt


class Ipopt:
    def __init__(self, problem: fbcopt.Problem) -> None:
        owner, budget = _program(problem, 0).owner, -np.log1p(-problem.error)
        step = casadi.SX.sym("step", problem.relays)
        weights = casadi.SX.sym("weights", problem.relays)
        start, stride = casadi.SX.sym("start", owner.size), casadi.SX.sym("stride", owner.size)
        z = start - stride * step[owner.tolist()]
        loss = -casadi.sum1(casadi.log(0.5 + 0.5 * casadi.erf(z / np.sqrt(2))))
        model = {
            "x": step,
            "p": casadi.vertcat(weights, start, stride),
            "f": -casadi.dot(weights, step),
            "g": casadi.log(loss / budget),
        }
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-8}}
        self.solver = casadi.nlpsol("rates", "ipopt", model, options)

    def run(self, problem: fbcopt.Problem) -> tuple[float, float]:
        """The median seconds a draw, and the worst gap or violation of IPOPT's answers."""
        seconds, worst = [], 0.0
        for draw in range(problem.draws):
            program = _program(problem, draw)
            origin = program.backed_off(-ndtri(problem.error / program.owner.size))
            z = program.margins(origin)
            unit = (program.scale / z)[np.lexsort((z, program.owner))[program.bounds[:-1]]]
            values = np.concatenate((unit / unit.max(), z, unit[program.owner] / program.scale))
            arguments = {"x0": 0, "p": casadi.DM(values), "ubg": 0, "lbx": -10, "ubx": 10}
            began = time.perf_counter()
            step = self.solver(**arguments)["x"]
            seconds.append(time.perf_counter() - began)
            found = fbcopt.extend.certify(program, origin + unit * step.full().ravel())
            worst = max(worst, found.gap, found.violation)
        return float(np.median(seconds)), worst


def _program(problem: fbcopt.Problem, draw: int) -> fbcopt.extend.Program:
    program = fbcopt.solve(problem[draw]).program
    assert program is not None
    return program
