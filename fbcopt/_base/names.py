"""Names that several layers know."""

SCALINGS = ("scaled", "plain")
CVXPY_PREFIX = "cvxpy:"
# A thread of this name takes no lock that a solver needs, so a fork beside it is safe.
HARMLESS_THREAD = "fbcopt-harmless"
