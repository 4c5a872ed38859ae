"""Checks the paper's theorem, lemmas and algorithms on solved problems."""

from fbcopt._verify.verdicts import verify

__all__ = ["verify"]
