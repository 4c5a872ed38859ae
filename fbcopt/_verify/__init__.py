"""Checks claims on solved problems: the paper's, fbcopt's on convexity, and the user's own.

The paper's claims are in `claims`, one function each. `verdicts` runs them.
"""

from fbcopt._verify import claims, convexity  # Importing them registers their claims.
from fbcopt._verify.verdicts import verify

__all__ = ["claims", "convexity", "verify"]
