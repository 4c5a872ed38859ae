"""Gives each Python file a page, so that links to the code work on the site as in a repository."""

import ast
import os
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDERS = ("fbcopt", "formulations", "examples", "benchmarks")
LISTING = "docs/reference/source"
LINK = re.compile(r"\]\(([^)#\s]+)\)")


def linked_tests():
    """The test files that a page links to. The others are left out, to keep the build quick."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    return sorted(set(re.findall(r"\]\([./]*(tests/[\w/]+\.py)\)", text)))


def include_files(app, config):
    config.include_patterns += [f"{folder}/**.py" for folder in FOLDERS] + linked_tests()


def anchor(folder):
    return re.sub(r"[^\w-]", "", folder.relative_to(ROOT).as_posix().lower())


def listing(app):
    """A section for each folder, with the first line of each file's docstring."""
    files = [app.env.doc2path(name) for name in app.env.found_docs]
    files = sorted((Path(f) for f in files if f.suffix == ".py"), key=lambda f: (f.parent, f.name))
    text, folder = "", None
    for file in files:
        if file.parent != folder:
            folder = file.parent
            text += f"\n## `{folder.relative_to(ROOT).as_posix()}/`\n\n"
        summary = ast.get_docstring(ast.parse(file.read_text(encoding="utf-8"))) or ""
        summary = summary.partition("\n")[0]
        text += f"- [`{file.name}`](/{file.relative_to(ROOT).as_posix()}) {summary}\n"
    return text


def parts(code):
    """The file cut before each function and class: the name, the first line's number, the text."""
    kinds = ast.FunctionDef | ast.ClassDef
    defined = [node for node in ast.parse(code).body if isinstance(node, kinds)]
    starts = [1, *(min(part.lineno for part in (n, *n.decorator_list)) for n in defined)]
    lines = code.split("\n")
    for node, start, end in zip(
        [None, *defined], starts, [*starts[1:], len(lines) + 1], strict=True
    ):
        yield node and node.name, start, "\n".join(lines[start - 1 : end - 1]).rstrip()


def section(name, line, code):
    heading = f"## `{name}`\n\n" if name else ""
    return f"{heading}`````{{code-block}} python\n:lineno-start: {line}\n\n{code}\n`````\n\n"


def to_markdown(app, name, source):
    path = Path(app.env.doc2path(name))
    if path.suffix == ".py":
        head = f"---\norphan: true\nno-search: true\n---\n# `{name}.py`\n\n"
        folder = f"[The other files of this folder](/{LISTING}.md#{anchor(path.parent)})\n\n"
        source[0] = head + folder + "".join(section(*part) for part in parts(source[0]))
    elif name == LISTING:
        source[0] += listing(app)
    elif path.suffix == ".md":

        def to_listing(link):
            target = Path(os.path.normpath(path.parent / link[1]))
            return f"](/{LISTING}.md#{anchor(target)})" if target.is_dir() else link[0]

        source[0] = LINK.sub(to_listing, source[0])


def setup(app):
    app.add_source_suffix(".py", "markdown")
    app.connect("config-inited", include_files)
    app.connect("source-read", to_markdown)
    return {"parallel_read_safe": True}
