"""What a sweep's columns do not say, in words for a heading or a plot."""

import inspect
from collections.abc import Sequence

from fbcopt._sweep.identity import describe
from fbcopt._sweep.schemes import TAKE_FORMULATION, Scheme, SolverRule
from fbcopt._sweep.sources import RandomDraws, Source
from fbcopt.extend import Formulation
from fbcopt.fading._topology import Topology, get_topology


def captions(schemes: Sequence[Scheme], source: Source) -> dict[str, str]:
    """The ``scenario``, and the ``formulation`` where it is used and is not the default."""
    found = {"scenario": "Given draws"}
    if isinstance(source, RandomDraws):
        law = type(source.fading).__name__
        shape = "".join(
            f" ({'K' if name == 'k' else name} = {value:.3g})"
            for name, value in vars(source.fading).items()
        )
        found["scenario"] = f"{law} fading{shape}, {_means(source.topology)}"
    for scheme in schemes:
        if scheme.name in TAKE_FORMULATION and isinstance(scheme.function, SolverRule):
            found["formulation"] = _label(scheme.function.formulation)
    return {name: text for name, text in found.items() if text != "original"}


def _label(formulation: Formulation) -> str:
    """Its name, and the options that are not at their defaults."""
    parameters = inspect.signature(type(formulation)).parameters
    changed = [
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {value!s:.20}"
        for name, value in describe(formulation).items()
        if name != "name" and str(value) != str(parameters[name].default)
    ]
    return ", ".join([formulation.name, *changed])


def _means(topology: Topology) -> str:
    if topology == get_topology("iid", topology.relays):
        return "i.i.d. links"
    if topology == get_topology("paper"):
        return "the paper's topology"
    hops = topology.source_relay, topology.relay_destination, [topology.source_destination]
    first, second, direct = (
        f"{min(hop):.3g} to {max(hop):.3g}" if min(hop) < max(hop) else f"{hop[0]:.3g}"
        for hop in hops
    )
    return f"mean gains SR {first}, RD {second}, SD {direct}"
