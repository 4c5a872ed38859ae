"""Run the protocol at baseband, with random spherical codes."""

from fbcopt._simulate.study import simulate

__all__ = ["simulate"]
