"""Checks claims on solved problems: the paper's, fbcopt's on convexity, and the user's own."""

from fbcopt._verify.verdicts import verify

__all__ = ["verify"]
