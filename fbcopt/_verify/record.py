"""One claim's counts, and the verdict and the row that follow from them."""

import dataclasses
import math
import re
from typing import Any

from fbcopt import Problem
from fbcopt._verify.evidence import Basis, Check, Claim
from fbcopt.fading._family import solve_command


def in_python(problem: Problem) -> str:
    """The call that makes this draw. Its `repr` leaves out the gains of more than eight relays."""
    gains = f"{problem.source_relay.tolist()}, {problem.relay_destination.tolist()}"
    return re.sub("<.*?>", gains, repr(problem))


@dataclasses.dataclass
class ClaimRecord:
    """What is known of a claim so far.

    Attributes
    ----------
    bases : list of Basis
        How it was checked, for each problem on which it was.
    skipped : int
        The number of problems on which it could not be evaluated.
    first_skip : str
        The reason and the command for the first of those that could hide a counterexample.
    counterexample : Problem or None
        A problem that refutes it.
    closest : Check or None
        The check that fails on that problem, or else the one with the least slack.
    rank : tuple
        The place of ``closest`` in the order of preference, where lower is better.
    """

    claim: Claim
    bases: list[Basis] = dataclasses.field(default_factory=list)
    skipped: int = 0
    violations: int = 0
    first_skip: str = ""
    counterexample: Problem | None = None
    closest: Check | None = None
    rank: tuple[float, ...] = (math.inf,)
    explanation: str = ""

    def skip(self, problem: Problem, reason: str) -> None:
        """Count a problem that might have refuted the claim."""
        self.skipped += 1
        command = solve_command(problem, self.claim.formulation)
        self.first_skip = self.first_skip or f"The first was skipped because {reason}:\n{command}"

    def conclusion(self) -> tuple[str, str]:
        """The verdict and its basis, which is the weakest among the problems."""
        if self.counterexample is not None:
            return "refuted", "counterexample"
        if not self.bases:
            return "unchecked", ""
        if self.first_skip:
            return "inconclusive", "sampled"
        return "holds", min(self.bases).name.lower()

    def row(self) -> dict[str, Any]:
        """The claim's row in the table of `verify`."""
        claim, check, problem = self.claim, self.closest, self.counterexample
        verdict, basis = self.conclusion()
        unsettled = self.first_skip if problem is None else ""
        return {
            "claim": claim.name,
            "verdict": verdict,
            "expected": "holds" if claim.witness is None else "refuted",
            "checked": len(self.bases),
            "violations": self.violations,
            "margin": check.margin if check else math.nan,
            "counterexample": None
            if problem is None
            else solve_command(problem, claim.formulation),
            "quantity": check.quantity if check else "",
            "measured": check.measured if check else math.nan,
            "relation": check.relation if check else "",
            "bound": check.bound if check else math.nan,
            "explanation": unsettled or self.explanation,
            "skipped": self.skipped,
            "statement": claim.statement,
            "source": claim.source,
            "caveat": claim.caveat,
            "problem": problem,
            "basis": basis,
        }
