"""One call of `solve`: runs its batches, from any thread, and gathers what they give."""

import dataclasses
import math
import threading
import time
from typing import Any

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Floats, Ints, frozen
from fbcopt._base.errors import InputError
from fbcopt._base.origin import is_shipped
from fbcopt._model.account import Account, Links, plain
from fbcopt._model.batches import Batch
from fbcopt._model.certificate import Certificate, judge
from fbcopt._model.formulation import Formulation
from fbcopt._model.network import Network, RelayProgram
from fbcopt._model.problem import Problem
from fbcopt._model.program import Answer, Program
from fbcopt._model.solution import Solution, pick, repeated
from fbcopt.backends._backend import Backend


class Run:
    """The output arrays of one call. Batches write to separate rows of them."""

    def __init__(self, problem: Problem, formulation: Formulation, backend: Backend) -> None:
        self.problem, self.formulation, self.backend = problem, formulation, backend
        draws, relays = problem.draws, problem.relays
        # The draws are last in memory, as in the kernels, so a batch is stored by plain copies.
        self.order = np.empty((relays, draws), np.int64).T
        self.point = np.empty((relays, draws)).T
        self.verdict = np.empty((4, draws))
        self.claimed = np.empty(draws, np.bool_)
        self.iterations = np.empty(draws, np.int64)
        self.powers: Floats | None = None
        self.program: Program | None = None
        self.account: Account | None = None
        self.unchanged: list[Batch] = []
        self.on_target = True
        self.notes: list[tuple[slice | Ints, Any, dict[str, Any]]] = []
        self.solver_seconds: list[float] = []
        self.batch_seconds: list[float] = []
        self.lock = threading.Lock()

    def add(self, batch: Batch) -> None:
        """Solve and certify one batch."""
        began = time.perf_counter()
        network = self._stated(batch.network())
        rows, used = batch.rows, network.relays
        design = self.formulation.design(network, self._ask_backend)
        answer = design.answer
        self.verdict[:, rows] = verdict = judge(design.program, answer.point)
        self.order[rows, :used], self.point[rows, :used] = network.order, answer.point
        if np.count_nonzero(failed := np.isinf(verdict[0])):
            self.point[batch.indices[failed], :used] = np.nan
        if used < self.problem.relays:
            self.order[rows, used:], self.point[rows, used:] = -1, 0.0
        self.claimed[rows], self.iterations[rows] = answer.claimed, answer.iterations
        self._keep_links(batch, network, design.program)
        self.notes.append((rows, answer.message, dict(design.details)))
        self.batch_seconds.append(time.perf_counter() - began)

    def solution(self, seconds: float) -> Solution:
        """The result, once every batch has been added."""
        draws = self.problem.draws
        if self.account is not None:
            for batch in self.unchanged:
                self._enter(batch, plain(batch, self.powers))
        each: Any
        if self.program is None:  # a batch
            each, order, verdict = frozen, self.order.view(), frozen(self.verdict)
        else:
            each, order = _only, self.order[0, : self.program.variables]
            verdict = self.verdict[:, 0].tolist()
        details = {
            name: each(_gather(draws, [(rows, found[name]) for rows, _, found in self.notes]))
            for name in self.notes[0][2]
        }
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
            details=details,
            _order=self.order,
            _point=self.point,
            _powers=self.powers,
            _formulation=self.formulation,
            _program=self.program,
            _account=self.account,
            _on_target=self.on_target,
        )

    def _stated(self, network: Network) -> Network:
        stated = self.formulation.state_links(network)
        if stated is network:
            return network
        if not (
            isinstance(stated, Network)
            and np.array_equal(stated.order, network.order)
            and stated.channel == network.channel
        ):
            raise InputError(
                f"state_links of {self.formulation.name!r} must return a Network with the same "
                f"order and channel, such as network.with_snr(...); got {stated!r:.60}"
            )
        checks.whole("the blocklength of state_links", stated.blocklength, 10, 10**9)
        return stated

    def _keep_links(self, batch: Batch, network: Network, program: Program) -> None:
        """Keep what the solution will need in order to report the links of this programme."""
        powers, blocklength = None, network.blocklength
        if isinstance(program, RelayProgram):
            powers, blocklength = program.powers, program.blocklength
        if powers is not None:
            with self.lock:
                if self.powers is None:
                    self.powers = np.zeros((self.problem.draws, 2, self.problem.relays))
            self.powers[batch.rows, :, : network.relays] = powers.reshape(-1, 2, network.relays)
        if not self.problem.batched:
            self.program = program
        exact = program.tail == "log" and program.budget == -math.log1p(-self.problem.error)
        if exact is not True and not np.all(exact):
            self.on_target = False
        # The built-in formulations leave the links alone, and are spared the time of checking.
        if not is_shipped(type(self.formulation)):
            for length in np.unique(blocklength):
                checks.whole("a programme's blocklength", length, 10, 10**9)
            links = Links(dataclasses.replace(network, blocklength=blocklength), powers, program)
            if not links.are_those_of(batch.network()):
                self._enter(batch, links)
                return
        self.unchanged.append(batch)

    def _enter(self, batch: Batch, links: Links) -> None:
        with self.lock:
            if self.account is None:
                self.account = Account.empty(self.problem.draws, self.problem.relays)
        self.account.enter(batch.rows, links, self.point[batch.rows, : links.network.relays])

    def _ask_backend(self, program: Program) -> Answer:
        began = time.perf_counter()
        answer = self.backend.solve_batch(program)
        elapsed = time.perf_counter() - began
        self.solver_seconds.append(elapsed if answer.seconds is None else answer.seconds)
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
