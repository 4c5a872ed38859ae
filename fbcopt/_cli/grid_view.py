"""The solutions at several points, as a table with one row for each point, and as a curve."""

from collections.abc import Sequence
from typing import Any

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
_EXTRAS = {
    "upper_bound": ("upper bound", 1, ".6f"),
    "energy_joules": ("energy (J)", 1, ".5g"),
    "bits_per_second": ("bit/s", 1, ",.0f"),
    "latency_seconds": ("latency (ms)", 1e3, ".5g"),
}

# For each point, its solution and the further results that the options asked for.
Results = Sequence[tuple[fbcopt.Solution, dict[str, Any]]]


def _counted(solution: fbcopt.Solution) -> Any:
    """The draws that are in a mean: those that are optimal, or feasible and local."""
    return solution.certificate.optimal | (solution.status == "local")


def _average(solution: fbcopt.Solution, values: Any, average: Any = np.mean) -> float:
    counted = np.extract(_counted(solution), values)
    return float(average(counted)) if counted.size else np.nan


def _figure(solution: fbcopt.Solution, values: Any) -> float:
    """A batch's mean, or one network's value. That is shown with its status, certified or not."""
    return _average(solution, values) if solution.problem.batched else float(values)


def _log10_error(solution: fbcopt.Solution) -> float:
    """log10 of the mean error of the counted draws. It is exact where the error underflows."""
    logs = np.log(10) * np.asarray(solution.details["log10_error"])
    total = _average(solution, logs, lambda own: np.logaddexp.reduce(own) - np.log(own.size))
    return float(total / np.log(10))


def _described(results: Results, options: list[str]) -> list[str]:
    """The options, and what else the figures do not show."""
    powers = [np.append(one.source_power, one.relay_power) for one, _ in results]
    return [*options, "optimised powers"] if any((one > 1).any() for one in powers) else options


def show(results: Results, options: list[str]) -> None:
    """Print the table. For a batch, each figure is the mean of the optimal and local draws."""
    solutions, extras = zip(*results, strict=True)
    first, name = solutions[0], solutions[0].objective_name
    axes = {axis: [getattr(one.problem, axis) for one in solutions] for axis in _AXES}
    varied = [axis for axis in _AXES if len(set(axes[axis])) > 1] or ["snr_db"]
    fixed = {"snr_db": "{:g} dB", "blocklength": "blocklength {:,}", "error": "error {:g}"}
    settings = [text.format(axes[a][0]) for a, text in fixed.items() if a not in (*varied, name)]
    print(heading(first, [*_described(results, options), *settings]))
    local = [np.count_nonzero(one.status == "local") for one in solutions]
    if first.problem.batched:
        kinds = "optimal or local" if any(local) else "optimal"
        print(f"Means over those of the {first.problem.draws:,} draws that are {kinds}")
    print()
    table: dict[str, Any] = {_AXES[axis]: axes[axis] for axis in varied}
    formats = {"throughput": ".6f"}
    if name != "throughput":
        table[cell(name)] = [_figure(one, one.objective) for one in solutions]
        formats[cell(name)] = ".6g" if first.problem.batched else OBJECTIVES.get(name, (".7g",))[0]
    skewed = first.problem.batched and name in _HEAVY_TAILED
    if skewed:
        medians = [_average(one, one.objective, np.median) for one in solutions]
        table["its median"] = [error or np.nan for error in medians] if name == "error" else medians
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
    for key, (title, factor, digits) in _EXTRAS.items():
        if key in extras[0]:
            table[title] = [factor * _figure(one, own[key]) for one, own in results]
            formats[title] = digits
    if "proof" in extras[0]:
        widths = (own["proof"]["high"] - own["proof"]["low"] for own in extras)
        table["proved to"] = [np.fmax.reduce(np.ravel(width)) for width in widths]
        formats["proved to"] = ".1e"
    if first.problem.batched:
        table["optimal"] = [np.count_nonzero(one.certificate.optimal) for one in solutions]
        table |= {"local": local} if any(local) else {}
    else:
        if name == "throughput" and first.problem.relays <= _MOST_RATES:
            for place, relay in enumerate(first.names):
                # Spaces keep the columns of relays with the same name apart.
                title = f"rate {cell(relay)}" + " " * first.names[:place].count(relay)
                table[title], formats[title] = [one.rates[place] for one in solutions], ".4f"
        table["status"] = [one.status for one in solutions]
    print_table(table, formats=formats, left=["status"])
    if skewed:
        print(f"\nA few deep fades can decide the mean {name}. Each column is averaged separately.")


def draw(results: Results, options: list[str]) -> Any:
    """One solution's picture, or the objective against the settings that vary."""
    import pandas as pd

    from fbcopt.plot import _solution, _style, _sweeps

    first, table = results[0][0], pd.DataFrame(_row_of_a_sweep(*result) for result in results)
    if len(results) == 1 and not np.isnan(first.throughput).all():
        return _solution.solution(first, _style.file_figure(_solution.SIZE))
    if table.objective.isna().all():
        raise WriteError("--plot has nothing to draw: no point has a certified value")
    words = [] if first.formulation in ("original", "power") else [first.formulation]
    if words := words + _described(results, options):
        table.attrs["formulation"] = ", ".join(words)
    if (draws := first.problem.draws) > 1:
        every = all(np.all(_counted(one)) for one, _ in results)
        table.attrs["scenario"] = f"Mean of {'' if every else 'the optimal among '}{draws:,} draws"
    table.attrs["means"] = draws > 1
    return _sweeps.draw_throughput(table, _style.file_axes)


def _row_of_a_sweep(solution: fbcopt.Solution, extras: dict[str, Any]) -> dict[str, Any]:
    problem, name = solution.problem, solution.objective_name
    values = solution.throughput if name == "throughput" else solution.objective
    if name == "blocklength" and "latency_seconds" in extras:
        name, values = "latency", 1e3 * extras["latency_seconds"]
    if "energy_joules" in extras:
        name, values = "energy in joules", extras["energy_joules"]
    mean = _average(solution, values)
    if name == "error" and "log10_error" in solution.details:
        name, mean = "log10 error", _log10_error(solution)
    is_power = solution.formulation == "power"
    scheme = "power" if is_power else "cao-sir-fbc"
    if "subsets_solved" in solution.details:
        scheme = "selection-power" if is_power else "selection"
    return {
        "scheme": scheme,
        "relays": problem.relays,
        **{axis: getattr(problem, axis) for axis in _AXES},
        **{"objective_name": name, "objective": mean, "throughput": mean, "stderr": 0.0},
        "outage": np.mean(solution.status == "infeasible") if problem.batched else 0.0,
        "local": np.count_nonzero(solution.status == "local"),
        "gap": "not certified" if problem.batched else solution.status,
    }
