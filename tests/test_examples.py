import runpy
from pathlib import Path

import pytest

import fbcopt

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(EXAMPLES / "minimum_rate.py")


def test_the_plain_model_finds_the_linearized_optimum(example):
    rates, spent = example["design"](example["with_q_upper_bound"], 1e-9)
    problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20, error=1e-9)
    assert 0 < fbcopt.solve(problem, "linearized").throughput - rates.sum() / 4 < 2e-5
    assert 0.998 <= spent <= 1


def test_the_minimum_rate_binds_within_the_budget(example):
    rates, spent = example["design"](example["with_q_upper_bound"], 1e-3, 5.11)
    assert rates.min() == pytest.approx(5.11)
    assert 0.998 <= spent <= 1


def test_the_example_prints_what_the_docs_show(example, capsys):
    example["main"]()
    assert capsys.readouterr().out in (EXAMPLES.parent / "docs/guides/cvxpy.md").read_text("utf-8")


def test_the_figure_shows_every_region():
    figure = runpy.run_path(EXAMPLES / "normal_approximation.py")["draw"](points=12)
    regions = {cell for ax in figure.axes[3:] for cell in ax.collections[0].get_array().flat}
    assert regions == {0, 1, 2, 3}
