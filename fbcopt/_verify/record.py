"""One claim's counts, and the row and verdict that follow from them."""

import dataclasses
import math
import re
from typing import Any

from fbcopt import Problem
from fbcopt._verify.evidence import Check
from fbcopt.fading._family import solve_command


def in_python(problem: Problem) -> str:
    """The call that makes this draw. Its `repr` leaves out the gains of more than eight relays."""
    gains = f"{problem.source_relay.tolist()}, {problem.relay_destination.tolist()}"
    return re.sub("<.*?>", gains, repr(problem))


@dataclasses.dataclass
class Record:
    """What is known of a claim so far.

    Attributes:
        skipped: The problems on which it could not be evaluated.
        doubt: Why the first of them that could hide a counterexample was skipped, and which it is.
        counterexample: The problem that refutes it, if one does.
        closest: The check that fails there, or else the one that had the least room.
    """

    statement: str
    source: str
    formulation: str = "original"
    expected: str = "holds"
    caveat: bool = False
    checked: int = 0
    skipped: int = 0
    violations: int = 0
    doubt: str = ""
    counterexample: Problem | None = None
    closest: Check | None = None
    explanation: str = ""

    def skip(self, problem: Problem, reason: str) -> None:
        """Count a problem that might have refuted the claim."""
        self.skipped += 1
        command = solve_command(problem, self.formulation)
        self.doubt = self.doubt or f"The first was skipped because {reason}:\n{command}"

    @property
    def verdict(self) -> str:
        if self.counterexample is not None:
            return "refuted"
        return "unchecked" if not self.checked else "inconclusive" if self.doubt else "holds"

    def row(self) -> dict[str, Any]:
        check, problem = self.closest, self.counterexample
        unsettled = self.doubt if problem is None else ""
        return {
            "verdict": self.verdict,
            "expected": self.expected,
            "checked": self.checked,
            "violations": self.violations,
            "margin": check.margin if check else math.nan,
            "counterexample": None if problem is None else solve_command(problem, self.formulation),
            "quantity": check.quantity if check else "",
            "measured": check.measured if check else math.nan,
            "relation": check.relation if check else "",
            "bound": check.bound if check else math.nan,
            "explanation": unsettled or self.explanation,
            "skipped": self.skipped,
            "statement": self.statement,
            "source": self.source,
            "caveat": self.caveat,
            "problem": problem,
        }
