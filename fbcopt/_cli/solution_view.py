"""A solution as a table for a reader."""

import textwrap
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

import numpy as np

from fbcopt import Solution
from fbcopt._base.known import error_of, if_known
from fbcopt._base.unproved import unproved
from fbcopt._cli.design import DesignOptions
from fbcopt._cli.output import print_draws, print_facts, print_table, say, shown_rows
from fbcopt._results.solution import CERTIFICATE, scalar_details
from fbcopt._results.text import cell

if TYPE_CHECKING:
    from fbcopt._files import Channels

# How each built-in objective is shown: its format, and its unit.
OBJECTIVES = {
    "common rate": (".6f", "bits per use, for every message"),
    "energy": (".7g", "P, summed over all transmissions"),
    "error": (".6e", "end to end"),
    "blocklength": (",.0f", "channel uses per slot"),
}
_ERROR_TOLERANCE = 1e-6  # The relative violation that the certificate accepts.


def _messages(solution: Solution, names: tuple[str, ...]) -> None:
    """Print one row for each message, in forwarding order."""
    order = solution.order

    def weakest(relay: int, row: Any) -> str:
        if not row.max() > 0:
            return "silent" if solution.silent[relay] else "-"
        decoder = int(row.argmax())
        return f"{names[relay]} -> D" if decoder == len(names) else f"S -> {names[decoder]}"

    table: dict[str, Any] = {
        "order": range(1, len(order) + 1),
        "relay": [names[relay] for relay in order],
        "rate": solution.rates[order],
        "payload bits": solution.payload_bits[order],
    }
    powers = {"S power": solution.source_power[order], "R power": solution.relay_power[order]}
    if solution.formulation == "power" or any((power != 1).any() for power in powers.values()):
        table |= powers
    if (errors := if_known(solution, "link_errors")) is not None:
        table["weakest link"] = [weakest(relay, errors[relay]) for relay in order]
        table["its error"] = [errors[relay].max() or None for relay in order]
    formats = {"rate": ".6f", "its error": ".2e"} | dict.fromkeys(powers, ".4f")
    print_table(table, formats=formats, left=("relay", "weakest link"))


def _single(solution: Solution, channels: "Channels", bound: Any) -> dict[str, str]:
    """Print the table of one network, and return the facts that go below it."""
    if solution.status in ("infeasible", "unbounded"):
        return {"status": solution.status, "reason": cell(solution.message)}
    if (name := solution.objective_name) != "throughput":
        digits, unit = OBJECTIVES.get(name, (".7g", ""))
        value = cell(solution.objective, digits)
        if -np.inf < (decades := solution.details.get("log10_error", 0)) < -300:  # It underflows.
            value = f"{10 ** (decades % 1):.1f}e{decades // 1:.0f}"
        print(f"{cell(name)}  {value} {unit}".rstrip(), end="\n\n")
    _messages(solution, channels.names)
    slots = len(solution.order) + 1
    facts = {"throughput": f"{cell(solution.throughput, '.6f')} bits per use, over {slots} slots"}
    plain = solution.raw_rates.sum() / slots, solution.throughput
    usual = np.isclose(solution.objective, plain, equal_nan=True).any()
    if name == "throughput" and not usual:
        facts["objective"] = cell(solution.objective, ".7g")
    if bound is not None:
        facts["upper bound"] = f"{cell(bound, '.6f')} bits per use, for these relays at any powers"
    if unused := [name for relay, name in enumerate(channels.names) if relay not in solution.order]:
        facts["not used"] = cell(", ".join(unused))
    if name != "error":
        facts["error"] = f"{cell(error_of(solution), '.6e')} (target {solution.problem.error:g})"
    facts["status"] = solution.status + unproved(solution)
    return facts


def _batch(solution: Solution, channels: "Channels", bound: Any) -> dict[str, str]:
    """Print the table of several draws, and return the facts that go below it."""
    draws, head = solution.problem.draws, slice(shown_rows())
    table: dict[str, Any] = {"draw": (channels.draw_names or range(1, draws + 1))[head]}
    name, digits = cell(solution.objective_name), ".6f"
    if name != "throughput":
        table[name], digits = solution.objective[head], OBJECTIVES.get(name, (".7g",))[0]
    table["throughput"] = solution.throughput[head]
    if bound is not None:
        if not np.allclose(solution.objective[head], solution.throughput[head], equal_nan=True):
            table["objective" if name == "throughput" else name] = solution.objective[head]
        table["upper bound"] = bound[head]
    orders = [" ".join(channels.names[r] for r in row if r >= 0) for row in solution.order[head]]
    table["order"] = [textwrap.shorten(order, 20, placeholder=" ...") for order in orders]
    table["silent"] = [
        np.count_nonzero(silent[order[order >= 0]])
        for silent, order in zip(solution.silent[head], solution.order[head], strict=True)
    ]
    table |= {"error": error_of(solution)[head], "status": solution.status[head]}
    if "log10_error" in solution.details:
        table["log10 error"] = solution.details["log10_error"][head]
    formats = dict.fromkeys(("throughput", "objective", "upper bound"), ".6f")
    formats |= {name: digits, "error": ".3e"}
    print_draws(table, draws, formats=formats, left=("order", "status"))
    values = solution.throughput if name == "throughput" else solution.objective
    solved = values[np.isfinite(values)]
    mean = cell(solved.mean() if solved.size else None, ".6f" if name == "throughput" else ".7g")
    unit = " bits per use" if name == "throughput" else ""
    status = f"{np.count_nonzero(solution.certificate.optimal):,} of {draws:,} optimal"
    if refused := np.count_nonzero(solution.status == "infeasible"):
        status += f", {refused:,} infeasible"
    return {
        name: f"{mean}{unit}, the mean of {solved.size:,} draws",
        "status": status + unproved(solution),
    }


def _proved(solution: Solution, low: Any, high: Any) -> str:
    if solution.problem.batched:
        widths = (high - low)[~np.isnan(low)]
        widest = _rounded(widths.max(), 2, ROUND_CEILING)
        return f"the optimum to within {widest}, in {widths.size:,} of {low.size:,} draws"
    # With a silent message, the programme's objective is not the throughput that is shown.
    silent = solution.objective_name == "throughput" and solution.silent[solution.order].any()
    name = "raw throughput" if silent else solution.objective_name
    ends = _rounded(low, 15, ROUND_FLOOR), _rounded(high, 15, ROUND_CEILING)
    return f"{ends[0]} <= optimal {name} <= {ends[1]}"


def _rounded(value: float, digits: int, direction: str) -> str:
    """Rounded in one direction, so that what is printed is still a bound."""
    return f"{Context(digits, direction).create_decimal_from_float(float(value)):g}"


def heading(solution: Solution, settings: list[str]) -> str:
    """What was solved, and with what."""
    problem = solution.problem
    words = [*settings, f"{problem.channel} channel"]
    if problem.dispersion != "awgn":
        words.append(f"{problem.dispersion} dispersion")
    if not problem.log_term:
        words.append("no log term")
    return f"{cell(solution.formulation)} on {cell(solution.backend)}: {', '.join(words)}"


def _in_physical_units(extras: dict[str, Any], batched: bool) -> dict[str, str]:
    """The energy, the bit rate and the latency, if a link budget gives them."""
    known = ~np.isnan(extras.get("latency_seconds", np.nan))
    facts, remark = {}, ", on average" if batched else ""
    for name, key, factor, form in (
        ("in joules" if batched else "energy", "energy_joules", 1, "{:.5g} J for all the slots"),
        ("bit rate", "bits_per_second", 1, "{:,.0f} bit/s"),
        ("latency", "latency_seconds", 1e3, "{:.5g} ms for all the slots"),
    ):
        if key in extras and known.any():
            facts[name] = form.format(factor * np.extract(known, extras[key]).mean()) + remark
    return facts


def show(
    solution: Solution, extras: dict[str, Any], channels: "Channels", design: DesignOptions
) -> None:
    """Print the messages of one network, or the first draws of a batch, and a summary."""
    problem, bound, proof = solution.problem, extras.get("upper_bound"), extras.get("proof")
    answered = np.isin(solution.status, ("infeasible", "unbounded"), invert=True)
    used = np.extract(answered | ~answered.any(), solution.blocklength)
    lengths = " to ".join(dict.fromkeys(f"{extreme(used):,}" for extreme in (np.min, np.max)))
    settings = [f"{problem.snr_db:g} dB", f"blocklength {lengths}"]
    print(heading(solution, ["declared", *settings] if design.declared else settings), end="\n\n")
    first, *rest = (_batch if problem.batched else _single)(solution, channels, bound).items()
    facts = dict([first, *_in_physical_units(extras, problem.batched).items(), *rest])
    if answered.any():
        worst = {
            name: np.max(getattr(solution.certificate, name), where=answered, initial=0)
            for name in CERTIFICATE
        }
        shown = (f"{name} {value:.1e}" for name, value in worst.items() if not np.isnan(value))
        facts["certificate"] = ("worst " if problem.batched else "") + ", ".join(shown)
    if proof is not None and not np.isnan(proof["low"]).all():
        facts["proved"] = _proved(solution, **proof)
    if not problem.batched and answered:
        for name, value in scalar_details(solution).items():
            if (name, value) not in (("shortfall", 0), ("payload_share", 1)):  # as they are if met
                facts[cell(name).replace("_", " ").replace("kkt", "KKT")] = cell(value, ".7g")
    if "reason" in facts:
        facts["reason"] = textwrap.fill(facts["reason"], 77 - max(map(len, facts)))
    else:
        print()
    print_facts(facts)
    if remark := _remark_on_silence(solution, channels.names, design):
        print("\n" + textwrap.fill(remark, 79, break_on_hyphens=False))


def _remark_on_silence(solution: Solution, names: tuple[str, ...], design: DesignOptions) -> str:
    """What a reader should know about silent messages, if there are any."""
    problem = solution.problem
    if solution.objective_name not in ("throughput", "common rate"):
        return ""  # A silent message is then a payload of 0.
    if not (solution.silent.any(axis=-1) & np.isfinite(solution.throughput)).any():
        return ""
    if (chosen := design.preview(problem)) is not None and np.any(chosen.throughput > 0):
        better = f"{cell(np.nanmean(chosen.throughput), '.6f')} bits per use"
        if not problem.batched:
            better += f", with the relays: {cell(', '.join(names[k] for k in chosen.order))}"
        elif chosen.problem.draws < problem.draws:
            better = f"a mean of {better} on the first {chosen.problem.draws:,} draws"
        else:
            better = f"a mean of {better}"
        return f"A silent message wastes its slot and error budget; --select gives {better}."
    if np.any(solution.throughput != 0) or solution.links_changed:
        return ""
    if not (best := np.minimum(problem.source_relay, problem.relay_destination).max()):
        return "Every message is silent: each relay has a hop whose gain is 0."
    gain_db = 10 * np.log10(best)
    return (
        "Every message is silent: the best relay's weaker hop has a received SNR of "
        f"{problem.snr_db + gain_db:.1f} dB. --snr-db is the transmit SNR, to which that hop's "
        f"gain adds {gain_db:.1f} dB. Raise it, or check the gains' --unit."
    )


def note_a_missed_target(solution: Solution) -> None:
    """Say so if the exact error is above the target, as it can be for an approximate design."""
    problem, error = solution.problem, error_of(solution)
    if missed := np.count_nonzero(error > problem.error * (1 + _ERROR_TOLERANCE)):
        where = f" in {missed:,} of {problem.draws:,} draws" if problem.batched else ""
        worst = np.nanmax(error)
        excess = f"it reaches {worst:.7g}, or {worst / problem.error:.7g} times the target"
        say("note", f"the error exceeds the target {problem.error:g}{where}: {excess}")
