"""The examples in the built-in formulations' docstrings, which lie outside the package `fbcopt`."""

import doctest
import inspect
from importlib.metadata import entry_points

import pytest

BUILT_IN = [one for one in entry_points(group="fbcopt.formulations") if one.dist.name == "fbcopt"]


@pytest.mark.parametrize("entry", BUILT_IN, ids=lambda entry: entry.name)
def test_a_formulation_documents_its_options_and_its_example_runs(entry):
    formulation = entry.load()
    headings = [line.split(" : ")[0] for line in inspect.getdoc(formulation).splitlines()]
    documented = {name for heading in headings for name in heading.split(", ")}
    assert set(inspect.signature(formulation).parameters) <= documented
    failed, attempted = doctest.testmod(inspect.getmodule(formulation))
    assert attempted and not failed
