"""``fbcopt verify``."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbcopt
from fbcopt._cli.options import ProblemOptions, SeedOption, with_groups
from fbcopt._cli.output import print_table, say, solvers_to_stderr, typesetting
from fbcopt._cli.problems import ProblemsOption, chosen
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import Report
from fbcopt._results.text import printable

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    ("paper", False): "The paper's claims",
    ("paper", True): "A caveat, not an error",
    ("fbcopt", False): "fbcopt's claims",
    ("user", False): "Your claims",
}
_COUNTS = ("checked", "skipped", "violations")


@with_groups
def command(
    context: typer.Context,
    given: ProblemOptions,
    problems: ProblemsOption = 200,
    seed: SeedOption = 0,
    claims: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.py",
            help="Run this file, and check its public functions of a Problem as your own claims.",
        ),
    ] = None,
    *,
    report: Report,
) -> None:
    """Check the paper's claims and fbcopt's, or your own, on random problems or on yours.

    Two of the paper's statements are false as printed, and come out refuted with a counterexample.
    """
    from fbcopt._verify.record import in_python

    subject, own = chosen(context, given, problems), {}
    # What a claim prints is no part of the result.
    with solvers_to_stderr(), progress_bar("Checking problems") as progress:
        if claims is not None:
            from fbcopt._cli.claims_file import read_claims

            own = read_claims(claims, searching=isinstance(subject, int))
        table = fbcopt.verify(subject, seed=seed, progress=progress, **own)
    texts = [None if problem is None else in_python(problem) for problem in table.problem]
    report.give(lambda full: table.assign(problem=texts), lambda: _show(table))
    unexpected = table[table.verdict != table.expected]
    for row in unexpected.itertuples():
        say("warning", f"{row.claim}: the verdict is {row.verdict!r}, not {row.expected!r}")
    if len(unexpected):
        raise typer.Exit(1)


def _show(table: "pd.DataFrame") -> None:
    """A table for each kind of claim, with a few lines under each of its rows."""
    if typesetting():
        words = ["claim", "source", "statement", "verdict"]
        print_table(table[[*words, *_COUNTS]], left=words)
        return
    width = max(map(len, [*table.claim, *_HEADINGS.values()]))

    def line(name: str, verdict: str, *counts: str) -> str:
        return f"{printable(name):{width}}  {verdict:12}" + "".join(f"{n:>12}" for n in counts)

    for place, (kind, rows) in enumerate(table.groupby(["source", "caveat"], sort=False)):
        heading = line(_HEADINGS[kind], "verdict", *_COUNTS)
        print("\n" * bool(place) + f"{heading}\n{'─' * len(heading)}")
        for row in rows.itertuples():
            print(line(row.claim, row.verdict, *(f"{getattr(row, n):,}" for n in _COUNTS)))
            statement = row.statement * (row.statement != row.claim)
            texts = (statement, _finding(row), *row.explanation.splitlines(), row.counterexample)
            for text in map(printable, filter(None, texts)):
                pasted = text.startswith(("fbcopt solve ", "Problem("))
                print(textwrap.indent(text if pasted else textwrap.fill(text, 78), "  "))


def _finding(row: Any) -> str:
    """The closest case or the counterexample, in numbers."""
    from fbcopt._verify.record import in_python

    if not row.quantity:
        return "" if row.problem is None else in_python(row.problem)
    measured, bound = f"{row.measured:.7g}", f"{row.bound:.7g}"
    difference = abs(row.measured - row.bound)
    apart = f" ({difference:.0e} apart)" * bool(measured == bound and difference)
    if row.verdict != "refuted":
        relation = "against" if row.relation == "equal to" else row.relation
        return f"Closest: {row.quantity} is {measured}, {relation} {bound}{apart}."
    opening = "Counterexample:"
    if not row.violations:
        opening = "None of these problems refutes it, but a built-in one does:"
    elif row.caveat:
        share = row.violations / row.checked
        opening = f"It misses on {row.violations:,} of these {row.checked:,} ({share:.1%}). In one:"
    return f"{opening} {row.quantity} is {measured}, not {row.relation} {bound}{apart}."
