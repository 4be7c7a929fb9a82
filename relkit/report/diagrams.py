"""A diagram that is too large for the paper, cut into sheets on which its labels can be read."""

import math
import re
from base64 import b64decode
from itertools import product

_PICTURE = re.compile(r'src="(data:image/svg\+xml;base64,([\w+/=]+))"')
_SIZE = re.compile(rb'viewBox="0 0 ([\d.]+) ([\d.]+)"')
_WIDTH, _HEIGHT = 860, 1200  # of a picture on the printed page, in the pixels of page.css
_LEAST_SCALE, _SHEET_SCALE = 0.62, 0.72  # labels of about 5 and 5.5 points
_OVERLAP, _MOST_SHEETS = 60, 16


def for_print(html: str) -> str:
    """The same HTML; or, for a large diagram, with sheets that follow it only in print."""
    picture = _PICTURE.search(html) if html.startswith('<figure class="relkit-diagram') else None
    if not (picture and (size := _SIZE.search(b64decode(picture[2])))):
        return html
    width, height = map(float, size.groups())
    if min(_WIDTH / width, _HEIGHT / height) >= _LEAST_SCALE:
        return html
    scale = _SHEET_SCALE
    while True:
        lefts, tops = _starts(width * scale, _WIDTH), _starts(height * scale, _HEIGHT)
        if len(lefts) * len(tops) <= _MOST_SHEETS:
            break
        scale *= 0.9
    sheets = []
    for (row, top), (column, left) in product(enumerate(tops, 1), enumerate(lefts, 1)):
        where = [f"{column} of {len(lefts)} from the left"] * (len(lefts) > 1)
        where += [f"{row} of {len(tops)} from the top"] * (len(tops) > 1)
        sheets.append(
            f"<figure><figcaption>The same diagram enlarged: part {', '.join(where)}</figcaption>"
            f'<div style="height:{min(height * scale, _HEIGHT):.0f}px"><img alt="" '
            f'style="width:{width * scale:.0f}px;margin:{-top:.0f}px 0 0 {-left:.0f}px" '
            f'src="{picture[1]}"></div></figure>'
        )
    return f'<div class="whole">{html}</div><div class="sheets">{"".join(sheets)}</div>'


def _starts(length: float, room: float) -> list[float]:
    """Where each sheet begins. Neighbours overlap, so that no label is lost in a cut."""
    if length <= room:
        return [0.0]
    count = math.ceil((length - _OVERLAP) / (room - _OVERLAP))
    return [index * (length - room) / (count - 1) for index in range(count)]
