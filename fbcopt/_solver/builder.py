"""One call of `solve`: solves and certifies its chunks, from any thread, and builds the result."""

import time
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats, Ints, frozen
from fbcopt._base.origin import is_shipped
from fbcopt._model import proportional
from fbcopt._model.certificate import Certificate, certificate_rows
from fbcopt._model.chunks import Chunk
from fbcopt._model.formulation import BoundedDesign, DeclaredDesign, Design, Formulation, stated
from fbcopt._model.network import Network
from fbcopt._model.problem import Problem
from fbcopt._model.program import Answer, Program, row_sums
from fbcopt._model.solution import Solution, pick, repeated, statuses
from fbcopt._solver.recorder import LinkRecorder
from fbcopt.backends._backend import Backend
from fbcopt.backends._cvxpy import ThroughCvxpy

_CERTIFICATE_OF_NO_POINT = [[np.inf], [np.inf], [np.inf], [np.nan]]


class SolutionBuilder:
    """The output arrays of one call. Each chunk writes to its own rows of them."""

    def __init__(
        self, problem: Problem, formulation: Formulation, backend: Backend, declared: bool
    ) -> None:
        self.problem, self.formulation = problem, formulation
        self.backend, self.declared = backend, declared
        draws, relays = problem.draws, problem.relays
        # The draws are last in memory, as in the kernels, so a chunk is stored by plain copies.
        self.order = np.empty((relays, draws), np.int64).T
        self.point = np.empty((relays, draws)).T
        self.certificate = np.empty((4, draws))
        self.claimed = np.empty(draws, np.bool_)
        self.iterations = np.empty(draws, np.int64)
        self.optional: dict[str, Any] = {}
        self.recorder = LinkRecorder(problem, is_plugin=not is_shipped(type(formulation)))
        self.program: Program | None = None
        self.snrs_follow_powers = True
        self.messages: list[tuple[slice | Ints, Any]] = []
        self.details: list[tuple[slice | Ints, dict[str, Any]]] = []
        self.chunk_seconds: list[float] = []
        # The seconds in the solver, the rounds and the inner failures of each call of the backend.
        self.efforts: list[tuple[float, int, int]] = [(0.0, 0, 0)]

    def add(self, chunk: Chunk) -> None:
        """Solve and certify one chunk."""
        began = time.perf_counter()
        given = chunk.network()
        network = stated(self.formulation, given)
        rows, used = chunk.rows, network.relays
        design = self._design(network)
        point = self._certify(rows, design)
        self.order[rows, :used], self.point[rows, :used] = network.order, point
        if used < self.problem.relays:
            self.order[rows, used:], self.point[rows, used:] = -1, 0.0

        other_losses = design.other_losses if isinstance(design, DeclaredDesign) else {}
        links = self.recorder.add(chunk, network, design.program, point, other_losses)
        must_check = links.powers is not None and network is not given and self.snrs_follow_powers
        if must_check and not proportional.holds(self.formulation, given, network, links.powers):
            self.snrs_follow_powers = False
        if design.objective is None and self.recorder.is_plugin:
            raw_rates = point + np.reshape(links.network.offset, (-1, 1))
            self._store("objective", rows, row_sums(design.program.weights * raw_rates))
        self.claimed[rows], self.iterations[rows] = design.answer.claimed, design.answer.iterations
        self.messages.append((rows, design.answer.message))
        self.details.append((rows, dict(design.details)))
        self.chunk_seconds.append(time.perf_counter() - began)

    def _design(self, network: Network) -> Design:
        if not self.declared:
            design = self.formulation.design(network, self._ask_backend)
            return design.checked() if isinstance(design, BoundedDesign) else design
        from fbcopt._solver.declared import solve_declared  # CVXPY is slow to import.

        assert isinstance(self.backend, ThroughCvxpy)
        design = solve_declared(self.formulation, network, self.backend)
        self.efforts.append((design.answer.seconds or 0.0, *design.answer._effort()))
        return design

    def _ask_backend(self, program: Program) -> Answer:
        began = time.perf_counter()
        answer = self.backend.solve_batch(program)
        seconds = time.perf_counter() - began if answer.seconds is None else answer.seconds
        self.efforts.append((seconds, *answer._effort()))
        return answer

    def _certify(self, rows: slice | Ints, design: Design) -> Floats:
        """Store the certificate and what decides the status. Returns the point, or NaN for none."""
        point, own = design.answer.point, design.certificate
        if own is None:
            certificate = certificate_rows(design.program, point)
        else:
            certificate = np.array(list(vars(own).values()))
        # Where a design brings another certificate, its programme only states the links.
        solved_program = own is None or isinstance(design, BoundedDesign)
        no_point: Any = np.isinf(certificate[0]) if solved_program else np.isnan(point).any(axis=1)
        if design.infeasible is not None:
            no_point |= design.infeasible
            self._store("infeasible", rows, design.infeasible, np.bool_)
        if np.count_nonzero(no_point):
            point = np.where(no_point[:, None], np.nan, point)
            certificate[:, no_point] = _CERTIFICATE_OF_NO_POINT
        self.certificate[:, rows] = certificate
        if design.objective is not None:
            self._store("objective", rows, np.where(no_point, np.nan, design.objective))
        if isinstance(design, BoundedDesign):
            self._store("has_bound", rows, True, np.bool_)
            self._store("bound", rows, design.bound)
            self._store("stopped", rows, design.stopped, np.bool_)
        elif isinstance(design, DeclaredDesign):
            self._store("status", rows, design.status, object)
        if solved_program and not self.problem.batched:
            self.program = design.program
        return point

    def _store(self, name: str, rows: slice | Ints, values: Any, kind: type = np.float64) -> None:
        """Fill some rows of an array that only some formulations need."""
        if name not in self.optional:  # `setdefault` is atomic, so threads get the same array.
            self.optional.setdefault(name, np.zeros(self.problem.draws, kind))
        self.optional[name][rows] = values

    def solution(self, seconds: float) -> Solution:
        """The result, once every chunk has been added."""
        if not self.snrs_follow_powers:
            proportional.warn(self.formulation, stacklevel=4)
        each: Any
        if self.problem.batched:
            each, order, certificate = frozen, self.order.view(), frozen(self.certificate)
        else:
            each, order = pick, self.order[0, : np.count_nonzero(self.order[0] >= 0)]
            certificate = self.certificate[:, 0].tolist()
        solver_seconds, rounds, inner_failures = map(sum, zip(*self.efforts, strict=True))
        return Solution(
            problem=self.problem,
            formulation=self.formulation.name,
            backend=self.backend.name,
            order=frozen(order),
            certificate=Certificate(*certificate),
            claimed=each(self.claimed),
            iterations=each(self.iterations),
            message=self._message(),
            seconds=seconds,
            setup_seconds=seconds * max(1 - solver_seconds / sum(self.chunk_seconds), 0),
            rounds=rounds,
            inner_failures=inner_failures,
            details={name: each(self._detail(name)) for name in self.details[0][1]},
            _order=self.order,
            _point=self.point,
            _powers=self.recorder.powers,
            _formulation=self.formulation,
            _program=self.program,
            _link_record=self.recorder.finish(self.point),
            _on_target=self.recorder.on_target,
            _status=self._status(),
            _objective=self.optional.get("objective"),
            _bound=self.optional["bound"] if self._all_bounded() else None,
        )

    def _all_bounded(self) -> bool:
        return "has_bound" in self.optional and bool(self.optional["has_bound"].all())

    def _status(self) -> Any:
        """Each draw's status, or None if the certificate alone gives it."""
        infeasible, stopped = (self.optional.get(name, False) for name in ("infeasible", "stopped"))
        if infeasible is False and (stopped is False or not stopped.any()):
            return self.optional.get("status")
        return statuses(Certificate(*self.certificate), self.point, stopped, infeasible)

    def _message(self) -> Any:
        first = self.messages[0][1]
        if not self.problem.batched:
            return first if isinstance(first, str) else str(first[0])
        if all(isinstance(message, str) and message == first for _, message in self.messages):
            return repeated(first, self.problem.draws)
        messages = np.empty(self.problem.draws, dtype=object)
        for rows, message in self.messages:
            messages[rows] = message
        return frozen(messages)

    def _detail(self, name: str) -> Any:
        """One array from each chunk's. Rows of unequal length, such as traces, get NaN padding."""
        arrays = [np.asarray(details[name]) for _, details in self.details]
        shapes = {array.shape[1:] for array in arrays}
        shape = (self.problem.draws, *map(max, zip(*shapes, strict=True)))
        ragged = len(shapes) > 1
        whole = np.full(shape, np.nan) if ragged else np.empty(shape, np.result_type(*arrays))
        for (rows, _), array in zip(self.details, arrays, strict=True):
            whole[(rows, *map(slice, array.shape[1:]))] = array
        return whole
