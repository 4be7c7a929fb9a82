"""The flowchart of a process. A process is a tree, so each structure lays out its own parts."""

from relkit.core.errors import shortened
from relkit.core.formatting import format_number, format_percent
from relkit.model.inputs import Value
from relkit.process import Process
from relkit.process import structures as s
from relkit.process.elements import ELEMENTS, Element
from relkit.view import svg
from relkit.view.drawing import diagram_of
from relkit.view.process.layout import SMALL, Mark, Piece, chain, fork, framed, loop, shape
from relkit.view.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE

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
                svg.text(x + 30, y, kind, SMALL, text_anchor="start", fill=GREY),
            ]
            x += 48 + svg.text_width(kind, SMALL)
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
                return [*pieces, shape("closed", f"… {len(steps) - index:,} more steps")]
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
            inner.append(shape("closed", f"… {hidden:,} more"))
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
        return svg.text(*mark.points[0], mark.words, SMALL, fill=GREY)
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
