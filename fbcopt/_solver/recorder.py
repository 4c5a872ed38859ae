"""Records, chunk by chunk, what a solution needs in order to report the links that were solved."""

import dataclasses
import math
import threading
from collections.abc import Mapping

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Floats
from fbcopt._model.chunks import Chunk
from fbcopt._model.link_record import LinkRecord, SolvedLinks, problem_links
from fbcopt._model.network import Network, RelayProgram
from fbcopt._model.problem import Problem
from fbcopt._model.program import Program


class LinkRecorder:
    """The powers and the link record of one call of `solve`.

    Attributes
    ----------
    is_plugin
        Whether the formulation is a user's. A built-in one leaves the SNRs alone, so its links
        need no comparison with the problem's.
    powers
        (draws, 2, N), once some programme has had any.
    on_target
        Whether every budget was exactly the problem's error target.
    """

    def __init__(self, problem: Problem, *, is_plugin: bool) -> None:
        self._problem, self.is_plugin = problem, is_plugin
        self.powers: Floats | None = None
        self.on_target = True
        self._record: LinkRecord | None = None
        self._unchanged: list[Chunk] = []
        self._lock = threading.Lock()

    def add(
        self,
        chunk: Chunk,
        network: Network,
        program: Program,
        point: Floats,
        other_losses: Mapping[int, float],
    ) -> SolvedLinks:
        """Record one chunk's programme. ``other_losses`` is that of a `DeclaredDesign`."""
        powers, changed, problem = None, bool(other_losses), self._problem
        if isinstance(program, RelayProgram):
            powers = program.powers
            if program.blocklength is not network.blocklength:
                changed |= bool(np.any(program.blocklength != network.blocklength))
                if self.is_plugin:
                    for length in np.unique(np.asarray(program.blocklength)):
                        checks.blocklength(length, "a programme's blocklength")
                network = dataclasses.replace(network, blocklength=program.blocklength)
        if powers is not None:
            with self._lock:
                if self.powers is None:
                    self.powers = np.ones((problem.draws, 2, problem.relays))
            self.powers[chunk.rows, :, : network.relays] = powers.reshape(-1, 2, network.relays)
        exact = program.tail == "log" and program.budget == -math.log1p(-problem.error)
        if exact is not True and not np.all(exact):
            self.on_target = False

        links = SolvedLinks(network, powers, program)
        if changed or (self.is_plugin and not links.are_those_of(chunk.network())):
            with self._lock:
                if self._record is None:
                    self._record = LinkRecord.empty(problem.draws, problem.relays)
            self._record.store(chunk.rows, links, point)
            for draw, loss in other_losses.items():
                self._record.store_loss_alone(chunk.indices[draw], loss)
        else:
            self._unchanged.append(chunk)
        return links

    def finish(self, point: Floats) -> LinkRecord | None:
        """The record of all chunks, or None if every one had the problem's own links."""
        if self._record is not None:
            for chunk in self._unchanged:
                links = problem_links(chunk, self.powers)
                self._record.store(chunk.rows, links, point[chunk.rows, : links.network.relays])
        return self._record
