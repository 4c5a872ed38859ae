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
from fbcopt._files.options import ReadOptions
from fbcopt._files.table import Column, Table
from fbcopt._files.units import implausibility


@dataclass(frozen=True, eq=False)
class Channels:
    """The channel gains that `read_channels` found in a file.

    Attributes
    ----------
    source_relay, relay_destination : numpy.ndarray
        Linear power gains, of shape (N,) for one network or (draws, N).
    names : tuple of str
        The names of the relays.
    unit : str
        The unit in which the file's values were read.
    notes : tuple of str
        How the file was understood, and what was left out.
    draw_names : tuple of str or None
        The names of the draws, if a column gave them or if some draws were left out.
    snr_db : float or None
        The transmit SNR in dB, if the transmit and noise powers were given.
    options : dict
        The keywords that read the file again with nothing left to infer.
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
        """Make a `Problem` with these gains and names.

        Parameters
        ----------
        snr_db : float, optional
            The transmit SNR in dB. Give it unless the transmit and noise powers have set it.
        blocklength : int, default 300
            Channel uses per slot.
        error : float, default 1e-3
            The target end-to-end error probability.
        channel : {"complex", "real"}, default "complex"
            The kind of channel use.
        dispersion : {"awgn", "iid", "unit", "half"}, default "awgn"
            The channel dispersion, as in `Problem`.
        log_term : bool, default True
            Whether the rate includes the term log2(n)/(2n).

        Returns
        -------
        Problem
            One network, or a batch of draws.

        Raises
        ------
        InputError
            If the SNR is given twice or not at all, or if a setting is out of range.
        """
        if snr_db is not None and self.snr_db is not None:
            raise InputError("give --snr-db or --noise-dbm, not both")
        if (snr_db := self.snr_db if snr_db is None else snr_db) is None:
            raise InputError("give the transmit SNR with --snr-db, or --tx-dbm and --noise-dbm")
        settings = {name: value for name, value in locals().items() if name != "self"}
        settings["names"] = self.names if len(self.names) == self.source_relay.shape[-1] else None
        return fbcopt.Problem(self.source_relay, self.relay_destination, **settings)


def read_channels(file: str | os.PathLike[str] | IO[Any], **keywords: Any) -> Channels:
    r"""Read channel gains from delimited text, or from an xlsx, mat, HDF5, npy, npz or JSON file.

    The format is recognised from the content, and a compressed file is unpacked first. Every
    keyword is None or False by default, and what the keywords leave open is inferred from the
    file. Messages name the keywords as command-line options: ``--draws-axis`` is `draws_axis`.

    Parameters
    ----------
    file : str, path or file object
        The file, or ``"-"`` for standard input.
    sheet : str, optional
        The worksheet of an xlsx file. By default, the only one that holds gains.
    variable : str, optional
        The array or structure that holds both hops, in a file with several variables.
    encoding : str, optional
        The encoding of text. By default, UTF-8, UTF-16 or UTF-32, and otherwise cp1252.
    decimal : {"point", "comma"}, optional
        The decimal mark. It is needed where a number such as ``1,500`` is ambiguous.
    layout : {"relays", "draws", "links", "matrix"}, optional
        What each row describes. ``"matrix"`` has one row and one column for each node, and is
        never inferred.
    relays : int, optional
        The number of relays. It identifies the axis of an array that holds the relays.
    draws_axis : {0, 1}, optional
        The axis of an array that holds the draws.
    sr_column, rd_column : str, optional
        The source-relay and the relay-destination hop. Every column can be given by its name or by
        its position from 1. These two can also be a stem: ``"up"`` finds ``up1`` and ``up2``.
    name_column : str, optional
        The column of the relays' names, or ``"none"``.
    draw_column : str, optional
        The column that says which draw a row belongs to.
    from_column, to_column, value_column : str, optional
        The sending node, the receiving node and the reading, in a list of links.
    source, destination : str, optional
        The names of the two end nodes. A list of links and a matrix of nodes need them.
    where : str, list of str or mapping, optional
        Keep only the rows that match, as in ``"band=868"`` or ``{"band": 868}``.
    reciprocal : bool, optional
        Whether a link with no reading takes that of the reverse link. By default it does not.
    combine : {"mean", "sum"}, optional
        How repeated readings of a link are combined, in linear power. By default, those in a list
        of links are averaged.
    unit : {"gain", "amplitude", "db", "loss", "loss-db", "dbm"}, optional
        The unit of a value :math:`x`. In this order, the power gain is :math:`x`, :math:`|x|^2`,
        :math:`10^{x/10}`, :math:`1/x`, :math:`10^{-x/10}` or :math:`10^{(x - P)/10}`, where
        :math:`P` is the transmit power in dBm. By default, it is the unit that the file states,
        and otherwise ``"gain"``.
    tx_column : str, optional
        The column of each reading's transmit power in dBm, or ``"none"``.
    tx_dbm : float, optional
        The transmit power in dBm. Readings in dBm need this or `tx_column`.
    noise_dbm : float, optional
        The noise power in dBm. With `tx_dbm`, it sets ``snr_db`` of the result.
    missing : str, float or list of these, optional
        The values that mark a missing reading.
    drop_incomplete : bool, default False
        Leave out each draw that lacks a gain or, in a single network, each such relay.
    as_is : bool, default False
        Take every value as a gain, even if it looks like a total, an index or an error code.

    Returns
    -------
    Channels
        The linear power gains ``source_relay`` and ``relay_destination``, of shape (N,) or
        (draws, N), with the relays' ``names``. Its ``notes`` say how the file was understood, and
        its ``options`` are the keywords that read it again with nothing left to infer. Its method
        ``problem(snr_db=...)`` makes a `Problem`.

    Raises
    ------
    InputError
        If the file cannot be read, holds more than 512 MiB or 50 million values, or is ambiguous,
        or if a keyword is not valid for it. The message names the option that resolves this.
    TypeError
        If a keyword is unknown.

    Warns
    -----
    InputWarning
        If an inference is plausible but may be wrong.

    Notes
    -----
    A unit can be stated by a column's name, by a row of units below the header, by ``dB`` beside
    the numbers or in their Excel format, or by a variable or attribute called ``unit`` or
    ``scale``. If `unit` is not given, the file is refused in these cases:

    - The gains are negative, or have the size of path losses in dB (a median from about 30 to 300).
    - The values are SNRs or milliwatts, or their name may mean either :math:`|h|` or :math:`|h|^2`.
    - The stated unit is unknown, or is stated for one hop only.
    - A unit is mentioned only in a title, in a comment or in the name of the file.

    Arrays have the axes that MATLAB shows, and axes of length 1 are dropped from an array with
    more than two. Vectors are one network, with a warning if they have more than 20 unnamed
    relays. They are draws of one relay if a direct link such as ``h_sd`` varies, or if variables
    such as ``N = 1`` and ``trials`` say so. In a matrix each row is a draw, unless a list of
    names, a direct link or a count shows otherwise. Without such evidence, a matrix that is not
    taller than it is wide gives a warning. It is refused if it is wider than tall and has more
    than 8 columns, or if a variable such as ``N`` equals its number of rows.

    A complex number is written as ``1 + 2i`` or ``(1+2j)``, as two columns such as ``sr_re`` and
    ``sr_im`` or ``sr_I`` and ``sr_Q``, or in JSON as ``{"re": 1, "im": 2}``. A column ``sr_q``
    beside ``sr`` is not used, and gives a warning.

    Examples
    --------
    >>> import io
    >>> channels = read_channels(io.StringIO("relay;SR (dB);RD (dB)\nroof;0,0;-10,0"))
    >>> channels.names, channels.unit, channels.relay_destination
    (('roof',), 'db', array([0.1]))
    """
    if unknown := sorted(keywords.keys() - {keyword.name for keyword in _KEYWORDS}):
        raise TypeError(f"read_channels() got an unexpected keyword argument {unknown[0]!r}")
    options = ReadOptions(**keywords)
    is_path = isinstance(file, str | os.PathLike)
    if not is_path and not hasattr(file, "read"):
        raise InputError(f"file must be a path or an open file; got {type(file).__name__}")
    shown = "standard input" if file == "-" else file if is_path else getattr(file, "name", "")
    prefix = f"{shown}: " if shown else ""
    try:
        with np.errstate(all="ignore"):
            table = read_table(load(file), options)
            if "db" in (stem := Path(str(shown)).stem).lower():
                table = table.with_context(stem)
            networks = arrange(table, options)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    return _channels(networks, options, prefix)


# The keywords are the fields of `ReadOptions`, and `help` shows them.
_OWN = inspect.signature(read_channels)
_KEYWORDS = [_OWN.parameters["file"], *inspect.signature(ReadOptions).parameters.values()]
read_channels.__signature__ = _OWN.replace(parameters=_KEYWORDS)  # type: ignore[attr-defined]


def typed_channels(sr: list[float], rd: list[float], **keywords: Any) -> Channels:
    """The values of ``--sr`` and ``--rd``, in the unit that the options give."""
    if len(sr) != len(rd):
        raise InputError(f"--sr has {len(sr)} values and --rd has {len(rd)}; give one per relay")
    options = ReadOptions(**keywords)
    columns = [Column("--sr", np.array(sr)), Column("--rd", np.array(rd))]
    if not options.unit and (odd := implausibility("gain", frozenset(), np.array(sr + rd))):
        options.warn(f"--sr and --rd {odd[0]}", *odd[1:])
    options.infer(unit="gain", as_is=True)
    with np.errstate(all="ignore"):
        gains = Readings(columns, Table(columns), options).gains()
    return _channels((gains, numbered_names(len(sr)), str(options.unit), None), options)


def _channels(networks: Networks, options: ReadOptions, prefix: str = "") -> Channels:
    (gains, names, unit, draws), snr_db, notes = networks, None, options.notes
    if options.tx_dbm is not None and options.noise_dbm is not None:
        snr_db = options.tx_dbm - options.noise_dbm
        notes.append(f"transmit SNR: {snr_db:g} dB, from the transmit and noise powers")
    for message in options.warnings:
        warnings.warn(prefix + message, InputWarning, stacklevel=3)
    first, second = frozen(np.ascontiguousarray(gains))
    return Channels(first, second, names, unit, tuple(notes), draws, snr_db, options.keywords())
