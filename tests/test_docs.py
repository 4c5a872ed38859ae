"""Every example in the README and the docs runs, and prints what the page shows."""

import doctest
import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import matplotlib
import pytest

import fbcopt
from fbcopt._cli.app import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
ROUNDING_NOISE = re.compile(r"(?:(?<=gap )|(?<=stationarity ))\d\.\de-1[3-9]")
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_console(text, capsys):
    for example in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        shown = ROUNDING_NOISE.sub("...", shown)
        program, *arguments = shlex.split(command)
        assert program == "fbcopt"
        capsys.readouterr()
        assert run(arguments) == 0, command
        out, err = capsys.readouterr()
        matches = doctest.OutputChecker().check_output
        if shown.strip():
            assert matches(shown, out, LOOSELY) or matches(shown, err + out, LOOSELY), err + out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), vars(module))
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, vars(module), page.name, None, 0)
            assert (
                not doctest.DocTestRunner(optionflags=LOOSELY).run(test, clear_globs=False).failed
            )
            vars(module).update(test.globs)
        elif language == "console":
            run_console(text, capsys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
        path, _, anchor = target.partition("#")
        file = page.parent / path if path else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_the_tutorial_shows_the_example_plugin():
    tutorial = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    for name in ("weighted_rates.py", "bisection_backend.py"):
        assert (ROOT / "examples" / "plugin" / name).read_text(encoding="utf-8") in tutorial


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    modules = [
        v for name in fbcopt.__all__ if isinstance(v := getattr(fbcopt, name), types.ModuleType)
    ]
    names = [name for module in (fbcopt, *modules) for name in module.__all__]
    assert [name for name in names if not re.search(rf"`(fbcopt\.)?{name}\b", page)] == []


def test_the_formulations_use_only_the_public_api():
    for source in (ROOT / "formulations").rglob("*.py"):
        assert "fbcopt._" not in source.read_text(encoding="utf-8"), source
