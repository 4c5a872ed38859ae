"""`sweep`."""

import contextlib
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fbcopt._base import checks
from fbcopt._base.cores import available_cores
from fbcopt._base.errors import AccuracyWarning, InputError
from fbcopt._sweep.blocks import Block, blocks
from fbcopt._sweep.plan import Plan, get_grid, get_sources, has_direct_link, warn_if_out_of_reach
from fbcopt._sweep.schemes import DEFAULT, NEED_DIRECT_LINK, POWER_OPTIONS, get_schemes
from fbcopt._sweep.store import Store
from fbcopt._sweep.totals import Totals
from fbcopt._sweep.workers import Results, on_dask, on_threads
from fbcopt.extend import Backend, Convention, Formulation, get_formulation
from fbcopt.fading._models import Fading
from fbcopt.fading._topology import Topology

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[int, int], None]
Runner = Callable[[Iterable[Block]], Results]


def sweep(
    *,
    relays: ArrayLike | None = None,
    snr_db: ArrayLike | None = None,
    blocklength: ArrayLike = 300,
    error: ArrayLike = 1e-3,
    channel: str = "complex",
    dispersion: str = "awgn",
    log_term: bool = True,
    topology: str | Topology | None = None,
    fading: str | Fading | None = None,
    gains: Any = None,
    schemes: Any = None,
    formulation: str | Formulation = "original",
    backend: str | Backend | None = None,
    fixed_rate: float = 1.0,
    draws: int | None = None,
    seed: int = 0,
    control_variate: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Mean throughput over fading, with its standard error, for each scheme at each grid point.

    The figures depend on the seed, and not on the workers or on what else is in the sweep.
    Draws that are feasible but not proved optimal are in the means, and counted in ``local``.
    Others without a certified optimum are counted in ``unsolved``, left out, and warned of.
    A formulation with a demand adds ``objective_name``, the mean ``objective`` of the feasible
    draws, to which ``stderr`` then belongs, and the ``outage``: the share that are infeasible.

    Args:
        relays, snr_db, blocklength, error: The grid: each a value or a list. The defaults are 3
            relays, and 0 to 30 dB in steps of 5.
        channel, dispersion, log_term: As for `fbcopt.Problem`.
        topology: Mean gains: "iid" (the default: all 1), "paper" or a `fbcopt.fading.Topology`.
        fading: "rayleigh" (the default), "rician:K", "nakagami:M" or a model of `fbcopt.fading`.
        gains: Your own draws, in place of those two: what `read_channels` returns, a `Problem`,
            or arrays (source_relay, relay_destination[, source_destination]).
        schemes: Names, functions, formulations, and dictionaries that name those. The default is
            cao-sir-fbc, cao-sir, two-slot, fixed-rate, fixed-rate-direct and direct; selection,
            power and selection-power are the others. A function takes a `fbcopt.fading.Draws`
            and returns a throughput for each draw, or a `Solution`.
        formulation: For cao-sir-fbc and selection.
        backend: For every scheme that needs a solver. The default is that of `fbcopt.solve`.
        fixed_rate: r of the two fixed-rate schemes, in bits per channel use.
        draws: 100,000 by default, or all of ``gains``.
        control_variate: Whether to use the Shannon limit's exact mean under Rayleigh fading.
        workers: Local threads; by default one for each core.
        scheduler, client: The address of a Dask scheduler, or a ``distributed.Client``.
        out: A folder for the settings and the results. The same call resumes from it, and one
            with more draws, grid points or schemes extends it.
        progress: Called with the draws done and the draws in all, summed over the rows.
        **options: The formulation's own, and those of `power` for the two power schemes.

    >>> table = sweep(snr_db=20, schemes=["cao-sir-fbc", "two-slot"])
    >>> table[["scheme", "throughput"]].round(3)
            scheme  throughput
    0  cao-sir-fbc       3.503
    1     two-slot       3.003
    """
    _check_keywords(options, get_formulation(formulation))
    runner = _runner(workers, scheduler, client)
    progress = checks.progress(progress)
    sources = get_sources(relays, topology, fading, gains, draws, seed)
    if snr_db is None:
        snr_db = getattr(gains, "snr_db", None)
    if schemes is None and get_formulation(formulation).objective_name != "throughput":
        schemes = DEFAULT[0]  # The baselines have only a throughput.
    elif schemes is None:
        direct = has_direct_link(sources[0])
        schemes = [name for name in DEFAULT if direct or name not in NEED_DIRECT_LINK]
    levels = range(0, 31, 5) if snr_db is None else snr_db
    plan = Plan(
        get_schemes(schemes, formulation, backend, fixed_rate, options),
        sources,
        get_grid(
            Convention(channel, dispersion, log_term),
            blocklength=blocklength,
            error=error,
            snr_db=levels,
        ),
        bool(control_variate),
    )
    warn_if_out_of_reach(sources[0], plan.grid["snr_db"])

    if out is None:
        totals = Totals.empty(plan)
        _advance(plan, totals, runner, progress)
        table = plan.table(totals.rows)
    else:
        table, totals = _stored(plan, Store(out, plan), runner, progress)
    if earlier := sum(moments.earlier for moments in totals.rows):
        warnings.warn(
            f"{earlier:,} of the draws in {out} came from the earlier, local search of power, "
            "which can fall short of the optimum. They are in the means, and counted as local; "
            "to solve them again, use another folder",
            AccuracyWarning,
            stacklevel=2,
        )
    if table.unsolved.any():
        worst = table.loc[table.unsolved.idxmax()]
        warnings.warn(
            f"{(table.unsolved > 0).sum():,} of {len(table):,} means leave out draws that were not "
            f"solved, and may be biased: {worst.unsolved:,} of {worst.draws:,} for {worst.scheme} "
            f"at {worst.snr_db:g} dB",
            AccuracyWarning,
            stacklevel=2,
        )
    if (table.estimator == "infinite").any():
        warnings.warn(
            "the mean of the least energy is infinite under this fading, since it goes as 1/gain; "
            "give a peak_power, beyond which a draw counts as an outage",
            AccuracyWarning,
            stacklevel=2,
        )
    return table


def _check_keywords(options: Iterable[str], formulation: Formulation) -> None:
    """A mistyped keyword lands among the options, where the formulation would take the blame."""
    own = inspect.getfullargspec(sweep).kwonlyargs
    fields = getattr(formulation, "__dataclass_fields__", ())
    for name in options:
        checks.choice("keyword", name, dict.fromkeys([*own, *fields, "budget", *POWER_OPTIONS]))


def _runner(workers: int | None, scheduler: str | None, client: Any) -> Runner:
    if sum(value is not None for value in (workers, scheduler, client)) > 1:
        raise InputError("give only one of workers (local threads), scheduler and client (Dask)")
    if scheduler is not None or client is not None:
        return functools.partial(on_dask, scheduler=scheduler, client=client)
    count = available_cores() if workers is None else checks.whole("workers", workers, 1, 4096)
    return functools.partial(on_threads, workers=count)


def _advance(plan: Plan, totals: Totals, runner: Runner, progress: Progress) -> None:
    """Bring ``totals`` to the end. At any moment, each covers whole blocks from the first draw."""
    done = [moments.draws for moments in totals.rows]
    count, total = sum(done), len(done) * plan.draws
    if count == total:
        return
    with contextlib.closing(runner(blocks(plan.cells, done))) as results:
        for row, moments in results:
            totals.add(plan.cells[row], row, moments)
            count += moments.draws
            progress(count, total)


def _stored(
    plan: Plan, store: Store, runner: Runner, progress: Progress
) -> tuple["pd.DataFrame", Totals]:
    # This first look refuses a foreign folder before any trace is left, and reads a read-only one.
    totals = store.load()
    if store.doubted:
        warnings.warn(
            f"{store.folder} is in sweep format 1, and the answers of {', '.join(store.doubted)} "
            "differ in some bit from the stored ones. The code is the same, so this may be only "
            "rounding; if something that the code refers to has changed, use another folder",
            AccuracyWarning,
            stacklevel=3,
        )
    if store.finished and totals.draws == len(plan.cells) * plan.draws:
        return plan.table(totals.rows), totals

    def step(done: int, total: int) -> None:
        store.save(totals, if_due=True)
        progress(done, total)

    with store.locked():
        totals = store.load()
        try:
            _advance(plan, totals, runner, step)
        finally:
            store.save(totals)
        table = plan.table(totals.rows)
        store.finish(totals, table)
    return table, totals
