"""The built-in backends, as objects that hold their settings.

>>> import fbcopt
>>> backend = fbcopt.backends.Slsqp(options={"ftol": 1e-12})
>>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
'optimal'
"""

from fbcopt._backends.clarabel import Clarabel
from fbcopt._backends.ecos import Ecos
from fbcopt._backends.newton import Newton
from fbcopt._backends.scs import Scs
from fbcopt._backends.slsqp import Slsqp
from fbcopt._backends.trust_constr import TrustConstr

__all__ = ["Clarabel", "Ecos", "Newton", "Scs", "Slsqp", "TrustConstr"]
