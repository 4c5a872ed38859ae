import numpy as np
from scipy.optimize import brentq

from fbcopt.extend import Answer, Backend, Floats, Program


class Bisection(Backend):
    """At the optimum, every variable has the same slope of loss per unit of weight. Find it."""

    def solve(self, program: Program) -> Answer:
        def rates(depth: float) -> Floats:  # where that slope is exp(60 − depth²)
            low, high = program.backed_off(3000.0), program.backed_off(0.0)
            for _ in range(64):
                middle = (low + high) / 2
                log_tail, hazard, _curvature = program.link_terms(middle)
                log_slopes = log_tail + np.log(hazard / program.scale)
                log_slope = np.logaddexp.reduceat(log_slopes, program.bounds[:-1])
                steep = log_slope - np.log(program.weights) > 60 - depth**2
                low, high = np.where(steep, low, middle), np.where(steep, middle, high)
            return low

        def excess(depth: float) -> float:
            if program.budget is None:
                return program.weights @ rates(depth) - program.level
            log_tail = program.link_terms(rates(depth))[0]
            return np.logaddexp.reduce(log_tail) - np.log(program.budget)

        depth, report = brentq(excess, 0, 2000, xtol=1e-13, full_output=True)
        return Answer(rates(depth), claimed=report.converged, iterations=report.iterations)
