"""The users' code behind the folders `tests/data/sweep_v1_*`, which hold its digest."""

import numpy as np

import fbcopt


def stronger_half(draws):
    return fbcopt.solve(draws, "linearized").throughput * (draws.source_destination > np.log(2))


class Tight(fbcopt.extend.Formulation):
    def design(self, network, solve):
        program = network.program("q", network.error / 10)
        return fbcopt.extend.Design(program, solve(program))


SWEEP = {"snr_db": [0, 20], "draws": 70_000, "schemes": [stronger_half, Tight()], "workers": 1}
