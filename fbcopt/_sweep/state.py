"""``sweep.json``: a sweep's settings and totals as JSON, and whether a plan can go on from them.

Beside ``format``, ``version`` and ``written_by``, version 2 has these keys:

settings
    ``schemes``, the grid's axes, ``draws``, ``seed`` and ``control_variate``; ``dispersion`` and
    ``log_term`` unless they are the defaults; ``fading`` and ``topology``, or the digest
    ``gains``; and each scheme's own settings under ``scheme``.
answers
    For each scheme with a user's code, a list for each row, made from its first draws: the number
    that are unsolved, and the means of |X|, X and X·cos(i). See `probes`.
totals
    The fields of `Moments` for each row, ordered by scheme, relays, blocklength, error and SNR.
    ``infeasible``, ``local`` and ``earlier`` may be missing. A row of `power` without ``local``
    was stored when `power` searched only locally. A row that ends inside a block may also have
    ``whole_blocks``: its moments before that block.

Version 1 has no ``whole_blocks`` and no ``answers``. It has the SHA-256 digest of the answers in
each scheme's settings.
"""

import json
import math
import textwrap
from typing import Any, NamedTuple

import numpy as np

import fbcopt
from fbcopt._sweep.moments import Moments
from fbcopt._sweep.plan import AXES, Plan
from fbcopt._sweep.totals import Totals

FORMAT, VERSION = "fbcopt-sweep", 2
_LISTS = ("means", "squares", "extremes")
_USUAL = {"dispersion": ["awgn"], "log_term": [True]}  # what a missing setting means


class MismatchError(Exception):
    """The stored sweep is neither the plan nor a part of it. The message says how."""


class NewerFormatError(Exception):
    """The format is one of a later release. The argument is its version."""


class Stored(NamedTuple):
    """What a file holds.

    ``plan`` is the plan that was asked for, or the part of it that is in the file. ``unconfirmed``
    names the schemes whose answers a file in format 1 could not confirm.
    """

    plan: Plan
    totals: Totals
    unconfirmed: list[str]


def dump(plan: Plan, totals: Totals) -> str:
    rows = [
        vars(moments) | ({"whole_blocks": vars(totals.whole[row])} if row in totals.whole else {})
        for row, moments in enumerate(totals.rows)
    ]
    state = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": {"fbcopt": fbcopt.__version__, "numpy": np.__version__},
        "settings": plan.settings(),
        "answers": {name: probe.summary for name, probe in plan.probes.items()},
        "totals": rows,
    }
    return json.dumps(state, indent=1) + "\n"


def parse(text: bytes, asked: Plan) -> Stored:
    """Check a file against a plan. Damage raises one of Python's own errors."""
    state = json.loads(text)
    if state["format"] != FORMAT or state["version"] < 1:
        raise ValueError
    if state["version"] > VERSION:
        raise NewerFormatError(state["version"])
    settings, unconfirmed = state["settings"], []
    plan = _part(asked, settings)
    # Format 1 has only a digest of the answers' bits, which cannot tell rounding from a change.
    digests = {name: one.pop("answers", None) for name, one in settings["scheme"].items()}
    if change := _difference(settings, json.loads(json.dumps(plan.settings()))):
        raise MismatchError(change)
    # The counts of local draws are optional keys. They came with the global search of `power`.
    earlier = any("local" not in row for row in state["totals"])
    for name, probe in plan.probes.items():
        if state["version"] == 1:
            if probe.digest != digests[name]:
                unconfirmed.append(name)
        elif not probe.matches(state["answers"][name], earlier=earlier):
            raise MismatchError(f"scheme {name} answers changed")

    powered = [plan.runs_power(cell.scheme) for cell in plan.cells]
    pairs = zip(state["totals"], powered, strict=True)
    rows = [_moments(row, settings["draws"], of_power) for row, of_power in pairs]
    whole = {
        index: _moments(row["whole_blocks"], row["draws"], powered[index])
        for index, row in enumerate(state["totals"])
        if "whole_blocks" in row
    }
    return Stored(plan, Totals(rows, whole), unconfirmed)


def _part(asked: Plan, settings: dict[str, Any]) -> Plan:
    """The plan, cut down to the stored schemes, grid and draws."""
    ours = asked.settings()
    for name in ("schemes", "relays", *AXES, "draws"):
        stored = settings[name]
        if stored > ours[name] if name == "draws" else not set(stored) <= set(ours[name]):
            change = _difference(stored, ours[name], name)
            raise MismatchError(f"{change}, and a stored sweep can only grow")
    return asked.part(settings)


def _moments(row: dict[str, Any], most_draws: int, of_power: bool) -> Moments:
    unproved = row["draws"] - row["unsolved"] if of_power else 0
    found = Moments(
        row["draws"],
        row["unsolved"],
        **{name: tuple(row[name]) for name in _LISTS},
        infeasible=row.get("infeasible", 0),
        local=row.get("local", unproved),
        earlier=row.get("earlier", unproved),
    )
    sound = (
        type(found.draws) is type(found.unsolved) is type(found.infeasible) is int
        and 0 <= found.infeasible <= found.unsolved <= found.draws <= most_draws
        and type(found.local) is type(found.earlier) is int
        and 0 <= found.earlier <= found.local <= found.solved
        and len(found.means) == len(found.squares) == 3
        and len(found.extremes) == (2 if found.solved else 0)
        and all(map(math.isfinite, found.means + found.squares + found.extremes))
        and min(found.squares) >= 0
    )
    if not sound:
        raise ValueError
    return found


def _difference(stored: Any, asked: Any, path: str = "") -> str | None:
    """The first setting that differs, in words."""
    if stored == asked:
        return None
    if isinstance(stored, dict) and isinstance(asked, dict):
        names = sorted({**asked, **stored}, key=lambda name: name != "name")
        name = next((name for name in names if stored.get(name) != asked.get(name)), None)
        if name is not None:
            return _difference(stored.get(name), asked.get(name), f"{path} {name}".strip())
    if path == "gains":
        return "gains changed (for pandas gains that were paired by position, pass .to_numpy())"
    if path.endswith(" code"):
        return f"{path} changed"
    stored, asked = (_USUAL.get(path) if one is None else one for one in (stored, asked))
    there, here = (
        textwrap.shorten(json.dumps(one), 120, placeholder=" ...") for one in (stored, asked)
    )
    return f"{path} is {there} there and {here} here"
