"""What a reader should know about silent messages, below a solution's table."""

from collections.abc import Callable

import numpy as np

from fbcopt import Problem, Solution
from fbcopt._results.text import cell


def on_silence(
    solution: Solution, names: tuple[str, ...], select: Callable[[], Solution | None]
) -> list[str]:
    """The remarks, if any. ``select`` gives what ``--select`` would, or None if it was used."""
    solved = np.isfinite(np.asarray(solution.throughput))
    if solution.objective_name not in ("throughput", "common rate"):
        return []  # A silent message is then a payload of 0.
    if not (solution.silent.any(axis=-1) & solved).any():
        return []
    chosen = select() if solution.problem.relays > 1 else None
    if chosen is not None and np.any(chosen.throughput > 0):
        if solution.problem.batched:
            better = f"a mean of {cell(np.nanmean(chosen.throughput), '.6f')} bits per use"
            better += f" on the first {chosen.problem.draws:,} draws" * (
                len(solved) > chosen.problem.draws
            )
        else:
            used = cell(", ".join(names[relay] for relay in chosen.order))
            better = f"{chosen.throughput:.6f} bits per use, with the relays: {used}"
        return [f"A silent message wastes its slot and error budget; --select gives {better}."]
    if np.all(solution.throughput == 0) and not solution.links_changed:
        return [_why_silent(solution.problem)]
    return []


def _why_silent(problem: Problem) -> str:
    best = np.minimum(problem.source_relay, problem.relay_destination).max()
    if not best:
        return "Every message is silent: each relay has a hop whose gain is 0."
    gain_db = 10 * np.log10(best)
    return (
        "Every message is silent: the best relay's weaker hop has a received SNR of "
        f"{problem.snr_db + gain_db:.1f} dB. --snr-db is the transmit SNR, to which that hop's "
        f"gain adds {gain_db:.1f} dB. Raise it, or check the gains' --unit."
    )
