"""A picture of one solution."""

from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt._base.errors import InputError
from fbcopt.plot import _fonts as fonts
from fbcopt.plot import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIZE = (7.2, 5.4)
_MOST_NAMED = 12
_LONGEST_NAME = 14
# A message's three kinds of link, each with its colour throughout.
_OWN, _LATER, _LAST = (style.line(index)["color"] for index in (0, 5, 1))
_KINDS = {"S → its relay": _OWN, "S → later relays": _LATER, "relay → D": _LAST}


def solution(solution: "fbcopt.Solution", figure: "Figure | None" = None) -> "Figure":
    """Four panels: the slots, the rates and capacities, the powers, and the error's shares.

    Messages stand in forwarding order, under their relays' names. For a batch, pass one draw.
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
    names, replaced = (
        _names(one) if len(one.order) <= _MOST_NAMED else ([""] * len(one.order), False)
    )
    _slots(slots, one, names)
    _rates(rates, one, snrs)
    _powers(powers, one)
    _shares(shares, errors, one)
    for ax in rates, powers, shares:
        _label_messages(ax, names)
        style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    figure.suptitle(
        f"{style.literal(one.formulation)} at {one.problem.snr_db:g} dB, "
        f"$n$ = {one.blocklength:,}: {one.throughput:.4f} bits per use, {one.status}",
        fontsize=style.FONT + 0.5,
    )
    fonts.fit(figure, replaced)
    return figure


def _names(one: "fbcopt.Solution") -> tuple[list[str], bool]:
    """A distinct label for each relay in use, and whether some name lacks a font."""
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


def _slots(ax: "Axes", one: "fbcopt.Solution", names: list[str]) -> None:
    """Message k leaves the source in slot k, and its relay in slot k+1."""
    places, heard = np.arange(len(names)), ~one.silent[one.order]
    for shift, colour, label in ((0, _OWN, "the source sends"), (1, _LAST, "its relay forwards")):
        ax.barh(places[heard], 0.96, left=places[heard] + shift + 0.52, color=colour, label=label)
    ax.set(xlim=(0.5, len(names) + 1.5), ylim=(len(names) - 0.4, -0.6), ylabel="Message")
    ax.set_xlabel(f"Slot, of {one.blocklength:,} channel uses")
    ax.locator_params(integer=True)
    ax.grid(False)
    if len(names) > _MOST_NAMED:
        ax.yaxis.set_major_formatter(lambda place, _: f"{place + 1:.0f}")
    else:
        ax.set_yticks(places, names)
        for place, bits in enumerate(one.payload_bits[one.order]):
            side = 1 if 2 * place < len(names) - 1 else -1
            text, inside = (f"{bits:,} bits" if heard[place] else "silent"), len(names) <= 4
            look: Any = {"size": style.FONT - 1.5, "va": "center"}
            if inside or not heard[place]:
                ax.text(
                    place + 1,
                    place,
                    text,
                    ha="center",
                    color="white" if heard[place] else "0.4",
                    **look,
                )
            else:
                ax.text(
                    place + 1.5 + 1.1 * side,
                    place,
                    text,
                    ha="left" if side > 0 else "right",
                    **look,
                )
    if heard.any():
        style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _rates(ax: "Axes", one: "fbcopt.Solution", snrs: Any) -> None:
    places = np.arange(len(snrs))
    ax.bar(places, one.rates[one.order], 0.6, color="0.82", label="rate")
    capacity = one.problem.convention.capacity(snrs)
    # Of many later relays, only the weakest can matter.
    later = np.where(np.eye(len(snrs), dtype=bool), np.nan, capacity[:, :-1])
    later = later if len(snrs) <= _MOST_NAMED else np.fmin.reduce(later, axis=1, keepdims=True)
    kinds = capacity.diagonal()[:, None], later, capacity[:, -1:]
    for (label, colour), values, marker in zip(_KINDS.items(), kinds, "o_s", strict=True):
        if np.isfinite(values).any():
            look: Any = {
                "markerfacecolor": "none",
                "markersize": 5 if len(snrs) <= _MOST_NAMED else 2,
            }
            x = places.repeat(values.shape[1])
            ax.plot(x, values.ravel(), marker, color=colour, label=f"$C$, {label}", **look)
    ax.set(ylabel="Bits per channel use", ylim=(0, None))


def _powers(ax: "Axes", one: "fbcopt.Solution") -> None:
    places = np.arange(len(one.order))
    ax.bar(places - 0.18, one.source_power[one.order], 0.36, color=_OWN, label="source")
    ax.bar(places + 0.18, one.relay_power[one.order], 0.36, color=_LAST, label="relay")
    ax.set(ylabel="Power (units of $P$)", ylim=(0, None))


def _shares(ax: "Axes", errors: Any, one: "fbcopt.Solution") -> None:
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


def _label_messages(ax: "Axes", names: list[str]) -> None:
    ax.set(xlabel="Message, in forwarding order", xlim=(-0.6, len(names) - 0.4))
    ax.grid(False, axis="x")
    if len(names) > _MOST_NAMED:
        ax.locator_params(axis="x", integer=True)
        ax.xaxis.set_major_formatter(lambda place, _: f"{place + 1:.0f}")
        return
    slanted: Any = {"rotation": 35, "ha": "right"} if len(names) * max(map(len, names)) > 32 else {}
    ax.set_xticks(range(len(names)), names, **slanted)
