"""Figures of fbcopt's results.

Each function draws on the Matplotlib axes that it is given, or makes new ones. `solution` draws on
a whole figure. Save the result with ``ax.figure.savefig("name.pdf")``.
"""

from fbcopt.plot._comparison import (
    accuracy_against_time,
    performance_profile,
    success_against_error,
    time_against_size,
)
from fbcopt.plot._solution import solution
from fbcopt.plot._sweeps import budget_scan, throughput

__all__ = [
    "accuracy_against_time",
    "budget_scan",
    "performance_profile",
    "solution",
    "success_against_error",
    "throughput",
    "time_against_size",
]
