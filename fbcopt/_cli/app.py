"""The ``fbcopt`` program: its commands, and what every failure becomes."""

import functools
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer

from fbcopt import AccuracyWarning, InputError, InputWarning, __version__
from fbcopt._base.errors import WriteError
from fbcopt._cli import interrupt, lists, progress
from fbcopt._cli.options import option
from fbcopt._cli.output import say

# Typer has taken this class from Click or from its own copy, and exports it from neither.
_UsageError: Any = typer.BadParameter.__base__


class _PlainHelp:
    """Typer would show the type of the flag ``--help``, as <bool>."""

    def get_help_option(self, ctx: Any) -> Any:
        option = super().get_help_option(ctx)  # type: ignore[misc]
        option.metavar = ""
        return option


class _Group(_PlainHelp, typer.core.TyperGroup): ...


class _Command(_PlainHelp, typer.core.TyperCommand): ...


app = typer.Typer(
    cls=_Group, add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
)

# Each command is the function `command` in the module of its name.
for _name in ("solve", "compare", "verify", "sweep", "reproduce", "simulate", "bounds", "channels"):
    app.command(_name, cls=_Command)(importlib.import_module(f"fbcopt._cli.{_name}").command)


@app.callback(invoke_without_command=True)
def _program(
    context: typer.Context, version: bool = option("--version", "Print the version.", False)
) -> None:
    """Certified rate optimisation for short-packet successive relaying."""
    if version:
        print(f"fbcopt {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


@functools.cache
def _parser() -> Any:
    """Typer takes a tenth of a second to build it, which a caller of `run` pays only once."""
    return typer.main.get_command(app)


def _invoke(arguments: Sequence[str]) -> int:
    arguments = [lists.plain_minus(word) for word in arguments]
    lists.refuse_spaced(arguments)
    try:  # `compare` takes the arguments from `context.obj`, to quote them in its report.
        with _parser().make_context("fbcopt", arguments, obj=tuple(arguments)) as context:
            _parser().invoke(context)
    except typer.Exit as end:
        return end.exit_code
    finally:
        sys.stdout.flush()
    return 0


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    with warnings.catch_warnings(), progress.reported():
        warnings.simplefilter("default", AccuracyWarning)
        warnings.simplefilter("default", InputWarning)
        # Python forgets what it has shown whenever a library changes the filters.
        once = functools.cache(functools.partial(say, "warning"))
        warnings.showwarning = lambda message, *_, **__: once(str(message))
        try:
            return _invoke(arguments)
        except BaseException as error:
            if (failure := _failure(error)) is None:
                raise
    status, message = failure
    if message:
        say("error", message)
    return status


def _failure(error: BaseException) -> tuple[int, str] | None:
    """The exit status and the one line that an exception becomes; None if it is a bug."""
    # Compiled code can turn Ctrl-C into an error of its own.
    if interrupt.seen.is_set() or KeyboardInterrupt in (type(error), type(error.__cause__)):
        return interrupt.STATUS, "interrupted"
    if isinstance(error, InputError):
        return 1 if isinstance(error, WriteError) else 2, str(error)
    if isinstance(error, _UsageError):
        command = error.ctx.command_path if error.ctx else "fbcopt"
        return 2, f"{error.format_message()} (see '{command} --help')"
    if isinstance(error, MemoryError):
        return 1, "out of memory; use fewer draws or relays at a time"
    if isinstance(error, BrokenPipeError):
        return 1, ""  # The reader has all that it wanted.
    if isinstance(error, OSError):
        if error.filename:
            return 2, f"{error.filename}: {error.strerror}"
        return 1, f"the output was cut short: {error.strerror or error}"
    return None


def main() -> None:
    """Run the process's own command line, and exit."""
    if sys.stderr is None:
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    if sys.stdout is None:
        sys.exit("error: standard output is closed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    status = run(sys.argv[1:])
    if status == interrupt.STATUS or interrupt.seen.is_set():
        interrupt.leave()
    for stream in sys.stdout, sys.stderr:
        try:
            stream.flush()
        except OSError:
            # Python flushes again as it exits, and would report the closed pipe.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)
