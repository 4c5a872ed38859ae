"""Runs every claim on every problem, and gives each a verdict."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from fbcopt import AccuracyWarning, Problem
from fbcopt._base import checks
from fbcopt._verify import claims
from fbcopt._verify.evidence import Case, Check, Uncertified
from fbcopt.fading import _family as family

if TYPE_CHECKING:
    import pandas as pd

RELAYS = (3, 1, 2, 4, 6, 10)
ERRORS = (0.45, 0.2, 0.05, 1e-2, 1e-3, 1e-3, 1e-5, 1e-9, 1e-12, 1e-15, 1e-18)

_THREE_RELAYS = Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
_ONE_RELAY = Problem([0.8], [1.1], snr_db=20)


@dataclasses.dataclass(frozen=True)
class Claim:
    """A claim's check, the formulation that shows it, and a known counterexample if it has one."""

    check: Callable[[Case], list[Check]]
    formulation: str
    witness: Problem | None = None

    def closest(self, case: Case) -> Check:
        """The check that has the least room."""
        return min(self.check(case), key=lambda check: check.margin)


CLAIMS = {
    "theorem-1": Claim(claims.theorem_1, "original"),
    "lemma-1": Claim(claims.lemma_1, "original"),
    "lemma-2": Claim(claims.lemma_2, "linearized"),
    "lemma-3": Claim(claims.lemma_3, "swapped"),
    "lemma-4": Claim(claims.lemma_4, "swapped"),
    "large-n-limit": Claim(claims.large_n_limit, "original"),
    "algorithm-1-steps": Claim(claims.algorithm_1_steps, "swapped"),
    "swapped-convexity": Claim(claims.swapped_convexity, "swapped", _THREE_RELAYS),
    "algorithm-1-update": Claim(claims.algorithm_1_update, "swapped", _THREE_RELAYS),
    "algorithm-2-target": Claim(claims.algorithm_2_target, "approximate", _ONE_RELAY),
}


def verify(
    problems: int | Problem | Iterable[Problem] = 200,
    *,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Check the paper's claims on seeded random problems, or on your own.

    Args:
        problems: How many random problems to use, or a problem, a batch, or a list of either.
        seed: Chooses the random problems.
        progress: Called with the number of problems done and their total.

    Returns:
        A row for each ``claim``. Its ``verdict`` is "holds" or "refuted", and should equal
        ``expected``. It was ``checked`` on so many of the problems, and had ``violations`` on
        so many. The closest case is ``quantity``, ``measured``, ``relation`` and ``bound``; its
        ``margin`` is the relative room left, with a tolerance of 1e-6, and is negative exactly
        when the claim is refuted. The ``counterexample`` is then a command line, and the
        ``explanation`` says what is wrong there and how to see it.

        Where none of the problems refutes a claim that is known to be false, a built-in
        counterexample is solved and measured, and ``violations`` stays 0. A problem whose
        solution is not certified is left out with a warning; a claim left with none is
        "unchecked".

    >>> verify(5).set_index("claim").verdict[["lemma-3", "algorithm-1-update"]].tolist()
    ['holds', 'refuted']
    """
    import pandas as pd

    progress = checks.progress(progress)
    draws = family.gather(problems, seed=seed, relays=RELAYS, errors=ERRORS)
    records = {name: _Record(claim) for name, claim in CLAIMS.items()}
    left_out = []
    for done, problem in enumerate(draws, 1):
        case = Case(problem)
        counted = [record.add(case) for record in records.values()]
        if not all(counted):
            left_out.append(done - 1)
        progress(done, len(draws))
    if left_out:
        warnings.warn(
            f"{len(left_out):,} of {len(draws):,} problems were not solved accurately enough, "
            f"and are left out of some claims; the first is problem {left_out[0]}, "
            f"{draws[left_out[0]]!r}",
            AccuracyWarning,
            stacklevel=2,
        )
    rows = [{"claim": name, **record.row()} for name, record in records.items()]
    table = pd.DataFrame(rows)
    # pandas would turn a missing text into NaN, which is true in a condition.
    table["counterexample"] = pd.Series([row["counterexample"] for row in rows], dtype=object)
    return table


@dataclasses.dataclass
class _Record:
    """One claim's counts, and its closest case so far."""

    claim: Claim
    checked: int = 0
    violations: int = 0
    closest: tuple[Check, Problem] | None = None
    rank: tuple[int, float] = (3, 0)

    def add(self, case: Case) -> bool:
        """Count one more problem, if its solutions are certified."""
        try:
            check = self.claim.closest(case)
            # A counterexample in which every message is sent is the more convincing.
            rank = (2 if check.margin >= 0 else int(case.original.silent.any()), check.margin)
        except Uncertified:
            return False
        self.checked += 1
        self.violations += check.margin < 0
        if rank < self.rank:
            self.closest, self.rank = (check, case.problem), rank
        return True

    def row(self) -> dict[str, Any]:
        closest, witness = self.closest, self.claim.witness
        if witness is not None and not self.violations:
            known = _Record(self.claim)
            known.add(Case(witness))
            closest = known.closest
        row: dict[str, Any] = {
            "verdict": "unchecked",
            "expected": "holds" if witness is None else "refuted",
            "checked": self.checked,
            "violations": self.violations,
            "margin": math.nan,
            "counterexample": None,
            "quantity": "",
            "measured": math.nan,
            "relation": "",
            "bound": math.nan,
            "explanation": "",
        }
        if closest is not None:
            check, problem = closest
            row |= {name: getattr(check, name) for name in row if hasattr(check, name)}
            row["verdict"] = "holds" if check.margin >= 0 else "refuted"
            if check.margin < 0:
                row["counterexample"] = family.solve_command(problem, self.claim.formulation)
            else:
                row["explanation"] = ""
        return row
