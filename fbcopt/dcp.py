"""The Gaussian tail Q for your own CVXPY models."""

from fbcopt._theory.chords import q_upper_bound

__all__ = ["q_upper_bound"]
