"""``fbcopt sweep``."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Any

import typer

import fbcopt
from fbcopt._base import checks
from fbcopt._cli import backend_options, design, lists
from fbcopt._cli.options import (
    DISPERSION_HELP,
    BackendOption,
    FormulationOption,
    RadioOptions,
    SeedOption,
    in_panel,
    no_log_term_switch,
    with_groups,
)
from fbcopt._cli.output import say, solvers_to_stderr
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import Report, plot_files

_grid = functools.partial(in_panel, "Grid")
_fading = functools.partial(in_panel, "Fading")
_scheme = functools.partial(in_panel, "Schemes")
_running = functools.partial(in_panel, "Running")

WorkersOption = Annotated[
    int | None, _running("N", "Local threads. By default, one a core.", parser=lists.count)
]


@dataclasses.dataclass(frozen=True)
class Grid:
    relays: Annotated[str | None, _grid("LIST", "Numbers of relays. By default, 3.")] = None
    snr_db: Annotated[str | None, _grid("LIST", "Transmit SNRs in dB. By default, 0:5:30.")] = None
    blocklength: Annotated[str, _grid("LIST", "Channel uses a slot.")] = "300"
    error: Annotated[str, _grid("LIST", "Target end-to-end error probabilities.")] = "1e-3"
    channel: Annotated[str, _grid("KIND", "complex or real.")] = "complex"
    dispersion: Annotated[str, _grid("KIND", DISPERSION_HELP)] = "awgn"
    no_log_term: Annotated[bool, no_log_term_switch("Grid")] = False

    def keywords(self) -> dict[str, Any]:
        return {
            "relays": None if self.relays is None else lists.counts("--relays", self.relays),
            "snr_db": None if self.snr_db is None else lists.numbers("--snr-db", self.snr_db),
            "blocklength": lists.counts("--blocklength", self.blocklength),
            "error": lists.numbers("--error", self.error),
            "channel": self.channel,
            "dispersion": self.dispersion,
            "log_term": not self.no_log_term,
        }


@dataclasses.dataclass(frozen=True)
class Channel(RadioOptions):
    file: Annotated[
        str | None,
        typer.Argument(metavar="FILE", help="Your own draws, in place of a fading law."),
    ] = None
    fading: Annotated[
        str | None, _fading("LAW", "rayleigh (the default), rician:4, rician:6dB or nakagami:2.")
    ] = None
    topology: Annotated[
        str | None, _fading("NAME", "iid (the default: every mean gain is 1) or paper.")
    ] = None
    mean_sr: Annotated[str | None, _fading("LIST", "Mean source-relay gains, linear.")] = None
    mean_rd: Annotated[str | None, _fading("LIST", "Mean relay-destination gains.")] = None
    mean_sd: Annotated[float | None, _fading("X", "Mean direct gain. By default, 1.")] = None
    positions: Annotated[
        str | None, _fading("NODES", "Source, relays, destination: '0,0; 0.3,0.5; 0,1'.")
    ] = None
    exponent: Annotated[float | None, _fading("X", "Path-loss exponent. By default, 2.")] = None

    def keywords(self, relays: list[int] | None) -> dict[str, Any]:
        """``relays`` is the grid's. With a file, it can only be the file's number of relays."""
        topology, gains = self._topology(), None
        if self.file is None:
            self._refuse_unused(*["tx_dbm", "noise_dbm"] * (self.noise_figure is not None))
        else:
            gains = dataclasses.replace(self, relays=relays[0] if relays else None).read(self.file)
        return {"fading": self.fading, "topology": topology, "gains": gains}

    def _topology(self) -> "str | fbcopt.fading.Topology | None":
        means = (self.mean_sr, self.mean_rd, self.mean_sd) != (None, None, None)
        if means + (self.positions is not None) + (self.topology is not None) > 1:
            raise fbcopt.InputError("give only one of --topology, --positions and the mean gains")
        if self.positions is not None:
            nodes = [lists.numbers("--positions", node) for node in self.positions.split(";")]
            if len(nodes) < 3:
                raise fbcopt.InputError(
                    "--positions needs the source, each relay and the destination, with "
                    f"semicolons between them and quotes around all; got {self.positions!r}"
                )
            exponent = 2.0 if self.exponent is None else self.exponent
            place = fbcopt.fading.Topology.from_positions
            return place(nodes[0], nodes[1:-1], nodes[-1], exponent=exponent)
        if self.exponent is not None:
            raise fbcopt.InputError("--exponent needs --positions")
        if not means:
            return self.topology
        if self.mean_sr is None or self.mean_rd is None:
            raise fbcopt.InputError("give both --mean-sr and --mean-rd, with one gain a relay")
        hops = lists.numbers("--mean-sr", self.mean_sr), lists.numbers("--mean-rd", self.mean_rd)
        return fbcopt.fading.Topology(*hops, 1.0 if self.mean_sd is None else self.mean_sd)


@dataclasses.dataclass(frozen=True)
class Schemes:
    schemes: Annotated[
        str | None,
        _scheme(
            "LIST",
            "By default cao-sir-fbc, cao-sir, two-slot, fixed-rate, fixed-rate-direct and direct. "
            "Also selection, power and selection-power.",
        ),
    ] = None
    fixed_rate: Annotated[float, _scheme("R", "Rate of the fixed-rate schemes.")] = 1.0
    budget: Annotated[float | None, _scheme("P", "linearized, swapped: the error sum.")] = None
    bits: Annotated[str | None, _scheme("LIST", design.BITS_HELP)] = None
    min_rate: Annotated[str | None, _scheme("LIST", design.MIN_RATE_HELP)] = None
    peak_power: Annotated[float | None, _scheme("X", "The most power at a time, in P.")] = None
    source_budget: Annotated[float | None, _scheme("X", "The source's total power.")] = None
    relay_budget: Annotated[float | None, _scheme("X", "The relays' total power.")] = None
    energy_price: Annotated[float | None, _scheme("X", design.PRICE_HELP)] = None
    max_nodes: Annotated[int | None, _scheme("N", design.NODES_HELP, parser=lists.count)] = None
    option: Annotated[list[str] | None, _scheme("NAME=VALUE", design.OPTION_HELP)] = None

    def keywords(self, formulation: str) -> dict[str, Any]:
        from fbcopt._sweep.schemes import POWER_OPTIONS

        names = None if self.schemes is None else lists.names(self.schemes)
        options = design.given_options(self)
        powered = not {"power", "selection-power"}.isdisjoint(names or ())
        limits = [name for name in options if powered and name in POWER_OPTIONS]
        keywords = {name: options.pop(name) for name in limits}
        chosen = design.formulation_with(formulation, options)
        return keywords | {"schemes": names, "formulation": chosen, "fixed_rate": self.fixed_rate}


@with_groups
def command(
    grid: Grid,
    channels: Channel,
    chosen: Schemes,
    report: Report,
    draws: Annotated[
        int | None,
        typer.Option(parser=lists.count, metavar="N", help="By default 1e5, or all of FILE."),
    ] = None,
    seed: SeedOption = 0,
    formulation: FormulationOption = "original",
    backend: BackendOption = None,
    backend_option: backend_options.BackendSettings = None,
    plain: Annotated[
        bool, typer.Option("--plain", metavar="", help="Use no control variate.")
    ] = False,
    target: Annotated[
        float | None, typer.Option(metavar="R", help="Also find the SNR for this throughput.")
    ] = None,
    plot: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Draw the curves: .png, .pdf or .svg.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: Annotated[str | None, _running("ADDRESS", "Run on this Dask scheduler.")] = None,
    out: Annotated[
        str | None, _running("DIR", "Store the sweep here. Run again to resume or extend it.")
    ] = None,
) -> None:
    """Average the throughput over fading, beside the baseline schemes.

    Example: fbcopt sweep --relays 3 --snr-db 0:5:30 --topology paper
    """
    from fbcopt._cli import sweep_view
    from fbcopt._sweep.timing import in_seconds
    from fbcopt.fading._topology import get_topology

    # These two are needed only at the end, which is too late to find them wrong.
    draw = plot_files(plot, lambda: sweep_view.draw(table))
    if target is not None:
        checks.number("--target", target, 0, 1000)
    with design.blaming(chosen.option):
        keywords = grid.keywords() | chosen.keywords(formulation)
        keywords |= channels.keywords(keywords["relays"])
    if (radio := channels.link_budget) is not None and channels.noise_figure is not None:
        if keywords["snr_db"] is not None:
            raise fbcopt.InputError("give --snr-db or --noise-figure, not both")
        keywords["snr_db"] = radio.snr_db
        if channels.file is None:  # The direct link's mean is 1 too, unless it is given.
            means = get_topology(keywords["topology"] or "iid")
            channels.query_gains(max(*means.source_relay, means.source_destination))
    solver: Any = backend
    if backend_option:
        solver = backend_options.one(backend, backend_option, keywords["formulation"])
    try:
        with (
            design.blaming(chosen.option),
            progress_bar("Draws over all rows") as progress,
            solvers_to_stderr(),
        ):
            table = fbcopt.sweep(
                **keywords,
                draws=draws,
                seed=seed,
                backend=solver,
                control_variate=not plain,
                workers=workers,
                scheduler=scheduler,
                out=out,
                progress=progress,
            )
    except KeyboardInterrupt:
        if out is not None:
            say("note", f"run the same command again to resume from {out}")
        raise

    if chosen.schemes is None and len(set(table.scheme)) > 1:
        sweep_view.note_left_out(table)
    if radio is not None:
        table = in_seconds(table, radio)
    needed = (
        None
        if target is None
        else fbcopt.fading.required_snr(table, target).rename(columns={"snr_db": "required_snr_db"})
    )
    report.give(
        lambda full: table if needed is None else table.merge(needed),
        lambda: sweep_view.show(table, target, needed, keywords["topology"]),
        draw,
    )
    if table.unsolved.any():
        raise typer.Exit(1)
