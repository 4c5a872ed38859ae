"""Names that the backends and the comparison both know."""

SCALINGS = ("scaled", "plain")
CVXPY_PREFIX = "cvxpy:"
