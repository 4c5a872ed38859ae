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
from fbcopt._select.best import BestSubsets, in_order, places
from fbcopt._select.direct import try_every_subset, try_the_strongest
from fbcopt._select.prune import shortlist
from fbcopt._select.reorder import swap_neighbours, try_every_order
from fbcopt.backends import Newton
from fbcopt.extend import Backend, Formulation, Network, SubsetBound, get_backend, get_formulation

# Draws are searched in groups whose size, times N², is about this.
_WORK_AT_ONCE = 2**17
# The native solver tries every subset of this many relays in less time than a bound would take.
_FEW_RELAYS, _FEW_DRAWS_AT_ONCE = 3, 2**18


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
    r"""Choose the subset of relays with the highest throughput.

    A subset S of the relays takes one slot more than it has members, so the problem is

    .. math:: \max_S \; \frac{1}{|S| + 1} \sum_{k \in S} R_k ,

    where the rates R are the formulation's optimum on S. The search is exact, by branch and bound.
    With `power`'s ``energy_price``, it chooses the subset with the best ``objective``.

    Parameters
    ----------
    problem : Problem
        One draw or a batch.
    formulation : str or Formulation, default "original"
        What to solve on each subset. It must maximise the throughput.
    reorder : bool, default False
        Whether to search the forwarding order too. That is exact for subsets of up to 7 relays.
    backend : str or Backend, optional
        The solver. The default is that of `fbcopt.solve`.
    max_subsets : int, default 20000
        The most candidates to keep for a draw. If more could win, the search is not complete.
    warn : bool, default True
        Whether to give the warnings below.
    **options
        The formulation's options, such as ``min_rate``.

    Returns
    -------
    Solution
        Its ``order`` holds the chosen relays, and the others have rate and power 0. Its
        ``details`` also hold ``search_complete``, ``subsets_solved`` and ``search_gap``, which is
        the most that an unsolved subset or order could add, in bits per channel use.

    Raises
    ------
    InputError
        If an argument is not valid, or the formulation has another objective than throughput.

    Warns
    -----
    AccuracyWarning
        If the result is not optimal, or the search is not complete.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.01, 3.0], snr_db=20)
    >>> fbcopt.select_relays(problem).order.tolist()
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
    few = native and problem.relays <= _FEW_RELAYS and not reorder and limit >= 2**_FEW_RELAYS
    size, found = _FEW_DRAWS_AT_ONCE if few else max(_WORK_AT_ONCE // problem.relays**2, 1), []
    for rows in (slice(row, row + size) for row in range(0, problem.draws, size)):
        part = dataclasses.replace(
            problem, source_relay=first[rows], relay_destination=second[rows]
        )
        best, network = BestSubsets(part, solve), Network.from_problem(part)
        if few:
            try_every_subset(best, network)
        else:
            _search(best, network, formulation, limit, bool(reorder))
        gap = np.maximum(best.open_bound - np.maximum(best.throughput, 0), 0)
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
    best: BestSubsets, network: Network, formulation: Formulation, limit: int, reorder: bool
) -> None:
    """A first guess, and then every subset that the bound at its multipliers cannot rule out."""
    try_the_strongest(best, network)
    bound = formulation.subset_bound(network, best.solve(best.problem, order=best.order))
    if bound is None:
        unknown = np.full(network.draws, np.inf)
        bound = SubsetBound(unknown, lambda draws, *_: np.zeros(draws.size))

    # A bound holds for every order only if it ignores the decoders, so orders get a second pass.
    for any_order in (False, True) if reorder else (False,):
        target = np.maximum(best.throughput, 0)
        subsets, left_out = shortlist(network, bound, target, limit, any_order=any_order)
        best.skip(np.arange(network.draws), left_out)
        orders = in_order(network.order[subsets.draws], subsets.chosen)
        offer = functools.partial(try_every_order, best) if any_order else best.offer
        _most_promising_first(best, offer, subsets.draws, orders, subsets.bounds(target))
    if reorder:
        swap_neighbours(best)


def _most_promising_first(
    best: BestSubsets,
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
