"""The built-in backends, as objects that hold their settings.

>>> import fbcopt
>>> backend = fbcopt.backends.Slsqp(options={"ftol": 1e-12})
>>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
'optimal'
"""

from fbcopt.backends._clarabel import Clarabel
from fbcopt.backends._cvxpy import Cvxpy
from fbcopt.backends._ecos import Ecos
from fbcopt.backends._highs import Highs
from fbcopt.backends._ipopt import Ipopt
from fbcopt.backends._newton import Newton
from fbcopt.backends._scs import Scs
from fbcopt.backends._slsqp import Slsqp
from fbcopt.backends._trust_constr import TrustConstr

__all__ = ["Clarabel", "Cvxpy", "Ecos", "Highs", "Ipopt", "Newton", "Scs", "Slsqp", "TrustConstr"]
