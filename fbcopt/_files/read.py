"""``read_channels``: from a file of any format and layout to gains."""

import os
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from fbcopt._base.arrays import frozen
from fbcopt._base.errors import InputError
from fbcopt._files.channels import Channels, numbered_names
from fbcopt._files.formats import read_table
from fbcopt._files.formats.stream import load
from fbcopt._files.layouts import arrange
from fbcopt._files.request import Request
from fbcopt._files.table import Column, Table
from fbcopt._files.units import read_gains


def read_channels(
    file: str | os.PathLike[str] | IO[Any],
    *,
    unit: str | None = None,
    tx_dbm: float | None = None,
    noise_dbm: float | None = None,
    sr_column: str | None = None,
    rd_column: str | None = None,
    name_column: str | None = None,
    draw_column: str | None = None,
    draws_axis: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    source: str | int | None = None,
    destination: str | int | None = None,
    from_column: str | None = None,
    to_column: str | None = None,
    value_column: str | None = None,
    as_is: bool = False,
) -> Channels:
    """Read channel gains from delimited text, xlsx, mat, npy, npz or JSON.

    ``file`` is a path, ``"-"`` for standard input, or an open file. It may hold a row a relay,
    a row a draw, or a row a link. One that can be understood in two ways raises ``InputError``,
    which names the option that settles it (``--draws-axis`` is ``draws_axis`` here). Look at the
    result's ``notes``: they say how the file was understood, and what was left out.

    Args:
        unit: ``gain``, ``amplitude``, ``db``, ``loss-db`` or ``dbm``; by default, the header's.
        tx_dbm, noise_dbm: Transmit and noise power. Their difference is the SNR.
        sr_column, rd_column, name_column: Columns or variables whose names are unusual.
        draw_column: The column that tells draws apart, where a draw takes several rows.
        draws_axis: The axis of a matrix that holds the draws, 0 or 1.
        sheet, decimal, encoding: The worksheet; ``point`` or ``comma``; the text's encoding.
        source, destination: The end nodes, in a list of links.
        from_column, to_column, value_column: The columns of a list of links.
        as_is: Take every row as gains, even if it looks like column numbers, a total, a
            logger's code or part of another draw.

    >>> import io
    >>> channels = read_channels(io.StringIO("relay;SR (dB);RD (dB)\\nroof;0,0;-10,0"))
    >>> channels.names, channels.unit, channels.relay_destination
    (('roof',), 'db', array([0.1]))
    """
    options = {name: value for name, value in locals().items() if name != "file"}
    request = Request(**options)
    is_path = isinstance(file, str | os.PathLike)
    if not is_path and not hasattr(file, "read"):
        raise InputError(f"file must be a path or an open file; got {type(file).__name__}")
    shown = "standard input" if file == "-" else file if is_path else getattr(file, "name", "")
    try:
        with np.errstate(all="ignore"):
            table = read_table(load(file), request)
            if "db" in (stem := Path(str(shown)).stem).lower():
                table = table.beside(stem)
            return _finish(arrange(table, request), request)
    except InputError as error:
        raise InputError(f"{shown}: {error}" if shown else str(error)) from None


def typed_channels(sr: list[float], rd: list[float], unit: str = "gain", **powers: Any) -> Channels:
    """The values of ``--sr`` and ``--rd``, in the unit that the options give."""
    if len(sr) != len(rd):
        raise InputError(f"--sr has {len(sr)} values and --rd has {len(rd)}; give one a relay")
    request = Request(unit=unit, as_is=True, **powers)
    columns = [Column("--sr", np.array(sr)), Column("--rd", np.array(rd))]
    with np.errstate(all="ignore"):
        (first, second), unit, _ = read_gains(columns, Table(columns), request)
    return _finish(Channels(first, second, numbered_names(len(sr)), unit), request)


def _finish(channels: Channels, request: Request) -> Channels:
    snr_db = None
    if request.tx_dbm is not None and request.noise_dbm is not None:
        snr_db = request.tx_dbm - request.noise_dbm
        request.notes.append(f"transmit SNR: {snr_db:g} dB, from --tx-dbm and --noise-dbm")
    return replace(
        channels,
        source_relay=frozen(np.ascontiguousarray(channels.source_relay)),
        relay_destination=frozen(np.ascontiguousarray(channels.relay_destination)),
        notes=tuple(request.notes),
        snr_db=snr_db,
    )
