"""`sweep`: from its arguments, through the blocks of draws, to its table."""

import contextlib
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fbcopt._base import checks
from fbcopt._base.cores import available_cores
from fbcopt._base.errors import AccuracyWarning, InputError
from fbcopt._sweep.blocks import DrawBlock, blocks
from fbcopt._sweep.plan import Plan, get_grid, get_sources, has_direct_link, warn_if_out_of_reach
from fbcopt._sweep.schemes import DEFAULT, NEED_DIRECT_LINK, POWER_OPTIONS, get_schemes
from fbcopt._sweep.store import Store
from fbcopt._sweep.table import make_table
from fbcopt._sweep.totals import Totals
from fbcopt._sweep.workers import Results, on_dask, on_threads
from fbcopt.extend import Backend, Convention, Formulation, get_formulation
from fbcopt.fading._models import Fading
from fbcopt.fading._topology import Topology

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[int, int], None]
Runner = Callable[[Iterable[DrawBlock]], Results]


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
    r"""Average the throughput of several schemes over fading, on a grid of settings.

    Each row estimates the mean of a scheme's throughput X by Monte Carlo. Under Rayleigh fading,
    the scheme's Shannon limit Y has a known mean and serves as a control variate:

    .. math:: \bar X - \beta \, (\bar Y - E[Y]) .

    A row depends on the seed, and not on the workers or on what else is in the sweep.

    Parameters
    ----------
    relays : int or array_like, optional
        The numbers of relays N. The default is 3, or that of the topology or the gains.
    snr_db : float or array_like, optional
        The transmit SNRs in dB. The default is that of ``gains`` if they have one, and otherwise
        0 to 30 in steps of 5.
    blocklength : int or array_like, default 300
        The blocklengths n, in channel uses.
    error : float or array_like, default 1e-3
        The end-to-end error targets.
    channel : {"complex", "real"}, default "complex"
        As in `fbcopt.Problem`.
    dispersion : str, default "awgn"
        As in `fbcopt.Problem`.
    log_term : bool, default True
        As in `fbcopt.Problem`.
    topology : {"iid", "paper"} or fbcopt.fading.Topology, default "iid"
        The mean gains. With "iid" they are all 1.
    fading : str or a law of fbcopt.fading, default "rayleigh"
        The other texts are "rician:K", "rician:KdB" and "nakagami:M", with a number for K or M.
    gains : Problem or tuple, optional
        Your own draws, in place of a topology and a law: what `read_channels` returns, a `Problem`,
        or linear gains (source_relay, relay_destination) with an optional source_destination.
    schemes : str, callable, Formulation, dict or list, optional
        Names of schemes, functions, formulations, and dictionaries that name those. The default is
        cao-sir-fbc, cao-sir, two-slot, fixed-rate, fixed-rate-direct and direct. The other names
        are selection, power and selection-power. A function takes a `fbcopt.fading.Draws`, and
        returns a `Solution` or a throughput for each draw.
    formulation : str or Formulation, default "original"
        What cao-sir-fbc and selection solve. If its objective is not the throughput, the only
        default scheme is cao-sir-fbc.
    backend : str or Backend, optional
        The solver of every scheme that needs one. The default is that of `fbcopt.solve`.
    fixed_rate : float, default 1
        The rate of the two fixed-rate schemes, in bits per channel use.
    draws : int, optional
        The number of draws for each row. The default is 100,000, or all of ``gains``.
    seed : int, default 0
        The seed of the draws.
    control_variate : bool, default True
        Whether to use the control variate where there is one.
    workers : int, optional
        The number of local threads. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, in place of ``workers``.
    client : distributed.Client, optional
        An open Dask client, in place of ``scheduler``.
    out : str or path, optional
        A folder for the settings and the results. The same call resumes from it, and a call with
        more draws, grid points or schemes extends it.
    progress : callable, optional
        It is called with the number of draws done and their total, summed over the rows.
    **options
        The formulation's options, and those of `power` for the two power schemes.

    Returns
    -------
    pandas.DataFrame
        One row for each scheme and grid point. Its ``attrs`` name the ``scenario``, and the
        ``formulation`` if that is not the default. The columns are:

        - ``scheme``, ``relays``, ``snr_db``, ``blocklength``, ``error``, ``channel``: the settings.
          ``dispersion`` and ``log_term`` appear if they are not the defaults.
        - ``throughput``, ``stderr``: the mean and its standard error, in bits per channel use.
        - ``estimator``: "exact", "controlled", "plain", "rough" or "infinite".
        - ``draws``, ``unsolved``: the number of draws, and of those that are left out of the mean
          because they ended "failed" or "inaccurate".
        - ``local``: the number of draws in the mean that are feasible but not proved optimal. It
          appears if there are any, or if a scheme runs `power`.
        - ``objective_name``, ``objective``, ``outage``: for a formulation that can be infeasible,
          the mean objective of the feasible draws and the fraction of infeasible ones. ``stderr``
          then belongs to the objective.

    Raises
    ------
    InputError
        If an argument is not valid, or the cluster fails. Also if ``out`` holds something else, is
        in use, or cannot be written.

    Warns
    -----
    AccuracyWarning
        If draws are unsolved, a mean is infinite, or stored draws came from an earlier search or
        cannot be confirmed.
    InputWarning
        If the mean gains are so low that little gets through at these SNRs.

    Examples
    --------
    >>> import fbcopt
    >>> table = fbcopt.sweep(snr_db=20, schemes=["cao-sir-fbc", "two-slot"])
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
    rules = get_schemes(schemes, formulation, backend, fixed_rate, options)
    levels = range(0, 31, 5) if snr_db is None else snr_db
    form = Convention(channel, dispersion, log_term)
    grid = get_grid(form, blocklength=blocklength, error=error, snr_db=levels)
    plan = Plan(rules, sources, grid, bool(control_variate))
    warn_if_out_of_reach(sources[0], plan.grid["snr_db"])

    if out is None:
        totals = Totals.empty(plan)
        _advance(plan, totals, runner, progress)
        table = make_table(plan, totals.rows)
    else:
        table, totals = _stored(plan, Store(out, plan), runner, progress)
    for caveat in _caveats(table, totals, out):
        warnings.warn(caveat, AccuracyWarning, stacklevel=2)
    return table


def _caveats(table: "pd.DataFrame", totals: Totals, out: object) -> Iterator[str]:
    """The reasons why some of the means may mislead."""
    if earlier := sum(moments.earlier for moments in totals.rows):
        yield (
            f"{earlier:,} of the draws in {out} came from the earlier, local search of power, "
            "which can fall short of the optimum. They are in the means, and counted as local; "
            "to solve them again, use another folder"
        )
    if table.unsolved.any():
        worst = table.loc[table.unsolved.idxmax()]
        yield (
            f"{(table.unsolved > 0).sum():,} of {len(table):,} means leave out draws that were not "
            f"solved, and may be biased: {worst.unsolved:,} of {worst.draws:,} for {worst.scheme} "
            f"at {worst.snr_db:g} dB"
        )
    if (table.estimator == "infinite").any():
        yield (
            "the mean of the least energy is infinite under this fading, since it goes as 1/gain; "
            "give a peak_power, beyond which a draw counts as an outage"
        )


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
    if names := ", ".join(store.unconfirmed):
        warnings.warn(
            f"{store.folder} is in sweep format 1, and the answers of {names} "
            "differ in some bit from the stored ones. The code is the same, so this may be only "
            "rounding; if something that the code refers to has changed, use another folder",
            AccuracyWarning,
            stacklevel=3,
        )
    if store.finished and totals.draws == len(plan.cells) * plan.draws:
        return make_table(plan, totals.rows), totals

    def step(done: int, total: int) -> None:
        store.save(totals, if_due=True)
        progress(done, total)

    with store.locked():
        totals = store.load()
        try:
            _advance(plan, totals, runner, step)
        finally:
            store.save(totals)
        table = make_table(plan, totals.rows)
        store.finish(totals, table)
    return table, totals
