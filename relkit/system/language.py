"""The language of a system: from its expressions and graphs to its circuit.

`Translator` gives each operator and function, such as `at_least`, its gates. `Logic` holds the
translated blocks of one system.
"""

import math
import time
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, partial
from itertools import compress

from relkit.core.arithmetic import is_arithmetic, read_expression
from relkit.core.data import FrozenMap, read_choice
from relkit.core.errors import KeyPath, ModelError, at, listed, unknown
from relkit.core.expressions import Call, Items, Node, Word, parse, unknown_name
from relkit.core.formatting import counted
from relkit.core.numbers import looks_like_number, read_number, read_whole
from relkit.system.basic_cycle import find_cycle
from relkit.system.circuit import (
    FALSE,
    TRUE,
    Builder,
    holds,
    literal_values,
    pack,
    unpack,
    variable,
)
from relkit.system.networks import (
    GraphState,
    Network,
    connected_pieces,
    edge_literals,
    network_literal,
)
from relkit.system.structure import Structure, circuit_of, state_with

Block = str | Network

_CONSTANTS = {"true": TRUE, "false": FALSE}
_COUNTED = ("at_least", "no_run_of_failures", "basic")
_FUNCTIONS = (*_COUNTED, "majority", "threshold")


class Definition:
    """A block, parsed: one expression, or a graph with an expression on each edge.

    In place of the edges of a large K(m, n), the `parts` are its processors.
    """

    def __init__(
        self,
        block: Block | Node,
        path: KeyPath = (),
        names: Container[str] = (),
        parameters: Collection[str] = (),
    ) -> None:
        read = partial(parse, names=names, parameters=parameters)
        self.network = block if isinstance(block, Network) else None
        self.parts: list[tuple[KeyPath, Node]] = []
        self.cycle = None
        if isinstance(block, Network):
            texts = list(enumerate(edge.function for edge in block.edges))
            self.cycle = None if block.terminals else find_cycle(block.edges)
            if self.cycle:
                _, processors, places = self.cycle
                texts[places.start : places.stop] = [(k, x) for x, k in processors.items()]
            for index, text in texts:
                with at(*path, "edges", index):
                    self.parts.append(((*path, "edges", index), read(text)))
        else:
            with at(*path):
                self.parts.append((path, read(block) if isinstance(block, str) else block))
        self.path = path
        self.names = list(dict.fromkeys(name for _, node in self.parts for name in _names(node)))


def operands(call: Call) -> tuple[Node, ...]:
    return call.arguments[1:] if call.name in _COUNTED else call.arguments


def _names(node: Node) -> Iterator[str]:
    pending = [node]
    while pending:
        node = pending.pop()
        if isinstance(node, Word):
            yield node.text
        elif isinstance(node, Call):
            pending += reversed(operands(node))


def in_order(blocks: Mapping[str, Definition], wanted: Iterable[str]) -> list[str]:
    """The blocks among these names and those that they use, each after its own."""
    done: dict[str, None] = {}
    trail: dict[str, None] = {}
    stack = [iter(wanted)]
    while stack:
        name = next((each for each in stack[-1] if each in blocks and each not in done), None)
        if name is None:
            stack.pop()
            if trail:
                done[trail.popitem()[0]] = None
        elif name in trail:
            others = list(trail)[list(trail).index(name) + 1 :]
            through = f" through {listed(others)}" if others else ""
            problem = f"the block {name!r} uses itself{through}; break the circle"
            raise ModelError(problem, path=blocks[name].path)
        else:
            trail[name] = None
            stack.append(iter(blocks[name].names))
    return list(done)


def tidied(computed: float) -> float:
    """A result of arithmetic without its rounding, so that 3 * 0.1 reaches a level of 0.3."""
    simple = Fraction(computed if math.isfinite(computed) else 0).limit_denominator(10**6)
    return float(simple if math.isclose(simple, computed, rel_tol=1e-13) else computed)


class Translator:
    """Builds the gates of definitions over some components and the blocks defined so far."""

    def __init__(self, components: Sequence[str], parameters: Mapping[str, float]) -> None:
        self.components = components
        self.parameters = parameters
        self.used: dict[str, bool] = {}  # each parameter or arithmetic met; True for a count
        self.builder = Builder(len(components))
        self.literals = {name: variable(index) for index, name in enumerate(components)}

    def define(self, blocks: Mapping[str, Definition]) -> None:
        self.literals |= dict.fromkeys(blocks, FALSE)  # so that a misspelt name finds its block
        for name in in_order(blocks, blocks):
            self.literals[name] = self.literal(blocks[name])

    def structure(self, definition: Definition) -> Structure:
        return Structure(self.components, self.builder.circuit(self.literal(definition)))

    def parts(self, definition: Definition) -> list[int]:
        inputs = []
        for path, node in definition.parts:
            with at(*path):
                inputs.append(self._expression(node))
        return inputs

    def literal(self, definition: Definition) -> int:
        inputs, network = self.parts(definition), definition.network
        if network is None:
            return inputs[0]
        return network_literal(self.builder, network, inputs, definition.cycle)

    def _expression(self, node: Node) -> int:
        if isinstance(node, Word):
            literal = self.literals.get(node.text)
            if literal is None and node.text.casefold() not in _CONSTANTS:
                raise unknown_name("component or block", node.text, self.literals)
            return _CONSTANTS[node.text.casefold()] if literal is None else literal
        if isinstance(node, Items):
            raise ModelError("a list cannot stand for a component; group with round brackets")
        if node.name == ">>":
            raise ModelError("a system has no '>>' or arrow; write & for parts in series")
        if node.name not in ("&", "|", "^", "~", *_FUNCTIONS):
            raise unknown_name("function", node.name, _FUNCTIONS)
        inputs = [self._expression(each) for each in operands(node)]
        match node.name:
            case "&":
                return self.builder.all(inputs)
            case "|":
                return self.builder.any(inputs)
            case "^":
                return self.builder.odd(inputs)
            case "~":
                return inputs[0] ^ 1
        return self._function(node, inputs)

    def _function(self, call: Call, inputs: list[int]) -> int:
        size = len(inputs)
        if not inputs:
            also = "a count and then " if call.name in _COUNTED else ""
            raise ModelError(f"{call.name} has no inputs; give it {also}some components")
        if call.name == "threshold":
            return self._threshold(dict(call.keywords), inputs)
        if call.keywords:
            raise ModelError(f"{call.name} takes no {call.keywords[0][0]}=…; remove it")
        if call.name == "majority":
            return self.builder.at_least(size // 2 + 1, inputs)
        first = call.arguments[0]
        if not isinstance(first, Word) or self._is_part(first.text):
            raise ModelError(f"{call.name} starts with a count, as in {call.name}(2, a, b, c)")
        count = self.number(first.text, is_count=True)
        if not 1 <= count <= size or count % 1:
            names = self.names_in(first.text) if first.text not in self.parameters else ()
            where = ", ".join(f"{name} = {self.parameters[name]:.12g}" for name in names)
            value = f"{count:g} ({first.text} at {where})" if where else f"{count:g}"
            raise ModelError(
                f"{call.name}({count:g}, …) has {counted(size, 'input')}, so {value} is "
                f"out of range; write a whole number from 1 to {size}"
            )
        k = int(count)
        if call.name == "no_run_of_failures":
            return self.builder.no_run_of_failures(k, inputs)
        return self.builder.at_least(size - k if call.name == "basic" else k, inputs)

    def _is_part(self, text: str) -> bool:
        return text in self.literals and not (text in self.parameters or looks_like_number(text))

    def names_in(self, text: str) -> tuple[str, ...]:
        """The parameters in a text that stands for a number."""
        if text in self.parameters:
            return (text,)
        is_sum = is_arithmetic(text) and not looks_like_number(text)
        return read_expression(text, self.parameters).names if is_sum else ()

    def number(self, text: str, is_count: bool = False) -> float:
        if text in self.parameters:
            value = self.parameters[text]
        elif is_arithmetic(text) and not looks_like_number(text):
            value = tidied(read_expression(text, self.parameters).at(self.parameters))
            if not math.isfinite(value):
                raise ModelError(f"{text} has no value; change it or its parameters")
        elif text[:1].isalpha():
            raise unknown("parameter", text, self.parameters)
        else:
            return read_number(text)
        self.used[text] = is_count or self.used.get(text, False)
        return value

    def _threshold(self, keywords: dict[str, Node], inputs: list[int]) -> int:
        for key in keywords.keys() - {"weights", "level"}:
            raise unknown("keyword of threshold", key, ["weights", "level"])
        weights = keywords.get("weights", Items((Word("1"),) * len(inputs)))
        if "level" not in keywords or not isinstance(weights, Items):
            raise ModelError("write a threshold like threshold(a, b, weights=[2, 1], level=2)")
        if len(weights.items) != len(inputs):
            raise ModelError(
                f"threshold has {len(inputs)} inputs but {len(weights.items)} weights; "
                "give one weight for each, with a point for decimals"
            )
        level = self._fraction(keywords["level"])
        return self.builder.threshold(inputs, [self._fraction(w) for w in weights.items], level)

    def _fraction(self, node: Node) -> Fraction:
        """The number that was meant, so that 0.1 + 0.7 reaches 0.8 and three thirds reach 1."""
        if not isinstance(node, Word):
            raise ModelError("a weight or a level is a number or a parameter; write one")
        number = self.number(node.text)
        simple = Fraction(number).limit_denominator(1000)
        return simple if float(simple) == number else Fraction(repr(number))


class Logic:
    """A system's blocks and top, translated. Models that differ only in numbers share one."""

    def __init__(
        self,
        components: Sequence[str],
        blocks: Mapping[str, Block | Node],
        top: str,
        parameters: Mapping[str, float],
        events: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """`events` are those of the common causes, each with the components that it fails."""
        started = time.thread_time()
        names = {*components, *blocks, *parameters}
        self._define = partial(Definition, names=names, parameters=parameters)
        self.blocks = {
            name: self._define(block, ("blocks", name)) for name, block in blocks.items()
        }
        self.top = self._define(top, ("top",))
        self.translator = Translator(components, parameters)
        self.translator.define(self.blocks)
        self.structure = self.translator.structure(self.top)
        self.circuit = circuit_of(self.structure)
        self.shaping = dict(self.translator.used)
        self._edges: dict[str, list[int]] = {}
        self._others = {top: self.structure}
        self._rewritten = None
        if events:
            own = {hit[0]: event for event, hit in events.items() if len(hit) == 1}
            causes: dict[str, list[Word]] = {member: [] for member in own}
            for event, hit in events.items():
                if event in self.translator.literals:
                    raise ModelError(f"{event!r} is the name of a common event; choose another")
                for member in hit:
                    causes[member].append(Word(event))
            members = {member: Call("&", tuple(words)) for member, words in causes.items()}
            common = [event for event, hit in events.items() if len(hit) > 1]
            every = [*(own.get(name, name) for name in components), *common]
            self._rewritten = Logic(every, {**blocks, **members}, top, parameters)
        self.seconds = time.thread_time() - started  # which count towards a budget

    @property
    def over_events(self) -> "Logic":
        """The same system over independent events: a member of a group is a block of its events."""
        return self._rewritten or self

    def fits(self, parameters: Mapping[str, float]) -> bool:
        """Whether all that has been translated is the same with these values of the parameters."""
        old = self.translator
        names = (name for text in old.used for name in old.names_in(text))
        return all(parameters[name] == old.parameters[name] for name in names)

    def structure_of(self, expression: str) -> Structure:
        if expression not in self._others:
            definition = self._define(expression)
            self._others[expression] = self.translator.structure(definition)
        return self._others[expression]

    def needed_by(self, blocks: Iterable[str]) -> set[str]:
        """Every name that these blocks depend on. Any other name than a block's is the top."""
        named = [name for block in blocks for name in self.blocks.get(block, self.top).names]
        return set(named).union(*(self.blocks[x].names for x in in_order(self.blocks, named)))

    def subsystems(self) -> dict[str, list[str]]:
        """The components and blocks that each block names; the top's are under ""."""
        return {name: each.names for name, each in {"": self.top, **self.blocks}.items()}

    @cached_property
    def used(self) -> set[str]:
        return self.needed_by([""])

    def unused(self) -> list[str]:
        return [name for name in self.translator.components if name not in self.used]

    @cached_property
    def graphs(self) -> FrozenMap[Network]:
        graphs = {}
        for name, definition in {"top": self.top, **self.blocks}.items():
            node = definition.parts[0][1]
            if definition.network:
                graphs[name] = definition.network
            elif isinstance(node, Call) and node.name == "basic":
                words = [each.text for each in node.arguments if isinstance(each, Word)]
                if len(words) == len(node.arguments):
                    m = self.translator.number(words[0], is_count=True)
                    graphs[name] = Network.basic(read_whole(m), words[1:])
        return FrozenMap(graphs)

    def graph_state(self, failed: Iterable[str], block: str | None) -> GraphState:
        """One of `graphs`, by default the first, after these components have failed."""
        graphs, names = self.graphs, self.structure.names
        if not graphs:
            raise ModelError(
                "the system has no graph; structure.works(failed) says whether it works"
            )
        block = next(iter(graphs)) if block is None else read_choice(block, "graph", graphs)
        network, state = graphs[block], state_with(self.structure, failed)
        literals = self._edge_literals(block)
        known = literal_values(self.translator.builder.gates_for(literals), pack(state))
        present = [bool(unpack(known[each])[0]) for each in literals]
        pieces = connected_pieces(network, present)
        return GraphState(
            block=block,
            network=network,
            failed=tuple(compress(names, ~state[:, 0])),
            lost=tuple(index for index, is_there in enumerate(present) if not is_there),
            pieces=pieces,
            holds=set(pieces[0]) >= set(network.terminals or network.vertices),
            system_works=bool(holds(self.circuit, state)[0]),
        )

    def _edge_literals(self, block: str) -> list[int]:
        """The literal of each edge of one of `graphs`."""
        if block not in self._edges:
            definition = self._define(self.graphs[block])
            inputs = self.translator.parts(definition)
            self._edges[block] = edge_literals(self.translator.builder, inputs, definition.cycle)
        return self._edges[block]
