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
    r"""Converts from dBm and hertz to the transmit SNR, and from channel uses to seconds.

    A band of :math:`B` Hz has the noise power :math:`-174 + 10 \log_{10} B + F` dBm, where
    :math:`F` is the noise figure. It carries :math:`B` complex channel uses a second, or :math:`2B`
    real ones. No guard time, pilot or decoding time is counted.

    Parameters
    ----------
    bandwidth : float
        :math:`B`, in Hz.
    tx_dbm : float, optional
        The transmit power, in dBm. There is no default, and only `snr_db` needs it.
    noise_figure : float, default 0
        :math:`F`, in dB.

    Raises
    ------
    InputError
        If an argument is not a number in its range.

    Examples
    --------
    >>> import fbcopt
    >>> radio = fbcopt.LinkBudget(1e6, tx_dbm=0, noise_figure=4)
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
        """The transmit SNR in dB, for gains that include the path loss. It needs ``tx_dbm``."""
        if self.tx_dbm is None:
            raise InputError("the SNR needs the transmit power: give tx_dbm")
        return self.tx_dbm - self.noise_dbm

    def uses_per_second(self, channel: str = "complex") -> float:
        """Count the channel uses that the band carries.

        Parameters
        ----------
        channel : {"complex", "real"}, default "complex"
            The kind of channel use.

        Returns
        -------
        float
            Channel uses per second.
        """
        return self.bandwidth / CHANNELS[checks.choice("channel", channel, CHANNELS)]

    def bits_per_second(self, solution: Solution) -> Any:
        """Convert a solution's throughput.

        Parameters
        ----------
        solution : Solution
            One draw or a batch.

        Returns
        -------
        float or ndarray
            Bits per second.
        """
        return solution.throughput * self.uses_per_second(solution.problem.channel)

    def latency_seconds(self, solution: Solution) -> Any:
        """Compute the time of all the slots. K relays take K+1 slots.

        Parameters
        ----------
        solution : Solution
            One draw or a batch.

        Returns
        -------
        float or ndarray
            Seconds, or NaN for a draw that has no rates.
        """
        uses = (np.count_nonzero(solution.order >= 0, axis=-1) + 1) * solution.blocklength
        seconds = uses / self.uses_per_second(solution.problem.channel)
        return np.where(np.isnan(solution.throughput), np.nan, seconds)[()]
