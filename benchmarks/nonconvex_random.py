"""Random small non-convex models, each held to brute force. Any contradiction is a failure.

python benchmarks/nonconvex_random.py [models] [first seed] [MAINGO or IPOPT]
"""

import collections
import logging
import os
import sys
import time
from pathlib import Path

from fbcopt import dcp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import random_models

SECONDS = 10


def main(models="300", first="0", solver=None):
    logging.getLogger("fbcopt.progress").setLevel(logging.INFO)  # No handler shows it.
    statuses, seconds = collections.defaultdict(collections.Counter), collections.defaultdict(list)
    contradicted = 0
    for seed in range(int(first), int(first) + int(models)):
        case = random_models.case(seed)
        model, variables = case.model()
        began = time.perf_counter()
        result = dcp.solve(model, solver, nonconvex=True, time_limit=SECONDS)
        seconds[case.name].append(time.perf_counter() - began)
        statuses[case.name][result.status] += 1
        best = case.brute_force()
        fault = random_models.contradiction(case, result, [x.value for x in variables], best)
        contradicted += bool(fault)
        if fault or result.status not in ("optimal", "infeasible"):
            said = f"CONTRADICTED: {fault}" if fault else result.message
            values = f"{result.value:.7g}, bound {result.bound:.7g}, brute force {best:.7g}"
            print(f"seed {seed}, {case.name}: {result.status} at {values}; {said}", flush=True)
    names = ("optimal", "infeasible", "local", "failed")
    print(f"\n{'kind':14}", *(f"{name:>10}" for name in names), "  median s  longest s")
    for kind, counts in statuses.items():
        times = sorted(seconds[kind])
        columns = (f"{counts[name]:10}" for name in names)
        print(f"{kind:14}", *columns, f"{times[len(times) // 2]:10.2f} {times[-1]:10.2f}")
    print(f"{contradicted} of {models} contradicted; {sum(os.times()[:4]):.0f} CPU seconds")
    return contradicted


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) > 0)
