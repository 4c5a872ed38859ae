"""Runs formulations on backends, and sets what each claimed beside what was certified."""

from fbcopt._compare.tables import compare

__all__ = ["compare"]
