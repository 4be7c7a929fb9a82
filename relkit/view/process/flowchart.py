"""The flowchart of a process.

A process is a tree, so each structure lays out its own parts as a `Piece` of boxes and wires. A
piece is entered at (0, 0) and left at (width, drop).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from relkit.core.errors import shortened
from relkit.core.formatting import format_number, format_percent, grouped
from relkit.model.inputs import Value
from relkit.process import Process
from relkit.process import structures as s
from relkit.process.structures import ELEMENTS, Element
from relkit.view import svg
from relkit.view.drawing import diagram_of
from relkit.view.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE

Point = tuple[float, float]

_GAP = 22
_HALF = 16  # of the height of a box
_SMALL = 11  # the size of a remark's letters
_CLEAR = 18  # between lanes; a remark fits into it

_ROOM = 820
_MARGIN = 10
_MOST_BOXES = 300
_MOST_LANES = 20
# Each kind has its own outline too, for print: fill, stroke and the rounding of corners.
_LOOKS = {
    "work": ("#E3F0F8", BLUE, 2),
    "check": ("#FCF3DF", ORANGE, 0),
    "rework": ("#E0F4EE", GREEN, 16),
    "renewal": ("#F8ECF3", PURPLE, 8),
    "delay": ("#F1F3F5", GREY, 2),
    "closed": ("white", GREY, 2),
    "dot": (INK, INK, 5),
    "join": ("white", INK, 8),
}


@dataclass(frozen=True)
class Mark:
    """A wire through points, an arrow, a remark at a point, or a shape between two corners."""

    kind: str
    points: tuple[Point, ...]
    words: str = ""


@dataclass(frozen=True)
class Piece:
    marks: tuple[Mark, ...] = ()
    width: float = 0
    top: float = 0
    bottom: float = 0
    drop: float = 0
    solid: bool = False  # whether it begins with a shape, at which an arrow may point

    def at(self, x: float, y: float, direction: int = 1) -> list[Mark]:
        return [
            replace(mark, points=tuple((x + direction * a, y + b) for a, b in mark.points))
            for mark in self.marks
        ]

    def entered(self, *points: Point) -> Mark:
        return Mark("arrow" if self.solid else "wire", points)


def wire(*points: Point) -> Mark:
    return Mark("wire", points)


def remark(x: float, y: float, words: str) -> Mark:
    return Mark("remark", ((x, y),), words)


def shape(kind: str, words: str = "") -> Piece:
    width = max(svg.text_width(words) + (34 if kind == "check" else 18), 44) if words else 10
    half = _HALF if words else 5
    return Piece((Mark(kind, ((0, -half), (width, half)), words),), width, -half, half, solid=True)


def chain(pieces: Sequence[Piece], room: float) -> Piece:
    """One after another, on as many lines as they need."""
    lines: list[list[Piece]] = [[]]
    used = 0.0
    for piece in pieces:
        if lines[-1] and used + piece.width > room:
            lines.append([])
            used = 2 * _GAP
        lines[-1].append(piece)
        used += piece.width + _GAP
    whole, *later = map(_in_line, lines)
    marks = list(whole.marks)
    x, y = (whole.width, whole.drop)
    bottom = whole.bottom
    width = whole.width
    for line in later:
        across, level = bottom + 14, bottom + 28 - line.top
        turn = [(x, y), (x + 14, y), (x + 14, across), (0, across), (0, level), (_GAP, level)]
        marks += [line.entered(*turn), *line.at(_GAP, level)]
        width = max(width, x + 14)
        x, y, bottom = _GAP + line.width, level + line.drop, level + line.bottom
    width = max(width, x)
    return Piece((*marks, wire((x, y), (width, y))), width, whole.top, bottom, y, whole.solid)


def _in_line(pieces: Sequence[Piece]) -> Piece:
    marks: list[Mark] = []
    x = y = top = bottom = 0.0
    for index, piece in enumerate(pieces):
        if index:
            marks.append(piece.entered((x, y), (x + _GAP, y)))
            x += _GAP
        marks += piece.at(x, y)
        top, bottom = min(top, y + piece.top), max(bottom, y + piece.bottom)
        x, y = x + piece.width, y + piece.drop
    return Piece(tuple(marks), x, top, bottom, y, pieces[0].solid)


def fork(head: Piece, lanes: Iterable[tuple[str, Piece]], tail: Piece | None = None) -> Piece:
    """Lanes, each with a remark, that part at `head` and meet again."""
    lanes, middle = list(lanes), head.width / 2
    reach = [svg.text_width(words, _SMALL) + _GAP for words, _ in lanes]
    start = max([head.width + reach[0], *(middle + each for each in reach[1:])])
    if all(lane.width for _, lane in lanes):
        starts = [start] * len(lanes)
    else:
        starts = [head.width + reach[0], *(middle + each for each in reach[1:])]
    end = max(x + lane.width for x, (_, lane) in zip(starts, lanes, strict=True)) + _GAP
    tail = tail or Piece()
    meeting, drop = end + tail.width / 2, lanes[0][1].drop
    marks, y, bottom = [], 0.0, head.bottom
    for index, ((words, lane), x) in enumerate(zip(lanes, starts, strict=True)):
        if index:
            y = bottom + _CLEAR - min(lane.top, -6)
        origin = middle if index else head.width
        marks += [
            lane.entered((origin, 0), (origin, y), (x, y)),
            remark((origin + x) / 2 - 2, y - 9, words),
            wire((x + lane.width, y + lane.drop), (meeting, y + lane.drop), (meeting, drop)),
            *lane.at(x, y),
        ]
        bottom = max(bottom, y + lane.bottom)
    marks += [*head.marks, *tail.at(end, drop)]
    top = min(head.top, lanes[0][1].top, -_HALF)
    return Piece(tuple(marks), end + tail.width, top, bottom, drop, solid=True)


def loop(body: Piece | None, check: Piece, way_back: Piece | None, words: str) -> Piece:
    """`body` and `check`, with a way back from the check that runs from right to left below."""
    front, back = _in_line([body, check] if body else [check]), way_back or Piece()
    caption = svg.text_width(words, _SMALL) + _GAP
    turn = max(_GAP + front.width - check.width / 2, _GAP + back.width + caption)
    x = turn + check.width / 2 - front.width
    y = front.bottom + _CLEAR - min(back.top, -6)
    start, width = turn - caption, x + front.width + svg.text_width("pass", _SMALL) + 8
    marks = [
        front.entered((0, 0), (x, 0)),
        back.entered((turn, front.drop), (turn, y), (start, y)),
        remark(turn - caption / 2 + 2, y - 9, words),
        Mark("arrow", ((start - back.width, y + back.drop), (0, y + back.drop), (0, 1))),
        wire((x + front.width, front.drop), (width, front.drop)),
        remark((x + front.width + width) / 2 + 2, front.drop - 9, "pass"),
        *front.at(x, 0),
        *back.at(start, y, -1),
    ]
    return Piece(tuple(marks), width, front.top, y + back.bottom, front.drop)


def framed(inner: Piece, words: str) -> Piece:
    width = max(inner.width + 2 * 16, svg.text_width(words, _SMALL) + 16)
    x, top, bottom = (width - inner.width) / 2, inner.top - 24, inner.bottom + 10
    marks = [
        Mark("frame", ((0, top), (width, bottom))),
        remark(width / 2, top + 11, words),
        inner.entered((0, 0), (x, 0)),
        wire((x + inner.width, inner.drop), (width, inner.drop)),
        *inner.at(x, 0),
    ]
    return Piece(tuple(marks), width, top, bottom, inner.drop)


@diagram_of.register
def flowchart(process: Process, title: str | None = None) -> svg.Diagram:
    whole = chain([shape("dot"), *_Layout().steps(process.structure, _ROOM), shape("dot")], _ROOM)
    *marks, _way_on = whole.at(_MARGIN, _MARGIN - whole.top)
    x, y = float(_MARGIN), whole.bottom - whole.top + 2 * _MARGIN + 12
    key = []
    for kind in ELEMENTS:
        if any(mark.kind == kind for mark in marks):
            key += [
                _drawn(Mark(kind, ((x, y - 6), (x + 24, y + 6)))),
                svg.text(x + 30, y, kind, _SMALL, text_anchor="start", fill=GREY),
            ]
            x += 48 + svg.text_width(kind, _SMALL)
    head = svg.element("path", d="M0 0L8 3.5L0 7z", fill=GREY)
    size = {"markerWidth": 8, "markerHeight": 7, "markerUnits": "userSpaceOnUse"}
    arrow = svg.element("marker", head, id="arrow", refX=8, refY=3.5, orient="auto", **size)
    return svg.Diagram(
        title or process.title or "Flowchart",
        max(whole.width + 2 * _MARGIN, x),
        y + 14,
        "".join([arrow, *map(_drawn, marks), *key]),
    )


class _Layout:
    def __init__(self) -> None:
        self.boxes = 0
        self.opened: set[s.Structure] = set()

    def steps(self, node: s.Structure, room: float) -> list[Piece]:
        steps = node.children if isinstance(node, s.Sequence) else (node,)
        pieces: list[Piece] = []
        for index, step in enumerate(steps):
            if self.boxes > _MOST_BOXES and index < len(steps) - 1:
                return [*pieces, shape("closed", f"… {grouped(len(steps) - index)} more steps")]
            pieces.append(self.piece(step, room - 50))
        return pieces

    def piece(self, node: s.Structure, room: float) -> Piece:
        self.boxes += isinstance(node, Element | s.Sequence)
        if isinstance(node, Element):
            return shape(node.kind, shortened(node.name, 28))
        if isinstance(node, s.Part) and node in self.opened:
            return shape("closed", shortened(node.name, 28))
        if self.boxes > _MOST_BOXES:
            return shape("closed", f"{node.kind}(…)")
        self.opened.add(node)
        if isinstance(node, s.Sequence):
            return chain(self.steps(node, room), max(room, 200))
        if isinstance(node, s.Part):
            return framed(self.piece(node.body, room - 32), shortened(node.name, 40))
        if isinstance(node, s.Repeat):
            return framed(self.piece(node.body, room - 32), f"× {_number(node.n)}")
        return self._forked(node, room - 160)

    def _forked(self, node: s.Structure, room: float) -> Piece:
        inner = [self.piece(child, room) for child in node.children[:_MOST_LANES]]
        if hidden := len(node.children) - len(inner):
            inner.append(shape("closed", f"… {grouped(hidden)} more"))
        most = getattr(node, "max_cycles", None)
        reject = "reject" if most is None else f"reject (≤ {_number(most)} checks)"
        match node:
            case s.Choice():
                weights = [*map(_share, node.weights[:_MOST_LANES]), ""]
                return fork(shape("dot"), zip(weights, inner, strict=False))
            case s.Parallel():
                lanes = (("", lane) for lane in inner)
                return fork(shape("join", "∥"), lanes, shape("join", node.join))
            case s.Branch():
                return fork(inner[0], [("pass", inner[1]), (reject, inner[2])])
            case s.Inspect():
                checked = fork(inner[0], [("pass", Piece()), (reject, inner[1])])
                if node.share is None or node.share == 1:
                    return checked
                return fork(shape("dot"), [(_share(node.share), checked), ("the rest", Piece())])
            case s.ReworkLoop():
                return loop(None, inner[0], inner[1], reject)
        return loop(inner[0], inner[1], inner[2] if inner[2:] else None, f"{reject}: undo")


def _number(value: Value) -> str:
    return format_number(value) if isinstance(value, float) else shortened(str(value), 24)


def _share(value: Value) -> str:
    return format_percent(value) if isinstance(value, float) else _number(value)


def _drawn(mark: Mark) -> str:
    if mark.kind in ("wire", "arrow"):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in mark.points)
        end = {"marker_end": "url(#arrow)"} if mark.kind == "arrow" else {}
        return svg.element(
            "polyline", points=points, fill="none", stroke=GREY, stroke_width=1.3, **end
        )
    if mark.kind == "remark":
        return svg.text(*mark.points[0], mark.words, _SMALL, fill=GREY)
    (left, top), (right, bottom) = mark.points
    left, right = sorted((left, right))
    box = {"x": left, "y": top, "width": right - left, "height": bottom - top}
    if mark.kind == "frame":
        return svg.element(
            "rect", fill="none", stroke="#AEB7C1", stroke_dasharray="4 3", rx=6, **box
        )
    fill, stroke, rounding = _LOOKS[mark.kind]
    look = {"fill": fill, "stroke": stroke, "stroke_width": 1.4}
    middle, tip = (top + bottom) / 2, (bottom - top) * 0.42
    if mark.kind == "check":
        corners = [(left, middle), (left + tip, top), (right - tip, top)]
        corners += [(right, middle), (right - tip, bottom), (left + tip, bottom)]
        outline = svg.element(
            "polygon", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in corners), **look
        )
    else:
        dashes = {"stroke_dasharray": "4 2"} if mark.kind == "delay" else {}
        outline = svg.element("rect", rx=min(rounding, (bottom - top) / 2), **box, **look, **dashes)
    return outline + svg.text((left + right) / 2, middle, mark.words)
