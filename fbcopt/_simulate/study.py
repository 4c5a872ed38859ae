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
from fbcopt._simulate.counts import FailureCounts
from fbcopt._simulate.protocol import DecodingErrors, Setup, Trials
from fbcopt.bounds._decodings import MOST_SNR, decodings, each_draw, solved
from fbcopt.bounds._link_bounds import REAL_DIMENSIONS

if TYPE_CHECKING:
    import pandas as pd

# The largest payload that gets an explicit codebook, by the kind of codes asked for.
_EXPLICIT_BITS = {"ensemble": 6, "explicit": 16}
# The samples in memory: what a block of trials aims at, and the most for one trial.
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
    r"""Send a solution's payloads through the network at baseband, and count the failures.

    A trial is one period of N+1 slots, with new random spherical codebooks, phases and noise. It
    fails if any of its decodings is wrong. Theorem 1 predicts that this has the probability

    .. math:: 1 - \prod_{\text{links}} (1 - \varepsilon) .

    Parameters
    ----------
    solution : Solution or Problem
        The relays, powers, links and ``payload_bits`` to simulate. A problem is first solved with
        the defaults.
    trials : int, default 20000
        The number of trials for each draw.
    seed : int, default 0
        The result depends on this, and not on the number of cores.
    codes : {"ensemble", "explicit"}, default "ensemble"
        "explicit" draws every codeword, for payloads of up to 16 bits. "ensemble" does so up to
        6 bits, and for larger payloads draws only the codewords that a decoder picks.
    cancel : bool, default True
        Whether receivers subtract the interfering message.
    source_destination : float, optional
        The linear power gain of that interfering path. The default is the mean gain of the hops.
    relay_relay : float or array_like, optional
        The same between relays: one gain, or an (N, N) matrix indexed [sender, receiver].
    confidence : float, default 0.95
        The level of the exact (Clopper-Pearson) confidence intervals.
    progress : callable, optional
        It is called with the number of trials done and their total.

    Returns
    -------
    pandas.DataFrame
        One row for each draw. A draw on which the solver failed has 0 trials. The columns are:

        - ``trials``, ``failures``: the counts.
        - ``error``, ``error_low``, ``error_high``: the failure rate and its interval.
        - ``predicted``: the solution's error, by Theorem 1 and the normal approximation.
        - ``ensemble``: Theorem 1 with the exact error of random codes on each link.
        - ``destination_failures``: the trials in which the destination got some message wrong.
        - ``links``: a record for each decoding, for ``pandas.DataFrame(result.links[0])``.

        A link's record has its ``message`` and ``receiver`` (relay indices from 0, with N for the
        destination), ``payload_bits``, ``predicted``, ``ensemble`` and ``failures``. Its
        ``clean_trials`` are those in which no wrong word was forwarded to it or subtracted by it.
        Its ``clean_failures``, ``error`` and interval count only those trials.

    Raises
    ------
    InputError
        If an argument is not valid, a received SNR is above 200 dB, or one trial would hold more
        than 50 million samples.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([1, 2], [2, 1], snr_db=10, blocklength=20, error=0.2)
    >>> row = fbcopt.simulate(problem, trials=1000).iloc[0]
    >>> bool(row.error_low < row.ensemble < row.error_high)
    True
    """
    import pandas as pd

    trials = checks.whole("trials", trials, 1, 10**12)
    seed = checks.whole("seed", seed, 0, 2**128)
    checks.choice("codes", codes, _EXPLICIT_BITS)
    confidence = checks.number("confidence", confidence, 0.5, 1, below=True)
    progress = checks.progress(progress)
    solution, rows = solved(solution), []
    for draw, single in enumerate(each_draw(solution)):
        counts = FailureCounts(single, decodings(single), confidence)
        if not np.isnan(single.throughput):
            setup = _setup(single, codes, cancel, source_destination, relay_relay)
            for errors in _blocks(setup, trials, np.random.SeedSequence(seed, spawn_key=[draw])):
                counts.add(errors)
                progress(draw * trials + counts.trials, solution.problem.draws * trials)
        rows.append(counts.row())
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


def _blocks(setup: Setup, trials: int, seeds: np.random.SeedSequence) -> Iterator[DecodingErrors]:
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

    def run(count: int, seed: np.random.SeedSequence) -> DecodingErrors:
        return Trials(setup, count, np.random.default_rng(seed)).run()

    # A few blocks at a time, so that memory stays flat and an interrupt takes effect at once.
    stride = 4 * threads * block
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, trials, stride):
            starts = range(first, min(first + stride, trials), block)
            counts = [min(block, trials - start) for start in starts]
            yield from pool.map(run, counts, seeds.spawn(len(counts)))
