"""The links that a formulation describes while it declares a model.

An affine margin is a plain expression, so the model alone does not show which links it holds.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any, NamedTuple

from fbcopt._model.link import Convention


class Noted(NamedTuple):
    """The arguments of one atom. ``power`` is an SNR, or with ``energy`` n times that."""

    power: Any
    blocklength: Any
    convention: Convention
    energy: bool
    axis: int | None


_NOTED: contextvars.ContextVar[list[Noted] | None] = contextvars.ContextVar("noted", default=None)


@contextlib.contextmanager
def noting() -> Iterator[list[Noted]]:
    """A list that gains each link described within the block."""
    noted: list[Noted] = []
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)


def note_link(
    power: Any, blocklength: Any, convention: Convention, *, energy: bool, axis: int | None
) -> None:
    if (noted := _NOTED.get()) is not None:
        noted.append(Noted(power, blocklength, convention, energy, axis))
