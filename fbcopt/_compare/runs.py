"""Timed solves, one row each.

The first solve of each formulation and size is preceded by an untimed warm-up. The solves run in a
child process, or in this one. If the child hangs or dies, that solve fails and a new child goes on.
"""

import collections
import functools
import importlib
import itertools
import math
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple

import fbcopt
from fbcopt import Problem
from fbcopt._base import isolation
from fbcopt._compare.configurations import Configuration, explain

Rows = Generator[dict[str, Any], None, None]
_WarmUpGroup = tuple[str, int]  # a formulation and a size, which share one warm-up


class _Default(float):
    """A number that can be told from an equal one that the caller gives."""


TIMEOUT: float = _Default(60.0)  # seconds, for an isolated solve
# What a first solve may take beyond the time limit, to load or compile its solver.
_GRACE_SECONDS = 10.0
# How long a result may take to arrive. The child's own clock decides whether it was in time.
_SLACK_SECONDS = 0.25

_NO_ANSWER = {
    "status": "failed",
    "claimed": False,
    "certified": False,
    "gap": math.inf,
    "violation": math.inf,
    "throughput": math.nan,
    "objective": math.nan,
    "iterations": 0,
    "seconds": math.inf,
    "setup_seconds": 0.0,
    "solve_seconds": 0.0,
    "message": "",
}
COLUMNS = (
    *("formulation", "backend", "problem", "relays", "snr_db", "blocklength", "error", "channel"),
    *_NO_ANSWER,
    *("source_relay", "relay_destination", "dispersion", "log_term"),
    *("scaling", "rounds", "inner_failures"),
)


class _Step(NamedTuple):
    """One call of `solve`."""

    formulation: Configuration
    number: int
    problem: Problem
    warm_up: bool = False

    @property
    def group(self) -> _WarmUpGroup:
        return self.formulation.label, self.problem.relays


def run_backend(
    backend: Configuration,
    formulations: Sequence[Configuration],
    problems: Sequence[Problem],
    timeout: float,
    isolate: bool | None,
) -> Rows:
    """A row for each formulation and problem. The last two arguments are those of `compare`."""
    has_limit = timeout is not TIMEOUT and timeout < math.inf

    def is_apart(formulation: Configuration) -> bool:
        usual = has_limit or not (formulation.own or backend.own)
        return usual if isolate is None else bool(isolate)

    for apart, alike in itertools.groupby(formulations, is_apart):
        jobs = [_Step(one, *numbered) for one in alike for numbered in enumerate(problems)]
        yield from _rows(jobs, backend, timeout if apart or has_limit else math.inf, apart)


def _rows(jobs: list[_Step], backend: Configuration, timeout: float, isolate: bool) -> Rows:
    for job, result in zip(jobs, _TimedSolves(jobs, backend, timeout, isolate), strict=True):
        yield {
            "formulation": job.formulation.label,
            "backend": backend.label,
            "scaling": backend.scaling,
            "problem": job.number,
            "relays": job.problem.relays,
            **vars(job.problem),
            "source_relay": job.problem.source_relay.tolist(),
            "relay_destination": job.problem.relay_destination.tolist(),
            **result,
        }


class _TimedSolves:
    """Yields the results of one backend's jobs in turn, over as many processes as that takes."""

    def __init__(
        self, jobs: list[_Step], backend: Configuration, timeout: float, isolate: bool
    ) -> None:
        self._jobs, self._backend, self._timeout = collections.deque(jobs), backend, timeout
        self._place = isolation.apart if isolate else isolation.here
        self._quickest_job: dict[_WarmUpGroup, tuple[float, _Step]] = {}
        self._may_start_slowly = True

    def __iter__(self) -> Rows:
        while self._jobs:
            _load(self._backend)  # here too, so that a forked child need not
            steps = self._plan()
            with self._place(functools.partial(_solve_all, steps, self._backend)) as fetch:
                yield from self._follow(steps, fetch)

    def _plan(self) -> list[_Step]:
        """The jobs, and before the first of each group a warm-up: a known quick one, or itself."""
        steps, warmed = [], set()
        for job in self._jobs:
            if job.group not in warmed:
                warmed.add(job.group)
                steps.append(self._quickest_job.get(job.group, (0, job))[1]._replace(warm_up=True))
            steps.append(job)
        return steps

    def _follow(self, steps: list[_Step], fetch: isolation.Fetch) -> Rows:
        """The results of one process, up to its loss."""
        began = time.perf_counter()
        try:
            fetch(math.inf)
            for step in steps:
                began = time.perf_counter()
                result = fetch(self._timeout + self._extra_seconds(step))
                if not step.warm_up:
                    yield self._finish(result, result["setup_seconds"] + result["solve_seconds"])
        except isolation.Lost as loss:
            spent = time.perf_counter() - began
            yield self._finish(_failure(str(loss), spent), math.inf if loss.late else None)

    def _extra_seconds(self, step: _Step) -> float:
        """A warm-up gets a grace period, unless this backend has timed out on such a one before."""
        may_be_slow = self._may_start_slowly or step.group in self._quickest_job
        return _GRACE_SECONDS if step.warm_up and may_be_slow else _SLACK_SECONDS

    def _finish(self, result: dict[str, Any], seconds: float | None) -> dict[str, Any]:
        """Take the first job off the list. ``seconds`` is None if its process died."""
        job = self._jobs.popleft()
        if seconds is None:
            return result
        if seconds > self._timeout:
            self._may_start_slowly &= job.group in self._quickest_job
            return _failure(f"timed out: the time limit is {self._timeout:g} s", self._timeout)
        if seconds < self._quickest_job.get(job.group, (math.inf, job))[0]:
            self._quickest_job[job.group] = seconds, job
        return result


def _solve_all(steps: list[_Step], backend: Configuration) -> Iterator[dict[str, Any] | None]:
    """None once the libraries are loaded, and then each step's result."""
    _load(backend)
    yield None
    for step in steps:
        yield _attempt(step.problem, step.formulation, backend)


def _load(backend: Configuration) -> None:
    """The kernels and the libraries, whose loading no time limit should count."""
    fbcopt.solve(Problem([1.0], [1.0], snr_db=10), "swapped")
    for library in backend.plugin._libraries:
        importlib.import_module(library)


def _attempt(
    problem: Problem, formulation: Configuration, backend: Configuration
) -> dict[str, Any]:
    # A solver's warning belongs in its row, and the caller's filters must not change a result.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began = time.perf_counter()
        try:
            declared = formulation.declared or None  # False would set a plug-in's own field.
            solution = fbcopt.solve(
                problem, formulation.plugin, backend.plugin, warn=False, declared=declared
            )
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # A plug-in may call sys.exit, and Rust may panic.
            return _failure(explain(error), time.perf_counter() - began)
    certificate, certified = solution.certificate, solution.status == "optimal"
    messages = dict.fromkeys([str(solution.message), *(str(warning.message) for warning in caught)])
    accuracy_warnings = [
        str(one.message) for one in caught if one.category is fbcopt.AccuracyWarning
    ]
    return {
        "warning": accuracy_warnings[0] if accuracy_warnings else "",
        "status": solution.status,
        "claimed": solution.claimed,
        "certified": certified,
        "gap": certificate.gap,
        "violation": math.inf if solution.status == "failed" else certificate.violation,
        "throughput": solution.throughput,
        "objective": solution.objective,
        "iterations": solution.iterations,
        "seconds": solution.seconds if certified else math.inf,
        "setup_seconds": solution.setup_seconds,
        "solve_seconds": solution.seconds - solution.setup_seconds,
        "message": "; ".join(filter(None, messages)),
        "rounds": solution.rounds,
        "inner_failures": solution.inner_failures,
    }


def _failure(message: str, seconds: float) -> dict[str, Any]:
    """A solve that gave no `Solution`. Its rounds are unknown, but one of them has failed."""
    effort = {"rounds": 0, "inner_failures": 1, "setup_seconds": seconds}
    return _NO_ANSWER | effort | {"message": message}
