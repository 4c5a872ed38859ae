"""The user's own claims, searched and shrunk by Hypothesis."""

import contextlib
import inspect
import random
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import hypothesis
import numpy as np
from hypothesis import configuration, errors
from hypothesis import strategies as st

from fbcopt import AccuracyWarning, InputError, Problem, strategies
from fbcopt._base import checks
from fbcopt._verify.evidence import Basis, Claim
from fbcopt._verify.record import ClaimRecord, in_python
from fbcopt.fading import _family as family

_ASSERTS_RUN = __debug__


def examine(
    claims: Any, problems: Any, strategy: Any, seed: int, progress: Callable[[int, int], None]
) -> list[ClaimRecord]:
    """Each claim's record, from a search of a number of problems or from the given ones."""
    functions = list(claims) if isinstance(claims, Iterable) else [claims]
    if not functions or not all(map(callable, functions)):
        raise InputError(f"claims must be one or more functions of a Problem; got {claims!r:.60}")
    records = [ClaimRecord(_as_claim(function)) for function in functions]
    seed = checks.whole("seed", seed, 0, 2**128)
    if family.is_count(problems):
        strategy = strategies.problems() if strategy is None else strategy
        if not isinstance(strategy, st.SearchStrategy):
            raise InputError(
                f"strategy must be one such as fbcopt.strategies.problems(); got {strategy!r:.60}"
            )
        searches = [(strategy, checks.whole("problems", problems, 1, 10**6))]
    elif strategy is None:
        searches = [(st.just(problem), 1) for problem in family.draws_of(problems)]
    else:
        raise InputError("a strategy makes random problems, so it cannot be used with your own")
    each = sum(count for _, count in searches)
    with _leaving_no_files():
        for place, record in enumerate(records):

            def tried(count: int, before: int = place * each) -> None:
                progress(before + min(count, each), each * len(records))

            for source, count in searches:
                _search(record, source, count, seed, tried)
            tried(each)
    return records


def _as_claim(function: Callable[[Problem], Any]) -> Claim:
    """The claim with the function's name. The first paragraph of its docstring is the statement."""
    inner = getattr(function, "func", function)  # that of a functools.partial
    name = getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__))
    summary = inspect.cleandoc(inner.__doc__ or "").partition("\n\n")[0]
    return Claim(name, " ".join(summary.split()) or name, function, source="user")


@contextlib.contextmanager
def _leaving_no_files() -> Iterator[None]:
    """Even with no database, Hypothesis keeps caches in a folder .hypothesis."""
    home = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(Path(str(getattr(home, "path", home))))


class _SearchDone(BaseException):
    """Ends a search. Hypothesis would take an `Exception` for a failure."""


def _search(
    record: ClaimRecord, strategy: Any, count: int, seed: int, tried: Callable[[int], None]
) -> None:
    """Try ``count`` distinct problems, and shrink the first that fails."""
    failures: dict[str, BaseException | None] = {}  # by the problem's command

    def fails(problem: Problem) -> bool:
        if not isinstance(problem, Problem) or problem.batched:
            raise InputError(f"the strategy must give single Problems; got {problem!r:.60}")
        if (key := family.solve_command(problem)) not in failures:
            failures[key] = _evaluate(record, problem)
            tried(len(record.bases) + record.skipped)
            if len(failures) == count and all(error is None for error in failures.values()):
                raise _SearchDone
        return failures[key] is not None

    settings = hypothesis.settings(
        max_examples=2 * count,  # Hypothesis counts a repeated problem again.
        database=None,
        deadline=None,
        derandomize=False,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        verbosity=hypothesis.Verbosity.quiet,
    )
    try:
        smallest = hypothesis.find(strategy, fails, settings=settings, random=random.Random(seed))
    except (_SearchDone, errors.NoSuchExample, errors.Unsatisfiable):
        return
    except InputError:
        raise
    except Exception as error:  # The claim's errors are caught, so this is the strategy's.
        raise InputError(f"the search could not go on: {described(error)}") from error
    failure = failures[family.solve_command(smallest)]
    assert failure is not None
    if not isinstance(failure, AssertionError):
        where = f"the claim {record.claim.name!r} failed to run on {in_python(smallest)}"
        raise InputError(f"{where}: {described(failure)}") from failure
    if record.counterexample is None:
        record.counterexample, record.explanation = smallest, str(failure)


def _evaluate(record: ClaimRecord, problem: Problem) -> BaseException | None:
    """Add one problem to a record. Returns the error that the claim raised, if any."""
    try:
        with warnings.catch_warnings(action="error", category=AccuracyWarning):
            _require(result := record.claim.check(problem))
    except errors.UnsatisfiedAssumption:  # The claim says nothing of this problem.
        record.skipped += 1
    except AccuracyWarning as warning:
        record.skip(problem, str(warning))
    except AssertionError as failure:
        record.bases.append(Basis.SAMPLED)
        record.violations += 1
        return failure
    except (Exception, SystemExit) as failure:
        return failure
    else:
        if result is None and not _ASSERTS_RUN:
            record.skip(problem, "it returned None, and python -O leaves out assertions")
        else:
            record.bases.append(Basis.SAMPLED)
    return None


def _require(result: Any) -> None:
    """Raise unless a claim's result is a pass. A pair or a generator would always be true."""
    if result is None:
        return
    if np.asarray(result).dtype != np.bool_:
        raise TypeError(
            f"a claim must return True, False or None, and not {result!r:.40}; in a file of "
            "claims, start a helper's name with _"
        )
    if not np.all(result):
        raise AssertionError


def described(error: BaseException) -> str:
    """An error of the user's code in one line, with the place where that code met it."""
    callers = {Path(__file__).parents[1], Path(hypothesis.__file__).parent}
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if callers.isdisjoint(Path(frame.filename).parents)]
    where = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"
