import dataclasses
import math

import pytest
from faulty_backends import Absent, Crasher, Halved, Liar, Noisy, Quitter

import fbcopt
from fbcopt.backends import Newton, Slsqp
from fbcopt.extend import Backend

EXAMPLE = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)


def compare(backends, problems=3, formulations="original", **options):
    return fbcopt.compare(problems, formulations=formulations, backends=backends, **options)


def test_by_default_everything_but_power_takes_part():
    table = fbcopt.compare(fbcopt.Problem([0.8], [1.1], snr_db=20))
    assert list(table.formulation.unique()) == ["original", "linearized", "swapped", "approximate"]
    assert list(table.backend.unique()) == fbcopt.available_backends()
    ran = table[table.problems > 0]
    assert (ran.certified == 1).all()
    assert (ran.max_gap <= 1e-6).all()
    assert ran.median_seconds.to_numpy() == pytest.approx(
        ran.median_setup_seconds + ran.median_solve_seconds
    )


def test_runs_hold_the_problem_and_its_answer():
    _, runs = compare("newton", EXAMPLE, return_runs=True)
    (run,) = runs.to_dict("records")
    assert run["throughput"] == pytest.approx(4.669062052115, abs=1e-9)
    fields = [field.name for field in dataclasses.fields(fbcopt.Problem)]
    assert fbcopt.Problem(**{name: run[name] for name in fields}) == EXAMPLE


def test_the_seed_decides_everything_but_the_times():
    def rows(seed):
        _, runs = compare(["newton", "slsqp"], 6, relays=[1, 4], seed=seed, return_runs=True)
        return runs.drop(columns=[name for name in runs if name.endswith("seconds")])

    assert list(rows(1).relays) == [1, 4] * 6
    assert rows(1).equals(rows(1))
    assert not rows(1).equals(rows(2))


def test_a_false_success_is_a_failure_and_loses_its_time():
    table, runs = compare(Liar(), return_runs=True)
    row = table.iloc[0]
    assert (row.claimed, row.certified, row.false_successes) == (3, 0, 3)
    assert row.median_seconds == row.median_solve_seconds == math.inf
    assert (runs.seconds == math.inf).all()
    assert row.max_violation > 1
    assert row.note.startswith("problem 0 is inaccurate")


def test_failures_count_against_the_median_time():
    class Mostly(Liar):
        def solve(self, program):
            return Newton().solve(program) if program.variables == 1 else super().solve(program)

    row = compare(Mostly(), relays=[1, 2, 3]).iloc[0]
    assert (row.certified, row.median_seconds) == (1, math.inf)


def test_crashes_and_missing_solvers_do_not_end_the_run():
    class Unbuildable(Crasher):
        def __init__(self):
            raise OSError("no licence")

    table = compare([Crasher(), Quitter(), Absent(), Unbuildable, "newton"])
    assert list(table.backend) == ["crasher", "quitter", "absent", "unbuildable", "newton"]
    assert list(table.problems) == [3, 3, 0, 0, 3]
    assert list(table.claimed) == list(table.certified) == [0, 0, 0, 0, 3]
    causes = ["RuntimeError: boom", "SystemExit: goodbye", "pip install absent", "no licence"]
    assert all(cause in note for cause, note in zip(causes, table.note, strict=False))


def test_a_backend_that_refuses_the_size_fails_those_problems():
    table = compare("slsqp", 2, relays=[2, 300])
    assert table.certified[0] == 1
    assert "relays; got 300" in table.note[0]


def test_a_solvers_warning_goes_to_its_row():
    _, runs = compare(Noisy(), 1, return_runs=True)
    assert (runs.certified[0], runs.message[0]) == (True, "converged; nearly singular")


def test_each_size_is_warmed_up_once_and_left_out_of_the_rows():
    sizes, steps = [], []

    class Counting(Backend):
        def solve(self, program):
            sizes.append(program.variables)
            return Newton().solve(program)

    compare(Counting(), 4, relays=[1, 2], isolate=False, progress=lambda *step: steps.append(step))
    assert sizes == [1, 1, 2, 2, 1, 2]
    assert steps == [(done, 4) for done in (1, 2, 3, 4)]


def test_settings_of_one_backend_get_rows_of_their_own():
    hasty = Slsqp(options={"maxiter": 1}, max_rounds=1)
    table = compare([Slsqp(), hasty], EXAMPLE, formulations=Halved())
    assert list(table.backend) == ["slsqp", "slsqp (2)"]
    assert list(table.certified) == [1, 0]
    assert list(compare({"hasty": hasty}, EXAMPLE).backend) == ["hasty"]


def test_each_scaling_has_its_rows_and_its_effort():
    table, runs = compare(
        ["newton", "slsqp", "cvxpy:clarabel"],
        dataclasses.replace(EXAMPLE, error=1e-7),  # near the stock tolerances
        scaling=["scaled", "plain"],
        return_runs=True,
    )
    assert list(table.scaling) == list(runs.scaling) == ["scaled"] * 3 + ["plain"] * 3
    assert list(table.certified) == [1, 1, 1, 1, 0, 0]
    assert list(table.median_rounds > 1) == [False, True, True, False, False, True]
    assert list(compare(Slsqp(scaling="plain"), EXAMPLE).scaling) == ["plain"]


def test_a_users_options_outlive_a_change_of_scaling():
    tight = Slsqp(options={"ftol": 1e-10})  # the same as the default when scaled
    assert list(compare([Slsqp(), tight], EXAMPLE, scaling="plain").certified) == [0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backends": ["newton", "clarabell"]}, "did you mean 'clarabel'"),
        ({"backends": [42]}, "unknown backend 42"),
        ({"scaling": "plane"}, "did you mean 'plain'"),
        ({"scaling": []}, "scaling must name"),
        ({"timeout": 0}, "timeout must be a number"),
        ({"backends": []}, "at least one of newton"),
        ({"formulations": Liar()}, "unknown formulation"),
    ],
)
def test_a_mistake_is_refused_before_the_run(options, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.compare(1, **options)
