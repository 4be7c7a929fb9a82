"""Diagrams as SVG. Every text and attribute is escaped here, so users' names stay text."""

import re
from base64 import b64encode
from dataclasses import dataclass
from html import escape

from relkit.view.style import FONT, INK

_FORBIDDEN_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_PAGE_WIDTH = 860
_SMALLEST_SCALE = 0.6  # below this the labels cannot be read, so the diagram scrolls


def element(name: str, *children: str, **attributes: object) -> str:
    """An element around ready markup. `stroke_width=2` gives stroke-width="2"."""
    pairs = "".join(
        f' {key.replace("_", "-")}="{_attribute(value)}"' for key, value in attributes.items()
    )
    return f"<{name}{pairs}>{''.join(children)}</{name}>"


def _attribute(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else _escaped(str(value))


def _escaped(words: str) -> str:
    return escape(_FORBIDDEN_IN_XML.sub(" ", words))


def text(x: float, y: float, words: str, size: float = 13, **attributes: object) -> str:
    """Words centred on a point, unless `text_anchor` says otherwise."""
    style = {"text_anchor": "middle", "fill": INK, **attributes}
    return element("text", _escaped(words), x=x, y=y + 0.35 * size, font_size=size, **style)


def tooltip(words: str) -> str:
    return element("title", _escaped(words))


def text_width(words: str, size: float = 13) -> float:
    """A generous guess, since only the browser knows the font."""
    return size * sum(0.74 if letter.isupper() else 0.62 for letter in words)


@dataclass(frozen=True, repr=False)
class Diagram:
    """A drawing that displays itself in a notebook. `svg` is the text of an .svg file."""

    title: str
    width: float
    height: float
    body: str

    @property
    def svg(self) -> str:
        return element(
            "svg",
            tooltip(self.title),
            element("rect", width="100%", height="100%", fill="white"),
            self.body,
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {self.width:.0f} {self.height:.0f}",
            width=f"{self.width:.0f}",
            height=f"{self.height:.0f}",
            font_family=FONT,
        )

    @property
    def data_url(self) -> str:
        return "data:image/svg+xml;base64," + b64encode(self.svg.encode()).decode()

    def __repr__(self) -> str:
        return f"<Diagram: {self.title}>"

    def _repr_html_(self) -> str:
        # As an image, its ids cannot clash with another diagram's and MathJax leaves it alone.
        least = self.width * _SMALLEST_SCALE
        fit = f"min-width:{least:.0f}px;" if least > _PAGE_WIDTH else ""
        return (
            '<figure class="relkit-diagram tex2jax_ignore" style="margin:8px 0">'
            '<figcaption style="font-size:15px;margin-bottom:6px">'
            f'{escape(self.title)}</figcaption><div style="overflow-x:auto">'
            f'<img alt="{escape(self.title)}" style="{fit}max-width:100%;margin:0" '
            f'src="{self.data_url}"></div></figure>'
        )
