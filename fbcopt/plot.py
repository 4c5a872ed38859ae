"""Figures of fbcopt's tables. Each function takes Matplotlib axes, or makes them, and returns them.

Save one with ``ax.figure.savefig("name.pdf")``.
"""

from fbcopt._edge.plots.comparison import accuracy_against_time, performance_profile
from fbcopt._edge.plots.sweeps import budget_scan, throughput

__all__ = ["accuracy_against_time", "budget_scan", "performance_profile", "throughput"]
