"""Runs every claim on every problem, and gives each claim a verdict."""

import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from fbcopt import AccuracyWarning, InputError, Problem
from fbcopt._base import checks
from fbcopt._prove import NEEDS_FLINT, has_flint
from fbcopt._verify.evidence import CLAIMS, Basis, Case, Check, Skipped
from fbcopt._verify.record import ClaimRecord
from fbcopt.fading import _family as family

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

RELAYS = (3, 1, 2, 4, 6, 10)
ERRORS = (0.45, 0.2, 0.05, 1e-2, 1e-3, 1e-3, 1e-5, 1e-9, 1e-12, 1e-15, 1e-18)
# What wrong mathematics raises. It skips one problem of one claim, and does not end the run.
_NUMERICAL_ERRORS = (ArithmeticError, RuntimeError, ValueError)


def verify(
    problems: int | Problem | Iterable[Problem] = 200,
    *,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    claims: Iterable[Callable[[Problem], Any]] | None = None,
    strategy: "SearchStrategy[Problem] | None" = None,
) -> pd.DataFrame:
    """Check the paper's claims and fbcopt's, or your own, on random problems or on yours.

    A built-in claim compares a measured quantity with a bound on each problem. It is violated if
    the bound is missed by more than 1e-6, relative to the size of the quantity.

    Parameters
    ----------
    problems : int, Problem or iterable of Problem, default 200
        The number of random problems, or your own problems. Every draw of a batch is checked.
    seed : int, default 0
        The seed of the random problems.
    progress : callable, optional
        Called with the number of problems that are done, and their total.
    claims : iterable of callable, optional
        Your own claims, in place of the built-in ones. Each takes a `Problem`. It fails by
        returning False or raising `AssertionError`, and passes by returning True or None.
        Hypothesis searches for a failing problem and simplifies it. Problems that you give are
        tried as they are.
    strategy : hypothesis.strategies.SearchStrategy, optional
        The source of problems for that search. The default is `fbcopt.strategies.problems()`.

    Returns
    -------
    pandas.DataFrame
        One row for each claim, with these columns:

        ``claim``, ``statement``, ``source``, ``caveat``
            Its name; what it states; "paper", "fbcopt" or "user"; and whether the statement is
            stronger than what the paper says.
        ``verdict``, ``expected``
            What was found, and what should be. The verdict is "holds", "refuted", "inconclusive"
            if a skipped problem could hide a counterexample, or "unchecked" if all were skipped.
        ``basis``
            What the verdict rests on. "sampled" is floating-point evaluation on the problems.
            "enclosed" is ball arithmetic on each of the problems. "proved" is ball arithmetic on
            the claim's whole region, for the dispersions that the problems use. A refuted claim
            has "counterexample", an inconclusive one "sampled", and an unchecked one "".
        ``checked``, ``violations``, ``skipped``
            The numbers of problems on which it was evaluated, failed, and could not be evaluated.
            A problem that your claim rejects with `hypothesis.assume` is skipped, but does not
            prevent "holds". One that gives an `AccuracyWarning` does.
        ``problem``, ``counterexample``
            The `Problem` that refutes it and the command that solves that problem, or None. If no
            problem refutes a claim that is known to be false, a built-in counterexample is solved,
            and ``violations`` stays 0.
        ``explanation``
            What is wrong in the counterexample, or else what could not be checked.
        ``quantity``, ``measured``, ``relation``, ``bound``, ``margin``
            For a built-in claim, the comparison that failed or came closest to failing.
            ``margin`` is its relative slack plus 1e-6, and is negative exactly if it failed.

    Raises
    ------
    InputError
        If an argument is not valid, or if `strategy` is given without `claims` or with your own
        problems. Also if one of your claims returns something other than a truth value or None, or
        raises an error other than `AssertionError`.

    Warns
    -----
    AccuracyWarning
        If a skipped problem could hide a counterexample.

    Examples
    --------
    >>> import fbcopt
    >>> table = fbcopt.verify(5).set_index("claim")
    >>> table.loc["lemma-3", ["verdict", "basis"]].tolist()
    ['holds', 'sampled']
    >>> table.loc["algorithm-1-update", ["verdict", "basis"]].tolist()
    ['refuted', 'counterexample']
    >>> fbcopt.verify(claims=[lambda problem: problem.relays < 2]).counterexample[0]
    'fbcopt solve --sr 1,1 --rd 1,1 --snr-db 20'
    """
    progress = checks.progress(progress)
    if claims is not None:
        from fbcopt._verify import conjectures

        records = conjectures.examine(claims, problems, strategy, seed, progress)
    elif strategy is None:
        draws = family.gather(problems, seed=seed, relays=RELAYS, errors=ERRORS)
        records = _check_built_in(draws, progress)
    else:
        raise InputError("a strategy is for your own claims; give claims too")
    if unsettled := [r for r in records if r.first_skip and r.counterexample is None]:
        counts = ", ".join(f"{record.claim.name} on {record.skipped:,}" for record in unsettled)
        warnings.warn(
            f"some problems could not be checked, and may hide a counterexample: {counts}. "
            f"{unsettled[0].first_skip}",
            AccuracyWarning,
            stacklevel=2,
        )
    rows = [record.row() for record in records]
    # pandas would turn a missing text into NaN, which is true in a condition.
    commands = pd.Series([row["counterexample"] for row in rows], dtype=object)
    return pd.DataFrame(rows).assign(counterexample=commands)


def _check_built_in(
    draws: list[Problem], progress: Callable[[int, int], None]
) -> list[ClaimRecord]:
    records = [ClaimRecord(claim) for claim in CLAIMS.values()]
    for done, case in enumerate(map(Case, draws), 1):
        for record in records:
            _evaluate(record, case)
        progress(done, len(draws))
    for record in records:
        claim = record.claim
        if claim.witness is not None and not record.violations:
            _evaluate(record, Case(claim.witness), counts=False)
        if claim.needs_flint and not record.violations and not has_flint():
            record.explanation = f"Not checked: {claim.needs_flint}. That {NEEDS_FLINT}"
    return records


def _evaluate(record: ClaimRecord, case: Case, *, counts: bool = True) -> None:
    """Add one problem to a record. A failed check counts even if a later one cannot be made.

    A claim's known counterexample is none of the caller's problems. So with ``counts=False``, it
    is recorded only if it refutes the claim or is skipped.
    """
    made: list[Check] = []
    basis, reason = Basis.SAMPLED, ""
    try:
        for evidence in record.claim.check(case):
            if isinstance(evidence, Basis):
                basis = evidence
            else:
                made.append(evidence)
    except Skipped as skipped:
        reason = str(skipped)
    except _NUMERICAL_ERRORS as error:
        reason = f"it raised {type(error).__name__} ({error})"
    violated = any(check.margin < 0 for check in made)
    if reason and not violated:
        record.skip(case.problem, reason)
        return
    if counts:
        record.bases.append(basis)
        record.violations += violated
    check = min(made, key=lambda check: check.margin)
    # Counterexamples come first, and among them those in which every message is sent.
    rank = (not violated, violated and not _all_sent(case), check.margin)
    if rank < record.rank and (counts or violated):
        record.closest, record.rank = check, rank
        if violated:
            record.counterexample, record.explanation = case.problem, check.explanation


def _all_sent(case: Case) -> bool:
    try:
        return not case.solved("original").silent.any()
    except _NUMERICAL_ERRORS:
        return False
