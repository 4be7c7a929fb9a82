"""Markdown and LaTeX as HTML and MathML, which a browser shows without any script."""

import re
from functools import cache
from html import escape
from typing import Any
from xml.etree.ElementTree import tostring

from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin


def mathml(latex: str, *, display: bool) -> str:
    source = re.sub(r"\\(begin|end)\{aligned\}", r"\\\1{align*}", latex)
    try:
        tree = convert_to_element(source, display="block" if display else "inline")
    except Exception:  # the converter has no common base for its errors
        return f'<code class="unconverted">{escape(latex)}</code>'
    for node in tree.iter():
        node.attrib.pop("href", None)
        if node.text == "&#x029F5;":  # \setminus, which the font has at another code point
            node.tag, node.text = "mo", "&#x02216;"
        # Chromium would stretch every plain bracket to the height of its whole row.
        if node.tag == "mo" and node.text == "&#x0007C;" and "fence" not in node.attrib:
            node.set("stretchy", "false")
    # The converter's own serialiser also unescapes < and >, which would let names become markup.
    return re.sub(r"&amp;(#x[0-9A-Fa-f]+;)", r"&\1", tostring(tree, encoding="unicode"))


def _formula(latex: str, options: dict[str, Any]) -> str:
    return mathml(latex, display=options["display_mode"])


@cache
def _parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    parser.use(dollarmath_plugin, renderer=_formula, double_inline=True, allow_labels=False)
    return parser.use(amsmath_plugin, renderer=lambda latex: mathml(latex, display=True))


def markdown(text: str) -> str:
    html: str = _parser().render(text)
    return html
