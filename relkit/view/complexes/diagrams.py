"""The block diagram of a complex, with blocks sized by rank and paths picked out."""

from collections.abc import Iterable
from typing import Any

from relkit.complexes import Arc, BlockDiagram, Complex, Majority
from relkit.complexes.topology.block_diagram import nearest_blocks
from relkit.complexes.topology.paths import Path, Paths
from relkit.complexes.topology.ranks import Ranks
from relkit.core.errors import ModelError, shortened
from relkit.core.formatting import format_number
from relkit.view.drawing import diagram, diagram_of
from relkit.view.graph_layout import Link, Vertex, layered
from relkit.view.svg import Diagram

MOST_DRAWN = 60
_NEAREST = 12


@diagram_of.register
def block_diagram(
    structure: BlockDiagram,
    *,
    paths: Iterable[Path] = (),
    marked: str = "the chosen paths",
    ranked: bool = True,
    near: str | None = None,
) -> Diagram:
    """The blocks, sized by rank with the highest in orange. The arcs of `paths` are bold.

    Of a large diagram, only the part `near` a block is drawn, if one is named.
    """
    names = list(dict.fromkeys([*structure.sources, *structure.blocks]))
    part = ""
    if near is not None and len(names) > MOST_DRAWN:
        names = nearest_blocks(structure, near, _NEAREST)
        part = f" (only the {len(names)} blocks nearest to {shortened(near, 30)})"
    title, vertices = "The block diagram", list(map(Vertex, names))
    if ranked:
        title, vertices = _ranked(structure.ranks(), names)
    bold, drawn = {id(arc) for path in paths for arc in path.arcs}, set(names)
    arcs = [arc for arc in structure.arcs if arc.source in drawn and arc.target in drawn]
    links = [_link(arc, id(arc) in bold) for arc in arcs]
    return layered(title + f"; {marked} in bold" * bool(bold) + part, vertices, links)


def _ranked(ranks: Ranks, names: Iterable[str]) -> tuple[str, list[Vertex]]:
    used, high = ranks.used, set(ranks.bottlenecks)
    top = max(used.values()) or 1
    vertices = [
        Vertex(
            name,
            f"{name}\n({format_number(used[name], 2 if ranks.limit else 6)})",
            size=1.2 + 1.5 * used[name] / top,
            highlight=name in high,
        )
        for name in names
    ]
    title = f"Blocks sized by structural ({'limit' if ranks.limit else 'simple'}) rank"
    return title + "; the highest in orange" * bool(high), vertices


def _link(arc: Arc, bold: bool) -> Link:
    words = [
        arc.name or "",
        format_number(arc.length) if arc.length != 1 else "",
        f"×{arc.multiplicity}" if arc.multiplicity > 1 else "",
    ]
    return Link(arc.source, arc.target, " ".join(filter(None, words)), highlight=bold)


@diagram_of.register
def _paths(found: Paths) -> Diagram:
    arcs = {id(arc): arc for path in found for arc in path.arcs}.values()
    blocks = dict.fromkeys([found.start, *(b for path in found for b in path.blocks), found.end])
    vertices = [Vertex(name, highlight=name in (found.start, found.end)) for name in blocks]
    return layered(found.summary()[0], vertices, [_link(arc, False) for arc in arcs])


@diagram_of.register
def _majority(design: Majority) -> Diagram:
    channels = [f"channel {k + 1}" for k in range(design.channels)]
    voters = [f"voter {k + 1}" for k in range(design.voters)] if design.voters > 1 else ["voter"]
    vertices = [
        Vertex("input", shape="dot"),
        *(Vertex(name, shape="box") for name in channels),
        *(Vertex(name, highlight=True) for name in voters),
        Vertex("output", shape="dot"),
    ]
    layers = ((["input"], channels), (channels, voters), (voters, ["output"]))
    links = [Link(tail, head) for tails, heads in layers for tail in tails for head in heads]
    return layered(f"A vote among {design.channels} channels", vertices, links)


@diagram_of.register
def _complex(model: Complex, **options: Any) -> Diagram:
    subject = model.structure or model.system or model.majority
    if subject is None:
        raise ModelError("there is nothing to draw; add a structure, a system or a majority")
    return diagram(subject, **options)
