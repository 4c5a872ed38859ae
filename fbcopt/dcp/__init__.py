"""The Gaussian tail Q for your own CVXPY models."""

from fbcopt.dcp._chords import q_upper_bound

__all__ = ["q_upper_bound"]
