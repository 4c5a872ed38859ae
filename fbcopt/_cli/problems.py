"""What ``verify`` and ``compare`` run on: random problems, unless gains are given."""

from typing import Annotated

import typer

import fbcopt
from fbcopt._base import checks
from fbcopt._cli import lists
from fbcopt._cli.options import GridOptions, ModelOptions, ProblemOptions

_HELP = "The number of random problems. With a file, use only its first N draws."
ProblemsOption = Annotated[int, typer.Option(parser=lists.count, metavar="N", help=_HELP)]


def chosen(context: typer.Context, given: ProblemOptions, count: int) -> "int | fbcopt.Problem":
    """The number of random problems, or the user's own. An option with no effect is refused."""
    given.refuse_unused_bandwidth()
    if not given.present:
        for setting in GridOptions.parameters() + ModelOptions.parameters():
            if is_typed(context, setting.name):
                raise fbcopt.InputError(
                    f"--{setting.name.replace('_', '-')} needs your own gains, from a file or "
                    "from --sr and --rd; each random problem has a value of its own"
                )
        return count
    if is_typed(context, "relays") and given.relays is None:  # It is then the command's own.
        raise fbcopt.InputError(
            "--relays is for random problems; your gains set the relays, and --draws-axis says "
            "which axis of a file holds the draws"
        )
    problem = given.problem()
    if is_typed(context, "problems") and checks.whole("problems", count, 1, 10**9) < problem.draws:
        return problem[:count]
    return problem


def is_typed(context: typer.Context, name: str) -> bool:
    """Whether an option was given on the command line."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"
