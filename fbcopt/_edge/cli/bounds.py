"""``fbcopt bounds``."""

from typing import Any

import fbcopt
from fbcopt._edge.cli.design import DesignOptions, exit_unless_settled
from fbcopt._edge.cli.options import FormatOption, ProblemOptions, with_groups
from fbcopt._edge.cli.output import Format, cell, print_table, progress_bar, write

_MEANINGS = {
    "achievable": "some codes reach this, with whole-bit payloads",
    "normal": "the normal approximation",
    "converse": "no codes exceed this under the protocol",
}
_VERDICTS = {
    "safe": "The normal approximation is safe here: some codes reach its throughput.",
    "unproven": "The normal approximation is unproven here: it lies between the bounds.",
    "impossible": "The normal approximation is optimistic here: no codes reach its throughput.",
}


@with_groups
def command(
    given: ProblemOptions, design: DesignOptions, format: FormatOption = Format.TABLE
) -> None:
    """Bound the throughput that real codes can have, beside the normal approximation.

    Example: fbcopt bounds --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20
    """
    import numpy as np

    solution = design.solve(given)
    with progress_bar("Bounding draws") as progress:
        table = fbcopt.network_bounds(solution, progress=progress)
    if draws := given.channels.draw_names:
        table.insert(0, "draw", draws)
    if format != Format.TABLE:
        write({**table, "payload_bits": np.array(list(table["payload_bits"]))}, format)
    elif solution.problem.batched:
        shown = {"draw": draws or range(1, len(table) + 1), **table[[*_MEANINGS, "verdict"]]}
        print_table(shown, formats=dict.fromkeys(_MEANINGS, ".6f"), left=["verdict"])
    else:
        _show(table.iloc[0], solution, given.channels.names)
    exit_unless_settled(solution)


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
    error, target = cell(row["achievable_error"], ".3e"), solution.problem.error
    print(f"\nThe achievable payloads meet an average error of {error} (target {target:g}).")
    print(_VERDICTS[row["verdict"]])
