"""Sphinx's settings. `make docs` builds the site from the project's root folder.

The pages are plain Markdown, so what only the site needs is added here and in the two extensions
beside this file.
"""

import inspect
import shutil
import sys
from pathlib import Path

import fbcopt

sys.path.insert(0, str(Path(__file__).parent))

project = "fbcopt"
author = copyright = "The fbcopt maintainers"
release = fbcopt.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.linkcode", "sphinx.ext.napoleon"]
extensions += ["mathml", "source_pages"]
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "docs/**.rst"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "code"
napoleon_google_docstring = False
# Types such as "(draws, N) array" stay plain text. As links they would lead to unrelated names.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fbcopt {release}"
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False

SIDEBAR = {
    "Start": ["tutorial", "paper", "glossary", "upgrade"],
    "Compare": ["guides/backends", "performance"],
    "Verify": [
        *("guides/claims", "proofs", "errata"),
        *("guides/reproduction", "guides/bounds", "guides/simulation"),
    ],
    "Extend": [
        *("guides/cvxpy", "guides/nonconvex", "guides/gallery"),
        *("guides/designs", "guides/power-and-selection", "guides/plug-ins"),
    ],
    "Data and experiments": ["guides/files", "guides/sweeps", "guides/long-runs", "guides/results"],
    "Reference": [
        *("model", "formulations", "atoms", "command-line", "api", "architecture"),
        "reference/source",
    ],
    "Python modules": [
        *("reference/fbcopt", "reference/dcp", "reference/formulations", "reference/backends"),
        *("reference/fading", "reference/bounds", "reference/plot", "reference/strategies"),
        "reference/extend",
    ],
}


def add_sidebar(app, name, source):
    if name == root_doc:
        for caption, pages in SIDEBAR.items():
            entries = "".join(f"docs/{page}\n" for page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def hide_constructor(app, what, name, code, options, signature, result):
    """Users read a result, such as a `Solution`, and do not build one."""
    if what == "class" and "Parameters" not in inspect.getdoc(code):
        return "", None
    return None


def linkcode_resolve(domain, info):
    """The page of the file that defines a name, relative to the reference."""
    code = getattr(sys.modules[info["module"]], info["fullname"], None)
    if not getattr(code, "__module__", "").startswith("fbcopt"):
        return None
    file = code.__module__.replace("fbcopt_", "").replace(".", "/")
    return f"../../{file}.html#{code.__name__.replace('_', '-').lower()}"


def add_index(app, error):
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("build-finished", add_index)
