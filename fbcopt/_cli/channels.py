"""``fbcopt channels``."""

import shlex
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import typer

from fbcopt._cli.options import FILE_HELP, FileOptions, with_groups
from fbcopt._cli.output import print_table, shown_rows
from fbcopt._cli.report import Report
from fbcopt._results.text import printable

if TYPE_CHECKING:
    from fbcopt._files import Channels

_SHOWN_ROWS = 30


@with_groups
def command(
    given: FileOptions, report: Report, file: str = typer.Argument(metavar="FILE", help=FILE_HELP)
) -> None:
    """Show how a file's gains are read, and the options that make this explicit.

    Example: fbcopt channels examples/relays.csv
    """
    channels = given.read(file)
    options = f"to read it again with no guess: {shlex.join(_words(channels.options))}"

    def show() -> None:
        _show(channels)
        print(f"\n{printable(options)}")

    report.note(options)
    report.give(lambda full: _draws(channels), show)


def _words(options: Mapping[str, Any]) -> Iterator[str]:
    """Keywords of ``read_channels``, as the words of a command line."""
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            yield f"--{flag}" if value else f"--no-{flag}"
            continue
        for item in value if isinstance(value, list) else [value]:
            yield from (f"--{flag}", f"{item:.15g}" if isinstance(item, float) else str(item))


def _draws(channels: "Channels") -> dict[str, Any]:
    """A row for each draw."""
    import numpy as np

    first, second = np.atleast_2d(channels.source_relay, channels.relay_destination)
    labels = {"draw": list(channels.draw_names)} if channels.draw_names else {}
    names = np.broadcast_to(np.array(channels.names), first.shape)
    return labels | {"names": names, "source_relay": first, "relay_destination": second}


def _show(channels: "Channels") -> None:
    """A row for each relay of the first draws."""
    import numpy as np

    size, relays = channels.source_relay.size, len(channels.names)
    shown = min(size, shown_rows(_SHOWN_ROWS // relays * relays or _SHOWN_ROWS))
    draw, relay = np.divmod(np.arange(shown), relays)
    table: dict[str, Any] = {}
    if channels.source_relay.ndim > 1:
        table["draw"] = [channels.draw_names[d] if channels.draw_names else d + 1 for d in draw]
    table["relay"] = [channels.names[index] for index in relay]
    for hop, gains in (("sr", channels.source_relay), ("rd", channels.relay_destination)):
        table[f"{hop} gain"] = gains.ravel()[:shown]
        with np.errstate(divide="ignore"):
            table[f"{hop} dB"] = 10 * np.log10(table[f"{hop} gain"])
    print_table(table, formats={"sr dB": ".2f", "rd dB": ".2f"}, left=["relay"])
    if size > shown:
        print(f"... and {size - shown:,} more rows; --format csv or json prints every gain")
