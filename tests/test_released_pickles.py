"""What a release pickled still loads, and gives the figures that the release gave."""

import dataclasses
import functools
import inspect
import pickle

import cvxpy as cp
import numpy as np
import pytest
from pickles import FOLDER, public, use

import fbcopt

RELEASES = {path.stem: pickle.loads(path.read_bytes()) for path in sorted(FOLDER.iterdir())}
SAMPLES = [(release, name) for release, record in RELEASES.items() for name in record["objects"]]
# Two answers that are each certified to 1e-6 can differ by twice that.
CERTIFIED = 2e-6


def loaded(release, name):
    return pickle.loads(RELEASES[release]["objects"][name][0][0])


@pytest.mark.parametrize(("release", "name"), SAMPLES)
def test_an_object_loads_and_works(release, name):
    record = RELEASES[release]
    if name.startswith("cvxpy") and record["cvxpy"].split(".")[:2] != cp.__version__.split(".")[:2]:
        pytest.skip("CVXPY's own classes load only in the version that pickled them")
    pickles, figures = record["objects"][name]
    for one in map(pickle.loads, pickles):
        if isinstance(one, fbcopt.extend.Backend) and one.missing():
            pytest.skip(one.missing())
        for found, wanted in zip(use(one), figures, strict=True):
            np.testing.assert_allclose(np.asarray(found, float), wanted, rtol=CERTIFIED)
        # It has today's fields and properties too, and can be pickled again.
        fields = dataclasses.fields(one) if dataclasses.is_dataclass(one) else ()
        for field in {*(own.name for own in fields), *dir(one)} if fields else ():
            getattr(one, field)
        assert type(pickle.loads(pickle.dumps(one))) is type(one) and repr(one)


@pytest.mark.parametrize("release", RELEASES)
def test_a_class_or_function_loads_as_todays(release):
    names = RELEASES[release]["names"]
    assert len(names) > 50
    for name, stored in names.items():
        assert pickle.loads(stored) is functools.reduce(getattr, name.split(".")[1:], fbcopt), name


def test_the_samples_cover_every_released_class():
    kinds = {type(loaded(release, name)) for release, name in SAMPLES if "cvxpy" not in name}
    released = {name for record in RELEASES.values() for name in record["names"]}
    classes = [one for name, one in public() if name in released and inspect.isclass(one)]
    assert [one for one in classes if not any(issubclass(kind, one) for kind in kinds)] == []


@pytest.mark.parametrize("release", RELEASES)
def test_an_old_object_takes_todays_methods(release, tmp_path):
    backend = loaded(release, "backend with options").with_settings(scaling="plain")
    assert (backend.options, backend.max_rounds) == ({"maxiter": 77}, 55)
    # The bounds are taken at the target, although a silent message leaves some of it unspent.
    silent = loaded(release, "solution with a silent message")
    assert silent.error < 0.99e-3 and silent.design_error == 1e-3
    fbcopt.save(loaded(release, "selection"), tmp_path / "a.json")
    assert loaded(release, "solution").to_frame().relay.tolist() == ["1", "2", "3"]


def test_what_the_kernels_take_is_read_only_again():
    """Numba compiles once more for an array that is writable, which takes many seconds."""
    problem, design = loaded("5455f0e", "problem"), loaded("5455f0e", "design")
    arrays = problem.source_relay, problem.relay_destination, design.program.bounds
    assert not any(array.flags.writeable for array in arrays)
