"""`select_relays`: good subsets first, then every subset that a bound cannot rule out."""

import dataclasses
import functools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import fbcopt
from fbcopt._base import checks
from fbcopt._base.arrays import Floats, Ints
from fbcopt._select.best import Best, in_order, places
from fbcopt._select.few import DRAWS_AT_ONCE, FEW_RELAYS, try_every_subset
from fbcopt._select.prune import shortlist
from fbcopt._select.reorder import swap_neighbours, try_every_order
from fbcopt.backends import Newton
from fbcopt.extend import Backend, Formulation, Network, SubsetBound, get_backend, get_formulation

# Draws are searched in groups whose size, times N², is about this.
_WORK_AT_ONCE = 2**17
_PATIENCE = 16


def select_relays(
    problem: fbcopt.Problem,
    formulation: str | Formulation = "original",
    reorder: bool = False,
    *,
    backend: str | Backend | None = None,
    max_subsets: int = 20_000,
    warn: bool = True,
    **options: Any,
) -> fbcopt.Solution:
    """Choose the subset of relays with the most throughput. K relays take K+1 slots.

    The solution's ``order`` holds the chosen relays, and the others have rate and power 0. Its
    details gain ``search_complete``, ``search_gap`` (the most throughput that a subset or order
    left unsolved could add) and ``subsets_solved``. With `power`'s ``energy_price``, the subset
    is the one with the best ``objective``.

    Args:
        reorder: Also search the forwarding order: exactly for subsets of up to 7 relays.
        max_subsets: The most candidates to keep for a draw. Beyond it the search stops early.
        warn: Whether to warn when the result is not optimal, or the search is not complete.

    The other arguments are those of `fbcopt.solve`.

    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.01, 3.0], snr_db=20)
    >>> select_relays(problem).order.tolist()
    [0, 2]
    """
    if not isinstance(problem, fbcopt.Problem):
        raise fbcopt.InputError(f"problem must be a fbcopt.Problem; got {type(problem).__name__}")
    if not isinstance(reorder, bool | np.bool_):
        raise fbcopt.InputError(f"reorder must be True or False; got {reorder!r}")
    limit = checks.whole("max_subsets", max_subsets, 1, 10**7)
    formulation, began = get_formulation(formulation, **options), time.perf_counter()
    if formulation.objective_name != "throughput":
        raise fbcopt.InputError(
            f"relays are selected for throughput, and {formulation.name!r} optimises the "
            f"{formulation.objective_name}, which only improves as relays and their messages are "
            "dropped. Give the relays that you want, or select with a min_rate on 'original'"
        )
    solve = functools.partial(fbcopt.solve, formulation=formulation, backend=backend, warn=False)

    first, second = np.atleast_2d(problem.source_relay, problem.relay_destination)
    native = isinstance(get_backend(backend, formulation), Newton)
    few = native and problem.relays <= FEW_RELAYS and not reorder and limit >= 2**FEW_RELAYS
    size, found = DRAWS_AT_ONCE if few else max(_WORK_AT_ONCE // problem.relays**2, 1), []
    for rows in (slice(row, row + size) for row in range(0, problem.draws, size)):
        part = dataclasses.replace(
            problem, source_relay=first[rows], relay_destination=second[rows]
        )
        if few:
            best = try_every_subset(part, solve)
        else:
            best = _search(part, formulation, solve, limit, bool(reorder))
        gap = np.maximum(best.unsettled - np.maximum(best.throughput, 0), 0)
        found.append((best.order, gap, best.solved))
    order, gap, solved = (np.concatenate(parts) for parts in zip(*found, strict=True))

    solution = solve(problem, order=order, warn=warn)
    search = {"search_complete": gap == 0, "search_gap": gap, "subsets_solved": solved}
    if warn and gap.any():
        where = f" on {np.count_nonzero(gap):,} of {gap.size:,} draws" if problem.batched else ""
        warnings.warn(
            f"the search for the best relays is not complete{where}: "
            f"another choice could add up to {gap.max():.2g} bit per use",
            fbcopt.AccuracyWarning,
            stacklevel=2,
        )
    if not problem.batched:
        search = {name: values.item() for name, values in search.items()}
    seconds = time.perf_counter() - began
    return dataclasses.replace(solution, details={**solution.details, **search}, seconds=seconds)


def _search(
    problem: fbcopt.Problem,
    formulation: Formulation,
    solve: Callable[..., fbcopt.Solution],
    limit: int,
    reorder: bool,
) -> Best:
    network = Network.from_problem(problem)
    best = Best(problem, solve)
    _try_the_strongest(best, network)
    bound = formulation.subset_bound(network, solve(problem, order=best.order))
    if bound is None:
        unknown = np.full(problem.draws, np.inf)
        bound = SubsetBound(unknown, lambda draws, *_: np.zeros(draws.size))

    # The bound is no use for orders unless it ignores the decoders, so those get a second pass.
    for any_order in (False, True)[: 1 + reorder]:
        target = np.maximum(best.throughput, 0)
        subsets, left_out = shortlist(network, bound, target, limit, any_order=any_order)
        best.skip(np.arange(problem.draws), left_out)
        orders = in_order(network.order[subsets.draws], subsets.chosen)
        offer = functools.partial(try_every_order, best) if any_order else best.offer
        _most_promising_first(best, offer, subsets.draws, orders, subsets.bounds(target))
    if reorder:
        swap_neighbours(best)
    return best


def _try_the_strongest(best: Best, network: Network) -> None:
    """The K relays whose weaker hops are best, for K = 1, 2, ... until it has stopped helping."""
    protocol, weaker_hop = (
        network.order,
        np.minimum(network.source_relay, network.relay_destination),
    )
    ranks = np.argsort(np.argsort(-weaker_hop, axis=1, kind="stable"), axis=1)
    draws = np.arange(len(protocol))
    for count in range(1, protocol.shape[1] + 1):
        best.offer(draws, in_order(protocol[draws], ranks[draws] < count))
        helping = np.count_nonzero(best.order[draws] >= 0, axis=1) >= count - 1
        draws = draws[helping | ((best.throughput[draws] <= 0) & (count < _PATIENCE))]
    # Nothing can be pruned against a throughput of 0, so look harder for any.
    draws = np.flatnonzero(best.throughput <= 0)
    for rank in range(1, min(protocol.shape[1], _PATIENCE)):
        best.offer(draws, in_order(protocol[draws], ranks[draws] == rank))


def _most_promising_first(
    best: Best,
    offer: Callable[[Ints, Ints, Floats], None],
    draws: Ints,
    orders: Ints,
    bounds: Floats,
) -> None:
    """Offer the candidates in growing rounds, dropping those that the best so far rules out."""
    rows, count = np.lexsort((-bounds, draws)), 2
    while rows.size:
        now = places(draws[rows]) < count
        offer(draws[rows[now]], orders[rows[now]], bounds[rows[now]])
        rows = rows[~now & (bounds[rows] > best.throughput[draws[rows]])]
        count *= 4
