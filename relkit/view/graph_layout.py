"""Any graph drawn in layers, by the method of Sugiyama, Tagawa and Toda (1981).


Arcs that close cycles are turned round, and vertices are put in even layers so that all arcs run
forward. An arc takes a place in each layer that it crosses, so nothing else lies in its way and
its label has room. Sorting each layer by the mean place of its neighbours removes crossings.
An undirected graph is layered by distance, and an edge within a layer bows into the next.
"""

import math
from bisect import bisect_right, insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from operator import add
from typing import Literal

from relkit.core.errors import LimitError, shortened
from relkit.core.formatting import grouped
from relkit.view.style import BLUE, GREY, INK, ORANGE, RED, faded
from relkit.view.svg import Diagram, element, text, text_width, tooltip

Pair = tuple[int, int]

_MOST_PLACES = 40_000
MOST_VERTICES = 1000
_WIDEST = 1050  # a wider drawing would shrink too far to read
_MARGIN, _GAP, _STEP, _LOOP, _LINE, _SMALL, _HEAD = 14, 7, 20, 26, 14, 11.5, 8


@dataclass(frozen=True)
class Vertex:
    """`label` defaults to the name and may have several lines. `size` 1 is the usual size."""

    name: str
    label: str | None = None
    shape: Literal["round", "box", "double", "dot"] = "round"
    size: float = 1
    colour: str = BLUE
    highlight: bool = False
    muted: bool = False
    tooltip: str = ""

    @property
    def lines(self) -> list[str]:
        return (
            [] if self.shape == "dot" else _lines(self.name if self.label is None else self.label)
        )

    @property
    def extent(self) -> complex:
        """Half the width and half the height, as the parts of a point."""
        if self.shape == "dot":
            return 5 + 5j
        least, words = max(16 * self.size, 11), _extent(self.lines, 13)
        return complex(max(least, words.real + 9), max(least, words.imag + 7))


@dataclass(frozen=True)
class Link:
    """An arc between two vertices by name. A muted one is faint and dashed."""

    source: str
    target: str
    label: str = ""
    colour: str = GREY
    width: float = 1.3
    highlight: bool = False
    muted: bool = False
    tooltip: str = ""


def layered(
    title: str,
    vertices: Sequence[Vertex],
    links: Sequence[Link],
    *,
    directed: bool = True,
    direction: Literal["right", "down"] | None = None,
) -> Diagram:
    """The first vertex leads. Without `direction`, a drawing that is too wide runs down."""
    if len(vertices) > MOST_VERTICES:
        raise LimitError(
            f"{grouped(len(vertices))} vertices are too many to draw; the most is "
            f"{grouped(MOST_VERTICES)}"
        )
    if not vertices:
        return Diagram(title, 2 * _MARGIN, 2 * _MARGIN, "")
    number = {vertex.name: index for index, vertex in enumerate(vertices)}
    proper = [link for link in links if link.source != link.target]
    pairs = [(number[link.source], number[link.target]) for link in proper]
    layers = _Layers.of(len(vertices), pairs, directed)
    drawing = _Drawing(vertices, links, layers, direction == "down")
    if direction is None and drawing.corner.real > _WIDEST:
        drawing = min(
            drawing, _Drawing(vertices, links, layers, True), key=lambda each: each.corner.real
        )
    return Diagram(title, drawing.corner.real, drawing.corner.imag, drawing.drawn(directed))


@dataclass(frozen=True)
class _Layers:
    """Places 0 … n − 1 are the vertices. Each route runs forward through its arc's places."""

    layers: list[list[int]]
    routes: list[list[int]]
    before: list[list[int]]
    after: list[list[int]]

    @classmethod
    def of(cls, count: int, arcs: Sequence[Pair], directed: bool) -> "_Layers":
        """`arcs` has no loops."""
        position = (_depth_first if directed else _distances)(count, arcs)
        forward = [(u, v) if position[u] <= position[v] else (v, u) for u, v in arcs]
        depths = _depths(count, forward) if directed else [position[v] for v in range(count)]
        level = [2 * depth for depth in depths]
        if sum(level[v] - level[u] for u, v in forward) > _MOST_PLACES:
            raise LimitError("the graph is too large to draw; its tables hold the same facts")
        routes = []
        for u, v in forward:
            first = len(level)
            level += range(level[u] + 1, level[v]) or [level[u] + 1]
            routes.append([u, *range(first, len(level)), v])
        found = cls(
            [[] for _ in range(max(level) + 1)], routes, [[] for _ in level], [[] for _ in level]
        )
        for place, depth in enumerate(level):
            found.layers[depth].append(place)
        for pair in (pair for route in routes for pair in pairwise(route)):
            u, v = sorted(pair, key=level.__getitem__)
            found.after[u].append(v)
            found.before[v].append(u)
        found._reduce_crossings()
        return found

    @property
    def _sweeps(self) -> int:
        return max(2, min(12, 12_000 // len(self.before)))

    def _reduce_crossings(self) -> None:
        best, fewest = list(map(list, self.layers)), None
        index = {place: float(i) for layer in self.layers for i, place in enumerate(layer)}
        for sweep in range(self._sweeps):
            near = self.after if sweep % 2 else self.before
            for layer in self.layers[:: -1 if sweep % 2 else 1]:
                if sweep % 3 == 2:
                    layer.reverse()  # tries the other order of ties
                layer.sort(key=lambda place: _mean(near[place], index, index[place]))
                index.update((place, i) for i, place in enumerate(layer))
            crossings = sum(self._crossings(layer, index) for layer in self.layers)
            if fewest is None or crossings < fewest:
                best, fewest = list(map(list, self.layers)), crossings
            if not crossings:
                break
        self.layers[:] = best

    def _crossings(self, layer: list[int], index: dict[int, float]) -> int:
        seen, count = list[float](), 0
        for place in layer:
            for end in sorted(index[other] for other in self.after[place]):
                count += len(seen) - bisect_right(seen, end)
                insort(seen, end)
        return count

    def across(self, room: Sequence[tuple[float, float]]) -> dict[int, float]:
        """Each place's coordinate within its layer, given the room it needs on either side."""
        offsets = [
            list(accumulate((room[u][1] + room[v][0] for u, v in pairwise(layer)), initial=0.0))
            for layer in self.layers
        ]
        at = {
            place: offset - spread[-1] / 2
            for layer, spread in zip(self.layers, offsets, strict=True)
            for place, offset in zip(layer, spread, strict=False)
        }
        rows = list(zip(self.layers, offsets, strict=True))
        for sweep in range(2 * self._sweeps):
            for layer, spread in rows[:: -1 if sweep % 2 else 1]:
                wanted = [_mean(self.before[p] + self.after[p], at, at[p]) for p in layer]
                shifts = _isotonic([w - offset for w, offset in zip(wanted, spread, strict=False)])
                at.update(zip(layer, map(add, shifts, spread), strict=True))
        return at


def _mean(places: list[int], values: dict[int, float], default: float) -> float:
    return sum([values[place] for place in places]) / len(places) if places else default


def _isotonic(values: list[float]) -> list[float]:
    """The nearest sequence that never falls, by pooling adjacent violators."""
    pools: list[tuple[float, int]] = []
    for total in values:
        count = 1
        while pools and pools[-1][0] / pools[-1][1] > total / count:
            total, count = total + pools[-1][0], count + pools.pop()[1]
        pools.append((total, count))
    return [total / count for total, count in pools for _ in range(count)]


def _neighbours(count: int, arcs: Sequence[Pair]) -> list[list[int]]:
    onward: list[list[int]] = [[] for _ in range(count)]
    for u, v in arcs:
        onward[u].append(v)
    return onward


def _depth_first(count: int, arcs: Sequence[Pair]) -> dict[int, int]:
    """An order in which only the arcs that close a cycle run backward."""
    onward, seen, finished = _neighbours(count, arcs), set[int](), dict[int, int]()
    entered = {v for _, v in arcs}
    for root in [0, *sorted(range(count), key=entered.__contains__)]:
        path = [] if root in seen else [(root, iter(onward[root]))]
        seen.add(root)
        while path:
            to = next((v for v in path[-1][1] if v not in seen), None)
            if to is None:
                finished[path.pop()[0]] = -len(finished) - 1
            else:
                seen.add(to)
                path.append((to, iter(onward[to])))
    return finished


def _distances(count: int, arcs: Sequence[Pair]) -> dict[int, int]:
    """From the first vertex of each connected part."""
    near, distance = _neighbours(count, [*arcs, *((v, u) for u, v in arcs)]), dict[int, int]()
    for root in range(count):
        queue = [(root, 0)]
        for vertex, steps in queue:
            if vertex not in distance:
                distance[vertex] = steps
                queue += ((other, steps + 1) for other in near[vertex])
    return distance


def _depths(count: int, forward: Sequence[Pair]) -> list[int]:
    """As early as the arcs in allow; later where that shortens more arcs than it lengthens."""
    earlier = _neighbours(count, [(v, u) for u, v in forward])
    later, depth = _neighbours(count, forward), [0] * count
    order = list(TopologicalSorter(dict(enumerate(earlier))).static_order())
    for vertex in order:
        depth[vertex] = max((depth[u] + 1 for u in earlier[vertex]), default=0)
    for vertex in reversed(order):
        if vertex and len(later[vertex]) > len(earlier[vertex]):
            depth[vertex] = min(depth[v] for v in later[vertex]) - 1
    return depth


class _Drawing:
    """Points are complex numbers. Until `_turned`, the real part runs along the layers' order."""

    def __init__(
        self, vertices: Sequence[Vertex], links: Sequence[Link], layers: _Layers, down: bool
    ) -> None:
        self.vertices, self.down = vertices, down
        self.routes = list(
            zip((k for k in links if k.source != k.target), layers.routes, strict=True)
        )
        self.loops: dict[str, list[Link]] = {vertex.name: [] for vertex in vertices}
        for link in links:
            if link.source == link.target:
                self.loops[link.source].append(link)
        extent = [self._turned(vertex.extent) for vertex in vertices]
        extent += [0j] * (len(layers.before) - len(vertices))
        for link, route in self.routes:
            extent[_label_place(route)] = self._label_extent(link)
        room = [(each.imag + _GAP, each.imag + _GAP) for each in extent]
        for index, vertex in enumerate(vertices):
            loops = [self._label_extent(link) for link in self.loops[vertex.name]]
            above = sum(_LOOP + 2 * each.imag for each in loops)
            room[index] = room[index][0] + above + 3, room[index][1] + 3
            extent[index] = complex(max(each.real for each in [extent[index], *loops]))
        across = layers.across(room)
        top = min(across[place] - room[place][0] for place in across) - _MARGIN / 2
        self.at, edge = dict[int, complex](), float(_MARGIN)
        slope = self._steepest(layers, across)
        for layer, rise in zip(layers.layers, slope, strict=True):
            half = max((extent[place].real for place in layer), default=0)
            self.at |= {place: complex(edge + half, across[place] - top) for place in layer}
            edge += 2 * half + (gap := _STEP + min(rise / 6, 90))
        bottom = max(across[place] + room[place][1] for place in across) - top + _MARGIN / 2
        self.corner = self._turned(complex(edge - gap + _MARGIN, bottom))

    @staticmethod
    def _steepest(layers: _Layers, across: dict[int, float]) -> list[float]:
        """How far the arcs out of each layer move sideways; steep ones need a longer run."""
        return [
            max((abs(across[u] - across[v]) for u in layer for v in layers.after[u]), default=0)
            for layer in layers.layers
        ]

    def _turned(self, point: complex) -> complex:
        return complex(point.imag, point.real) if self.down else point

    def _label_extent(self, link: Link) -> complex:
        return self._turned(_extent(_lines(link.label), _SMALL) + 2) if link.label else 0j

    def drawn(self, directed: bool) -> str:
        curves = [self._route(link, route) for link, route in self.routes]
        curves += [loop for index in range(len(self.vertices)) for loop in self._loops(index)]
        curves.sort(key=lambda curve: curve[0].highlight)
        turned = [
            (k, list(map(self._turned, points)), self._turned(at)) for k, points, at in curves
        ]
        return "".join(
            [
                *(_curve(link, points, directed) for link, points, _ in turned),
                *(_label(link, at) for link, _, at in turned if link.label),
                *(_vertex(each, self._turned(self.at[i])) for i, each in enumerate(self.vertices)),
            ]
        )

    def _rim(self, index: int, towards: complex) -> complex:
        """Where a ray from a vertex's centre leaves it."""
        vertex = self.vertices[index]
        half = self._turned(vertex.extent) + 1 + 1j
        radius = 4 if vertex.shape == "box" else min(half.real, half.imag)
        inside, outside, unit = 0.0, abs(half), towards / abs(towards)
        for _ in range(10):
            point = unit * (middle := (inside + outside) / 2)
            beyond = abs(point.real) - half.real + radius, abs(point.imag) - half.imag + radius
            is_in = math.hypot(*(max(each, 0) for each in beyond)) < radius
            inside, outside = (middle, outside) if is_in else (inside, middle)
        return self.at[index] + unit * outside

    def _route(self, link: Link, route: list[int]) -> tuple[Link, list[complex], complex]:
        """Cubic curves that never overshoot a place."""
        points = [self.at[place] for place in route]
        for end, inner in ((0, 1), (-1, -2)):
            chord = points[inner] - points[end]
            points[end] = self._rim(route[end], complex(chord.real, 1.3 * chord.imag))
        if self.at[route[0]].real == self.at[route[-1]].real:
            first, bow, last = points
            side = (last - first).imag / 5 * 1j
            curve = [first, (first + bow) / 2, bow - side, bow, bow + side, (last + bow) / 2, last]
            return link, curve, bow
        chords = [(b - a).imag / (b - a).real for a, b in pairwise(points)]
        slopes = [2 * a * b / (a + b) if a * b > 0 else 0 for a, b in pairwise(chords)]
        slopes = [1.5 * chords[0] - slopes[0] / 2, *slopes, 1.5 * chords[-1] - slopes[-1] / 2]
        curve = points[:1]
        for (a, b), (leave, arrive) in zip(pairwise(points), pairwise(slopes), strict=True):
            third = (b - a).real / 3
            curve += a + third * complex(1, leave), b - third * complex(1, arrive), b
        forward = self.vertices[route[0]].name == link.source
        return link, curve if forward else curve[::-1], self.at[_label_place(route)]

    def _loops(self, index: int) -> Iterable[tuple[Link, list[complex], complex]]:
        """Each loop rises above the one before and its label."""
        reach, inner, loops = 0.0, 0.0, self.loops[self.vertices[index].name]
        for count, link in enumerate(loops):
            spread, half = 0.45 + 0.4 * count, self._label_extent(link).imag
            leave, arrive = (self._rim(index, complex(side * spread, -1)) for side in (-1, 1))
            top = self._rim(index, -1j) - 1j * (reach + _LOOP - 4)
            wide = 13 + 11 * count + 1.5 * inner
            lift = 1j * (top - leave).imag * 4 / 3
            yield (
                link,
                [leave, leave + lift - wide, arrive + lift + wide, arrive],
                top - 1j * (half + 2),
            )
            reach, inner = reach + _LOOP + 2 * half, self._label_extent(link).real


def _label_place(route: list[int]) -> int:
    """The middle one of the places that lie between layers of vertices."""
    return route[(len(route) - 2) // 4 * 2 + 1]


def _lines(words: str) -> list[str]:
    return [shortened(line, 30) for line in words.splitlines()[:4]]


def _extent(lines: list[str], size: float) -> complex:
    return (
        complex(max((text_width(line, size) for line in lines), default=0), _LINE * len(lines)) / 2
    )


def _words(lines: list[str], at: complex, size: float, **style: object) -> str:
    first = at.imag - _LINE * (len(lines) - 1) / 2
    return "".join(
        text(at.real, first + _LINE * i, line, size, **style) for i, line in enumerate(lines)
    )


def _box(at: complex, half: complex, **style: object) -> str:
    corner = at - half
    return element(
        "rect", x=corner.real, y=corner.imag, width=2 * half.real, height=2 * half.imag, **style
    )


def _coordinates(points: Iterable[complex]) -> str:
    return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)


def _curve(link: Link, points: list[complex], directed: bool) -> str:
    colour = RED if link.highlight else link.colour
    width, head = link.width + link.highlight, ""
    if directed:
        tip, aim = points[-1], (points[-1] - points[-2]) / abs(points[-1] - points[-2])
        back = aim * (_HEAD + width - 1)
        corners = [tip, tip - back * (1 + 0.42j), tip - back * (1 - 0.42j)]
        head = element("polygon", points=_coordinates(corners), fill=colour)
        points = [*points[:-2], points[-2] - 0.4 * back, tip - 0.8 * back]
    path = element(
        "path",
        d=f"M{_coordinates(points[:1])} C{_coordinates(points[1:])}",
        fill="none",
        stroke=colour,
        stroke_width=width,
        stroke_dasharray="4 4" if link.muted else "none",
    )
    hint = tooltip(link.tooltip) if link.tooltip else ""
    return element("g", hint, path, head, opacity=0.4 if link.muted else 1)


def _label(link: Link, at: complex) -> str:
    lines = _lines(link.label)
    ink = RED if link.highlight else GREY if link.muted else INK
    ground = _box(at, _extent(lines, _SMALL), fill="white", rx=3)
    return ground + _words(lines, at, _SMALL, fill=ink)


def _vertex(vertex: Vertex, at: complex) -> str:
    half, colour = vertex.extent, RED if vertex.highlight else vertex.colour
    radius = 4 if vertex.shape == "box" else min(half.real, half.imag)
    fill = faded(ORANGE, 0.35) if vertex.highlight else faded(colour, 0.1)
    rim = {"stroke": colour, "stroke_width": 2.4 if vertex.highlight else 1.4}
    parts = [
        tooltip(vertex.tooltip or vertex.name),
        _box(at, half, rx=radius, fill="white"),
        _box(at, half, rx=radius, fill=INK if vertex.shape == "dot" else fill, **rim),
        _words(vertex.lines, at, 13),
    ]
    if vertex.shape == "double":
        parts.append(_box(at, half - 3 - 3j, rx=radius - 3, fill="none", stroke=colour))
    return element("g", *parts, opacity=0.45 if vertex.muted else 1)
