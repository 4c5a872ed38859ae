import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from fbcopt import InputError
from fbcopt.extend import Design, Formulation, Network, Solver, check_number


@dataclasses.dataclass(frozen=True)
class Weighted(Formulation):
    """Maximise Σ weight·R within the error target. By default, relay i has weight 1/(i+1)."""

    weights: Sequence[float] | None = None

    def design(self, network: Network, solve: Solver) -> Design:
        if self.weights is None:
            weights = 1 / (network.order + 1)
        elif len(self.weights) > network.order.max():
            checked = [check_number("a weight", weight, 1e-6, 1e6) for weight in self.weights]
            weights = np.array(checked)[network.order]
        else:
            raise InputError(f"weights needs one number for each relay; got {self.weights}")
        program = network.program("log", -math.log1p(-network.error))
        program = dataclasses.replace(program, weights=program.weights * weights)
        return Design(program, solve(program))
