import json

import pytest

EXAMPLE = "--sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20 --format json"
COMPARE = f"compare {EXAMPLE} --formulations original"


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("--backend clarabel --backend-option warm_start=true", "optimal"),
        ("--backend clarabel --backend-option max_iter=1", "inaccurate"),
        ("--backend clarabel --backend-option max_step_fraction=1.5", "failed"),
        ("--backend slsqp --backend-option scaling=plain", "inaccurate"),
        ("--backend slsqp --backend-option scaling=plain --backend-option ftol=1e-10", "optimal"),
        ('--backend highs --backend-option highs_options={"solver":"ipm"}', "optimal"),
        ("--backend-option threads=1", "optimal"),
    ],
)
def test_an_option_reaches_the_solver(cli, words, status):
    result = cli(f"solve {EXAMPLE} {words}")
    assert (result.rows[0]["status"], result.status) == (status, int(status != "optimal"))


def test_a_solvers_log_stays_out_of_the_results(capfd):
    from fbcopt._cli.app import run

    assert run(f"solve {EXAMPLE} --backend clarabel --backend-option verbose=true".split()) == 0
    out, err = capfd.readouterr()
    assert (json.loads(out)[0]["status"], "Clarabel.rs" in err) == ("optimal", True)


def test_a_sweep_takes_them(cli):
    words = "sweep --snr-db 10 --draws 3 --schemes cao-sir-fbc --format json --backend slsqp"
    assert cli(words).rows[0]["unsolved"] == 0
    assert cli(f"{words} --backend-option scaling=plain").rows[0]["unsolved"] > 0


@pytest.mark.parametrize("option", ["ftol=1e-10", "slsqp.ftol=1e-10"])
def test_in_a_comparison_an_option_goes_to_those_that_take_it(cli, option):
    words = f"{COMPARE} --backends newton,slsqp,clarabel --scaling plain --backend-option {option}"
    result = cli(words)
    assert [row["claimed"] for row in result.rows] == [1, 1, 1]
    assert result.rows[1]["certified"] == 1  # which it is not at its stock tolerance


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"solve {EXAMPLE} --backend-option ftol=1", "'newton' has no option 'ftol'"),
        (f"solve {EXAMPLE} --backend scs --backend-option eps", "must be NAME=VALUE"),
        (f"solve {EXAMPLE} --backend slsqp --backend-option fto=1", "does not take fto=1"),
        (f"{COMPARE} --backends slsqp,clarabel --backend-option no=1", "does not take no=1"),
        (f"{COMPARE} --backends slsqp --backend-option scs.eps=1", "but this run has slsqp"),
        (f"{COMPARE} --backend-option a=1 --backend-option a=2", "a is given twice"),
        (f"{COMPARE} --scaling none", "unknown scaling 'none'"),
        (f"{COMPARE} --timeout -1", "timeout must be"),
        (f"{COMPARE} --option seed=1", "a setting of compare"),
    ],
)
def test_a_mistake_gets_one_message(cli, words, message):
    result = cli(words)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_one_command_gives_the_table_and_its_plots(cli, tmp_path):
    words = "compare --formulations original --backends slsqp --scaling scaled,plain --relays 1,2"
    result = cli(f"{words} --problems 4 --backend-option maxiter=77 --out", tmp_path)
    assert ("original, plain" in result.out, "(ms)" in result.out) == (True, True)
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    for text in ("total (ms)", "| original | slsqp | plain |", "{'maxiter': 77}", "error target"):
        assert text in report
    for name in ("profile", "accuracy", "success", "size"):
        assert f"({name}.png)" in report
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("option", "cause"),
    [("max_iter=-2", "0 <= max_iter"), ("mu_strategy=x", "monotone, adaptive")],
)
def test_ipopts_help_becomes_the_one_message(cli, option, cause):
    pytest.importorskip("casadi")
    result = cli(f"solve --sr 1 --rd 1 --snr-db 9 --backend ipopt --backend-option {option}")
    assert (result.status, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert cause in result.err
