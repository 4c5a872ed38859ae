"""The chance that the protocol loses a message, by enumerating the patterns of failed links.

A set of events is one integer with a bit for each event, so a single run of the protocol
covers them all.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from fbcopt import Solution
from fbcopt.extend import Bools, Floats

_EXHAUSTIVE_LINKS = 14  # four relays
_NEGLIGIBLE = 1e-12  # Links below this share of the mean error are left out of the enumeration.


def decoding_errors(solution: Solution) -> list[Floats | None]:
    """For each message k: its errors at relays k, ..., N and at D, or None if it is silent.

    They come from the reported rates and the gains, not from the solver's programme.
    """
    problem, order, errors = solution.problem, solution.order, []
    for k, rate in enumerate(solution.rates[order]):
        gains = np.append(problem.source_relay[order[k:]], problem.relay_destination[order[k]])
        z = problem.convention.margin(gains * problem.snr, rate, problem.blocklength)
        errors.append(ndtr(-z) if rate else None)
    return errors


def failure_probability(errors: Sequence[Floats | None]) -> float:
    """The chance that D gets some message wrong.

    ``errors[k]`` holds message k's errors at relays k, ..., N and then at D, each given that
    interference was cancelled correctly. It is None for a message that is not sent.

    Up to 14 links, every pattern of failures is an event. With more, the events are "link j is
    the first to fail", which is exact as long as a further failure repairs nothing.
    """
    chance = np.concatenate([[], *(links for links in errors if links is not None)])
    possible = chance > _NEGLIGIBLE * chance.sum() / max(chance.size, 1)
    chance = chance[possible]
    noise: Iterator[int]
    if chance.size <= _EXHAUSTIVE_LINKS:
        failed = np.arange(2**chance.size) // 2 ** np.arange(chance.size)[:, None] % 2 == 1
        weights = np.where(failed, chance[:, None], 1 - chance[:, None]).prod(axis=0)
        noise = map(_as_set, failed)
    else:
        weights = chance * np.cumprod(np.append(1.0, 1 - chance[:-1]))
        noise = (1 << link for link in range(chance.size))
    each_link = (next(noise) if matters else 0 for matters in possible)
    lost = _run([links is not None for links in errors], each_link)
    return float(weights[_members(lost, weights.size)].sum())


def _run(sent: Sequence[bool], noise: Iterator[int]) -> int:
    """The events in which D ends up wrong, given those in which noise makes each link fail."""
    relays = len(sent)
    # The events in which each listening relay is wrong about the previous slot's message.
    wrong = [0] * (relays + 1)
    arrived = []
    for k in range(relays):
        if not sent[k]:
            wrong = [0] * (relays - k)
            arrived.append(0)
            continue
        # A listener subtracts its own copy of what the last forwarder sends, so both must be right.
        forwarder, *listeners = wrong
        wrong = [forwarder | own | next(noise) for own in listeners]
        arrived.append(wrong[0] | next(noise))
    # D works backwards: it needs message k+1 to take the source out of message k's slot.
    lost = later = 0
    for k in reversed(range(relays)):
        later = arrived[k] | later if sent[k] else 0
        lost |= later
    return lost


def _as_set(members: Bools) -> int:
    return int.from_bytes(np.packbits(members, bitorder="little").tobytes(), "little")


def _members(events: int, size: int) -> Bools:
    packed = np.frombuffer(events.to_bytes(size // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=size, bitorder="little").astype(np.bool_)
