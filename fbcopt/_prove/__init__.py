"""Rigorous enclosures of an optimum. All modules but `proof` need python-flint to be imported."""

from fbcopt._prove.proof import NEEDS_FLINT, has_flint, prove

__all__ = ["NEEDS_FLINT", "has_flint", "prove"]
