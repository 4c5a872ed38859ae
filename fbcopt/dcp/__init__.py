"""Short-packet links in CVXPY: five atoms, and a solver that checks its answers exactly.

>>> import cvxpy as cp
>>> from fbcopt import dcp
>>> power = cp.Variable()
>>> reliable = dcp.error(snr=10 * power, bits=256, blocklength=100) <= 1e-9
>>> result = dcp.solve(cp.Problem(cp.Minimize(power), [reliable]))
>>> result.status, round(result.value, 4)
('optimal', 0.947)
"""

import cvxpy as _cvxpy

from fbcopt.dcp._atoms import error, loss, margin, q, rate
from fbcopt.dcp._chords import q_upper_bound
from fbcopt.dcp._declare import Links, declare
from fbcopt.dcp._result import Result
from fbcopt.dcp._solve import solve
from fbcopt.dcp._solve import solve_as_method as _solve_as_method

__all__ = [
    "Links",
    "Result",
    "declare",
    "error",
    "loss",
    "margin",
    "q",
    "q_upper_bound",
    "rate",
    "solve",
]

_cvxpy.Problem.register_solve("fbcopt", _solve_as_method)
