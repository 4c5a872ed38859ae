import pytest
from scipy import stats

import fbcopt
from fbcopt.extend import Program, certify, get_backend

LISTS = {"weights": [1, 1], "owner": [0, 1], "center": [2, 3], "scale": [0.1, 0.1], "tail": "q"}


def test_a_program_of_lists_is_solved_and_certified():
    program = Program(**LISTS, budget=2e-3)
    best = [2 - 0.1 * stats.norm.isf(1e-3), 3 - 0.1 * stats.norm.isf(1e-3)]
    assert get_backend("newton").solve(program).point == pytest.approx(best)
    assert program.loss(best) == pytest.approx(2e-3)
    assert certify(program, best).optimal
    assert get_backend("slsqp").solve(Program(**LISTS, level=4, start=[1, 3])).point == (
        pytest.approx([1.5, 2.5])
    )


@pytest.mark.parametrize(
    "change",
    [{"owner": [0, 0.5]}, {"center": [[1], [2, 3]]}, {"scale": None}, {"weights": "ab"}],
    ids=str,
)
def test_what_is_no_array_is_named(change):
    with pytest.raises(fbcopt.InputError, match=f"Program's {next(iter(change))} must hold"):
        Program(**LISTS | change, budget=0.1)
