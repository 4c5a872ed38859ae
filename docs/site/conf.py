"""Sphinx's settings. `make docs` builds the site from the project's root folder.

The pages are plain Markdown, so what only the site needs is added here and in the two extensions
beside this file.
"""

import shutil
import sys
from pathlib import Path

import fbcopt

sys.path.insert(0, str(Path(__file__).parent))

project = "fbcopt"
author = copyright = "The fbcopt maintainers"
release = fbcopt.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "source_pages"]
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "docs/**.rst"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "code"
napoleon_google_docstring = False
napoleon_use_ivar = True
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
    "Any study": ["guides/files", "guides/sweeps", "guides/long-runs", "guides/results"],
    "Reference": [
        *("model", "formulations", "atoms", "command-line", "api", "architecture"),
        "reference/source",
    ],
    "Python modules": [
        f"reference/{name}"
        for name in "fbcopt dcp backends fading bounds plot strategies extend".split()  # noqa: SIM905
    ],
}


def add_sidebar(app, name, source):
    if name == root_doc:
        for caption, pages in SIDEBAR.items():
            entries = "".join(f"docs/{page}\n" for page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def add_index(app, error):
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_sidebar)
    app.connect("build-finished", add_index)
