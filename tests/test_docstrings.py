"""Every public name has a SciPy-style docstring that agrees with its signature.

pytest's --doctest-modules runs the examples.
"""

import inspect
import re
import types

import pytest

import fbcopt

SECTION = re.compile(r"^([A-Z][\w ]+)\n-+\n", re.MULTILINE)


def public(module):
    for name in module.__all__:
        found = getattr(module, name)
        if isinstance(found, types.ModuleType):
            yield from public(found)
        elif callable(found) and found.__module__.startswith("fbcopt"):
            yield f"{module.__name__}.{name}", found


def methods(kind):
    """The public methods and properties that fbcopt defines, inherited ones included."""
    for base in kind.__mro__:
        if base.__module__.startswith("fbcopt"):
            for name, member in vars(base).items():
                is_code = callable(member) or hasattr(member, "__get__")
                is_field = type(member).__name__ in ("_tuplegetter", "member_descriptor")
                if is_code and not is_field and not name.startswith("_"):
                    yield name, getattr(kind, name)


NAMES = dict(public(fbcopt))
METHODS = {
    f"{path}.{name}": method
    for path, kind in NAMES.items()
    if inspect.isclass(kind)
    for name, method in methods(kind)
}


def sections(code):
    text = inspect.getdoc(code)
    assert text, "no docstring"
    assert not re.search(r"^(Args|Attributes|Returns|Raises):$", text, re.MULTILINE), "Google style"
    summary, *rest = SECTION.split(text)
    return {"Summary": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(section):
    """The names at the start of a section's lines, as in ``low, high : float``."""
    heads = re.findall(r"^(\S[^:\n]*?)(?: :.*)?$", section, re.MULTILINE)
    return {name.strip("\\* ") for head in heads for name in head.split(",")}


def arguments(code):
    if inspect.isclass(code) and issubclass(code, BaseException):
        return set()
    names = inspect.signature(code).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


def returns_something(code):
    annotation = inspect.signature(code).return_annotation
    return not inspect.isclass(code) and annotation not in (None, "None")


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_states_its_arguments_result_errors_and_an_example(name):
    code = NAMES[name]
    found = sections(code)
    assert ">>> " in found.get("Examples", "")
    if inspect.isclass(code) and "Parameters" not in found:
        # A result, which users read and do not build, lists its fields as attributes.
        assert "Attributes" in found or not arguments(code)
        return
    assert entries(found.get("Parameters", "")) == arguments(code)
    if inspect.isfunction(code) and returns_something(code):
        assert "Returns" in found
    if arguments(code):
        # Code that raises nothing says so: "The arguments are not checked."
        assert "Raises" in found or "not checked" in " ".join(inspect.getdoc(code).split())


@pytest.mark.parametrize("name", METHODS)
def test_a_public_method_states_its_arguments_and_result(name):
    method = METHODS[name]
    found = sections(method)
    if inspect.isroutine(method) and callable(method) and arguments(method):
        assert entries(found.get("Parameters", "")) == arguments(method)
        assert "Returns" in found or "Yields" in found or not returns_something(method)
