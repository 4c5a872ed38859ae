"""The decodings that a solution asks for, as the bounds and the simulation need them."""

from collections.abc import Iterator

import numpy as np

import fbcopt
from fbcopt._base.arrays import Floats

# Beyond this, rounding in a received word would no longer be small beside the noise.
MOST_SNR = 1e20


def solved(given: "fbcopt.Problem | fbcopt.Solution") -> "fbcopt.Solution":
    """A solution as it is, or a problem solved with the defaults."""
    if not isinstance(given, fbcopt.Problem | fbcopt.Solution):
        raise fbcopt.InputError(f"expected a Problem or a Solution; got {type(given).__name__}")
    return fbcopt.solve(given) if isinstance(given, fbcopt.Problem) else given


def each_draw(solution: "fbcopt.Solution") -> Iterator["fbcopt.Solution"]:
    for draw in range(solution.problem.draws):
        yield solution[draw] if solution.problem.batched else solution


def decodings(solution: "fbcopt.Solution") -> list[Floats]:
    """One draw's `link_snrs` by message, in forwarding order: its relay, the later ones and D."""
    if (strongest := solution.link_snrs.max()) > MOST_SNR:
        raise fbcopt.InputError(
            "bounds and simulation need every received SNR (gain times transmit SNR) to be at "
            f"most 200 dB; got {10 * np.log10(strongest):.1f} dB"
        )
    nodes = np.append(solution.order, solution.problem.relays)
    return [solution.link_snrs[relay, nodes[place:]] for place, relay in enumerate(solution.order)]
