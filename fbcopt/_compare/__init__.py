"""Runs formulations on backends, and sets what each claimed beside what was certified."""

from fbcopt._compare import configurations as entrants  # the name that the command line imports
from fbcopt._compare.tables import compare

__all__ = ["compare", "entrants"]
