"""Backends that misbehave in the ways that a comparison must survive."""

import os
import sys
import threading
import time
import warnings

from fbcopt.backends import Newton
from fbcopt.extend import Answer, Backend, Design, Formulation

LOCK = threading.Lock()  # as a library has one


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


class Hanger(Backend):
    """Right on one relay. On more, it never returns."""

    def solve(self, program):
        if program.variables > 1:
            self.misbehave()
        return Newton().solve(program)

    def misbehave(self):
        time.sleep(1e6)


class Aborter(Hanger):
    def misbehave(self):
        os.write(2, b"the heap is corrupt\n")
        os.abort()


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
