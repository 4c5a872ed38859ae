"""How each scheme of a sweep is named and drawn, which is the same in every figure."""

import zlib
from collections.abc import Iterable
from typing import Any

import pandas as pd

from fbcopt._sweep.schemes import TAKE_FORMULATION
from fbcopt.plot import _style as style

_NAMES = {
    "cao-sir-fbc": "CAO-SIR-FBC",
    "cao-sir": "CAO-SIR (Shannon limit)",
    "two-slot": "Two-slot, best relay",
    "fixed-rate": "Fixed rate",
    "fixed-rate-direct": "Fixed rate, with direct link",
    "direct": "Direct link alone",
    "selection": "Relay selection",
    "power": "Power allocation",
    "selection-power": "Selection and power",
}
# The palette has eight colours, so the ninth scheme and the user's own take darker ones.
_NINTH, *_OTHERS = ("#882255", "#332288", "#117733", "#999933", "#AA4499", "#661100", "#44AA99")


def names(table: pd.DataFrame) -> dict[str, str]:
    """The label of each scheme in the table."""
    labels = dict(_NAMES)
    formulation = table.attrs.get("formulation")
    if formulation and "objective_name" not in table:  # A design's description goes in the title.
        labels |= {s: f"{labels[s]} ({style.literal(formulation)})" for s in TAKE_FORMULATION}
    elif table.scheme.isin(["power", "selection-power"]).any():
        labels["cao-sir-fbc"] += ", equal power"
    return {scheme: labels.get(scheme) or style.literal(scheme) for scheme in table.scheme.unique()}


def looks(schemes: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A user's scheme gets its colour from its name, unless another has taken that."""
    built_in = {name: style.line(index) for index, name in enumerate(_NAMES)}
    built_in["selection-power"]["color"] = _NINTH
    found = {}
    taken: list[int] = []
    for scheme in sorted(schemes, key=str):
        if scheme in built_in:
            found[scheme] = built_in[scheme]
            continue
        place = zlib.crc32(str(scheme).encode(errors="replace")) % len(_OTHERS)
        while place in taken and len(taken) < len(_OTHERS):
            place = (place + 1) % len(_OTHERS)
        found[scheme] = style.line(place + len(taken) // len(_OTHERS)) | {"color": _OTHERS[place]}
        taken.append(place)
    return found
