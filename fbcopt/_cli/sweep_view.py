"""A sweep's table for a reader, with the remarks that it needs."""

from typing import Any

import numpy as np
import pandas as pd

from fbcopt._cli.output import print_table, say
from fbcopt._results.text import cell
from fbcopt._sweep.schemes import DEFAULT, TAKE_FORMULATION
from fbcopt.fading._topology import get_topology

_SETTINGS = ("relays", "blocklength", "error", "channel", "draws")
# An objective and the column that has it in physical units, with that one's name and factor.
_PHYSICAL = {
    ("blocklength", "latency_seconds"): ("latency", 1e3),
    ("energy", "energy_joules"): ("energy in joules", 1),
}
_DIRECT = "direct is ahead: it needs no relay slot, and its link is no worse than a relay's."


def note_left_out(table: pd.DataFrame) -> None:
    """Name the default schemes that a file's draws could not serve."""
    if missing := [name for name in DEFAULT if name not in set(table.scheme)]:
        say("note", f"{' and '.join(missing)} are left out: a channel file has no direct link")


def draw(table: pd.DataFrame) -> Any:
    """The curves. An objective is drawn in physical units, where those are known."""
    from fbcopt.plot import _style, _sweeps

    for (objective, column), (name, factor) in _PHYSICAL.items():
        if column in table and set(table.get("objective_name", ())) == {objective}:
            values = factor * table[column]
            stderr = table.stderr * values / table.objective
            table = table.assign(objective_name=name, objective=values, stderr=stderr)
    return _sweeps.draw_throughput(table, _style.file_axes)


def show(table: pd.DataFrame, target: float | None, needed: Any, topology: Any) -> None:
    """Print the means, and the SNRs that are ``needed`` to reach ``target``."""
    settings = [name for name in (*_SETTINGS, "dispersion", "log_term") if name in table]
    fixed = [name for name in settings if table[name].nunique() == 1]
    counts = [name for name in ("unsolved", "local") if name in table]
    hidden = [*fixed, "estimator", *(name for name in counts if not table[name].any())]
    optimised = set(table.get("objective_name", ()))  # The grid's value of that plays no part.
    print(table.attrs["scenario"])
    if formulation := table.attrs.get("formulation"):
        users = " and ".join(name for name in TAKE_FORMULATION if name in set(table.scheme))
        print(f"{users} with the formulation {cell(formulation)}")
    constants = [f"{name} {table[name].iloc[0]}" for name in fixed if name not in optimised]
    print(", ".join(constants), end="\n\n")
    shown = table.drop(columns=hidden)
    if "objective" in table and table.objective_name.nunique() == 1:
        mean = {"objective": f"mean {cell(table.objective_name.iloc[0])}"}
        shown = shown.drop(columns=["objective_name", "throughput"]).rename(columns=mean)
    shown = shown.rename(columns={"energy_joules": "energy (J)"})
    if "latency_seconds" in table:
        shown["bit/s"] = shown.pop("bits_per_second")
        shown["latency (ms)"] = 1e3 * shown.pop("latency_seconds")
    formats = {"throughput": ".6f", "stderr": ".1e", "outage": ".4g", "bit/s": ",.0f"}
    print_table(shown, formats=formats)
    if "local" in shown:
        print("\nA local draw is feasible and is in the mean, but it may not be the optimum.")
    if "objective" in table:
        if rough := np.count_nonzero(table.estimator == "rough"):
            print(f"\n{rough:,} of these means depend on a few deep fades, and may be far too low.")
        if table.outage.any():
            print("\nThe means are over the feasible draws. The outage is the share of the others.")
    elif _direct_is_favoured(table, topology):
        print(f"\n{_DIRECT}")
    if needed is not None:
        print(f"\nSNR for {target:g} bits per channel use (- where the grid does not span it)\n")
        digits = {"required_snr_db": ".2f"}
        print_table(needed.drop(columns=fixed, errors="ignore"), formats=digits)


def _direct_is_favoured(table: pd.DataFrame, topology: Any) -> bool:
    """Whether `direct` leads somewhere, on a link as good as the median relay's weaker hop."""
    means = table.pivot(index=["snr_db", *_SETTINGS], columns="scheme", values="throughput")
    if "direct" not in means or not (means.pop("direct") > means.max(axis=1)).any():
        return False
    gains = get_topology(topology or "iid")
    hops = np.minimum(gains.source_relay, gains.relay_destination)
    return bool(gains.source_destination >= np.median(hops))
