import dataclasses

from cases import EXAMPLE

import fbcopt


def test_a_finer_scan_comes_closer():
    problem = dataclasses.replace(EXAMPLE, error=0.3)
    best = fbcopt.solve(problem).throughput
    coarse, fine = (
        fbcopt.solve(problem, "approximate", tolerance=0, steps=n).throughput for n in (2, 200)
    )
    assert 0 <= best - fine < 2e-4 < best - coarse
