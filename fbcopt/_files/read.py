"""``read_channels``: from a file of any format and layout to gains."""

import inspect
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

import fbcopt
from fbcopt._base.arrays import Floats, frozen
from fbcopt._base.errors import InputError, InputWarning
from fbcopt._files.formats import read_table
from fbcopt._files.formats.stream import load
from fbcopt._files.gains import Readings
from fbcopt._files.layouts import arrange
from fbcopt._files.layouts.rows import Networks, numbered_names
from fbcopt._files.reading import Reading
from fbcopt._files.table import Column, Table
from fbcopt._files.units import objection


@dataclass(frozen=True, eq=False)
class Channels:
    """Linear power gains, of shape (N,) for one network or (draws, N), and the relays' names.

    ``unit`` is the unit that the file's values were taken in, and ``notes`` say how the file was
    understood and what was left out. ``draw_names`` is set when a column told the draws apart,
    and ``snr_db`` when transmit and noise power were given. ``options`` are the keywords that
    read the file again with nothing left to infer.
    """

    source_relay: Floats
    relay_destination: Floats
    names: tuple[str, ...]
    unit: str
    notes: tuple[str, ...] = ()
    draw_names: tuple[str, ...] | None = field(default=None, repr=False)
    snr_db: float | None = None
    options: dict[str, Any] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"options": {}} | state)  # The first release's pickles have none.

    def problem(
        self,
        *,
        snr_db: float | None = None,
        blocklength: int = 300,
        error: float = 1e-3,
        channel: str = "complex",
        dispersion: str = "awgn",
        log_term: bool = True,
    ) -> "fbcopt.Problem":
        """A ``Problem`` with these gains."""
        if snr_db is not None and self.snr_db is not None:
            raise InputError("give --snr-db or --noise-dbm, not both")
        if (snr_db := self.snr_db if snr_db is None else snr_db) is None:
            raise InputError("give the transmit SNR with --snr-db, or --tx-dbm and --noise-dbm")
        settings = {name: value for name, value in locals().items() if name != "self"}
        settings["names"] = self.names if len(self.names) == self.source_relay.shape[-1] else None
        return fbcopt.Problem(self.source_relay, self.relay_destination, **settings)


def read_channels(file: str | os.PathLike[str] | IO[Any], **options: Any) -> Channels:
    """Read channel gains from delimited text, xlsx, mat, npy, npz or JSON.

    ``file`` is a path, ``"-"`` for standard input, or an open file. What the keywords leave open
    is inferred: a doubtful inference gives an ``InputWarning``, and an impossible one an
    ``InputError``. Both name the option that settles it (``--draws-axis`` is ``draws_axis``).

    The keywords are the options that ``fbcopt channels --help`` describes. ``where`` may be a
    mapping such as ``{"band": 868}``, and ``missing`` one value or a list.

    >>> import io
    >>> channels = read_channels(io.StringIO("relay;SR (dB);RD (dB)\\nroof;0,0;-10,0"))
    >>> channels.names, channels.unit, channels.relay_destination
    (('roof',), 'db', array([0.1]))
    """
    if unknown := sorted(options.keys() - {keyword.name for keyword in _KEYWORDS}):
        raise TypeError(f"read_channels() got an unexpected keyword argument {unknown[0]!r}")
    reading = Reading(**options)
    is_path = isinstance(file, str | os.PathLike)
    if not is_path and not hasattr(file, "read"):
        raise InputError(f"file must be a path or an open file; got {type(file).__name__}")
    shown = "standard input" if file == "-" else file if is_path else getattr(file, "name", "")
    prefix = f"{shown}: " if shown else ""
    try:
        with np.errstate(all="ignore"):
            table = read_table(load(file), reading)
            if "db" in (stem := Path(str(shown)).stem).lower():
                table = table.beside(stem)
            networks = arrange(table, reading)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    return _channels(networks, reading, prefix)


# The keywords are the fields of the description, and `help` shows them.
_OWN = inspect.signature(read_channels)
_KEYWORDS = [_OWN.parameters["file"], *inspect.signature(Reading).parameters.values()]
read_channels.__signature__ = _OWN.replace(parameters=_KEYWORDS)  # type: ignore[attr-defined]


def typed_channels(sr: list[float], rd: list[float], **options: Any) -> Channels:
    """The values of ``--sr`` and ``--rd``, in the unit that the options give."""
    if len(sr) != len(rd):
        raise InputError(f"--sr has {len(sr)} values and --rd has {len(rd)}; give one a relay")
    reading = Reading(**options)
    columns = [Column("--sr", np.array(sr)), Column("--rd", np.array(rd))]
    if not reading.unit and (odd := objection("gain", frozenset(), np.array(sr + rd))):
        reading.doubt(f"--sr and --rd {odd[0]}", *odd[1:])
    reading.settle(unit="gain", as_is=True)
    with np.errstate(all="ignore"):
        gains = Readings(columns, Table(columns), reading).gains()
    return _channels((gains, numbered_names(len(sr)), str(reading.unit), None), reading)


def _channels(networks: Networks, reading: Reading, prefix: str = "") -> Channels:
    (gains, names, unit, draws), snr_db, notes = networks, None, reading.notes
    if reading.tx_dbm is not None and reading.noise_dbm is not None:
        snr_db = reading.tx_dbm - reading.noise_dbm
        notes.append(f"transmit SNR: {snr_db:g} dB, from the transmit and noise powers")
    for doubt in reading.doubts:
        warnings.warn(prefix + doubt, InputWarning, stacklevel=3)
    first, second = frozen(np.ascontiguousarray(gains))
    return Channels(first, second, names, unit, tuple(notes), draws, snr_db, reading.options())
