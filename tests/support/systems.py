"""Random systems, each with a plain Python twin that is summed over every state in fractions."""

import random
import warnings
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import prod

import networkx as nx

from relkit.system import Network, System


def quiet_system(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return System(*arguments, **options)


def grid(side, terminals=None, directed=False):
    pairs = list(nx.grid_2d_graph(side, side).edges)
    edges = [(f"{a}", f"{b}", f"e{k}") for k, (a, b) in enumerate(pairs)]
    ends = terminals and [f"{each}" for each in terminals]
    return [edge[2] for edge in edges], Network(edges, ends, directed)


def linked(edges, present, terminals, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(vertex for edge in edges for vertex in edge[:2])
    graph.add_edges_from(edge[:2] for edge, there in zip(edges, present, strict=True) if there)
    first, *others = terminals or graph.nodes
    return set(others) <= nx.descendants(graph, first)


@dataclass
class Twins:
    model: System
    failing: dict
    works: object  # a function of {name: bool}

    @cached_property
    def table(self):
        """Whether the system works, for each set of failed components."""
        names = list(self.failing)
        return {
            frozenset(x for x, up in zip(names, state, strict=True) if not up): self.works(
                dict(zip(names, state, strict=True))
            )
            for state in product([True, False], repeat=len(names))
        }

    def chance(self, event, **changed):
        q = {name: Fraction(value) for name, value in (self.failing | changed).items()}
        states = (failed for failed in self.table if event(failed))
        return sum(prod(q[x] if x in failed else 1 - q[x] for x in q) for failed in states)

    def unreliability(self, **changed):
        return self.chance(lambda failed: not self.table[failed], **changed)

    def least(self, sets):
        return {each for each in sets if not any(other < each for other in sets)}

    @cached_property
    def cuts(self):
        return self.least([failed for failed, works in self.table.items() if not works])

    @cached_property
    def paths(self):
        every = frozenset(self.failing)
        return self.least([every - failed for failed, works in self.table.items() if works])


def random_twins(seed, size=6, monotone=None, tiny=None):
    draw = random.Random(seed)
    monotone = draw.random() < 0.6 if monotone is None else monotone
    tiny = draw.random() < 0.5 if tiny is None else tiny
    failing = {
        f"x{k}": 10 ** draw.uniform(-12, -2) if tiny else draw.uniform(0.05, 0.6)
        for k in range(size)
    }
    names, blocks, rules = list(failing), {}, {}
    for number in range(draw.randint(1, 4)):
        name = f"b{number}"
        make = _network if draw.random() < 0.35 else _expression
        blocks[name], rules[name] = make(draw, names, monotone, 2)
        names += [name] * 2

    def works(state):
        for block, rule in rules.items():
            state[block] = rule(state)
        return state[name]

    components = {x: {"failure_probability": q} for x, q in failing.items()}
    return Twins(quiet_system(components, name, blocks), failing, works)


def _expression(draw, names, monotone, depth):
    if depth == 0 or (depth == 1 and draw.random() < 0.5):
        name = draw.choice([*names, *names, *names, *names, "true", "false"])
        return name, lambda state: state.get(name, name == "true")
    texts, rules = zip(
        *(_expression(draw, names, monotone, depth - 1) for _ in range(draw.randint(2, 4))),
        strict=True,
    )
    k, listed = draw.randint(1, len(texts)), ", ".join(texts)
    weights = [Fraction(draw.randint(0 if monotone else -5, 9), 10) for _ in texts]
    level = Fraction(draw.randint(1, 12), 10)
    forms = [
        (" & ".join(texts), all),
        (" | ".join(texts), any),
        (f"at_least({k}, {listed})", lambda v: sum(v) >= k),
        (f"majority({listed})", lambda v: 2 * sum(v) > len(v)),
        (f"basic({k}, {listed})", lambda v: v.count(False) <= k),
        (f"no_run_of_failures({k}, {listed})", lambda v: bytes(k) not in bytes(v)),
        (
            f"threshold({listed}, weights={[float(w) for w in weights]}, level={float(level)})",
            lambda v: sum(w * x for w, x in zip(weights, v, strict=True)) >= level,
        ),
        (" ^ ".join(texts), lambda v: sum(v) % 2 == 1),
        (f"~{texts[0]} | {texts[1]}", lambda v: not v[0] or v[1]),
    ]
    text, combine = draw.choice(forms[:7] if monotone else forms)
    return f"({text})", lambda state: combine([rule(state) for rule in rules])


def _network(draw, names, monotone, _depth):
    functions = [_expression(draw, names, monotone, 1) for _ in range(draw.randint(3, 9))]
    edges = [(draw.choice("abcd"), draw.choice("abcde"), text) for text, _ in functions]
    if draw.random() < 0.3:  # a ring with a chord
        edges = [(f"v{k}", f"v{k + 1}", edge[2]) for k, edge in enumerate(edges)]
        edges[-2:] = (edges[-2][0], "v0", edges[-2][2]), ("v0", "v1", edges[-1][2])
    vertices = sorted({vertex for edge in edges for vertex in edge[:2]})
    terminals = None
    if len(vertices) > 1 and draw.random() < 0.6:
        terminals = draw.sample(vertices, draw.randint(2, min(3, len(vertices))))
    directed = bool(terminals) and draw.random() < 0.5
    return Network(edges, terminals, directed), lambda state: linked(
        edges, [rule(state) for _, rule in functions], terminals, directed
    )
