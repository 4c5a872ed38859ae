"""The input of a solve: gains, an SNR, a blocklength and an error target."""

import dataclasses
import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbcopt._base import checks
from fbcopt._base.arrays import Floats, frozen
from fbcopt._base.errors import InputError
from fbcopt._base.labelled import aligned
from fbcopt._model.link import Convention, convention_of

MAX_RELAYS = 1000
_MAX_RECEIVED_SNR = 1e300
_ITSELF = property(lambda self: self)


@dataclasses.dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    r"""A source that reaches a destination through N relays, for one draw of the gains or a batch.

    A link with the power gain :math:`|h|^2` has the received SNR :math:`\gamma |h|^2`. A problem is
    immutable. A batch can be indexed, and `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    source_relay : array_like of shape (N,) or (draws, N)
        The linear power gains of the first hops, in any order of the relays. N is at most 1,000.
    relay_destination : array_like
        The linear power gains of the second hops, in the same order and shape. Pandas objects, and
        lists of Series, are matched by their labels, which become the `names`.
    snr_db : float
        The transmit SNR :math:`\gamma`, in dB.
    blocklength : int, default 300
        The channel uses in a slot, :math:`n`, from 10 to 1e9.
    error : float, default 1e-3
        The end-to-end error target :math:`\varepsilon_d`, from 1e-18 to below 0.5.
    channel : {"complex", "real"}, default "complex"
        The kind of channel use.
    dispersion : {"awgn", "iid", "unit", "half"}, default "awgn"
        "awgn" is that of optimal codes, and "iid" that of Gaussian codebooks. "unit" is its limit
        at a high SNR, and "half" is half of "awgn". See `fbcopt.extend.Convention`.
    log_term : bool, default True
        Whether a link's rate includes :math:`\log_2(n)/(2n)`.
    names : sequence of str, optional
        A name for each relay, by default "1", "2" and so on. They play no part in the result or in
        equality. `dataclasses.replace` keeps them, unless it replaces both hops.

    Raises
    ------
    InputError
        If a gain is negative, complex, masked or not finite, if the shapes differ, or if another
        argument is outside its range.

    Warns
    -----
    InputWarning
        If the pandas labels of the two hops differ, or are in different orders.

    Examples
    --------
    >>> import fbcopt
    >>> fbcopt.Problem([0.8, 1.5], [1.1, 0.4], snr_db=20)
    Problem([0.8, 1.5], [1.1, 0.4], snr_db=20.0, blocklength=300, error=0.001, channel='complex')
    """

    source_relay: Floats
    relay_destination: Floats
    snr_db: float
    blocklength: int
    error: float
    channel: str
    dispersion: str = "awgn"
    log_term: bool = True
    # No field, but `dataclasses.replace` hands it to the copy, which can then keep the names.
    _original: dataclasses.InitVar[Any] = _ITSELF

    def __init__(
        self,
        source_relay: ArrayLike,
        relay_destination: ArrayLike,
        *,
        snr_db: float,
        blocklength: int = 300,
        error: float = 1e-3,
        channel: str = "complex",
        dispersion: str = "awgn",
        log_term: bool = True,
        names: Sequence[str] | None = None,
        _original: "Problem | None" = None,
    ) -> None:
        labels = None
        if _original is not None and (
            source_relay is _original.source_relay
            or relay_destination is _original.relay_destination
        ):
            labels = vars(_original).get("names")  # Two new hops may be of other relays.
        if type(source_relay) is not np.ndarray or type(relay_destination) is not np.ndarray:
            source_relay, relay_destination, labels = aligned(
                source_relay, relay_destination, labels
            )
        names = labels if names is None else names
        checks.keep(
            self,
            snr_db=checks.number("snr_db", snr_db, -300, 300),
            blocklength=checks.blocklength(blocklength),
            error=checks.number("error", error, 1e-18, 0.5, below=True),
            **vars(convention_of(channel, dispersion, log_term)),
        )
        checks.keep(
            self,
            source_relay=_gains("source_relay", source_relay, self.snr),
            relay_destination=_gains("relay_destination", relay_destination, self.snr),
        )
        if self.source_relay.shape != self.relay_destination.shape:
            raise InputError(
                "source_relay and relay_destination need one gain for each relay, so the same "
                f"shape; got {self.source_relay.shape} and {self.relay_destination.shape}"
            )
        if names is not None:
            checks.keep(self, names=_names(names, self.relays))

    def __setstate__(self, state: Any) -> None:
        fields, slots = state if isinstance(state, tuple) else (state, {})
        checks.keep(self, **fields)
        for name, value in slots.items():
            setattr(self, name, value)
        # Pickle makes arrays writable, and for those the kernels would be compiled again.
        frozen(self.source_relay)
        frozen(self.relay_destination)

    @property
    def names(self) -> tuple[str, ...]:
        """The relays' names. By default they are the gains' pandas labels, or else "1", "2" ..."""
        return vars(self).get("names") or tuple(str(index + 1) for index in range(self.relays))

    @property
    def snr(self) -> float:
        """The transmit SNR γ, linear."""
        return math.pow(10, self.snr_db / 10)

    @property
    def convention(self) -> Convention:
        """The formulas of a link under this problem's channel, dispersion and log term."""
        return convention_of(self.channel, self.dispersion, self.log_term)

    @property
    def relays(self) -> int:
        """The number of relays, N."""
        return int(self.source_relay.shape[-1])

    @property
    def batched(self) -> bool:
        """Whether the gains have a leading axis of draws."""
        return self.source_relay.ndim == 2

    @property
    def draws(self) -> int:
        """The number of draws, which is 1 unless the problem is a batch."""
        return len(self.source_relay) if self.batched else 1

    def __getitem__(self, draws: int | slice | Sequence[int] | np.ndarray[Any, Any]) -> "Problem":
        """One draw of a batch, or a smaller batch."""
        if not self.batched:
            raise TypeError("only a batch can be indexed; this problem is a single draw")
        part = dataclasses.replace(
            self,
            source_relay=self.source_relay[draws],
            relay_destination=self.relay_destination[draws],
        )
        if "names" in vars(self) and part.relays == self.relays:
            checks.keep(part, names=self.names)
        return part

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in dataclasses.fields(Problem)
        )

    def __hash__(self) -> int:
        return hash((self.source_relay.shape, self.snr_db, self.blocklength, self.error))

    def __repr__(self) -> str:
        if self.batched or self.relays > 8:
            noun = "draws" if self.draws > 1 else "draw"
            gains = f"<{self.draws:,} {noun} of {self.relays} relays>"
        else:
            gains = f"{self.source_relay.tolist()}, {self.relay_destination.tolist()}"
        unusual = "".join(f", {name}={value!r}" for name, value in self.convention.unusual.items())
        return (
            f"Problem({gains}, snr_db={self.snr_db}, blocklength={self.blocklength}, "
            f"error={self.error}, channel={self.channel!r}{unusual})"
        )


def _names(names: Any, relays: int) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Collection) or len(names) != relays:
        raise InputError(f"names must be {relays} texts, one for each relay; got {names!r:.60}")
    return tuple(map(str, names))


def _gains(name: str, values: ArrayLike, snr: float) -> Floats:
    """A checked, read-only copy."""
    if type(values) is not np.ndarray:
        checks.unmasked(name, values)
    try:
        given = np.asarray(values)
        if given.dtype.kind == "c":
            raise InputError(f"{name} is complex; give power gains, abs(h)**2")
        if given.dtype.kind not in "fiuO" or values is None:
            raise TypeError
        gains = np.array(given, dtype=np.float64, order="C", ndmin=1)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be numbers, in shape (relays,) or (draws, relays); got {values!r:.60}"
        ) from None
    if gains.ndim > 2 or gains.size == 0 or gains.shape[-1] > MAX_RELAYS:
        raise InputError(
            f"{name} must have shape (relays,) or (draws, relays), with 1 to {MAX_RELAYS:,} "
            f"relays and at least one draw; got shape {gains.shape}"
        )
    limit = _MAX_RECEIVED_SNR / max(snr, 1.0)
    # argmin and argmax stop at a NaN too, and cost a fifth of min and max on a short array.
    if not (gains.item(gains.argmin()) >= 0 and gains.item(gains.argmax()) <= limit):
        where = np.argwhere(~((gains >= 0) & (gains <= limit)))[0]
        value = gains[tuple(where)]
        hint = " (convert dB with 10**(dB/10))" if value < 0 else ""
        raise InputError(
            f"{name}{where.tolist()} is {value}; power gains must be finite and not negative, "
            f"from 0 to {limit:.3g}{hint}"
        )
    return frozen(gains)
