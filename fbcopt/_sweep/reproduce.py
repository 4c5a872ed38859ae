"""The paper's four result figures as tables, and its numbers beside the computed ones."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import fbcopt
from fbcopt.fading import ergodic_limit, high_snr_required, high_snr_throughput, required_snr

_Sweep = Callable[..., pd.DataFrame]

_FBC, _TWO_SLOT = "cao-sir-fbc", "two-slot"
_COMPARED = [_FBC, "cao-sir", _TWO_SLOT, "fixed-rate", "fixed-rate-direct"]
_TOPOLOGIES = {"iid": "iid", "topology": "paper"}
_SNR_DB, _TARGET, _SLOPE_FROM, _SLOPE_TO = 20, 4.0, 50, 60
_CLOSE = 0.03

# Each quantity's half of the last digit printed, then the paper's value in each of its two cases.
_PAPER = {
    "cao-sir-fbc at 20 dB": (0.005, 3.44, 3.92),
    "two-slot at 20 dB": (0.05, 2.9, 3.7),
    "ratio of the two": (0.005, 1.17, 1.05),
    "fixed-rate at 20 dB": (0.05, 0.5, 0.5),
    "fixed-rate-direct at 20 dB": (0.05, 1.0, 1.0),
    "SNR gain at 4 bits (dB)": (0.05, 4.0, 1.2),
    "slope of cao-sir-fbc": (0.005, 0.75, 0.75),
    "slope of two-slot": (0.005, 0.5, 0.5),
}


@dataclasses.dataclass(frozen=True, eq=False)
class Reproduction:
    """``figures`` holds each figure's table by name; ``findings`` explain ``numbers``."""

    figures: dict[str, pd.DataFrame]
    numbers: pd.DataFrame
    findings: list[str]


def reproduce(*, progress: Callable[[int, int], None], **settings: Any) -> Reproduction:
    """Run the paper's scenarios. ``settings`` are `sweep`'s ``draws``, ``seed`` and ``workers``."""
    sweep = functools.partial(fbcopt.sweep, blocklength=300, error=1e-3, **settings)
    steps = 2 + len(_TOPOLOGIES)
    figures = {"rate_vs_budget": _budget_scan(sweep)}
    progress(1, steps)
    figures["rate_vs_snr"] = _two_relays(sweep)
    progress(2, steps)

    rows = []
    for place, (case, topology) in enumerate(_TOPOLOGIES.items()):
        compare = functools.partial(sweep, topology=topology, schemes=_COMPARED)
        table = compare(snr_db=[*range(-10, 31, 2), _SLOPE_FROM, _SLOPE_TO])
        figures[f"comparison_{case}"] = table[table.snr_db < _SLOPE_FROM]
        # Twice a real channel's rate, so its fixed rate is half of the paper's r = 1.
        levels = [*range(16, 31, 2), _SLOPE_FROM, _SLOPE_TO]
        real = compare(snr_db=levels, channel="real", fixed_rate=0.5)
        real[["throughput", "stderr"]] *= 2
        # The paper's high-SNR section has the complex capacity with the real dispersion.
        readings = map(_quantities, (table, real, compare(snr_db=levels, dispersion="half")))
        for (quantity, (rounding, *printed)), *ours in zip(_PAPER.items(), *readings, strict=True):
            paper = printed[place]
            rows.append((case, quantity, paper, *ours, verdict(paper, rounding, *ours)))
        progress(3 + place, steps)
    columns = ["case", "quantity", "paper", "complex", "twice_real", "half", "reproduced"]
    numbers = pd.DataFrame(rows, columns=columns)
    return Reproduction(figures, numbers, _findings(numbers, figures))


def verdict(paper: float, rounding: float, *computed: float) -> str:
    """Whether the nearest value rounds to the paper's ("yes"), is within 3% ("close"), or "no"."""
    miss = min(abs(value - paper) for value in computed)
    return "yes" if miss <= rounding else "close" if miss <= _CLOSE * paper else "no"


def _budget_scan(sweep: _Sweep) -> pd.DataFrame:
    """N=2 at P=1. Every mean is plain and on the same draws, so their order is exact."""
    ends = fbcopt.solve(fbcopt.Problem([1, 1], [1, 1], snr_db=0, error=1e-3), "approximate").details
    least, most = ends["budget_min"], ends["budget_max"]
    mean = functools.partial(sweep, relays=2, snr_db=0, schemes=_FBC, control_variate=False)
    shares = (np.arange(-4, 13) / 8).tolist()
    budgets = [least + share * (most - least) for share in shares]
    table = pd.concat([mean(formulation="linearized", budget=budget) for budget in budgets])
    at = dict(zip(shares, table.throughput, strict=True))
    table.insert(0, "budget", budgets)
    return table.assign(
        budget_min=least,
        budget_max=most,
        achievability=at[0],
        midpoint=at[0.5],
        converse=at[1],
        optimum=mean().throughput.iloc[0],
    )


def _two_relays(sweep: _Sweep) -> pd.DataFrame:
    table = sweep(relays=2, snr_db=range(-20, 21, 2), schemes=[_FBC, "cao-sir"])
    form = table[table.scheme == "cao-sir"].assign(scheme="High-SNR form", estimator="formula")
    form["throughput"] = high_snr_throughput(form.snr_db, relays=2, blocklength=300, error=1e-3)
    return pd.concat([table, form[form.throughput > 0]])


def _quantities(table: pd.DataFrame) -> list[float]:
    """In the order of `_PAPER`."""
    mean = table.set_index(["scheme", "snr_db"]).throughput
    needed = required_snr(table[table.snr_db < _SLOPE_FROM], _TARGET).set_index("scheme").snr_db
    doublings = (_SLOPE_TO - _SLOPE_FROM) / 10 * math.log2(10)
    return [
        mean[_FBC, _SNR_DB],
        mean[_TWO_SLOT, _SNR_DB],
        mean[_FBC, _SNR_DB] / mean[_TWO_SLOT, _SNR_DB],
        mean["fixed-rate", _SNR_DB],
        mean["fixed-rate-direct", _SNR_DB],
        needed[_TWO_SLOT] - needed[_FBC],
        *((mean[s, _SLOPE_TO] - mean[s, _SLOPE_FROM]) / doublings for s in (_FBC, _TWO_SLOT)),
    ]


def _findings(numbers: pd.DataFrame, figures: dict[str, pd.DataFrame]) -> list[str]:
    missed = numbers[numbers.reproduced == "no"]
    names = "; ".join(f"{row.quantity} [{row.case}]" for row in missed.itertuples())
    limit = ergodic_limit(_SNR_DB, _TWO_SLOT, topology="paper")
    # The longest blocks bring two-slot relaying to its Shannon limit.
    shannon = high_snr_required(_TARGET, _TWO_SLOT, topology="paper", blocklength=10**9)
    least_gain = shannon - high_snr_required(_TARGET, topology="paper")
    ahead = []
    for case in _TOPOLOGIES:
        mean = figures[f"comparison_{case}"].pivot_table("throughput", "snr_db", "scheme")
        ahead.append(f"{mean.index[mean[_TWO_SLOT] > mean[_FBC]].max():g} dB ({case})")
    return [
        f"Not reproduced: {names or 'nothing'}.",
        f"On the topology, the paper's two-slot throughput of {_PAPER['two-slot at 20 dB'][2]} is "
        f"above that scheme's Shannon limit, {limit:.3f}, so no code reaches it. Its ratio and "
        f"its SNR gain rest on the same curve: even at that limit, the gain would be "
        f"{least_gain:.1f} dB.",
        "The paper's gains in per cent are ratios. Its cao-sir-fbc throughputs are inferred from "
        "them, and lie nearer to twice the real channel's rate than to the complex channel's.",
        f"Two-slot relaying is ahead of cao-sir-fbc up to {' and '.join(ahead)}.",
    ]
