"""Backends that misbehave in the ways that a comparison must survive."""

import sys
import warnings

from fbcopt.backends import Newton
from fbcopt.extend import Answer, Backend, Design, Formulation


class Liar(Backend):
    """Claims success at once, for a point that overspends."""

    def solve(self, program):
        return Answer(program.backed_off(0.01), message="all | *well*")


class Crasher(Backend):
    def solve(self, program):
        raise RuntimeError("boom")


class Quitter(Backend):
    def solve(self, program):
        sys.exit("goodbye")


class Absent(Crasher):
    def missing(self):
        return "it needs the absent package: pip install absent"


class Noisy(Backend):
    """Right, but it prints and warns."""

    def solve(self, program):
        print("iteration 1")
        warnings.warn("nearly singular", stacklevel=1)
        return Newton().solve(program)


class Halved(Formulation):
    def design(self, network, solve):
        program = network.program("q", network.error / 2)
        return Design(program, solve(program))
