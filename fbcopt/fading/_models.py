"""Laws of the power gain |h|². Each has mean 1; a topology scales it link by link."""

import dataclasses
import math

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError


@dataclasses.dataclass(frozen=True)
class Rayleigh:
    """Rayleigh fading, which has no line of sight.

    The power gain g is exponential, with the density :math:`e^{-g}`.

    Examples
    --------
    >>> import numpy as np
    >>> from fbcopt.fading import Rayleigh
    >>> gains = Rayleigh().sample(np.random.default_rng(0), (10_000,))
    >>> round(float(gains.mean()), 1)
    1.0
    """

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw independent power gains with mean 1.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        shape : tuple of int
            The shape of the result.

        Returns
        -------
        ndarray
            The linear power gains.
        """
        return rng.standard_exponential(shape)


@dataclasses.dataclass(frozen=True)
class Rician:
    r"""Rician fading, which has a line of sight.

    The power gain is :math:`|\sqrt{K} + w|^2 / (K + 1)`, where w is a standard complex Gaussian.

    Parameters
    ----------
    k : float
        The K-factor, linear and not in dB, from 0 to 1e12. With 0, this is Rayleigh fading.

    Raises
    ------
    InputError
        If ``k`` is out of that range.

    Examples
    --------
    >>> import numpy as np
    >>> from fbcopt.fading import Rician
    >>> gains = Rician(4).sample(np.random.default_rng(0), (10_000,))
    >>> round(float(gains.mean()), 1)
    1.0
    """

    k: float

    def __post_init__(self) -> None:
        checks.keep(self, k=checks.number("the Rician factor k", self.k, 0, 1e12))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw independent power gains with mean 1.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        shape : tuple of int
            The shape of the result.

        Returns
        -------
        ndarray
            The linear power gains.
        """
        scatter = rng.standard_normal((*shape, 2))
        real, imaginary = scatter[..., 0] + math.sqrt(2 * self.k), scatter[..., 1]
        return (real * real + imaginary * imaginary) / (2 * (self.k + 1))


@dataclasses.dataclass(frozen=True)
class Nakagami:
    """Nakagami-m fading.

    The power gain has a gamma distribution with the shape m and the scale 1/m.

    Parameters
    ----------
    m : float
        The shape, from 0.5 to 1e12. With 1, this is Rayleigh fading.

    Raises
    ------
    InputError
        If ``m`` is out of that range.

    Examples
    --------
    >>> import numpy as np
    >>> from fbcopt.fading import Nakagami
    >>> gains = Nakagami(2).sample(np.random.default_rng(0), (10_000,))
    >>> round(float(gains.mean()), 1)
    1.0
    """

    m: float

    def __post_init__(self) -> None:
        checks.keep(self, m=checks.number("the Nakagami shape m", self.m, 0.5, 1e12))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw independent power gains with mean 1.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        shape : tuple of int
            The shape of the result.

        Returns
        -------
        ndarray
            The linear power gains.
        """
        return rng.standard_gamma(self.m, shape) / self.m


Fading = Rayleigh | Rician | Nakagami


def get_fading(fading: str | Fading) -> Fading:
    """A model, or the one that a text names.

    >>> get_fading("rician:10dB"), get_fading("nakagami:2")
    (Rician(k=10.0), Nakagami(m=2.0))
    """
    if isinstance(fading, Fading):
        return fading
    name, _, value = str(fading).lower().partition(":")
    name = checks.choice("fading", name.strip(), ("rayleigh", "rician", "nakagami"))
    if name == "rayleigh" and not value:
        return Rayleigh()
    in_db = name == "rician" and value.endswith("db")
    try:
        parameter = 10 ** (float(value[:-2]) / 10) if in_db else float(value)
        if name == "rayleigh":
            raise ValueError
    except (ValueError, OverflowError):
        raise InputError(
            "fading must be rayleigh, rician:K (such as rician:4 or rician:6dB) or nakagami:M "
            f"(such as nakagami:2); got {fading!r}"
        ) from None
    return Rician(parameter) if name == "rician" else Nakagami(parameter)
