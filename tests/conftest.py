import gc
import json
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from fbcopt._cli.app import run

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Dask leaves a thread behind. Child processes then cannot fork, and each takes seconds."""
    items.sort(key=lambda item: item.path.name == "test_cluster.py")


def pytest_collection_finish():
    """Spare the garbage collector the imported libraries, which it would scan again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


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
