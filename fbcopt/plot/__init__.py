"""Figures of fbcopt's tables. Each function takes Matplotlib axes, or makes them, and returns them.

Save one with ``ax.figure.savefig("name.pdf")``.
"""

from fbcopt.plot._comparison import (
    accuracy_against_time,
    performance_profile,
    success_against_error,
    time_against_size,
)
from fbcopt.plot._sweeps import budget_scan, throughput

__all__ = [
    "accuracy_against_time",
    "budget_scan",
    "performance_profile",
    "success_against_error",
    "throughput",
    "time_against_size",
]
