"""Typesets formulas as MathML when the site is built, so that a browser needs no script or font to show them."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


def typeset(node: nodes.Element, display: str) -> str:
    markup = convert(node.astext(), display=display)
    # The converter copies a command that it does not know into its output.
    for command in re.findall(r"\\[A-Za-z]+", markup):
        logger.warning("unknown command %s in a formula", command, location=node)
    return markup


def visit_inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(typeset(node, "inline"))
    raise nodes.SkipNode


def visit_block(translator: HTML5Translator, node: nodes.math_block) -> None:
    translator.body.append(f'<div class="math">{typeset(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
