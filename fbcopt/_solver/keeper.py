"""Takes down, part by part, what a solution will need in order to report its links."""

import dataclasses
import math
import threading
from collections.abc import Sequence

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Floats
from fbcopt._model.account import Account, Links, plain
from fbcopt._model.batches import Batch
from fbcopt._model.network import Network, RelayProgram
from fbcopt._model.problem import Problem
from fbcopt._model.program import Program


class Keeper:
    """The powers and the account of one call. With ``checking``, the links may have been changed.

    Attributes:
        powers: (draws, 2, N), once some programme has had any.
        on_target: Whether every budget was exactly the problem's error target.
    """

    def __init__(self, problem: Problem, *, checking: bool) -> None:
        self.powers: Floats | None = None
        self.on_target = True
        self._problem, self.checking = problem, checking
        self._account: Account | None = None
        self._unchanged: list[Batch] = []
        self._lock = threading.Lock()

    def keep(
        self,
        batch: Batch,
        network: Network,
        program: Program,
        point: Floats,
        other_loss: Sequence[float | None] = (),
    ) -> Links:
        """Note one part's programme. ``other_loss`` is that of `Account.enter`."""
        powers, other_blocklength = None, False
        if isinstance(program, RelayProgram):
            powers = program.powers
            if program.blocklength is not network.blocklength:
                other_blocklength = bool(np.any(program.blocklength != network.blocklength))
                for length in np.unique(np.asarray(program.blocklength)) if self.checking else ():
                    checks.blocklength(length, "a programme's blocklength")
                network = dataclasses.replace(network, blocklength=program.blocklength)
        if powers is not None:
            with self._lock:
                if self.powers is None:
                    self.powers = np.ones((self._problem.draws, 2, self._problem.relays))
            self.powers[batch.rows, :, : network.relays] = powers.reshape(-1, 2, network.relays)
        exact = program.tail == "log" and program.budget == -math.log1p(-self._problem.error)
        if exact is not True and not np.all(exact):
            self.on_target = False

        links = Links(network, powers, program)
        made_up = any(loss is not None for loss in other_loss)
        if (
            made_up
            or other_blocklength
            or (self.checking and not links.are_those_of(batch.network()))
        ):
            with self._lock:
                if self._account is None:
                    self._account = Account.empty(self._problem.draws, self._problem.relays)
            self._account.enter(batch.rows, links, point, other_loss)
        else:
            self._unchanged.append(batch)
        return links

    def account(self, point: Floats) -> Account | None:
        """The account of all parts, or None if every one had the problem's own links."""
        if self._account is not None:
            for batch in self._unchanged:
                links = plain(batch, self.powers)
                self._account.enter(batch.rows, links, point[batch.rows, : links.network.relays])
        return self._account
