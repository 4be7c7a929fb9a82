"""Random event graphs, and their answers by brute force in exact fractions."""

import random
from fractions import Fraction

from relkit.graph import Arc, Graph


def random_graph(seed, size=5, bounded=0):
    """With loops, parallel arcs, two starts, merged ends and, for some seeds, an endless part."""
    draw = random.Random(seed)
    inner = [f"v{i}" for i in range(size)]
    arcs = [Arc("x", "x", 1), Arc("y", "y", 1), Arc("z", "z", 1)]
    places = [*inner, *inner, "x", "y", "z"]
    if seed % 4 == 0:
        arcs += [Arc("t", "u", 1, 1), Arc("u", "t", 1, 1)]
        places.append("t")
    for vertex in inner:
        targets = draw.choices(places, k=draw.randint(1, 4))
        cuts = [0, *sorted(draw.sample(range(1, 16), len(targets) - 1)), 16]
        for target, low, high in zip(targets, cuts, cuts[1:], strict=False):
            time = draw.choice([draw.randint(0, 5), {"mean": draw.randint(1, 5), "sd": 2}])
            arcs.append(Arc(vertex, target, (high - low) / 16, time, cost=draw.randint(-3, 9)))
    return Graph(
        arcs,
        {"v0": 0.75, "v1": 0.25} if seed % 2 else "v0",
        ends={"good": ["x", "y"]},
        max_visits={vertex: draw.randint(1, 3) for vertex in draw.sample(inner, bounded)},
    )


def exact(graph, resource="time"):
    """{outcome: (probability, mean, variance)} by Gauss's method on raw moments."""
    rows, starts = _counted(graph, resource)
    live = set()
    while more := {
        state
        for state, row in rows.items()
        if state not in live and any(to in live or to not in rows for to, *_ in row)
    }:
        live |= more
    states = sorted(live)
    solve = _solver(states, rows)
    answers = {}
    for end in {to for row in [starts, *rows.values()] for to, *_ in row if to not in rows}:
        moments = []
        for order in range(3):
            moments.append({end: Fraction(order == 0)})
            known = [sum(_raw(arc, order, moments) for arc in rows[state]) for state in states]
            moments[order] |= zip(states, solve(known), strict=True)
        p, first, second = (sum(_raw(arc, order, moments) for arc in starts) for order in range(3))
        answers[end] = p, first / p, second / p - (first / p) ** 2
    if lost := 1 - sum(p for p, *_ in answers.values()):
        answers["endless"] = lost, None, None
    return answers


def _raw(arc, order, moments):
    to, p, mean, variance = arc
    after = [each.get(to, 0) for each in moments[: order + 1]]
    weights = [[1], [mean, 1], [mean**2 + variance, 2 * mean, 1]][order]
    return p * sum(weight * value for weight, value in zip(weights, after, strict=True))


def _counted(graph, resource):
    """The arcs of each state, where a state holds every count of visits."""
    arcs, bounds = list(graph.arcs), dict(graph.max_visits)
    inner = {arc.source for arc in arcs if arc.source != arc.target}
    merged = {vertex: name for name, members in graph.ends.items() for vertex in members}
    rows, waiting = {}, []

    def enter(vertex, counts):
        if vertex not in inner:
            return merged.get(vertex, vertex)
        if counts.count(vertex) == bounds.get(vertex):
            return "unfinished"
        state = vertex, tuple(sorted([*counts, *[vertex] * (vertex in bounds)]))
        if state not in rows:
            rows[state] = []
            waiting.append(state)
        return state

    starts = [(enter(vertex, ()), Fraction(p), 0, 0) for vertex, p in graph.start.items()]
    for vertex, counts in waiting:
        for arc in (arc for arc in arcs if arc.source == vertex):
            spent = getattr(arc, resource) or 0
            moments = (spent["mean"], spent["sd"] ** 2) if isinstance(spent, dict) else (spent, 0)
            rows[vertex, counts].append(
                (enter(arc.target, counts), Fraction(arc.probability), *moments)
            )
    return rows, starts


def _solver(states, rows):
    size = len(states)
    matrix = [
        [(u == v) - sum(p for to, p, *_ in rows[u] if to == v) for v in states]
        + [Fraction(u == v) for v in states]
        for u in states
    ]
    for k in range(size):
        pivot = Fraction(matrix[k][k])
        matrix[k] = [cell / pivot for cell in matrix[k]]
        for i in range(size):
            if i != k and (factor := matrix[i][k]):
                matrix[i] = [a - factor * b for a, b in zip(matrix[i], matrix[k], strict=True)]
    return lambda known: [
        sum(a * b for a, b in zip(row[size:], known, strict=True)) for row in matrix
    ]
