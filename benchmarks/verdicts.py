"""The verdicts of `dcp.solve` on random small models, against brute force.

The models have weak links, priced errors, tiny weights, and units from 1e-12 to 1e12.
Arguments: the number of models (2,000), the solver (CLARABEL) and the first seed (0).
"""

import collections
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from small_models import KINDS, solve_and_check

STATUSES = ("optimal", "infeasible", "local", "failed", "inaccurate", "unbounded")


def main(count: str = "2000", solver: str = "CLARABEL", first: str = "0") -> None:
    counts: dict[str, collections.Counter] = {
        kind.__name__: collections.Counter() for kind in KINDS
    }
    for seed in range(int(first), int(first) + int(count)):
        kind = KINDS[seed % len(KINDS)]
        result, value, best, faults = solve_and_check(kind, seed, solver)
        short = result.status == "local" and value > best + 1e-6 * abs(best)
        counts[kind.__name__].update({result.status: 1, "beaten": short, "false": bool(faults)})
        for fault in faults:
            print(f"FALSE: {kind.__name__}, seed {seed}, {result.status}: {fault}")
    counts["all"] = sum(counts.values(), collections.Counter())
    columns = (*STATUSES, "beaten", "false")
    print("'beaten' counts the local answers that are not the optimum.")
    print(f"{'kind':20}" + "".join(f"{name:>11}" for name in columns))
    for name, row in counts.items():
        print(f"{name:20}" + "".join(f"{row[column]:11}" for column in columns))


if __name__ == "__main__":
    main(*sys.argv[1:])
