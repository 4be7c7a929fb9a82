"""The parts of a system that are in series and share no component, so that their R multiply."""

from collections.abc import Collection

from relkit.core.expressions import Call, Node, Word
from relkit.system.language import Definition, Logic
from relkit.system.structure import Structure


def series_parts(logic: Logic) -> list[tuple[Node, set[str]]]:
    """The operands of the outermost `&`, through any blocks, each with its components."""
    parts, waiting = [], [logic.top.parts[0][1]]
    while waiting:
        node = waiting.pop()
        block = logic.blocks.get(node.text) if isinstance(node, Word) else None
        if isinstance(node, Call) and node.name == "&":
            waiting += reversed(node.arguments)
        elif block and not block.network:
            waiting.append(block.parts[0][1])
        else:
            named = Definition(node).names
            names = {*named, *logic.needed_by(name for name in named if name in logic.blocks)}
            parts.append((node, names - logic.blocks.keys()))
    return parts


def in_series(logic: Logic, parts: Collection[Node]) -> Structure:
    """The structure function that needs all of these parts."""
    return logic.translator.structure(Definition(Call("&", tuple(parts))))
