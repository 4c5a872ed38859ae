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
    ("paper", True): "Caveats, not errors",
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
    The column basis says whether a claim that holds was sampled, enclosed or proved.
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
    table = table.assign(problem=texts)
    report.give(lambda full: table, lambda: _show(table))
    unexpected = table[table.verdict != table.expected]
    for row in unexpected.itertuples():
        say("warning", f"{row.claim}: the verdict is {row.verdict!r}, not {row.expected!r}")
    if len(unexpected):
        raise typer.Exit(1)


def _show(table: "pd.DataFrame") -> None:
    """A table for each kind of claim, with a few lines under each of its rows."""
    if typesetting():
        words = ["claim", "source", "statement", "verdict", "basis"]
        print_table(table[[*words, *_COUNTS]], left=words)
        return
    names = max(map(len, [*table.claim, *_HEADINGS.values()]))
    verdicts, bases = (max(map(len, [name, *table[name]])) for name in ("verdict", "basis"))

    def line(name: str, verdict: str, basis: str, *counts: str) -> str:
        words = f"{printable(name):{names}}  {verdict:{verdicts}}  {basis:{bases}}"
        return words + "  {:>7}  {:>7}  {:>10}".format(*counts)

    for place, (kind, rows) in enumerate(table.groupby(["source", "caveat"], sort=False)):
        heading = line(_HEADINGS[kind], "verdict", "basis", *_COUNTS)
        if place:
            print()
        print(f"{heading}\n{'─' * len(heading)}")
        for row in rows.itertuples():
            counts = (f"{getattr(row, name):,}" for name in _COUNTS)
            print(line(row.claim, row.verdict, row.basis, *counts))
            statement = "" if row.statement == row.claim else row.statement
            texts = (statement, _finding(row), *row.explanation.splitlines(), row.counterexample)
            for text in map(printable, filter(None, texts)):
                pasted = text.startswith(("fbcopt solve ", "Problem("))
                print(textwrap.indent(text if pasted else textwrap.fill(text, 78), "  "))


def _finding(row: Any) -> str:
    """The closest case or the counterexample, in numbers."""
    if not row.quantity:
        return str(row.problem) if row.verdict == "refuted" else ""
    measured, bound = f"{row.measured:.7g}", f"{row.bound:.7g}"
    difference = abs(row.measured - row.bound)
    apart = f" ({difference:.0e} apart)" if measured == bound and difference else ""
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
