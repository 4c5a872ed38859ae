"""For `fbcopt.sweep`: fading laws, topologies, closed forms, and what a scheme receives.

>>> from fbcopt import fading
>>> round(fading.ergodic_limit(20, topology="paper"), 3)
4.182
"""

from fbcopt.fading._closed_forms import (
    ergodic_limit,
    high_snr_required,
    high_snr_throughput,
    multiplexing_gain,
)
from fbcopt.fading._curves import required_snr
from fbcopt.fading._draws import Draws
from fbcopt.fading._models import Nakagami, Rayleigh, Rician
from fbcopt.fading._topology import Topology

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
