"""Reads the expression of a process, such as `retry(enter, verify) >> file`.

Each call in an expression is the function of that name in `structures`, which also writes them.
"""

import re
from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from inspect import signature
from typing import Any

from relkit.core.data import read_name
from relkit.core.errors import ModelError, at, shortened, unknown
from relkit.core.expressions import Call, Items, Node, Word, parse, unknown_name
from relkit.process import structures as s
from relkit.process.structures import SETTINGS, Element, Structure

_CALLS: dict[str, Callable[..., Structure]] = {
    call.__name__: call
    for call in (
        *(s.sequence, s.repeat, s.choice, s.branch),
        *(s.inspect, s.rework_loop, s.retry, s.parallel),
    )
}
_SIGNATURES = {name: signature(call) for name, call in _CALLS.items()}
_FUZZY = re.compile(r"\{(\s*(?:triangle|trapezoid|interval|range)\s*:\s*\[[^{}]*)\}")
_NO_ARITHMETIC = "write >> between steps and repeat(step, n) for a repetition, not + or *"


class Reader:
    """Turns expressions into structures. Parts may refer to each other in any order."""

    def __init__(
        self, elements: Mapping[str, Element], parts: Mapping[str, Any], parameters: object = None
    ) -> None:
        self.known: dict[str, Structure] = dict(elements)
        self.parameters = list(map(str, parameters)) if isinstance(parameters, Mapping) else []
        self.names = {*elements, *parts, *self.parameters}
        self.expressions: dict[str, Node] = {}
        for name, raw in parts.items():
            with at("parts", name):
                if name in elements:
                    raise ModelError(f"an element is called {name!r} too; rename one of them")
                self.expressions[name] = self._parsed(raw)
        for name in self._inner_parts_first():
            with at("parts", name):
                self.known[name] = s.part(name, self._structure(self.expressions[name]))

    def read(self, raw: object) -> Structure:
        return s.as_step(self._structure(self._parsed(raw)))

    def _parsed(self, raw: object) -> Node:
        if isinstance(raw, list) and raw:
            return Call("sequence", tuple(self._parsed(read_name(step)) for step in raw))
        if isinstance(raw, Mapping | list):
            raise ModelError("expected an expression, such as retry(work, check) >> file")
        text = _FUZZY.sub(_as_call, read_name(raw))
        return parse(text, self.names, _NO_ARITHMETIC, self.parameters)

    def _inner_parts_first(self) -> list[str]:
        uses = {
            name: [word for word in _words(node) if word in self.expressions]
            for name, node in self.expressions.items()
        }
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            raise ModelError(
                f"this part contains itself ({shortened(' → '.join(circle), 200)}); "
                "to go round again, use retry or rework_loop",
                path=("parts", circle[0]),
            ) from None

    def _structure(self, node: Node) -> Structure:
        if isinstance(node, Word):
            if node.text not in self.known:
                known = [*self.known, *self.expressions]
                raise unknown_name("element or part", node.text, known, _NO_ARITHMETIC)
            return self.known[node.text]
        if isinstance(node, Items):
            raise ModelError("a list is not a step; write sequence(a, b) or a >> b")
        if node.name in ("&", "|", "^", "~"):
            raise ModelError(
                f"a process has no {node.name!r}; join steps with >>, choice(…) or parallel(…)"
            )
        name = "sequence" if node.name == ">>" else node.name
        if name not in _CALLS:
            raise unknown_name("structure", name, _CALLS, _NO_ARITHMETIC)
        return self._call(name, node)

    def _call(self, name: str, node: Call) -> Structure:
        accepted = _SIGNATURES[name].parameters
        by_name = [key for key, each in accepted.items() if each.kind != each.VAR_POSITIONAL]
        for key, _ in node.keywords:
            if key not in by_name:
                raise unknown(f"argument of {name}", key, by_name)
        try:
            bound = _SIGNATURES[name].bind(*node.arguments, **dict(node.keywords))
        except TypeError as error:
            raise ModelError(f"{name}: {error}; write {name}({', '.join(accepted)})") from None
        for key, given in bound.arguments.items():
            if isinstance(given, tuple):
                if any(isinstance(each, Items) for each in given) and name == "choice":
                    raise ModelError("name the list of weights, as in weights=[0.3, 0.7]")
                bound.arguments[key] = tuple(map(self._structure, given))
            elif given == Word("None") and "None" not in self.known:
                bound.arguments[key] = None
            else:
                bound.arguments[key] = _plain(given) if key in SETTINGS else self._structure(given)
        return _CALLS[name](*bound.args, **bound.kwargs)


def _as_call(fuzzy: re.Match[str]) -> str:
    """{triangle: […]}, as a fuzzy number is written elsewhere in a file, is fuzzy(triangle=[…])."""
    return f"fuzzy({fuzzy[1].replace(':', '=')})"


def _words(node: Node) -> list[str]:
    """The names that stand where a step may."""
    if isinstance(node, Call):
        named = [value for key, value in node.keywords if key not in SETTINGS]
        return [word for each in (*node.arguments, *named) for word in _words(each)]
    return [node.text] if isinstance(node, Word) else []


def _plain(node: Node) -> Any:
    """A setting as plain data. The call fuzzy(triangle=[…]) is the mapping {triangle: […]}."""
    if isinstance(node, Word):
        return node.text
    if isinstance(node, Items):
        return [_plain(item) for item in node.items]
    if node.name != "fuzzy" or node.arguments:
        raise ModelError(f"expected a number or a parameter, but found {node.name}(…)")
    return {key: _plain(value) for key, value in node.keywords}
