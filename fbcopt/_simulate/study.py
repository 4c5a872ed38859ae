"""From a solution to a set-up, through blocks of trials, to a table."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import fbcopt
from fbcopt._base import checks
from fbcopt._base.arrays import Floats
from fbcopt._base.cores import available_cores
from fbcopt._simulate.protocol import Outcome, Run, Setup
from fbcopt._simulate.tally import Tally
from fbcopt.bounds._decodings import MOST_SNR, decodings, each_draw, solved
from fbcopt.bounds._link_bounds import REAL_DIMENSIONS

if TYPE_CHECKING:
    import pandas as pd

# The largest payload that gets an explicit codebook, by the kind of codes asked for.
_EXPLICIT_BITS = {"ensemble": 6, "explicit": 16}
# Numbers held at one time: what a block of trials aims at, and the most for one trial.
_BLOCK_SIZE, _MOST_SIZE = 2_000_000, 50_000_000


def simulate(
    solution: "fbcopt.Solution | fbcopt.Problem",
    trials: int = 20_000,
    *,
    seed: int = 0,
    codes: str = "ensemble",
    cancel: bool = True,
    source_destination: float | None = None,
    relay_relay: ArrayLike | None = None,
    confidence: float = 0.95,
    progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Send a solution's ``payload_bits`` through the network, over the links that it solved.

    Args:
        solution: What to run. A problem is first solved with the defaults.
        trials: Relaying periods for each draw, each with new codebooks, phases and noise.
        seed: The result depends on this and not on the number of cores.
        codes: "explicit" draws every codeword, for payloads up to 16 bits. "ensemble" does so up
            to 6 bits, and beyond draws only the codewords that a decoder picks.
        cancel: Whether receivers subtract the interfering message.
        source_destination: The power gain of that path. By default, the mean gain of the hops.
        relay_relay: Likewise between relays: one gain, or an (N, N) matrix [sender, receiver].
        confidence: The level of the exact (Clopper-Pearson) intervals.
        progress: Called with the trials done and their number.

    Returns:
        A row a draw.

        - ``trials``, ``failures``: a trial fails if any of its decodings is wrong.
        - ``error``, ``error_low``, ``error_high``: the failure rate and its interval.
        - ``predicted``: the solution's error by Theorem 1 and the normal approximation.
        - ``ensemble``: Theorem 1 with the exact error of random codes on each link.
        - ``destination_failures``: trials in which the destination got some message wrong.
        - ``links``: a record for each decoding, for ``pandas.DataFrame(result.links[0])``.
    """
    import pandas as pd

    trials = checks.whole("trials", trials, 1, 10**12)
    seed = checks.whole("seed", seed, 0, 2**128)
    checks.choice("codes", codes, _EXPLICIT_BITS)
    confidence = checks.number("confidence", confidence, 0.5, 1, below=True)
    progress = checks.progress(progress)
    solution, rows = solved(solution), []
    for draw, single in enumerate(each_draw(solution)):
        tally = Tally(single, decodings(single), confidence)
        if not np.isnan(single.throughput):
            setup = _setup(single, codes, cancel, source_destination, relay_relay)
            for outcome in _outcomes(setup, trials, np.random.SeedSequence(seed, spawn_key=[draw])):
                tally.add(outcome)
                progress(draw * trials + tally.trials, solution.problem.draws * trials)
        rows.append(tally.row())
    return pd.DataFrame(rows)


def _setup(
    solution: "fbcopt.Solution",
    codes: str,
    cancel: bool,
    source_destination: float | None,
    relay_relay: ArrayLike | None,
) -> Setup:
    problem, order = solution.problem, solution.order
    bits = solution.payload_bits[order]
    if codes == "explicit" and np.any(bits > _EXPLICIT_BITS[codes]):
        raise fbcopt.InputError(
            f"explicit codes take payloads up to {_EXPLICIT_BITS[codes]} bits; got {bits.max():,}. "
            "Use the ensemble codes, or a shorter blocklength or lower SNR"
        )
    direct = _gains("source_destination", source_destination, problem, ())
    between = _gains("relay_relay", relay_relay, problem, (problem.relays, problem.relays))
    return Setup(
        links=solution.link_snrs[np.ix_(order, np.append(order, problem.relays))],
        source_destination=problem.snr * float(direct),
        relay_relay=problem.snr * between[np.ix_(order, order)],
        source_power=solution.source_power[order],
        relay_power=solution.relay_power[order],
        bits=bits,
        explicit=bits <= _EXPLICIT_BITS[codes],
        dimensions=REAL_DIMENSIONS[problem.channel] * solution.blocklength,
        complex=problem.channel == "complex",
        cancel=cancel,
    )


def _gains(
    name: str, given: ArrayLike | None, problem: "fbcopt.Problem", shape: tuple[int, ...]
) -> Floats:
    most = MOST_SNR / problem.snr
    if given is None:
        return np.full(shape, min(np.mean([problem.source_relay, problem.relay_destination]), most))
    gains = np.array(given, dtype=object)
    if gains.shape not in ((), shape):
        matrix = f" or a matrix of shape {shape}" if shape else ""
        raise fbcopt.InputError(f"{name} must be one power gain{matrix}; got shape {gains.shape}")
    checked = [checks.number(name, gain, 0, most) for gain in gains.flat]
    return np.broadcast_to(np.reshape(checked, gains.shape), shape)


def _outcomes(setup: Setup, trials: int, seeds: np.random.SeedSequence) -> Iterator[Outcome]:
    """Run blocks of trials on all cores. The set-up alone fixes their size, and so the result."""
    relays = len(setup.bits)
    words = (relays + 1) * (relays + 4) + int(np.sum(2 ** setup.bits[setup.explicit]))
    size = words * setup.dimensions
    if size > _MOST_SIZE:
        raise fbcopt.InputError(
            f"one trial would hold {size:,} samples, and the limit is {_MOST_SIZE:,}; "
            "simulate a shorter blocklength, fewer relays or smaller explicit codebooks"
        )
    block = max(1, _BLOCK_SIZE // size)
    threads = min(available_cores(), _MOST_SIZE // size)

    def play(count: int, seed: np.random.SeedSequence) -> Outcome:
        return Run(setup, count, np.random.default_rng(seed)).play()

    # A few blocks at a time, so that memory stays flat and an interrupt takes effect at once.
    stride = 4 * threads * block
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, trials, stride):
            starts = range(first, min(first + stride, trials), block)
            counts = [min(block, trials - start) for start in starts]
            yield from pool.map(play, counts, seeds.spawn(len(counts)))
