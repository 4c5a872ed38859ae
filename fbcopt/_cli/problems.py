"""What ``verify`` and ``compare`` run on: random problems, unless gains are given."""

from typing import Annotated

import typer

import fbcopt
from fbcopt._base import checks
from fbcopt._cli import lists
from fbcopt._cli.options import ProblemOptions

ProblemsOption = Annotated[
    int,
    typer.Option(
        parser=lists.count,
        metavar="N",
        help="How many random problems. With a file: use only its first N draws, not all.",
    ),
]


def chosen(context: typer.Context, given: ProblemOptions, count: int) -> "int | fbcopt.Problem":
    """The number of random problems, or the user's own. An option with no effect is refused."""
    options = typed(context)
    given.refuse_idle_bandwidth()
    if not given.present:
        for name in (
            "--snr-db",
            "--blocklength",
            "--error",
            "--channel",
            "--dispersion",
            "--no-log-term",
        ):
            if name in options:
                raise fbcopt.InputError(
                    f"{name} needs your own gains, from a file or from --sr and --rd; "
                    "the random problems set it"
                )
        return count
    if "--relays" in options and given.relays is None:  # It is then the command's own.
        raise fbcopt.InputError(
            "--relays is for random problems; your gains set the relays, and --draws-axis says "
            "which axis of a file holds the draws"
        )
    problem = given.problem()
    if "--problems" in options and checks.whole("problems", count, 1, 10**9) < problem.draws:
        return problem[:count]
    return problem


def typed(context: typer.Context) -> dict[str, object]:
    """The options that were on the command line, with their values."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    options: dict[str, object] = {}
    for name, source in sources.items():
        if source is not None and source.name == "COMMANDLINE":
            flag, value = name.replace("_", "-"), context.params[name]
            options |= {f"--no-{flag}": True} if value is False else {f"--{flag}": value}
    return options
