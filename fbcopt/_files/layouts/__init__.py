"""How a table's columns make up networks: each row is a relay, a draw, a link or a sender."""

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._files.cells import join_parts
from fbcopt._files.layouts import bare, hops, links
from fbcopt._files.layouts.rows import Networks, numbered_names, select_rows, select_variable
from fbcopt._files.options import ReadOptions, counted, flag, listed
from fbcopt._files.table import Table

_OF_LINKS = ("source", "destination", "from_column", "to_column", "value_column", "reciprocal")
_OF_HOPS = ("sr_column", "rd_column", "name_column", "draws_axis")
# A passive channel has a gain below 0 dB. This leaves room for gains that are given as SNRs.
_MOST_DB = 60


def _read(table: Table, options: ReadOptions) -> Networks:
    wants_links = options.layout == "links" or not options.given.keys().isdisjoint(_OF_LINKS)
    table = select_variable(join_parts(table, options), options)
    table = bare.name_columns(table, options, wants_links)
    table = select_rows(table, options)
    has_hops = table.having("sr") or table.having("rd") or options.sr_column or options.rd_column
    has_links = (table.having("from") and table.having("to")) or options.from_column
    is_links = wants_links and has_links if has_hops else wants_links or has_links
    if options.layout in ("links", "matrix") or (is_links and not options.layout):
        options.forbid(*_OF_HOPS, because="the file is read as a list of links")
        return links.read(table, options)
    if has_hops or options.layout:
        options.forbid(*_OF_LINKS, because="the file is not read as a list of links")
        return hops.read(table, options)
    names = "sr, rd (if a row is a relay), sr1, rd1 ... (a draw) or src, dst, value (a link)"
    arrays = [c.title for c in table.columns if c.locate is None and not c.is_vector][:3]
    fixes = [f"{flag('variable', name)} if it holds both hops" for name in arrays]
    fixes += "--sr-column and --rd-column", "--layout matrix for a table of nodes by nodes"
    problem = f"found no gains: {table.inventory}. Name them {names}"
    raise options.refusal(problem, *fixes, verb="or give")


def arrange(table: Table, options: ReadOptions) -> Networks:
    """Read a table's layout. Keep the draws that have every gain or, of one network, the relays."""
    start = len(options.notes)
    gains, names, unit, draws = _read(table, options)
    if options.relays not in (None, len(names)):
        raise InputError(f"relays is {options.relays}, but the gains are of {len(names)}")
    noun, lacking = "draw" if gains.ndim > 2 else "relay", np.isnan(gains)
    if lacking.any():
        whole = ~lacking.reshape(2, gains.shape[1], -1).any(axis=(0, 2))
        if not whole.any():
            raise InputError(f"every {noun} lacks a reading")
        labels = np.array(names if noun == "relay" else draws or numbered_names(whole.size), object)
        out = f"{counted((~whole).sum(), noun)} with a link unread ({listed(list(labels[~whole]))})"
        options.notes.append(f"left out {out}; if those were deep fades, the rest is optimistic")
        options.infer(drop_incomplete=True)
        gains, kept = gains[:, whole], tuple(labels[whole])
        names, draws = (kept, None) if noun == "relay" else (names, kept)
    if (top := 10 * np.log10(gains.max())) > _MOST_DB and not options.as_is:
        problem = f"a gain of {top:+.0f} dB is far beyond what a channel has"
        problem += ", as more than was sent would arrive. Check the unit and the columns"
        options.warn(problem, "--as-is if they are right")
    if options.combine:
        combined = "summed" if options.combine == "sum" else "averaged"
        options.notes.append(f"repeated readings of a link are {combined} in linear power")
    batch = f"{counted(gains.shape[1], noun)} of " if noun == "draw" else ""
    options.notes.insert(start, f"read {batch}{counted(len(names), 'relay')}")
    return gains, names, unit, draws
