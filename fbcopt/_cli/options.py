"""Options that commands share.

A command takes a whole group as one parameter::

    @with_groups
    def command(given: ProblemOptions, report: Report) -> None:
        problem = given.problem()
"""

import contextlib
import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbcopt
from fbcopt._cli import lists
from fbcopt._cli.output import say

if TYPE_CHECKING:
    from fbcopt._files import Channels

SeedOption = Annotated[
    int, typer.Option(parser=lists.count, metavar="N", help="Seed of the random numbers.")
]
FormulationOption = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="original, linearized, swapped, approximate, power, max-min, least-energy, "
        "least-error, least-blocklength or a plug-in.",
    ),
]
BackendOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="newton (the default), slsqp, trust-constr, ipopt, ecos, scs, clarabel, highs, "
        "cvxpy:NAME or a plug-in.",
    ),
]


def in_panel(panel: str, metavar: str, help: str, **more: Any) -> Any:
    """An option that `--help` lists under a heading."""
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel, **more)


def no_log_term_switch(panel: str) -> Any:
    return typer.Option(
        "--no-log-term", metavar="", help="Drop log2(n)/(2n) from the rate.", rich_help_panel=panel
    )


DISPERSION_HELP = "awgn, iid, unit or half."
_MOST_PATH_GAIN = 0.01
_one = lists.single(float)
_problem = functools.partial(in_panel, "Problem")
_radio = functools.partial(in_panel, "Link budget")
_file = functools.partial(in_panel, "Channel file")
_columns = functools.partial(in_panel, "Channel file: columns, by name or by position from 1")
_links = functools.partial(in_panel, "Channel file: links")
FILE_HELP = "Channel gains: text, xlsx, mat, npy, npz or JSON; - is stdin."


def _switch(flag: str, help: str, panel: str = "Channel file") -> Any:
    return typer.Option(flag, metavar="", help=help, rich_help_panel=panel)


@dataclasses.dataclass(frozen=True)
class FileOptions:
    """How to read a channel file: the keywords of ``fbcopt.read_channels``."""

    layout: Annotated[
        str | None, _file("KIND", "What the rows are: relays, draws, links or matrix (of nodes).")
    ] = None
    relays: Annotated[int | None, _file("N", "How many relays the file holds.")] = None
    draws_axis: Annotated[
        int | None, _file("0|1", "Axis of an array that holds the draws: 0 rows, 1 columns.")
    ] = None
    unit: Annotated[
        str | None,
        _file("NAME", "gain, amplitude, db, loss, loss-db or dbm. By default, the header's."),
    ] = None
    tx_dbm: Annotated[float | None, _file("DBM", "Transmit power, for readings in dBm.")] = None
    noise_dbm: Annotated[
        float | None, _file("DBM", "Noise power. With --tx-dbm, it sets the SNR.")
    ] = None
    where: Annotated[
        list[str] | None, _file("COLUMN=VALUE", "Keep only such rows. Repeatable.")
    ] = None
    combine: Annotated[
        str | None, _file("HOW", "mean or sum of a link's readings, in linear power.")
    ] = None
    missing: Annotated[
        list[str] | None, _file("VALUE", "A number or text that means no reading. Repeatable.")
    ] = None
    drop_incomplete: Annotated[
        bool | None, _switch("--drop-incomplete", "Leave out draws, or relays, that lack a gain.")
    ] = None
    as_is: Annotated[
        bool | None,
        _switch("--as-is", "Take every row as gains, even one like a total or a logger's code."),
    ] = None
    sheet: Annotated[str | None, _file("NAME", "Worksheet of an xlsx file.")] = None
    variable: Annotated[str | None, _file("NAME", "The one array that holds both hops.")] = None
    decimal: Annotated[str | None, _file("MARK", "Decimal mark: point or comma.")] = None
    encoding: Annotated[str | None, _file("NAME", "Text encoding, such as cp1251.")] = None
    sr_column: Annotated[str | None, _columns("NAME", "The source-relay hop.")] = None
    rd_column: Annotated[str | None, _columns("NAME", "The relay-destination hop.")] = None
    name_column: Annotated[str | None, _columns("NAME", "The relays' names, or none.")] = None
    draw_column: Annotated[str | None, _columns("NAME", "What tells draws apart.")] = None
    tx_column: Annotated[
        str | None, _columns("NAME", "Each reading's transmit power in dBm, or none.")
    ] = None
    from_column: Annotated[str | None, _columns("NAME", "A link's sending node.")] = None
    to_column: Annotated[str | None, _columns("NAME", "A link's receiving node.")] = None
    value_column: Annotated[str | None, _columns("NAME", "A link's reading.")] = None
    source: Annotated[str | None, _links("ID", "The source node.")] = None
    destination: Annotated[str | None, _links("ID", "The destination node.")] = None
    reciprocal: Annotated[
        bool | None,
        _switch(
            "--reciprocal/--no-reciprocal",
            "A link with no reading takes its opposite's.",
            "Channel file: links",
        ),
    ] = None

    def _keywords(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(FileOptions)}
        return {name: value for name, value in values.items() if value is not None}

    def _refuse_unused(self, *used: str) -> None:
        for name in self._keywords():
            if name not in used:
                raise fbcopt.InputError(f"--{name.replace('_', '-')} needs a channel file")

    def read(self, file: str) -> "Channels":
        """Read a file (``-`` is standard input), and print how it was understood."""
        channels = fbcopt.read_channels(file, **self._keywords())
        for note in channels.notes:
            say("note", note)
        return channels


@dataclasses.dataclass(frozen=True)
class RadioOptions(FileOptions):
    """The link budget, which can stand in for the SNR."""

    bandwidth: Annotated[
        float | None, _radio("HZ", "In solve and sweep, adds bit/s and the latency of all slots.")
    ] = None
    noise_figure: Annotated[
        float | None, _radio("DB", "With --bandwidth and --tx-dbm, it sets the SNR.")
    ] = None

    @property
    def link_budget(self) -> "fbcopt.LinkBudget | None":
        if self.noise_figure is not None:
            if self.bandwidth is None or self.tx_dbm is None:
                raise fbcopt.InputError("--noise-figure needs --bandwidth and --tx-dbm")
            if self.noise_dbm is not None:
                raise fbcopt.InputError("give --noise-dbm or --noise-figure, not both")
        if self.bandwidth is None:
            return None
        return fbcopt.LinkBudget(self.bandwidth, self.tx_dbm, self.noise_figure or 0.0)

    def query_gains(self, strongest: float) -> None:
        """Warn where a link budget meets gains that cannot include a path loss."""
        if self.noise_figure is not None and strongest > _MOST_PATH_GAIN:
            warnings.warn(
                f"a gain of {strongest:.3g} is a path loss of under 20 dB. A link budget needs "
                "gains that include the loss; for gains about 1, give --snr-db instead",
                fbcopt.InputWarning,
                stacklevel=1,
            )

    def refuse_idle_bandwidth(self) -> None:
        """For the commands that report no times."""
        if self.bandwidth is not None and self.noise_figure is None:
            raise fbcopt.InputError(
                "here --bandwidth only sets the SNR, with --tx-dbm and --noise-figure"
            )

    def _keywords(self) -> dict[str, Any]:
        radio = self.link_budget
        if radio is None or self.noise_figure is None:
            return super()._keywords()
        return super()._keywords() | {"noise_dbm": radio.noise_dbm}


@dataclasses.dataclass(frozen=True)
class ProblemOptions(RadioOptions):
    """A problem, from flags or from a file."""

    file: Annotated[str | None, typer.Argument(metavar="FILE", help=FILE_HELP)] = None
    sr: Annotated[str | None, _problem("LIST", "Source-relay power gains, one a relay.")] = None
    rd: Annotated[str | None, _problem("LIST", "Relay-destination power gains.")] = None
    snr_db: Annotated[float | None, _problem("DB", "Transmit SNR in dB.", parser=_one)] = None
    blocklength: Annotated[
        int, _problem("N", "Channel uses a slot.", parser=lists.single(lists.count))
    ] = 300
    error: Annotated[float, _problem("P", "Target end-to-end error probability.", parser=_one)] = (
        1e-3
    )
    channel: Annotated[str, _problem("KIND", "complex or real.")] = "complex"
    dispersion: Annotated[str, _problem("KIND", DISPERSION_HELP)] = "awgn"
    no_log_term: Annotated[bool, no_log_term_switch("Problem")] = False

    @property
    def present(self) -> bool:
        """Whether gains were given, for commands that can do without."""
        if (self.file, self.sr, self.rd) == (None, None, None):
            self._refuse_unused()
            return False
        return True

    @functools.cached_property
    def channels(self) -> "Channels":
        """The gains, with the relays' ``names``."""
        if self.file is not None:
            if self.sr is not None or self.rd is not None:
                raise fbcopt.InputError(
                    f"give a file or --sr and --rd, not both; got the file {self.file!r}"
                )
            return self.read(self.file)
        if self.sr is None or self.rd is None:
            raise fbcopt.InputError("give the gains: a channel file, or both --sr and --rd")
        self._refuse_unused("unit", "tx_dbm", "noise_dbm")
        from fbcopt._files import typed_channels

        hops = lists.numbers("--sr", self.sr), lists.numbers("--rd", self.rd)
        return typed_channels(*hops, **self._keywords())

    def problem(self, **settings: Any) -> "fbcopt.Problem":
        """The problem. ``settings`` replace ``snr_db``, ``blocklength``, ``error``, ``channel``."""
        own = {name: getattr(self, name) for name in ("snr_db", "blocklength", "error", "channel")}
        own |= {"dispersion": self.dispersion, "log_term": not self.no_log_term}
        own |= settings
        if own["snr_db"] is not None and self.noise_figure is not None:
            raise fbcopt.InputError("give --snr-db or --noise-figure, not both")
        if own["snr_db"] is self.noise_figure is self.noise_dbm is None and self.bandwidth:
            raise fbcopt.InputError("give --snr-db, or --tx-dbm and --noise-figure, which may be 0")
        self.query_gains(float(self.channels.source_relay.max()))
        return self.channels.problem(**own)


def _refuse_overwriting(file: str | None, saved: Iterable[Path]) -> None:
    for path in saved:
        with contextlib.suppress(OSError):
            if file is not None and path.expanduser().samefile(Path(file).expanduser()):
                raise fbcopt.InputError(f"--save {path} would replace the channel file")


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each parameter whose type is a dataclass into one option a field.

    A parameter of the command itself, or a field of an earlier group, hides the field of that
    name, which keeps its default.
    """
    own = inspect.signature(command, eval_str=True).parameters
    types = {name: parameter.annotation for name, parameter in own.items()}
    groups = {name: types[name] for name in own if dataclasses.is_dataclass(types[name])}
    fields, taken = {}, set(own)
    for name, group in groups.items():
        fields[name] = [
            p for p in inspect.signature(group).parameters.values() if p.name not in taken
        ]
        taken |= {parameter.name for parameter in fields[name]}
    flat = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in fields.get(name, [own[name]])
    ]
    # Help shows its panels in the order of their first options, and the problem comes first.
    of_files = list(inspect.signature(FileOptions).parameters.values())
    flat.sort(key=lambda p: any(p.annotation is other.annotation for other in of_files))

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        _refuse_overwriting(values.get("file"), values.get("save") or ())
        for name, group in groups.items():
            values[name] = group(**{p.name: values.pop(p.name) for p in fields[name]})
        command(**values)

    spread.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread
