"""``--declared`` on ``solve`` and ``compare``."""

import pytest
from cases import EXAMPLE_RATES

import fbcopt

GAINS = "--sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20"
COMPARE = f"compare {GAINS} --formulations original --format json"


@pytest.fixture
def models(monkeypatch):
    """One entry for each time that the CVXPY model of "original" is built."""
    kind, built = type(fbcopt.extend.get_formulation("original")), []
    declare = kind.declare
    monkeypatch.setattr(kind, "declare", lambda *given: (built.append(1), declare(*given))[1])
    return built


@pytest.mark.parametrize(("flags", "backend"), [("", "clarabel"), ("--backend highs", "highs")])
def test_solve_takes_the_cvxpy_model(cli, models, flags, backend):
    (row,) = cli(f"solve {GAINS} --declared {flags} --format json").rows
    assert (row["status"], row["backend"], len(models)) == ("optimal", backend, 1)
    assert row["rates"] == pytest.approx(EXAMPLE_RATES, abs=1e-4)


def test_a_cvxpy_backend_alone_solves_the_native_form(cli, models):
    result = cli(f"solve {GAINS} --backend clarabel")
    assert (result.status, models, "declared" in result.out) == (0, [], False)


@pytest.mark.parametrize("more", ["", ",30"])
def test_the_heading_says_which_form_was_solved(cli, more):
    assert cli(f"solve {GAINS}{more} --declared").out.startswith("original on clarabel: declared, ")


def test_a_backend_option_reaches_the_default_backend(cli):
    assert cli(f"solve {GAINS} --declared --backend-option clarabel.max_iter=100").status == 0
    assert cli(f"solve {GAINS} --declared --backend-option max_rounds=1").status == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve --backend newton", "needs the backend clarabel"),
        ("solve --backend-option scaling=plain", "has no plain form"),
        ("solve --select", "cannot be combined with --select"),
        ("solve --reorder", "cannot be combined with --select or --reorder"),
        ("compare --option declared=true", "not both"),
        ("simulate", "No such option"),
    ],
)
def test_what_cannot_work_gets_one_message(cli, words, message):
    status, out, err = cli(f"{words} {GAINS} --declared")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_compare_takes_the_cvxpy_model(cli, models):
    result = cli(f"{COMPARE} --declared --backends clarabel --no-isolate")
    (row,) = result.rows
    assert (result.status, row["formulation"], row["certified"]) == (0, "original (declared)", 1)
    assert models


def test_compare_sets_both_forms_side_by_side(cli):
    result = cli(f"{COMPARE} --option declared=false,true --backends newton,clarabel")
    assert [(row["formulation"], row["backend"], row["certified"]) for row in result.rows] == [
        ("original", "newton", 1),
        ("original", "clarabel", 1),
        ("original (declared)", "newton", 0),
        ("original (declared)", "clarabel", 1),
    ]
    assert result.status == 0 and "needs the backend clarabel" in result.err


def test_compare_fails_if_no_named_backend_takes_the_model(cli):
    result = cli(f"{COMPARE} --declared --backends newton")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert "needs the backend clarabel" in result.err
