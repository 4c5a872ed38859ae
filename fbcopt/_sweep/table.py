"""A sweep's table: each row's estimate from its moments, and captions for a heading or a plot."""

import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fbcopt._sweep.blocks import Cell
from fbcopt._sweep.identity import describe
from fbcopt._sweep.moments import Moments
from fbcopt._sweep.plan import AXES, Plan
from fbcopt._sweep.schemes import TAKE_FORMULATION, Scheme
from fbcopt._sweep.sources import RandomDraws, Source
from fbcopt.extend import Formulation, rate_offset
from fbcopt.fading._closed_forms import ergodic_limit
from fbcopt.fading._topology import Topology, get_topology

_ROUGH_FROM = 100  # Among fewer draws, one often holds a quarter of the variance by chance.


def make_table(plan: Plan, totals: Sequence[Moments]) -> Any:
    """The columns about infeasible and local draws appear only where there can be some."""
    import pandas as pd

    unused = []
    if not any(map(_can_be_infeasible, plan.schemes)) and not any(m.infeasible for m in totals):
        unused += ["objective_name", "objective", "outage"]
    if not any(one.is_power for one in plan.schemes) and not any(m.local for m in totals):
        unused += ["local"]
    rows = [_row(cell, moments) for cell, moments in zip(plan.cells, totals, strict=True)]
    table = pd.DataFrame(rows, columns=[name for name in rows[0] if name not in unused])
    table.attrs.update(_captions(plan.schemes, plan.sources[0]))
    return table


def _can_be_infeasible(scheme: Scheme) -> bool:
    min_rate = getattr(scheme.formulation, "min_rate", None)
    return scheme.objective_name != "throughput" or min_rate is not None


def _estimate(cell: Cell, moments: Moments) -> tuple[float, float, str]:
    """The mean, its standard error, and the estimator's name."""
    if cell.limit is not None and isinstance(cell.source, RandomDraws):
        snr_db, channel = cell.point["snr_db"], cell.point["channel"]
        known = ergodic_limit(snr_db, cell.limit, topology=cell.source.topology, channel=channel)
        if cell.scheme.name == "cao-sir":
            return known, 0.0, "exact"
        messages = cell.source.relays if cell.limit == "cao-sir" else 1
        if estimate := moments.controlled(known, messages):
            return *estimate, "controlled"
    if _has_no_mean(cell):
        return math.inf, math.nan, "infinite"
    if cell.scheme.objective_name != "throughput":  # Energy and latency have heavy tails.
        mean, stderr = moments.plain()
        rough = moments.solved >= _ROUGH_FROM and moments.sparse(moments.squares[2])
        rough |= cell.scheme.objective_name == "error" and not stderr < mean / 3
        return mean, stderr, "rough" if rough else "plain"
    name, settings = cell.scheme.name, cell.scheme.settings
    if settings is None:  # Nothing is known of what a user's function might rarely give.
        rough = moments.solved >= _ROUGH_FROM and moments.sparse(moments.squares[0])
        return *moments.plain(), "rough" if rough else "plain"
    if "fixed_rate" in settings:
        slots = 2 if name == "fixed-rate" else 1
        return *moments.plain(ceiling=settings["fixed_rate"] / slots), "plain"
    # A message that is sent at all has a rate above the offset, and a rare one not far above.
    success = 0.0 if name == "cao-sir" else 2 * rate_offset(cell.point["blocklength"])
    return *moments.plain(success=success), "plain"


def _has_no_mean(cell: Cell) -> bool:
    """The least energy goes as 1/gain, whose mean is finite only for Nakagami fading with m > 1."""
    if cell.scheme.objective_name != "energy" or not isinstance(cell.source, RandomDraws):
        return False
    bits, peak = (getattr(cell.scheme.formulation, name, None) for name in ("bits", "peak_power"))
    unlimited = bool(np.any(bits)) and peak in (None, math.inf)
    return unlimited and getattr(cell.source.fading, "m", 1) <= 1


def _row(cell: Cell, moments: Moments) -> dict[str, Any]:
    objective, stderr, estimator = _estimate(cell, moments)
    throughput = objective
    if cell.scheme.objective_name != "throughput":
        throughput = moments.means[1] if moments.solved else math.nan
    return {
        "scheme": cell.scheme.name,
        "relays": cell.source.relays,
        **{name: cell.point[name] for name in ("snr_db", "blocklength", "error")},
        **{name: value for name, value in cell.point.items() if name not in AXES},
        "objective_name": cell.scheme.objective_name,
        "objective": objective,
        "throughput": throughput,
        "stderr": stderr,
        "outage": moments.infeasible / moments.draws,
        "draws": moments.draws,
        "unsolved": moments.unsolved - moments.infeasible,
        "estimator": estimator,
        "local": moments.local,
    }


def _captions(schemes: Sequence[Scheme], source: Source) -> dict[str, str]:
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
        if scheme.name in TAKE_FORMULATION and scheme.formulation is not None:
            found["formulation"] = _label(scheme.formulation)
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
