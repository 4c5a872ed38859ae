"""A picture of one solution."""

import functools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fbcopt
from fbcopt._base.errors import InputError
from fbcopt.plot import _fonts as fonts
from fbcopt.plot import _style as style

SIZE = (7.2, 5.4)
_MOST_NAMED = 12
_LONGEST_NAME = 14
_ABOVE: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2, "frameon": False}
# A message's three kinds of link, each with its colour throughout.
_OWN, _LATER, _LAST = (style.line(index)["color"] for index in (0, 5, 1))
_KINDS = {"S → its relay": _OWN, "S → later relays": _LATER, "relay → D": _LAST}


def solution(solution: "fbcopt.Solution", figure: Figure | None = None) -> Figure:
    """Draw the solution for one network in four panels.

    The panels show the slots in which each message is sent, its rate beside the capacities of its
    links, the transmit powers, and each link's share of the end-to-end error. The messages are in
    forwarding order, and are labelled with the names of their relays.

    Parameters
    ----------
    solution : Solution
        The solution of one draw. From a batch, pass one draw, such as ``solution[0]``.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``figure.savefig("name.pdf")``.

    Raises
    ------
    InputError
        If `solution` is not a `Solution`, has several draws, or has no rates or no link errors.

    Warns
    -----
    InputWarning
        If no installed font has all the characters of a name.

    Examples
    --------
    >>> import fbcopt
    >>> from matplotlib.figure import Figure
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> figure = fbcopt.plot.solution(fbcopt.solve(problem), Figure())
    >>> len(figure.axes)
    4
    """
    if not isinstance(solution, fbcopt.Solution):
        raise InputError(f"solution must be a fbcopt.Solution; got {solution!r:.60}")
    if solution.problem.draws > 1:
        raise InputError("a picture is of one draw, such as solution[0]")
    one = solution[0] if solution.problem.batched else solution
    if np.isnan(one.throughput):
        raise InputError(f"the solution has no rates to draw: its status is {one.status}")
    snrs, errors = (_by_message(one, table) for table in (one.link_snrs, one.link_errors))
    figure = style.figure(figure, SIZE)
    slots, rates, powers, shares = map(style.styled, figure.subplots(2, 2).ravel())
    names, replaced = _names(one)
    _slots(slots, one, names)
    _rates(rates, one, snrs)
    _powers(powers, one)
    _shares(shares, errors, one)
    for ax in rates, powers, shares:
        _label_messages(ax, names)
        style.legend(ax, **_ABOVE)
    figure.suptitle(
        f"{style.literal(one.formulation)} at {one.problem.snr_db:g} dB, "
        f"$n$ = {one.blocklength:,}: {one.throughput:.4f} bits per use, {one.status}",
        fontsize=style.FONT + 0.5,
    )
    fonts.fit(figure, replaced)
    return figure


def _names(one: "fbcopt.Solution") -> tuple[list[str], bool]:
    """A distinct label for each relay in use, and whether some name lacks a font."""
    if len(one.order) > _MOST_NAMED:
        return [""] * len(one.order), False
    names = {relay: style.literal(one.names[relay], _LONGEST_NAME) for relay in one.order}
    _, missing = fonts.find("".join(names.values()))
    names |= {relay: f"relay {relay + 1}" for relay, name in names.items() if missing & set(name)}
    if len(set(names.values())) < len(names):  # Long names may differ only where they were cut.
        names = {relay: f"{relay + 1}: {name}" for relay, name in names.items()}
    return list(names.values()), bool(missing)


def _by_message(one: "fbcopt.Solution", table: Any) -> Any:
    """A table of links in forwarding order, with NaN where there is no link."""
    count = len(one.order)
    links = table[one.order][:, [*one.order, -1]]
    return np.where(np.tri(count, count + 1, -1, dtype=bool), np.nan, links)


def _slots(ax: Axes, one: "fbcopt.Solution", names: list[str]) -> None:
    """Message k leaves the source in slot k, and its relay in slot k+1."""
    places, heard = np.arange(len(names)), ~one.silent[one.order]
    for shift, colour, label in ((0, _OWN, "the source sends"), (1, _LAST, "its relay forwards")):
        ax.barh(places[heard], 0.96, left=places[heard] + shift + 0.52, color=colour, label=label)
    ax.set(xlim=(0.5, len(names) + 1.5), ylim=(len(names) - 0.4, -0.6), ylabel="Message")
    ax.set_xlabel(f"Slot, of {one.blocklength:,} channel uses")
    ax.locator_params(integer=True)
    ax.grid(False)
    if heard.any():
        style.legend(ax, **_ABOVE)
    if len(names) > _MOST_NAMED:
        ax.yaxis.set_major_formatter(lambda place, _: f"{place + 1:.0f}")
        return
    ax.set_yticks(places, names)
    write = functools.partial(ax.text, size=style.FONT - 1.5, va="center")
    for place, bits in enumerate(one.payload_bits[one.order]):
        if not heard[place]:
            write(place + 1, place, "silent", ha="center", color="0.4")
        elif len(names) <= 4:  # The text fits inside the bar.
            write(place + 1, place, f"{bits:,} bits", ha="center", color="white")
        elif 2 * place < len(names) - 1:
            write(place + 2.6, place, f"{bits:,} bits", ha="left")
        else:
            write(place + 0.4, place, f"{bits:,} bits", ha="right")


def _rates(ax: Axes, one: "fbcopt.Solution", snrs: Any) -> None:
    places = np.arange(len(snrs))
    ax.bar(places, one.rates[one.order], 0.6, color="0.82", label="rate")
    capacity = one.problem.convention.capacity(snrs)
    # Of many later relays, only the weakest can matter.
    later = np.where(np.eye(len(snrs), dtype=bool), np.nan, capacity[:, :-1])
    later = later if len(snrs) <= _MOST_NAMED else np.fmin.reduce(later, axis=1, keepdims=True)
    kinds = capacity.diagonal()[:, None], later, capacity[:, -1:]
    look: Any = {"markerfacecolor": "none", "markersize": 5 if len(snrs) <= _MOST_NAMED else 2}
    for (label, colour), values, marker in zip(_KINDS.items(), kinds, "o_s", strict=True):
        if np.isfinite(values).any():
            x = places.repeat(values.shape[1])
            ax.plot(x, values.ravel(), marker, color=colour, label=f"$C$, {label}", **look)
    ax.set(ylabel="Bits per channel use", ylim=(0, None))


def _powers(ax: Axes, one: "fbcopt.Solution") -> None:
    places = np.arange(len(one.order))
    ax.bar(places - 0.18, one.source_power[one.order], 0.36, color=_OWN, label="source")
    ax.bar(places + 0.18, one.relay_power[one.order], 0.36, color=_LAST, label="relay")
    ax.set(ylabel="Power (units of $P$)", ylim=(0, None))


def _shares(ax: Axes, errors: Any, one: "fbcopt.Solution") -> None:
    own, last = errors.diagonal(), errors[:, -1]
    later = np.nansum(np.triu(errors[:, :-1], 1), axis=1)
    whole, below = np.nansum(errors) or 1.0, np.zeros(len(errors))
    for (label, colour), part in zip(_KINDS.items(), (own, later, last), strict=True):
        ax.bar(np.arange(len(errors)), 100 * part / whole, 0.6, below, color=colour, label=label)
        below = below + 100 * part / whole
    total, decades = f"{one.error:.3g}", one.details.get("log10_error", -np.inf)
    if not one.error and np.isfinite(decades):
        total = f"$10^{{{decades:.1f}}}$"
        remark = "too small to divide among the links"
        ax.text(0.5, 0.5, remark, transform=ax.transAxes, ha="center", size=style.FONT, color="0.4")
    ax.set(ylabel=f"Share of the error {total} (%)", ylim=(0, 1.05 * below.max() or 100))


def _label_messages(ax: Axes, names: list[str]) -> None:
    ax.set(xlabel="Message, in forwarding order", xlim=(-0.6, len(names) - 0.4))
    ax.grid(False, axis="x")
    if len(names) > _MOST_NAMED:
        ax.locator_params(axis="x", integer=True)
        ax.xaxis.set_major_formatter(lambda place, _: f"{place + 1:.0f}")
        return
    slanted: Any = {"rotation": 35, "ha": "right"} if len(names) * max(map(len, names)) > 32 else {}
    ax.set_xticks(range(len(names)), names, **slanted)
