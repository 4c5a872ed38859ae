"""For `fbcopt.sweep`: fading laws, topologies, closed forms, and what a scheme receives.

>>> from fbcopt import fading
>>> round(fading.ergodic_limit(20, topology="paper"), 3)
4.182
"""

from fbcopt._studies.fading.closed_forms import (
    ergodic_limit,
    high_snr_required,
    high_snr_throughput,
    multiplexing_gain,
)
from fbcopt._studies.fading.curves import required_snr
from fbcopt._studies.fading.models import Nakagami, Rayleigh, Rician
from fbcopt._studies.fading.topology import Topology
from fbcopt._studies.sweep.sources import Draws

__all__ = [
    "Draws",
    "Nakagami",
    "Rayleigh",
    "Rician",
    "Topology",
    "ergodic_limit",
    "high_snr_required",
    "high_snr_throughput",
    "multiplexing_gain",
    "required_snr",
]
