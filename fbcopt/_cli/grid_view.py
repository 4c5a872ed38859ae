"""The solutions at several points, as a table with a row a point, and as a curve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import fbcopt
from fbcopt._base.errors import WriteError
from fbcopt._cli.output import print_table
from fbcopt._cli.solution_view import OBJECTIVES, heading
from fbcopt._results.text import cell

_AXES = {"blocklength": "n", "error": "error target", "snr_db": "SNR (dB)"}
_MOST_RATES = 5
_HEAVY_TAILED = ("energy", "error", "blocklength")
# The further results that have a column, with its heading, its factor and its format.
_MORE = {
    "upper_bound": ("upper bound", 1, ".6f"),
    "energy_joules": ("energy (J)", 1, ".5g"),
    "bits_per_second": ("bit/s", 1, ",.0f"),
    "latency_seconds": ("latency (ms)", 1e3, ".5g"),
}


class Found(NamedTuple):
    """One point's solution, and what the options add to each of its draws, by its key."""

    solution: fbcopt.Solution
    more: dict[str, Any]


def _counted(solution: fbcopt.Solution) -> Any:
    """The draws that are in a mean: those that are optimal, or feasible and local."""
    return solution.certificate.optimal | (solution.status == "local")


def _average(solution: fbcopt.Solution, values: Any, average: Any = np.mean) -> float:
    counted = np.extract(_counted(solution), values)
    return float(average(counted)) if counted.size else np.nan


def _figure(solution: fbcopt.Solution, values: Any) -> float:
    """One network's stands beside its status, so it need not be certified."""
    return _average(solution, values) if solution.problem.batched else float(values)


def _log10_error(solution: fbcopt.Solution) -> float:
    """That of the certified draws' mean error. It survives where the error underflows."""
    logs = np.log(10) * np.asarray(solution.details["log10_error"])
    total = _average(solution, logs, lambda own: np.logaddexp.reduce(own) - np.log(own.size))
    return float(total / np.log(10))


def _described(found: Sequence[Found], options: list[str]) -> list[str]:
    """The options, and what else the figures do not show."""
    powers = [np.append(one.source_power, one.relay_power) for one, _ in found]
    return options + ["optimised powers"] * any((one > 1).any() for one in powers)


def show(found: Sequence[Found], options: list[str]) -> None:
    """For a batch, each figure is the mean of the certified draws."""
    solutions = [one.solution for one in found]
    first, name = solutions[0], solutions[0].objective_name
    axes = {axis: [getattr(one.problem, axis) for one in solutions] for axis in _AXES}
    varied = [axis for axis in _AXES if len(set(axes[axis])) > 1] or ["snr_db"]
    fixed = {"snr_db": "{:g} dB", "blocklength": "blocklength {:,}", "error": "error {:g}"}
    settings = [text.format(axes[a][0]) for a, text in fixed.items() if a not in (*varied, name)]
    print(heading(first, [*_described(found, options), *settings]))
    local = [np.count_nonzero(one.status == "local") for one in solutions]
    if first.problem.batched:
        kinds = "optimal" + " or local" * any(local)
        print(f"Means over those of the {first.problem.draws:,} draws that are {kinds}")
    print()
    table: dict[str, Any] = {_AXES[axis]: axes[axis] for axis in varied}
    formats = {"throughput": ".6f"}
    if name != "throughput":
        table[cell(name)] = [_figure(one, one.objective) for one in solutions]
        formats[cell(name)] = ".6g" if first.problem.batched else OBJECTIVES.get(name, (".7g",))[0]
    skewed = first.problem.batched and name in _HEAVY_TAILED
    if skewed:
        table["its median"] = [_average(one, one.objective, np.median) for one in solutions]
        if name == "error":
            table["its median"] = [error or np.nan for error in table["its median"]]
    if name == "error" and "log10_error" in first.details:
        table["error"] = [error or np.nan for error in table["error"]]  # 0 is an underflow.
        table["log10 error"] = [
            _log10_error(one) if one.problem.batched else one.details["log10_error"]
            for one in solutions
        ]
    table["throughput"] = [_figure(one, one.throughput) for one in solutions]
    if getattr(first._formulation, "energy_price", None):  # The upper bound is then of this.
        table["objective"] = [_figure(one, one.objective) for one in solutions]
        formats["objective"] = ".6f"
    for key, (title, factor, digits) in _MORE.items():
        if key in found[0].more:
            table[title] = [factor * _figure(one.solution, one.more[key]) for one in found]
            formats[title] = digits
    if "proof" in found[0].more:
        widths = (one.more["proof"]["high"] - one.more["proof"]["low"] for one in found)
        table["proved to"] = [np.fmax.reduce(np.ravel(width)) for width in widths]
        formats["proved to"] = ".1e"
    if first.problem.batched:
        table["optimal"] = [np.count_nonzero(one.certificate.optimal) for one in solutions]
        table |= {"local": local} if any(local) else {}
    else:
        if name == "throughput" and first.problem.relays <= _MOST_RATES:
            for place, relay in enumerate(first.names):
                title = f"rate {cell(relay)}" + " " * first.names[:place].count(relay)
                table[title], formats[title] = [one.rates[place] for one in solutions], ".4f"
        table["status"] = [one.status for one in solutions]
    print_table(table, formats=formats, left=["status"])
    if skewed:
        print(f"\nA few deep fades can decide the mean {name}. Each column is a mean of its own.")


def draw(found: Sequence[Found], options: list[str]) -> Any:
    """One solution's picture, or the objective against the settings that vary."""
    import pandas as pd

    from fbcopt.plot import _style as style
    from fbcopt.plot._solution import SIZE
    from fbcopt.plot._sweeps import draw_throughput

    first, table = found[0].solution, pd.DataFrame(map(_as_in_a_sweep, found))
    if len(found) == 1 and not np.isnan(first.throughput).all():
        return fbcopt.plot.solution(first, style.file_figure(SIZE))
    if table.objective.isna().all():
        raise WriteError("--plot has nothing to draw: no point has a certified value")
    words = [first.formulation] * (first.formulation not in ("original", "power"))
    if words := words + _described(found, options):
        table.attrs["formulation"] = ", ".join(words)
    if (draws := first.problem.draws) > 1:
        every = all(np.all(_counted(one)) for one, _ in found)
        table.attrs["scenario"] = f"Mean of {'' if every else 'the optimal among '}{draws:,} draws"
    table.attrs["means"] = draws > 1
    return draw_throughput(table, style.file_axes)


def _as_in_a_sweep(found: Found) -> dict[str, Any]:
    solution, problem = found.solution, found.solution.problem
    name = solution.objective_name
    values = solution.throughput if name == "throughput" else solution.objective
    if name == "blocklength" and "latency_seconds" in found.more:
        name, values = "latency", 1e3 * found.more["latency_seconds"]
    if "energy_joules" in found.more:
        name, values = "energy in joules", found.more["energy_joules"]
    mean = _average(solution, values)
    if name == "error" and "log10_error" in solution.details:
        name, mean = "log10 error", _log10_error(solution)
    extensions = ["selection"] * ("subsets_solved" in solution.details)
    extensions += ["power"] * (solution.formulation == "power")
    return {
        "scheme": "-".join(extensions) or "cao-sir-fbc",
        "relays": problem.relays,
        **{axis: getattr(problem, axis) for axis in _AXES},
        **{"objective_name": name, "objective": mean, "throughput": mean, "stderr": 0.0},
        "outage": np.mean(solution.status == "infeasible") * problem.batched,
        "local": np.count_nonzero(solution.status == "local"),
        "gap": "not certified" if problem.batched else solution.status,
    }
