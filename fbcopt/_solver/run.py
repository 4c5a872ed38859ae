"""One call of `solve`: runs its batches, from any thread, and gathers what they give."""

import time
from typing import Any

import numpy as np

from fbcopt._base.arrays import Ints, frozen
from fbcopt._base.origin import is_shipped
from fbcopt._model import proportional
from fbcopt._model.batches import Batch
from fbcopt._model.bounded import BoundedDesign, DeclaredDesign
from fbcopt._model.certificate import Certificate, judge
from fbcopt._model.formulation import Design, Formulation, stated
from fbcopt._model.network import Network
from fbcopt._model.problem import Problem
from fbcopt._model.program import Answer, Program, row_sums
from fbcopt._model.solution import Solution, pick, repeated
from fbcopt._solver.keeper import Keeper
from fbcopt.backends._backend import Backend
from fbcopt.backends._cvxpy import ThroughCvxpy

_STATUSES = np.array(["optimal", "inaccurate", "local", "failed", "infeasible"], dtype=object)


class Run:
    """The output arrays of one call. Batches write to separate rows of them."""

    def __init__(
        self, problem: Problem, formulation: Formulation, backend: Backend, declared: bool
    ) -> None:
        self.problem, self.formulation, self.backend = problem, formulation, backend
        draws, relays = problem.draws, problem.relays
        # The draws are last in memory, as in the kernels, so a batch is stored by plain copies.
        self.order = np.empty((relays, draws), np.int64).T
        self.point = np.empty((relays, draws)).T
        self.verdict = np.empty((4, draws))
        self.claimed = np.empty(draws, np.bool_)
        self.iterations = np.empty(draws, np.int64)
        self.declared = declared
        self.columns: dict[str, Any] = {}
        # The built-in formulations leave the SNRs alone, which saves checking.
        self.keeper = Keeper(problem, checking=not is_shipped(type(formulation)))
        self.program: Program | None = None
        self.proportional = True
        self.notes: list[tuple[slice | Ints, Any, dict[str, Any]]] = []
        self.solver_seconds: list[float] = []
        self.batch_seconds: list[float] = []
        self.efforts: list[tuple[int, int]] = [(0, 0)]

    def add(self, batch: Batch) -> None:
        """Solve and certify one batch."""
        began = time.perf_counter()
        given = batch.network()
        network = stated(self.formulation, given)
        rows, used = batch.rows, network.relays
        self.order[rows, :used] = network.order
        if used < self.problem.relays:
            self.order[rows, used:], self.point[rows, used:] = -1, 0.0
        design = self._design(network)
        program, answer, point = design.program, design.answer, design.answer.point
        found = design.certificate
        of_rates = found is None or isinstance(design, BoundedDesign)  # The programme was solved.
        verdict = judge(program, point) if found is None else np.array(list(vars(found).values()))
        lost: Any = np.isinf(verdict[0]) if of_rates else np.isnan(point).any(axis=1)
        if design.infeasible is not None:
            lost |= design.infeasible
            self._column("infeasible", np.bool_)[rows] = design.infeasible
        if np.count_nonzero(lost):
            point = np.where(lost[:, None], np.nan, point)
            verdict[:, lost] = [[np.inf], [np.inf], [np.inf], [np.nan]]
        self.verdict[:, rows], self.point[rows, :used] = verdict, point

        other_loss: Any = ()
        if isinstance(design, DeclaredDesign):
            self._column("status", object)[rows], other_loss = design.status, design.other_loss
        links = self.keeper.keep(batch, network, program, point, other_loss)
        if links.powers is not None and network is not given and self.proportional:
            powers = links.powers
            if not proportional.is_proportional(self.formulation, given, network, powers):
                self.proportional = False
        if isinstance(design, BoundedDesign):
            self._column("bounded", np.bool_)[rows] = True
            self._column("bound", np.float64)[rows] = design.bound
            self._column("stopped", np.bool_)[rows] = design.stopped
        if design.objective is not None:
            self._column("objective", np.float64)[rows] = np.where(lost, np.nan, design.objective)
        elif self.keeper.checking:
            raw_rates = point + np.reshape(links.network.offset, (-1, 1))
            self._column("objective", np.float64)[rows] = row_sums(program.weights * raw_rates)
        if not self.problem.batched and of_rates:
            self.program = program
        self.claimed[rows], self.iterations[rows] = answer.claimed, answer.iterations
        self.notes.append((rows, answer.message, dict(design.details)))
        self.batch_seconds.append(time.perf_counter() - began)

    def _design(self, network: Network) -> Design:
        if not self.declared:
            design = self.formulation.design(network, self._ask_backend)
            return design.checked() if isinstance(design, BoundedDesign) else design
        from fbcopt._solver.declared import solve_declared  # CVXPY is slow to import

        assert isinstance(self.backend, ThroughCvxpy)
        design = solve_declared(self.formulation, network, self.backend)
        self.solver_seconds.append(design.answer.seconds or 0.0)
        self.efforts.append(design.answer._effort())
        return design

    def _column(self, name: str, kind: type) -> Any:
        """An array over the draws that only some formulations need."""
        if name not in self.columns:
            self.columns.setdefault(name, np.zeros(self.problem.draws, kind))
        return self.columns[name]

    def _status(self) -> Any:
        """Each draw's status, if the certificate alone does not give it."""
        infeasible, stopped = (self.columns.get(name, False) for name in ("infeasible", "stopped"))
        if infeasible is False and not np.any(stopped):
            return self.columns.get("status")
        answered = np.where(Certificate(*self.verdict).optimal, 0, 1 + stopped)
        return _STATUSES[np.where(np.isnan(self.point[:, 0]), 3 + infeasible, answered)]

    def solution(self, seconds: float) -> Solution:
        """The result, once every batch has been added."""
        if not self.proportional:
            proportional.warn(self.formulation, stacklevel=4)
        draws = self.problem.draws
        each: Any
        if self.problem.batched:
            each, order, verdict = frozen, self.order.view(), frozen(self.verdict)
        else:
            each, order = _only, self.order[0, : np.count_nonzero(self.order[0] >= 0)]
            verdict = self.verdict[:, 0].tolist()
        details = {
            name: each(_gather(draws, [(rows, found[name]) for rows, _, found in self.notes]))
            for name in self.notes[0][2]
        }
        rounds, inner_failures = map(sum, zip(*self.efforts, strict=True))
        return Solution(
            problem=self.problem,
            formulation=self.formulation.name,
            backend=self.backend.name,
            order=frozen(order),
            certificate=Certificate(*verdict),
            claimed=each(self.claimed),
            iterations=each(self.iterations),
            message=self._messages(),
            seconds=seconds,
            setup_seconds=seconds * max(1 - sum(self.solver_seconds) / sum(self.batch_seconds), 0),
            rounds=rounds,
            inner_failures=inner_failures,
            details=details,
            _order=self.order,
            _point=self.point,
            _powers=self.keeper.powers,
            _formulation=self.formulation,
            _program=self.program,
            _account=self.keeper.account(self.point),
            _on_target=self.keeper.on_target,
            _status=self._status(),
            _objective=self.columns.get("objective"),
            _bound=self.columns["bound"] if np.all(self.columns.get("bounded", False)) else None,
        )

    def _ask_backend(self, program: Program) -> Answer:
        began = time.perf_counter()
        answer = self.backend.solve_batch(program)
        elapsed = time.perf_counter() - began
        self.solver_seconds.append(elapsed if answer.seconds is None else answer.seconds)
        self.efforts.append(answer._effort())
        return answer

    def _messages(self) -> Any:
        first = self.notes[0][1]
        if not self.problem.batched:
            return first if isinstance(first, str) else str(first[0])
        if all(isinstance(message, str) and message == first for _, message, _ in self.notes):
            return repeated(first, self.problem.draws)
        messages = np.empty(self.problem.draws, dtype=object)
        for rows, message, _ in self.notes:
            messages[rows] = message
        return frozen(messages)


def _only(values: Any) -> Any:
    return pick(values, 0)


def _gather(draws: int, parts: list[tuple[slice | Ints, Any]]) -> Any:
    """One array from each batch's. Rows of unequal length, such as traces, are padded with NaN."""
    arrays = [np.asarray(values) for _, values in parts]
    shapes = {array.shape[1:] for array in arrays}
    shape = (draws, *map(max, zip(*shapes, strict=True)))
    ragged = len(shapes) > 1
    whole = np.full(shape, np.nan) if ragged else np.empty(shape, np.result_type(*arrays))
    for (rows, _), array in zip(parts, arrays, strict=True):
        whole[(rows, *map(slice, array.shape[1:]))] = array
    return whole
