"""The summary of ``fbcopt compare`` as text for a reader."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fbcopt._cli.output import print_table, say, typesetting
from fbcopt._results.text import printable

if TYPE_CHECKING:
    import pandas as pd

LABELS = ("formulation", "backend", "scaling")
LEGEND = """\
Problems: {problems:,}. Certified means that the gap (in the objective) and the relative
violation are at most 1e-6; the largest are shown. Rounds are a solve's calls of
the solver, and inner fails all the calls that it did not report as solved.
Iterations, rounds and times are medians; an uncertified solve takes for ever."""
POWER = """\
In power, the native search finds the powers and their bound for every backend,
and its time is part of the set-up. A backend solves only the rates at them."""


def readable(table: "pd.DataFrame") -> dict[str, list[str]]:
    """The summary's figures as short texts, under short headings."""

    def texts(values: Iterable[float], spec: str) -> list[str]:
        return ["-" if math.isnan(v) else format(v, spec) if v else "0" for v in values]

    def counts(values: "pd.Series") -> list[str]:
        return [
            texts([v], ".0e" if v >= 1e5 else ".0f")[0] for v in values.where(table.problems > 0)
        ]

    def milliseconds(seconds: "pd.Series") -> list[str]:
        return [texts([ms], f".{(ms < 100) + (ms < 10)}f")[0] for ms in 1e3 * seconds]

    return {
        "claimed": texts(table.claimed.where(table.problems > 0), ".0f"),
        "certified": texts(table.certified.where(table.problems > 0), ".0f"),
        "gap": texts(table.max_gap, ".0e"),
        "viol.": texts(table.max_violation, ".0e"),
        "iter.": counts(table.median_iterations),
        "rounds": counts(table.median_rounds),
        "inner\nfails": counts(table.inner_failures),
        "set-up\n(ms)": milliseconds(table.median_setup_seconds),
        "solve\n(ms)": milliseconds(table.median_solve_seconds),
        "total\n(ms)": milliseconds(table.median_seconds),
    }


def legend(table: "pd.DataFrame") -> str:
    """What the columns mean, and which part of a solve is the backend's own."""
    text = LEGEND.format(problems=table.problems.max())
    return f"{text}\n{POWER}" if (table.formulation == "power").any() else text


def subject(row: Any) -> str:
    """What a row of the summary is about."""
    return f"{row.formulation} on {row.backend}{', plain' * (row.scaling == 'plain')}"


def show(table: "pd.DataFrame") -> None:
    """A table for each formulation and scaling, or one for all in a document."""
    if typesetting():
        print_table({name: table[name] for name in LABELS} | readable(table), left=LABELS)
    else:
        for (formulation, scaling), rows in table.groupby(["formulation", "scaling"], sort=False):
            print(f"{printable(formulation)}, {scaling}")
            print_table({"backend": rows.backend, **readable(rows)})
            print()
    print(legend(table))


def remark(table: "pd.DataFrame") -> None:
    """What could not run, and what was not certified."""
    for note in dict.fromkeys(table.note[table.problems == 0]):
        say("note", note)
    for row in table[table.infeasible > 0].drop_duplicates("formulation").itertuples():
        say("note", f"{row.formulation}: {row.infeasible:,} infeasible problems are left out")
    for row in table[table.certified + table.infeasible < table.problems].itertuples():
        missed = row.problems - row.infeasible - row.certified
        say("warning", f"{subject(row)}: {missed:,} of {row.problems:,} not certified; {row.note}")
