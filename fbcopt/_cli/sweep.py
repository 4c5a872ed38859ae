"""``fbcopt sweep``."""

import functools
from typing import Any

import typer

import fbcopt
from fbcopt._base import checks
from fbcopt._cli import backend_options, design, lists
from fbcopt._cli.options import (
    GridOptions,
    ModelOptions,
    RadioOptions,
    SeedOption,
    option,
    problem_option,
    with_groups,
)
from fbcopt._cli.output import say, solvers_to_stderr
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import PlotReport

_fading = functools.partial(option, panel="Fading")
_running = functools.partial(option, panel="Running")


class SweepGrid(GridOptions, ModelOptions):
    """The settings of the rows."""

    relays: str | None = problem_option("LIST", "Numbers of relays. The default is 3.")
    snr_db: str | None = problem_option("LIST", "Transmit SNRs in dB. The default is 0:5:30.")

    def keywords(self) -> dict[str, Any]:
        relays = None if self.relays is None else lists.counts("--relays", self.relays)
        return {"relays": relays} | self.axes() | self.model()


class FadingOptions(RadioOptions):
    """Where the draws come from."""

    file: str | None = typer.Argument(None, metavar="FILE", help="Your own draws of the gains.")
    fading: str | None = _fading(
        "LAW", "rayleigh (the default), rician:4, rician:6dB or nakagami:2."
    )
    topology: str | None = _fading("NAME", "iid (the default: every mean gain is 1) or paper.")
    mean_sr: str | None = _fading("LIST", "Mean source-relay power gains, not in dB.")
    mean_rd: str | None = _fading("LIST", "Mean relay-destination power gains.")
    mean_sd: float | None = _fading("X", "The mean gain of the direct link. The default is 1.")
    positions: str | None = _fading(
        "NODES", "Coordinates of the source, each relay and the destination: '0,0; 0.3,0.5; 0,1'."
    )
    exponent: float | None = _fading("X", "The path-loss exponent. The default is 2.")

    def keywords(self, relays: list[int] | None) -> dict[str, Any]:
        """``relays`` is the grid's. With a file, it can only be the file's number of relays."""
        topology, gains = self._topology(), None
        if self.file is not None:
            self.relays = relays[0] if relays else None
            gains = self.read(self.file)
        else:
            self._refuse_unused(*(() if self.noise_figure is None else ("tx_dbm", "noise_dbm")))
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
            raise fbcopt.InputError("give both --mean-sr and --mean-rd, with one gain per relay")
        hops = lists.numbers("--mean-sr", self.mean_sr), lists.numbers("--mean-rd", self.mean_rd)
        return fbcopt.fading.Topology(*hops, 1.0 if self.mean_sd is None else self.mean_sd)


class SchemeOptions(design.SolverOptions):
    """The schemes, and how those that optimise are solved."""

    schemes: str | None = option(
        "LIST",
        "The default is cao-sir-fbc, cao-sir, two-slot, fixed-rate, fixed-rate-direct and direct. "
        "There are also selection, power and selection-power.",
    )
    fixed_rate: float = option("R", "The rate of the fixed-rate schemes, in bits per use.", 1.0)

    def keywords(self) -> dict[str, Any]:
        from fbcopt._sweep.schemes import POWER_OPTIONS

        names, options = lists.names(self.schemes), self.options()
        keywords = {"schemes": names, "fixed_rate": self.fixed_rate, "backend": self.backend}
        if {"power", "selection-power"} & set(names or ()):
            keywords |= {name: options.pop(name) for name in POWER_OPTIONS if name in options}
        return keywords | {"formulation": design.formulation_with(self.formulation, options)}


@with_groups
def command(
    grid: SweepGrid,
    channels: FadingOptions,
    chosen: SchemeOptions,
    report: PlotReport,
    draws: int | None = option("N", "Draws at each point. The default is 1e5, or all in FILE."),
    seed: SeedOption = 0,
    plain: bool = option("--plain", "Take plain means, without a control variate.", False),
    target: float | None = option("R", "Also find the SNR that reaches this throughput."),
    workers: int | None = _running("N", "Local threads. The default is one for each core."),
    scheduler: str | None = _running("ADDRESS", "Run on this Dask scheduler."),
    out: str | None = _running("DIR", "Store the sweep here. Run again to resume or extend it."),
) -> None:
    """Average the throughput over fading, and compare it with the baseline schemes.

    Example: fbcopt sweep --relays 3 --snr-db 0:5:30 --topology paper
    """
    from fbcopt._cli import sweep_view
    from fbcopt._sweep.timing import in_seconds
    from fbcopt.fading._topology import get_topology

    if target is not None:  # It is used only at the end, which is too late to find it wrong.
        checks.number("--target", target, 0, 1000)
    with chosen.explaining_type_errors():
        keywords = grid.keywords() | chosen.keywords()
        keywords |= channels.keywords(keywords["relays"])
    if (radio := channels.link_budget) is not None and channels.noise_figure is not None:
        if keywords["snr_db"] is not None:
            raise fbcopt.InputError("give --snr-db or --noise-figure, not both")
        keywords["snr_db"] = radio.snr_db
        if channels.file is None:  # The direct link's mean is 1 too, unless it is given.
            means = get_topology(keywords["topology"] or "iid")
            channels.check_path_loss(max(*means.source_relay, means.source_destination))
    if settings := chosen.backend_option:
        keywords["backend"] = backend_options.one(chosen.backend, settings, keywords["formulation"])
    keywords |= {"draws": draws, "seed": seed, "control_variate": not plain}
    keywords |= {"workers": workers, "scheduler": scheduler, "out": out}
    bar = progress_bar("Draws over all rows")
    try:
        with chosen.explaining_type_errors(), bar as progress, solvers_to_stderr():
            table = fbcopt.sweep(**keywords, progress=progress)
    except KeyboardInterrupt:
        if out is not None:
            say("note", f"run the same command again to resume from {out}")
        raise

    if chosen.schemes is None and len(set(table.scheme)) > 1:
        sweep_view.note_left_out(table)
    if radio is not None:
        table = in_seconds(table, radio)
    needed = None
    if target is not None:
        needed = fbcopt.fading.required_snr(table, target)
        needed = needed.rename(columns={"snr_db": "required_snr_db"})
    report.give(
        lambda full: table if needed is None else table.merge(needed),
        lambda: sweep_view.show(table, target, needed, keywords["topology"]),
        lambda: report.write_plots(sweep_view.draw, table),
    )
    if table.unsolved.any():
        raise typer.Exit(1)
