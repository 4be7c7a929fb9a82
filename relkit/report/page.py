"""An executed notebook as an HTML file that needs no network, alone or with a shared folder."""

import json
import re
from base64 import b64encode
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache
from html import escape
from importlib.resources import files as package_files
from itertools import groupby, pairwise
from typing import Any
from xml.etree.ElementTree import tostring

import jinja2
from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode
from plotly.offline import get_plotlyjs

from relkit import __version__
from relkit.report.diagrams import for_print
from relkit.view.blocks import CHART_TYPE, RESULTS_TYPE, Note, bundles

SHARED = "relkit-shared"
"""The folder, beside the pages, of the files that they share."""

_IMAGES = ("image/svg+xml", "image/png", "image/jpeg")
_MODEL_WARNING = re.compile(r"^ModelWarning: (.*)\n?", re.MULTILINE)
_DRAWING = "data:image/svg+xml;base64,"
_BASIS = '<p class="relkit-basis'
_SENTENCES = ('<p class="tex2jax_ignore"', '<div class="relkit-note')
_FOLD = re.compile(r"(?ms)^<details>\s*<summary>([^<]*)</summary>$(.*?)^</details>$")
_HEADING = re.compile(r"<h([23])[^>]*>(.*?)</h\1>", re.DOTALL)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("relkit.report", "assets")
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)


def _font_rule() -> str:
    """The font is within the rule, since some browsers refuse a font's own file on file://."""
    font = package_files("relkit.report") / "assets" / "latinmodern-math.woff2"
    source = f"url(data:font/woff2;base64,{b64encode(font.read_bytes()).decode()})"
    return f'@font-face {{ font-family: "Latin Modern Math"; src: {source}; }}'


def shared_files() -> dict[str, bytes]:
    """What the pages made with `shared` need, by its path from them."""
    texts = {"plotly.min.js": get_plotlyjs(), "maths-font.css": _font_rule()}
    return {f"{SHARED}/{name}": text.encode() for name, text in texts.items()}


def page(
    title: str,
    body: str,
    *,
    theme: str = "",
    facts: Mapping[str, str] | None = None,
    model_text: str = "",
    wide: bool = False,
    shared: bool = False,
) -> bytes:
    """The frame of every page. `body` is HTML; the rest is text."""
    body, contents = _with_anchors(body)
    has_charts, has_maths = 'class="chart"' in body, "<math" in body
    html = (
        _templates()
        .get_template("page.html")
        .render(
            title=title,
            theme=theme,
            body=body,
            contents=contents if len(contents) > 3 else [],
            facts=facts or {},
            model_text=model_text,
            wide=wide,
            version=__version__,
            today=date.today().isoformat(),
            shared=SHARED if shared else "",
            has_charts=has_charts,
            has_maths=has_maths,
            plotly=get_plotlyjs() if has_charts and not shared else "",
            font=_font_rule() if has_maths and not shared else "",
        )
    )
    return html.encode(errors="replace")


def _with_anchors(body: str) -> tuple[str, list[tuple[str, str]]]:
    """The body with numbered headings, and each one's level and markup."""
    contents: list[tuple[str, str]] = []

    def anchor(heading: re.Match[str]) -> str:
        level, words = heading.groups()
        contents.append((level, words))
        apart = ' class="appendix"' * words.startswith("Appendix")
        return f'<h{level} id="section-{len(contents)}"{apart}>{words}</h{level}>'

    return _HEADING.sub(anchor, body), contents


def notebook_html(notebook: NotebookNode) -> str:
    """The prose and the outputs, without code or title. A lone part needs no heading either."""
    html = re.sub(r"<h1>.*?</h1>", "", "\n".join(_cells(_verdict_first(notebook))), count=1)
    return html.replace("<h2>Your model</h2>", "") if html.count("<h2>") == 1 else html


def _verdict_first(notebook: NotebookNode) -> NotebookNode:
    """What the workbench says of its model goes from before a first page to the end of it."""

    def starts(output: NotebookNode, *beginnings: str) -> bool:
        return str(output.get("data", {}).get("text/html", "")).startswith(beginnings)

    cells = [NotebookNode(cell, outputs=list(cell.get("outputs", ()))) for cell in notebook.cells]
    shown = [cell.outputs for cell in cells if cell.outputs]
    for before, outputs in pairwise(shown):
        if places := [i for i, each in enumerate(outputs) if starts(each, _BASIS)]:
            while before and starts(before[-1], *_SENTENCES):
                moved = before.pop()
                text = moved.data["text/plain"]
                if not any(text in x.get("data", {}).get("text/plain", "") for x in outputs):
                    outputs.insert(places[0] + 1, moved)
            break
    return NotebookNode(cells=cells)


def _cells(notebook: NotebookNode) -> Iterator[str]:
    every = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    said = {output.get("data", {}).get("text/plain") for output in every}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield markdown(cell.source)
        elif cell.cell_type == "code" and not re.match(r"tasks\[\d+\]\.check\(\)", cell.source):
            # The kernel cuts printed text into pieces, even in the middle of a line.
            for stream, outputs in groupby(cell.outputs, lambda each: each.get("name")):
                if stream:
                    yield from _printed(stream, "".join(each.text for each in outputs), said)
                else:
                    yield from (_output(each.get("data", {})) for each in outputs)


def _printed(stream: str, text: str, said: set[str]) -> Iterator[str]:
    """A warning about the model becomes a note, unless the page says it already."""
    if stream == "stderr":
        for message in _MODEL_WARNING.findall(text):
            if message not in said:
                said.add(message)
                yield Note(message)._repr_html_()
        text = _MODEL_WARNING.sub("", text)
    if text.strip():
        yield f'<pre class="{stream}">{escape(text)}</pre>'


def blocks_html(*blocks: Any) -> str:
    return "\n".join(map(_output, bundles(blocks)))


def _output(data: Mapping[str, Any]) -> str:
    if RESULTS_TYPE in data:
        return ""
    if CHART_TYPE in data:
        height = int(data[CHART_TYPE].get("layout", {}).get("height", 420))
        chart = json.dumps(data[CHART_TYPE], separators=(",", ":")).replace("<", "\\u003c")
        return (
            f'<div class="chart" style="height:{height}px">'
            f'<script type="application/json">{chart}</script></div>'
        )
    if "text/html" in data:
        return for_print(str(data["text/html"]))
    for media in ("text/markdown", "text/latex"):
        if media in data:
            return markdown(data[media])
    for media in _IMAGES:
        if media in data:
            content = b64encode(data[media].encode()).decode() if "svg" in media else data[media]
            return f'<img alt="" src="data:{media};base64,{escape(content)}">'
    return f"<pre>{escape(data['text/plain'])}</pre>" if data.get("text/plain") else ""


# Markdown and LaTeX as HTML and MathML, which a browser shows without any script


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
    is_safe = parser.validateLink
    # An SVG runs no script when it is shown as an image.
    parser.validateLink = lambda url: url.startswith(_DRAWING) or is_safe(url)  # type: ignore[method-assign]
    parser.use(dollarmath_plugin, renderer=_formula, double_inline=True, allow_labels=False)
    return parser.use(amsmath_plugin, renderer=lambda latex: mathml(latex, display=True))


def markdown(text: str) -> str:
    """No HTML is let through but a fold, which is left open so that it is printed too."""
    parts, render = _FOLD.split(text), _parser().render
    html: str = render(parts[0])
    for summary, folded, after in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        html += f"<details open><summary>{escape(summary)}</summary>{render(folded)}</details>"
        html += render(after)
    return html
