"""The summary of ``fbcopt compare`` as text for a reader."""

import math
from typing import TYPE_CHECKING, Any

from fbcopt._cli.output import print_table, say, typesetting
from fbcopt._results.text import printable

if TYPE_CHECKING:
    import pandas as pd

LABELS = ("formulation", "backend", "scaling")
_LEGEND = """\
Problems: {problems:,}. A solve is certified if its optimality gap and its relative
constraint violation are at most 1e-6. The largest of each is shown. Rounds are
the solver calls in one solve. Inner fails are all the calls that did not report
success. Iterations, rounds and times are medians, in which a solve that is not
certified counts as infinitely slow."""
_POWER = """\
For power, fbcopt's own search finds the powers and their bound. Its time is
part of the set-up. The backend only optimises the rates at those powers."""


def readable(table: "pd.DataFrame") -> dict[str, list[str]]:
    """The summary's figures as short texts, under short headings."""

    def text(value: float, spec: str) -> str:
        return "-" if math.isnan(value) else format(value, spec) if value else "0"

    def counts(values: "pd.Series") -> list[str]:
        return [text(v, ".0e" if v >= 1e5 else ".0f") for v in values.where(table.problems > 0)]

    def milliseconds(seconds: "pd.Series") -> list[str]:
        return [
            text(ms, ".2f" if ms < 10 else ".1f" if ms < 100 else ".0f") for ms in 1e3 * seconds
        ]

    return {
        "claimed": [text(count, ".0f") for count in table.claimed.where(table.problems > 0)],
        "certified": [text(count, ".0f") for count in table.certified.where(table.problems > 0)],
        "gap": [text(gap, ".0e") for gap in table.max_gap],
        "viol.": [text(violation, ".0e") for violation in table.max_violation],
        "iter.": counts(table.median_iterations),
        "rounds": counts(table.median_rounds),
        "inner\nfails": counts(table.inner_failures),
        "set-up\n(ms)": milliseconds(table.median_setup_seconds),
        "solve\n(ms)": milliseconds(table.median_solve_seconds),
        "total\n(ms)": milliseconds(table.median_seconds),
    }


def legend(table: "pd.DataFrame") -> str:
    """What the columns mean, and which part of a solve is the backend's own."""
    text = _LEGEND.format(problems=table.problems.max())
    return f"{text}\n{_POWER}" if (table.formulation == "power").any() else text


def subject(row: Any) -> str:
    """What a row of the summary is about."""
    return f"{row.formulation} on {row.backend}{', plain' if row.scaling == 'plain' else ''}"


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
