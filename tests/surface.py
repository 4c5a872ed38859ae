"""The public surface as lines of text, one for each thing that a user's program can rely on.

After a release, add its lines to the record:  python tests/surface.py
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
import types
from pathlib import Path

import typer

import fbcopt
from fbcopt._cli import app as command_line

RECORD = Path(__file__).parent / "data" / "released_surface.txt"
GAINS = "--sr 0.8,1.5 --rd 1.1,0.4 --snr-db 20"
DRAWS = f"{Path(__file__).parents[1] / 'examples' / 'draws.csv'} --snr-db 20"
COMMANDS = {
    **{
        f"solve {name}": f"solve {GAINS} --formulation {name}"
        for name in ("original", "linearized", "swapped", "approximate", "power")
    },
    "solve selected": f"solve {GAINS} --select",
    "solve batch": f"solve {DRAWS}",
    "solve least-error": f"solve {GAINS} --formulation least-error --bits 256",
    "solve list": f"solve {GAINS},30 --bandwidth 1e6",
    "channels": f"channels {DRAWS.rpartition(' --')[0]}",
    "compare": f"compare {GAINS} --formulations original --backends newton",
    "verify": f"verify {GAINS}",
    "sweep": "sweep --snr-db 20 --draws 100",
    "reproduce": "reproduce --draws 1000 --out {folder}",
    "simulate": f"simulate {GAINS} --trials 10",
    "simulate links": f"simulate {GAINS} --trials 10 --links",
    "bounds": f"bounds {GAINS}",
}
SPECIAL = ("__call__", "__getitem__")


def surface():
    return {*python_names(), *flags(), *output_keys(), *table_columns()}


def python_names():
    yield from _module("fbcopt", fbcopt)
    yield from _class("Channels", type(fbcopt.read_channels(DRAWS.rpartition(" --")[0])))
    for name in fbcopt.available_formulations():
        kind = type(fbcopt.extend.get_formulation(name))
        yield f"formulation {name} is {kind.__module__}.{kind.__name__}"
        yield from _class(kind.__name__, kind)
    yield from (f"backend {name}" for name in fbcopt.available_backends())


def _module(path, module):
    for name in module.__all__:
        value, full = getattr(module, name), f"{path}.{name}"
        yield full
        if isinstance(value, types.ModuleType):
            yield from _module(full, value)
        elif inspect.isfunction(value):
            yield from _arguments(full, value)
        elif inspect.isclass(value) and value.__module__.startswith("fbcopt"):
            yield from _class(full, value)


def _class(path, kind):
    if issubclass(kind, Exception):
        yield from (f"{path} is a {base.__name__}" for base in kind.__mro__[1:-1])
        return
    yield from _arguments(path, kind)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for name in {*dir(kind), *(field.name for field in fields)}:
        if not name.startswith("_") or name in SPECIAL:
            yield f"{path}.{name}"
            if inspect.isfunction(member := getattr(kind, name, None)) and name not in SPECIAL:
                yield from _arguments(f"{path}.{name}", member)


def _arguments(path, function):
    """A line for each way to pass an argument, and one for its default."""
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.name.startswith("_"):
            continue
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            yield f"{path}({one.kind.description})"
            continue
        if one.kind is not one.POSITIONAL_ONLY:
            yield f"{path}({one.name}=)"
        if one.kind is not one.KEYWORD_ONLY:
            yield f"{path}({one.name} at {place})"
        if one.default is not one.empty:
            yield f"{path}({one.name} defaults to {one.default!r})"


def flags():
    program = typer.main.get_command(command_line.app)
    for name, command in {"": program, **program.commands}.items():
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                yield " ".join(f"$ fbcopt {name} {flag}".split())


def output_keys():
    with tempfile.TemporaryDirectory() as folder:
        for label, command in COMMANDS.items():
            words = command.replace("{folder}", folder).split()
            row = json.loads(_output([*words, "--format", "json"]))[0]
            yield from (f"JSON of {label}: {key}" for key in _keys(row))
            if words[0] == "solve":
                header = _output([*words, "--format", "csv"]).partition("\n")[0]
                yield from (f"CSV of {label}: {key}" for key in header.split(","))


def _output(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        command_line.run(arguments)
    return out.getvalue()


def _keys(row, prefix=""):
    for key, value in row.items():
        yield prefix + key
        first = value[0] if isinstance(value, list) and value else value
        if isinstance(first, dict):
            yield from _keys(first, f"{prefix}{key}.")


def table_columns():
    problem = fbcopt.Problem([0.8, 1.5], [1.1, 0.4], snr_db=20)
    summary, runs = fbcopt.compare(
        problem, formulations="original", backends="newton", return_runs=True
    )
    tables = {
        "compare": summary,
        "compare's runs": runs,
        "verify": fbcopt.verify(problem),
        "sweep": fbcopt.sweep(snr_db=20, draws=100),
        "simulate": fbcopt.simulate(problem, 10),
        "network_bounds": fbcopt.network_bounds(problem),
    }
    for name, table in tables.items():
        yield from (f"column of {name}: {column}" for column in table.columns)


if __name__ == "__main__":
    known = RECORD.read_text(encoding="utf-8").splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(sorted({*known, *surface()})) + "\n", encoding="utf-8")
