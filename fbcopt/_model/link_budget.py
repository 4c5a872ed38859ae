"""From dBm and hertz to the transmit SNR, and from channel uses to seconds."""

import dataclasses
import math
from typing import Any

import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._model.link import CHANNELS
from fbcopt._model.solution import Solution

_THERMAL_DBM_PER_HZ = -174.0


@dataclasses.dataclass(frozen=True)
class LinkBudget:
    """A radio with ``bandwidth`` in Hz, ``tx_dbm`` and a ``noise_figure`` in dB.

    A band of B Hz carries B complex channel uses a second, or 2B real ones. No guard time, pilot
    or decoding time is counted.

    >>> radio = LinkBudget(1e6, tx_dbm=0, noise_figure=4)
    >>> radio.noise_dbm, radio.snr_db
    (-110.0, 110.0)
    """

    bandwidth: float
    tx_dbm: float | None = None
    noise_figure: float = 0.0

    def __post_init__(self) -> None:
        checks.number("bandwidth", self.bandwidth, 1e-3, 1e15)
        checks.number("noise_figure", self.noise_figure, 0, 100)
        if self.tx_dbm is not None:
            checks.number("tx_dbm", self.tx_dbm, -300, 300)

    @property
    def noise_dbm(self) -> float:
        """The noise power in the band, from −174 dBm/Hz."""
        return _THERMAL_DBM_PER_HZ + 10 * math.log10(self.bandwidth) + self.noise_figure

    @property
    def snr_db(self) -> float:
        """The transmit SNR, for gains that include the path loss."""
        if self.tx_dbm is None:
            raise InputError("the SNR needs the transmit power: give tx_dbm")
        return self.tx_dbm - self.noise_dbm

    def uses_per_second(self, channel: str = "complex") -> float:
        """How many channel uses the band carries."""
        return self.bandwidth / CHANNELS[checks.choice("channel", channel, CHANNELS)]

    def bits_per_second(self, solution: Solution) -> Any:
        """The throughput."""
        return solution.throughput * self.uses_per_second(solution.problem.channel)

    def latency_seconds(self, solution: Solution) -> Any:
        """The time of all the slots, or NaN where there is no design."""
        uses = (np.count_nonzero(solution.order >= 0, axis=-1) + 1) * solution.blocklength
        seconds = uses / self.uses_per_second(solution.problem.channel)
        return np.where(np.isnan(solution.throughput), np.nan, seconds)[()]
