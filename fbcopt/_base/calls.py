"""How often `solve` has run each formulation, by name.

A user's scheme may return plain numbers. This is how a sweep learns what solved them.
"""

import collections

SOLVES: collections.Counter[str] = collections.Counter()
