"""``fbcopt bounds``."""

from typing import Any

import fbcopt
from fbcopt._cli.design import DesignOptions, exit_unless_optimal
from fbcopt._cli.options import ProblemOptions, with_groups
from fbcopt._cli.output import print_draws, print_facts, print_table
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import Report
from fbcopt._results.text import cell

_MEANINGS = {
    "achievable": "some codes reach this, with whole-bit payloads",
    "normal": "the normal approximation",
    "converse": "no codes exceed this under a per-codeword power limit",
}
_VERDICTS = {
    "safe": "The normal approximation is safe here: some codes reach its throughput.",
    "unproven": "The normal approximation is unproven here: it lies between the bounds.",
    "impossible": "The normal approximation is optimistic here: it is above the converse.",
}
_ASSUMPTION = (
    "The converse is for this protocol, with a limit on every codeword's power.\n"
    "The paper limits only the mean power, under which codes can exceed it."
)


@with_groups
def command(given: ProblemOptions, design: DesignOptions, report: Report) -> None:
    """Bound the throughput of real codes, and compare it with the normal approximation.

    The converse assumes a power limit on every codeword, and not only on their mean.

    Example: fbcopt bounds --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20
    """
    import numpy as np

    solution = design.solve(given)
    with progress_bar("Bounding draws") as progress:
        table = fbcopt.network_bounds(solution, progress=progress)
    if draws := given.channels.draw_names:
        table.insert(0, "draw", draws)

    def show() -> None:
        if solution.problem.batched:
            _show_batch(table, draws, solution.problem.error)
        else:
            _show(table.iloc[0], solution, given.channels.names)
        print(f"\n{_ASSUMPTION}")

    report.give(lambda full: {**table, "payload_bits": np.array(list(table.payload_bits))}, show)
    report.note(_ASSUMPTION)
    exit_unless_optimal(solution)


def _show_batch(table: Any, names: Any, target: float) -> None:
    own_errors = ["error"] if (table.error != target).any() else []
    shown = table[[*_MEANINGS, *own_errors, "verdict"]].to_dict("list")
    formats = dict.fromkeys(_MEANINGS, ".6f") | {"error": ".3e"}
    draws = {"draw": names or range(1, len(table) + 1)}
    print_draws(draws | shown, len(table), formats=formats, left=["verdict"])
    means = ", ".join(f"{name} {cell(table[name].mean(), '.6f')}" for name in _MEANINGS)
    counts = ", ".join(f"{(table.verdict == name).sum():,} {name}" for name in _VERDICTS)
    print()
    print_facts({"means": means, "verdicts": counts})


def _show(row: Any, solution: "fbcopt.Solution", names: tuple[str, ...]) -> None:
    throughputs = {
        "throughput": list(_MEANINGS),
        "bits per use": row[list(_MEANINGS)],
        "meaning": _MEANINGS.values(),
    }
    print_table(throughputs, formats={"bits per use": ".6f"}, left=["meaning"])
    print()
    print_table(
        {
            "relay": [names[relay] for relay in solution.order],
            "achievable bits": [row["payload_bits"][relay] for relay in solution.order],
            "normal bits": solution.payload_bits[solution.order],
        }
    )
    print()
    met, error, target = cell(row["achievable_error"], ".3e"), row["error"], solution.problem.error
    if error != target:
        print(f"This design's error is {error:g}, not {target:g}, so the bounds are taken there.")
    print(f"The achievable payloads meet an average error of {met} (target {error:g}).")
    print(_VERDICTS[row["verdict"]])
