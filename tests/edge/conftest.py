import json
from typing import NamedTuple

import pytest

from fbcopt._edge.cli.app import run


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        """The output of ``--format json``."""
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """``cli("solve --snr-db 20", path)`` runs a command; its first argument is split at spaces."""

    def call(words, *more):
        status = run([*words.split(), *map(str, more)])
        return Result(status, *capsys.readouterr())

    return call
