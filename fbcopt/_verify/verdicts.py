"""Runs every claim on every problem, and gives each a verdict."""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from fbcopt import AccuracyWarning, InputError, Problem
from fbcopt._base import checks
from fbcopt._prove import NEEDS_FLINT, has_flint
from fbcopt._verify.catalogue import CLAIMS, Claim
from fbcopt._verify.evidence import Case, Check, Skipped
from fbcopt._verify.record import Record
from fbcopt.fading import _family as family

if TYPE_CHECKING:
    import pandas as pd
    from hypothesis.strategies import SearchStrategy

RELAYS = (3, 1, 2, 4, 6, 10)
ERRORS = (0.45, 0.2, 0.05, 1e-2, 1e-3, 1e-3, 1e-5, 1e-9, 1e-12, 1e-15, 1e-18)
# What broken mathematics raises. It costs one claim one problem, and not the whole run.
_BREAKDOWNS = (ArithmeticError, RuntimeError, ValueError)


def verify(
    problems: int | Problem | Iterable[Problem] = 200,
    *,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    claims: Iterable[Callable[[Problem], Any]] | None = None,
    strategy: "SearchStrategy[Problem] | None" = None,
) -> "pd.DataFrame":
    """Check the paper's claims and fbcopt's, or your own, on seeded random problems or on yours.

    Args:
        problems: How many random problems to use, or a problem, a batch, or a list of either.
        seed: Chooses the random problems.
        progress: Called with the number of problems done and their total.
        claims: Your own, in place of the built-in ones. Each takes a `Problem`, and fails by
            returning false or raising `AssertionError`; None is a pass. Hypothesis searches for a
            failure and shrinks it. Problems that you give are tried as they are.
        strategy: What that search draws from, by default `fbcopt.strategies.problems()`.

    Returns:
        A row for each ``claim``, with its ``statement`` and its ``source``: "paper", "fbcopt" or
        "user". ``caveat`` marks a statement that is stronger than what the paper says.

        It was ``checked`` on so many problems, had ``violations`` on so many of them, and could
        not be evaluated on so many ``skipped``. The ``verdict`` should equal ``expected``. It is
        "refuted", "holds", "inconclusive" if a skipped problem could hide a counterexample, or
        "unchecked" if all were skipped. A problem that your claim rejects by `hypothesis.assume`
        hides none; one that gives an `AccuracyWarning` does.

        A refuted claim has its ``problem``, and the ``counterexample`` as a command line. Where
        none of the problems refutes a claim that is known to be false, a built-in one is solved
        and measured, and ``violations`` stays 0. The ``explanation`` says what is wrong there, or
        else what could not be checked.

        A built-in claim's closest case is ``quantity``, ``measured``, ``relation`` and ``bound``.
        Its ``margin`` is the relative room left plus a tolerance of 1e-6, and is negative exactly
        when the claim is refuted.

    >>> verify(5).set_index("claim").verdict[["lemma-3", "algorithm-1-update"]].tolist()
    ['holds', 'refuted']
    >>> verify(claims=[lambda problem: problem.relays < 2]).counterexample[0]
    'fbcopt solve --sr 1,1 --rd 1,1 --snr-db 20'
    """
    import pandas as pd

    progress = checks.progress(progress)
    if claims is not None:
        from fbcopt._verify import conjectures

        records = conjectures.examine(claims, problems, strategy, seed, progress)
    elif strategy is None:
        records = _built_in(
            family.gather(problems, seed=seed, relays=RELAYS, errors=ERRORS), progress
        )
    else:
        raise InputError("a strategy is for your own claims; give claims too")
    if doubtful := [(name, r) for name, r in records if r.doubt and r.verdict != "refuted"]:
        counts = ", ".join(f"{name} on {record.skipped:,}" for name, record in doubtful)
        warnings.warn(
            f"some problems could not be checked, and may hide a counterexample: {counts}. "
            f"{doubtful[0][1].doubt}",
            AccuracyWarning,
            stacklevel=2,
        )
    rows = [{"claim": name, **record.row()} for name, record in records]
    table = pd.DataFrame(rows)
    # pandas would turn a missing text into NaN, which is true in a condition.
    table["counterexample"] = pd.Series([row["counterexample"] for row in rows], dtype=object)
    return table


def _built_in(
    draws: list[Problem], progress: Callable[[int, int], None]
) -> list[tuple[str, Record]]:
    trials = {name: _Trial(claim) for name, claim in CLAIMS.items()}
    for done, problem in enumerate(draws, 1):
        case = Case(problem)
        for trial in trials.values():
            trial.add(case)
        progress(done, len(draws))
    return [(name, trial.concluded()) for name, trial in trials.items()]


def _all_sent(case: Case) -> bool:
    try:
        return not case.solved("original").silent.any()
    except _BREAKDOWNS:
        return False


class _Trial:
    """Fills in a built-in claim's record, a problem at a time."""

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        expected = "holds" if claim.witness is None else "refuted"
        self._record = Record(
            claim.statement, claim.source, claim.formulation, expected, claim.caveat
        )
        self._rank = (3, math.inf)

    def add(self, case: Case) -> None:
        """Count one problem. A check that fails counts even if a later one cannot be made."""
        record, reason = self._record, ""
        made: list[Check] = []
        try:
            for check in self._claim.check(case):
                made.append(check)
        except Skipped as skipped:
            reason = str(skipped)
        except _BREAKDOWNS as error:
            reason = f"it raised {type(error).__name__} ({error})"
        violated = any(check.margin < 0 for check in made)
        if reason and not violated:
            record.skip(case.problem, reason)
            return
        record.checked += 1
        record.violations += violated
        check = min(made, key=lambda check: check.margin)
        # A counterexample in which every message is sent is the more convincing.
        rank = (int(not _all_sent(case)) if violated else 2, check.margin)
        if rank < self._rank:
            record.closest, self._rank = check, rank
            if violated:
                record.counterexample, record.explanation = case.problem, check.explanation

    def concluded(self) -> Record:
        claim, record = self._claim, self._record
        if claim.witness is not None and not record.violations:
            trial = _Trial(claim)
            trial.add(Case(claim.witness))
            if (known := trial._record).violations:
                record.counterexample, record.closest = known.counterexample, known.closest
                record.explanation = known.explanation
            record.skipped += known.skipped
            record.doubt = record.doubt or known.doubt
        if claim.in_balls and not record.violations and not has_flint():
            record.explanation = f"Not checked: {claim.in_balls}. That {NEEDS_FLINT}"
        return record
