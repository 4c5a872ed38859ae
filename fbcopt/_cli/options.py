"""Options that commands share.

A command takes a whole `Group` of options as one parameter::

    @with_groups
    def command(given: ProblemOptions, report: Report) -> None:
        problem = given.problem()
"""

import contextlib
import functools
import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbcopt
from fbcopt._cli import lists
from fbcopt._cli.output import say

if TYPE_CHECKING:
    from fbcopt._files import Channels

FILE_HELP = "Channel gains: text, xlsx, mat, npy, npz or JSON. Give - for standard input."
_MOST_PATH_GAIN = 0.01  # A path loss of 20 dB. Any real radio link loses more.

SeedOption = Annotated[
    int, typer.Option(parser=lists.count, metavar="N", help="The seed of the random numbers.")
]


def option(form: str, help: str, default: Any = None, panel: str | None = None, **more: Any) -> Any:
    """An option of a command or of a `Group`. ``--help`` lists it under the heading ``panel``.

    ``form`` is the word that stands for the value in ``--help``. An N is a whole number, which
    may be written as 1e6. For an option that takes no value, ``form`` is the flag itself.
    """
    flags, metavar = ([form], "") if form.startswith("--") else ([], form)
    more.setdefault("parser", lists.count if form == "N" else None)
    return typer.Option(default, *flags, metavar=metavar, help=help, rich_help_panel=panel, **more)


class Group:
    """Options that belong together. Each annotated attribute of a subclass is an `option`."""

    def __init__(self, **values: Any) -> None:
        defaults = {one.name: one.default.default for one in self.parameters()}
        vars(self).update(defaults | values)

    @classmethod
    def parameters(cls) -> list[inspect.Parameter]:
        """The options as the parameters of a command, with the inherited ones last."""
        keyword = inspect.Parameter.KEYWORD_ONLY
        return [
            inspect.Parameter(name, keyword, default=getattr(cls, name), annotation=kind)
            for base in cls.__mro__
            for name, kind in inspect.get_annotations(base).items()
        ]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one option for each attribute of the groups among its parameters.

    A parameter of the command itself, or an option of an earlier group, hides a later option of
    the same name. That one keeps its default.
    """
    own = inspect.signature(command, eval_str=True).parameters
    groups = [name for name in own if Group in getattr(own[name].annotation, "__mro__", ())]
    flat: list[inspect.Parameter] = []
    members: dict[str, list[str]] = {}
    for name, parameter in own.items():
        if name not in groups:
            flat.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        for member in parameter.annotation.parameters():
            if member.name not in (*own, *(earlier.name for earlier in flat)):
                flat.append(member)
                members.setdefault(name, []).append(member.name)
    # Help shows its panels in the order of their first options. Those of the file go last.
    flat.sort(key=FileOptions.parameters().__contains__)

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        for path in values.get("save") or ():
            _refuse_overwriting(values.get("file"), path)
        for name in groups:
            values[name] = own[name].annotation(**{key: values.pop(key) for key in members[name]})
        command(**values)

    spread.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread


def _refuse_overwriting(file: str | None, saved: Path) -> None:
    with contextlib.suppress(OSError):
        if file is not None and saved.expanduser().samefile(Path(file).expanduser()):
            raise fbcopt.InputError(f"--save {saved} would replace the channel file")


problem_option = functools.partial(option, panel="Problem")
_radio = functools.partial(option, panel="Link budget")
_file = functools.partial(option, panel="Channel file")
_column = functools.partial(option, panel="Channel file: columns, by name or by position from 1")
_links = functools.partial(option, panel="Channel file: links")


class FileOptions(Group):
    """How to read a channel file: the keywords of ``fbcopt.read_channels``."""

    layout: str | None = _file("KIND", "What the rows are: relays, draws, links or matrix.")
    relays: int | None = _file("N", "The number of relays in the file.")
    draws_axis: int | None = _file("0|1", "0 if each row is a draw, 1 if each column is a draw.")
    unit: str | None = _file(
        "NAME", "gain, amplitude, db, loss, loss-db or dbm. By default, it is read from the header."
    )
    tx_dbm: float | None = _file("DBM", "The transmit power, for readings in dBm.")
    noise_dbm: float | None = _file("DBM", "The noise power. With --tx-dbm, it sets the SNR.")
    where: list[str] | None = _file("COLUMN=VALUE", "Keep only the rows that match. Repeatable.")
    combine: str | None = _file(
        "HOW", "Take the mean or sum of a link's readings, in linear power."
    )
    missing: list[str] | None = _file("VALUE", "A value that marks a missing reading. Repeatable.")
    drop_incomplete: bool | None = _file(
        "--drop-incomplete", "Omit draws or relays that lack a gain."
    )
    as_is: bool | None = _file("--as-is", "Keep values that look like totals or error codes.")
    sheet: str | None = _file("NAME", "The worksheet of an xlsx file.")
    variable: str | None = _file("NAME", "The array that holds both hops.")
    decimal: str | None = _file("MARK", "The decimal mark: point or comma.")
    encoding: str | None = _file("NAME", "The text encoding, such as cp1251.")
    sr_column: str | None = _column("NAME", "The source-relay hop.")
    rd_column: str | None = _column("NAME", "The relay-destination hop.")
    name_column: str | None = _column("NAME", "The names of the relays, or none.")
    draw_column: str | None = _column("NAME", "The draw that a row belongs to.")
    tx_column: str | None = _column("NAME", "The transmit power of each reading in dBm, or none.")
    from_column: str | None = _column("NAME", "The sending node of a link.")
    to_column: str | None = _column("NAME", "The receiving node of a link.")
    value_column: str | None = _column("NAME", "The reading of a link.")
    source: str | None = _links("ID", "The source node.")
    destination: str | None = _links("ID", "The destination node.")
    reciprocal: bool | None = _links(
        "--reciprocal/--no-reciprocal", "If a link has no reading, use that of the reverse link."
    )

    def _keywords(self) -> dict[str, Any]:
        values = {one.name: getattr(self, one.name) for one in FileOptions.parameters()}
        return {name: value for name, value in values.items() if value is not None}

    def _refuse_unused(self, *used: str) -> None:
        if unused := [name for name in self._keywords() if name not in used]:
            raise fbcopt.InputError(f"--{unused[0].replace('_', '-')} needs a channel file")

    def read(self, file: str) -> "Channels":
        """Read a file (``-`` is standard input), and print how it was understood."""
        channels = fbcopt.read_channels(file, **self._keywords())
        for note in channels.notes:
            say("note", note)
        return channels


class RadioOptions(FileOptions):
    """The link budget, which can take the place of the SNR."""

    bandwidth: float | None = _radio("HZ", "In solve and sweep, also report bit/s and the latency.")
    noise_figure: float | None = _radio("DB", "With --bandwidth and --tx-dbm, it sets the SNR.")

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

    def check_path_loss(self, strongest: float) -> None:
        """Warn if a link budget is used with a gain that is too large to include a path loss."""
        if self.noise_figure is not None and strongest > _MOST_PATH_GAIN:
            message = (
                f"a gain of {strongest:.3g} is a path loss of under 20 dB. A link budget needs "
                "gains that include the path loss; for gains near 1, give --snr-db instead"
            )
            warnings.warn(message, fbcopt.InputWarning, stacklevel=1)

    def refuse_unused_bandwidth(self) -> None:
        """For the commands that report no times."""
        if self.bandwidth is not None and self.noise_figure is None:
            raise fbcopt.InputError(
                "in this command --bandwidth only sets the SNR; add --tx-dbm and --noise-figure"
            )

    def _keywords(self) -> dict[str, Any]:
        radio = self.link_budget
        if radio is None or self.noise_figure is None:
            return super()._keywords()
        return super()._keywords() | {"noise_dbm": radio.noise_dbm}


class ModelOptions(Group):
    """The form of the normal approximation."""

    channel: str = problem_option("KIND", "complex or real.", "complex")
    dispersion: str = problem_option("KIND", "awgn, iid, unit or half.", "awgn")
    no_log_term: bool = problem_option("--no-log-term", "Omit log2(n)/(2n) from the rate.", False)

    def model(self) -> dict[str, Any]:
        """These options as keywords of `fbcopt.Problem` or `fbcopt.sweep`."""
        log_term = not self.no_log_term
        return {"channel": self.channel, "dispersion": self.dispersion, "log_term": log_term}


class GridOptions(Group):
    """The settings that take a list in ``solve`` and ``sweep``."""

    snr_db: str | None = problem_option("LIST", "Transmit SNRs in dB.")
    blocklength: str = problem_option("LIST", "Channel uses per slot.", "300")
    error: str = problem_option("LIST", "Target end-to-end error probabilities.", "1e-3")

    def axes(self) -> dict[str, Any]:
        """The values of each setting, in the order in which a sweep's rows vary them."""
        return {
            "blocklength": lists.counts("--blocklength", self.blocklength),
            "error": lists.numbers("--error", self.error),
            "snr_db": None if self.snr_db is None else lists.numbers("--snr-db", self.snr_db),
        }


_number, _count = lists.single(float), lists.single(lists.count)


class ProblemOptions(ModelOptions, RadioOptions):
    """A problem, from flags or from a file."""

    file: str | None = typer.Argument(None, metavar="FILE", help=FILE_HELP)
    sr: str | None = problem_option("LIST", "Source-relay power gains, one for each relay.")
    rd: str | None = problem_option("LIST", "Relay-destination power gains.")
    snr_db: float | None = problem_option("DB", "The transmit SNR in dB.", parser=_number)
    blocklength: int = problem_option("N", "Channel uses per slot.", 300, parser=_count)
    error: float = problem_option("PROB", "The target end-to-end error.", 1e-3, parser=_number)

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

    def problem(self, **point: Any) -> "fbcopt.Problem":
        """The problem. A ``point`` of a grid replaces ``snr_db``, ``blocklength`` and ``error``."""
        own = {one.name: getattr(self, one.name) for one in GridOptions.parameters()} | point
        if own["snr_db"] is not None and self.noise_figure is not None:
            raise fbcopt.InputError("give --snr-db or --noise-figure, not both")
        if own["snr_db"] is self.noise_figure is self.noise_dbm is None and self.bandwidth:
            raise fbcopt.InputError("give --snr-db, or --tx-dbm and --noise-figure, which may be 0")
        self.check_path_loss(float(self.channels.source_relay.max()))
        return self.channels.problem(**own, **self.model())
