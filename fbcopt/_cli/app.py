"""The ``fbcopt`` program: its commands, and what every failure becomes."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from fbcopt import AccuracyWarning, InputError, InputWarning, __version__
from fbcopt._cli import bounds, channels, compare, lists, reproduce, simulate, solve, sweep, verify
from fbcopt._cli.output import say

# Typer has taken this class from Click or from its own copy, and exports it from neither.
_UsageError: Any = typer.BadParameter.__base__

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})

for _module in (solve, compare, verify, sweep, reproduce, simulate, bounds, channels):
    app.command(_module.__name__.rpartition(".")[2])(_module.command)


@app.callback(invoke_without_command=True)
def _program(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", metavar="", help="Print the version.")
    ] = False,
) -> None:
    """Certified rate optimisation for short-packet successive relaying."""
    if version:
        print(f"fbcopt {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _invoke(arguments: Sequence[str]) -> int:
    arguments = [lists.plain_minus(word) for word in arguments]
    lists.refuse_spaced(arguments)
    program = typer.main.get_command(app)
    try:
        with program.make_context("fbcopt", arguments) as context:
            program.invoke(context)
    except typer.Exit as end:
        return end.exit_code
    finally:
        sys.stdout.flush()
    return 0


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", AccuracyWarning)
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", str(message))
        try:
            return _invoke(arguments)
        except InputError as error:
            say("error", str(error))
            return 2
        except _UsageError as error:
            command = error.ctx.command_path if error.ctx else "fbcopt"
            say("error", f"{error.format_message()} (see '{command} --help')")
            return 2
        except MemoryError:
            say("error", "out of memory; use fewer draws or relays at a time")
            return 1
        except KeyboardInterrupt:
            say("error", "interrupted")
            return 130
        except OSError as error:
            if not isinstance(error, BrokenPipeError) and error.filename:
                say("error", f"{error.filename}: {error.strerror}")
                return 2
            say("error", f"the output was cut short: {error.strerror or error}")
            return 1


def main() -> None:
    """The console script."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:
        # Python flushes again as it exits, and would report the closed pipe a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
