"""Every example in the README and the docs runs, and prints what the page shows.

Run as a script, this rewrites the tutorial's notebook from its page.
"""

import doctest
import json
import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import fbcopt
from fbcopt._cli.app import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
NOTEBOOK = TUTORIAL.with_suffix(".ipynb")
# The tutorial runs as its notebook, and test_gallery.py runs the gallery's scripts.
RUN_HERE = [page for page in PAGES if page.name not in ("tutorial.md", "gallery.md")]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
ROUNDING_NOISE = re.compile(r"(?:(?<=gap )|(?<=stationarity ))\d\.\de-1[3-9]")
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_console(text, capsys):
    for example in re.split(r"^\$ ", text.replace(" \\\n", " "), flags=re.MULTILINE)[1:]:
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


def notebook_of(page):
    """A code cell for each Python block, and the prose between them. Outputs are left out."""
    text = re.sub(r"^```text\n.*?^```", "", page, flags=re.MULTILINE | re.DOTALL)
    parts = re.split(r"^```python\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL)
    kinds = (
        {"cell_type": "markdown"},
        {"cell_type": "code", "execution_count": None, "outputs": []},
    )
    cells = [
        kinds[i % 2] | {"id": f"cell-{i}", "metadata": {}, "source": part.strip().splitlines(True)}
        for i, part in enumerate(parts)
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, as someone with only the wheel has."""
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize("page", RUN_HERE, ids=lambda page: page.name)
def test_examples(page, folder, monkeypatch, capsys):
    if page.name != "README.md":
        shutil.copytree(ROOT / "examples", folder / "examples")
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
    if page.name == "README.md":
        assert_a_table_and_a_figure(folder)


def assert_a_table_and_a_figure(folder):
    assert r"latency (ms) & status \\" in (folder / "latency.tex").read_text(encoding="utf-8")
    assert (folder / "latency.pdf").read_bytes().startswith(b"%PDF")


def test_the_notebook_is_the_tutorial():
    stored = json.loads(NOTEBOOK.read_text(encoding="utf-8"))
    assert stored == notebook_of(TUTORIAL.read_text(encoding="utf-8")), f"run python {__file__}"


def test_the_notebook_prints_what_the_tutorial_shows(folder, capsys):
    names = {}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
    blocks = BLOCK.findall(TUTORIAL.read_text(encoding="utf-8"))
    assert capsys.readouterr().out == "".join(text for kind, text in blocks if kind == "text")
    assert set(names["latency"].status) == {"optimal"}
    assert_a_table_and_a_figure(folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\((?!https://)([^)\s]+)\)", text):
        path, _, anchor = target.partition("#")
        file = page.parent / path if path else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [p for p in PAGES[1:] if f"({p.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_guide_shows_the_example_plugins_entry_points():
    guide = (ROOT / "docs" / "guides" / "plug-ins.md").read_text(encoding="utf-8")
    project = (ROOT / "examples" / "plugin" / "pyproject.toml").read_text(encoding="utf-8")
    assert dict(BLOCK.findall(guide))["toml"] in project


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


if __name__ == "__main__":
    notebook = notebook_of(TUTORIAL.read_text(encoding="utf-8"))
    text = json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True)
    NOTEBOOK.write_text(text + "\n", encoding="utf-8", newline="\n")
