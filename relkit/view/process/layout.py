"""Boxes and wires for a flowchart. A piece is entered at (0, 0) and left at (width, drop)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from relkit.view.svg import text_width

Point = tuple[float, float]

GAP = 22
HALF = 16  # of the height of a box
SMALL = 11  # the size of a remark's letters
_CLEAR = 18  # between lanes; a remark fits into it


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
    width = max(text_width(words) + (34 if kind == "check" else 18), 44) if words else 10
    half = HALF if words else 5
    return Piece((Mark(kind, ((0, -half), (width, half)), words),), width, -half, half, solid=True)


def chain(pieces: Sequence[Piece], room: float) -> Piece:
    """One after another, on as many lines as they need."""
    lines: list[list[Piece]] = [[]]
    used = 0.0
    for piece in pieces:
        if lines[-1] and used + piece.width > room:
            lines.append([])
            used = 2 * GAP
        lines[-1].append(piece)
        used += piece.width + GAP
    whole, *later = map(_in_line, lines)
    marks, (x, y), bottom, width = (
        list(whole.marks),
        (whole.width, whole.drop),
        whole.bottom,
        whole.width,
    )
    for line in later:
        across, level = bottom + 14, bottom + 28 - line.top
        turn = [(x, y), (x + 14, y), (x + 14, across), (0, across), (0, level), (GAP, level)]
        marks += [line.entered(*turn), *line.at(GAP, level)]
        width = max(width, x + 14)
        x, y, bottom = GAP + line.width, level + line.drop, level + line.bottom
    width = max(width, x)
    return Piece((*marks, wire((x, y), (width, y))), width, whole.top, bottom, y, whole.solid)


def _in_line(pieces: Sequence[Piece]) -> Piece:
    marks: list[Mark] = []
    x = y = top = bottom = 0.0
    for index, piece in enumerate(pieces):
        if index:
            marks.append(piece.entered((x, y), (x + GAP, y)))
            x += GAP
        marks += piece.at(x, y)
        top, bottom = min(top, y + piece.top), max(bottom, y + piece.bottom)
        x, y = x + piece.width, y + piece.drop
    return Piece(tuple(marks), x, top, bottom, y, pieces[0].solid)


def fork(head: Piece, lanes: Iterable[tuple[str, Piece]], tail: Piece | None = None) -> Piece:
    """Lanes, each with a remark, that part at `head` and meet again."""
    lanes, middle = list(lanes), head.width / 2
    reach = [text_width(words, SMALL) + GAP for words, _ in lanes]
    start = max([head.width + reach[0], *(middle + each for each in reach[1:])])
    if all(lane.width for _, lane in lanes):
        starts = [start] * len(lanes)
    else:
        starts = [head.width + reach[0], *(middle + each for each in reach[1:])]
    end = max(x + lane.width for x, (_, lane) in zip(starts, lanes, strict=True)) + GAP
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
    top = min(head.top, lanes[0][1].top, -HALF)
    return Piece(tuple(marks), end + tail.width, top, bottom, drop, solid=True)


def loop(body: Piece | None, check: Piece, way_back: Piece | None, words: str) -> Piece:
    """`body` and `check`, with a way back from the check that runs from right to left below."""
    front, back = _in_line([body, check] if body else [check]), way_back or Piece()
    caption = text_width(words, SMALL) + GAP
    turn = max(GAP + front.width - check.width / 2, GAP + back.width + caption)
    x = turn + check.width / 2 - front.width
    y = front.bottom + _CLEAR - min(back.top, -6)
    start, width = turn - caption, x + front.width + text_width("pass", SMALL) + 8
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
    width = max(inner.width + 2 * 16, text_width(words, SMALL) + 16)
    x, top, bottom = (width - inner.width) / 2, inner.top - 24, inner.bottom + 10
    marks = [
        Mark("frame", ((0, top), (width, bottom))),
        remark(width / 2, top + 11, words),
        inner.entered((0, 0), (x, 0)),
        wire((x + inner.width, inner.drop), (width, inner.drop)),
        *inner.at(x, 0),
    ]
    return Piece(tuple(marks), width, top, bottom, inner.drop)
