"""Runs formulations on backends, and sets what each claimed beside what was certified."""

from fbcopt._studies.compare.tables import compare

__all__ = ["compare"]
