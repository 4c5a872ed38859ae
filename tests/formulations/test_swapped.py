import numpy as np
from cases import rayleigh

import fbcopt


def test_a_level_with_no_point_in_the_convex_region_is_too_small():
    solution = fbcopt.solve(fbcopt.Problem([10.0], [0.1], snr_db=20), "swapped")
    lower, _, level, loss = solution.details["trace"].T
    assert np.isinf(loss[0])
    assert lower[1] == level[0]


def test_a_batch_pads_its_traces():
    details = fbcopt.solve(rayleigh(9000, 3), "swapped").details
    assert np.array_equal(np.isfinite(details["trace"][..., 2]).sum(axis=1), details["steps"])
