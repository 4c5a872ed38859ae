"""Writes mathematics as MathML, which browsers render with no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def visit(translator, node):
    is_block = isinstance(node, nodes.math_block)
    # Chromium draws nothing for \bar, and a prime that is too small to read.
    latex = node.astext().replace(r"\bar", r"\overline").replace("'", r"\text{′}")
    markup = convert(latex, display="block" if is_block else "inline")
    markup = re.sub(r"<mi>(?=ln<|log<|exp<)", '<mi class="function">', markup)
    if unknown := re.findall(r">(\\\w+)<", markup):
        logging.getLogger(__name__).warning("unknown LaTeX %s", unknown[0], location=node)
    translator.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit, None), (visit, None))
    return {"parallel_read_safe": True}
