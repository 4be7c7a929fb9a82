import pickle
from collections import Counter
from itertools import permutations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relkit import ModelError
from relkit.complexes import Arc, BlockDiagram
from relkit.core.errors import LimitError

FIRST = BlockDiagram([tuple(arc) for arc in ["12", "13", "14", "24", "25", "35", "43", "45", "51"]])
SECOND = BlockDiagram(
    [tuple(arc) for arc in ["12", "23", "24", "26", "34", "35", "46", "54", "56"]]
)


def complete(size):
    return BlockDiagram(permutations(range(size), 2))


def test_the_textbook_paths_as_a_sum_of_products():
    paths = FIRST.paths(1, 5)
    assert paths.count == 6
    assert paths.sum_of_products == (
        "a12·a24·a43·a35 + a12·a24·a45 + a12·a25 + a13·a35 + a14·a43·a35 + a14·a45"
    )
    assert FIRST.longest_path(1, 5).blocks == ("1", "2", "4", "3", "5")


def test_the_quasi_minor_steps():
    paths = FIRST.paths(1, 5)
    steps = paths.steps()
    assert steps[0] == "Q(1; 2, 3, 4)"
    assert steps[1] == "a12·Q(2; 3, 4) + a13·Q(3; 2, 4) + a14·Q(4; 2, 3)"
    assert steps[2] == "a12·a24·Q(4; 3) + a12·a25 + a13·a35 + a14·a43·Q(3; 2) + a14·a45"
    assert steps[-1] == paths.sum_of_products


def test_the_textbook_count_matrix():
    counts = FIRST.path_counts()
    rows = [list(counts[start].values()) for start in "12345"]
    assert rows == [[1, 3, 2, 6], [3, 4, 2, 3], [1, 1, 2, 1], [2, 2, 2, 2], [1, 1, 3, 2]]


def test_the_textbook_shortest_and_longest():
    assert SECOND.shortest_path(1, 6).length == 2
    assert SECOND.longest_path(1, 6).length == 5
    assert SECOND.shortest_path(6, 1) is SECOND.longest_path(6, 1) is None
    assert SECOND.paths(6, 1).steps()[-1] == "0"


def test_hanging_blocks():
    assert FIRST.hanging == ()
    structure = BlockDiagram([("a", "b"), ("b", "c"), ("b", "d"), ("d", "d")], blocks=["spare"])
    assert structure.sources == ("spare", "a")
    assert structure.sinks == ("spare", "c", "d")
    assert structure.hanging == ("spare", "a", "c", "d")
    assert structure.paths("a", "c").summary()[1:] == [
        "Every one passes through b.",
        "None passes through spare, d.",
    ]


arcs = st.builds(
    Arc, st.integers(0, 5), st.integers(0, 5), st.integers(0, 9), multiplicity=st.integers(1, 2)
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(arcs, min_size=1, max_size=14))
def test_everything_agrees_with_networkx_on_multigraphs(arcs):
    structure, graph = BlockDiagram(arcs), nx.MultiDiGraph()
    for arc in arcs:
        graph.add_edges_from([(arc.source, arc.target)] * arc.multiplicity, length=arc.length)
    counts = structure.path_counts()
    for start, end in permutations(structure.blocks, 2):
        lengths = Counter(
            sum(graph.edges[edge]["length"] for edge in path)
            for path in nx.all_simple_edge_paths(graph, start, end)
        )
        found = Counter()
        for path in structure.paths(start, end):
            found[path.length] += path.multiplicity
        assert found == lengths
        assert counts[start][end] == lengths.total()
        if lengths:
            assert structure.shortest_path(start, end).length == min(lengths)
            assert structure.longest_path(start, end).length == max(lengths)


def test_counts_are_exact_far_beyond_listing():
    forward = BlockDiagram((i, j) for i in range(70) for j in range(i + 1, 70))
    assert forward.path_counts()["0"]["69"] == 2**68
    assert forward.longest_path(0, 69).length == 69
    assert complete(10).path_counts()["0"]["9"] == 109_601  # Σ 8!/k!


def test_a_feedback_round_thirty_blocks():
    ladder = [(i, j) for i in range(30) for j in (i + 1, i + 2) if j < 30]
    assert BlockDiagram([*ladder, (29, 0)]).path_counts()["0"]["29"] == 832_040  # Fibonacci


def test_a_long_ring_needs_no_recursion():
    ring = BlockDiagram((i, (i + 1) % 1500) for i in range(1500))
    assert ring.paths(1, 0).count == 1
    assert ring.longest_path(1, 0).length == 1499


def test_dead_ends_cost_nothing():
    maze = [*permutations(range(1, 25), 2), (0, 1), (1, "out")]
    assert BlockDiagram(maze).paths(0, "out").count == 1


def test_enumeration_is_refused_with_a_cure():
    with pytest.raises(LimitError, match=r"more than 100 paths lead from 0 to 1.*raise `limit`"):
        complete(30).paths(0, 1, limit=100)
    with pytest.raises(LimitError, match="30 blocks lead to one another"):
        complete(30).path_counts(limit=10_000)
    with pytest.raises(LimitError, match="30 blocks lead to one another"):
        complete(30).longest_path(0, 1, limit=10_000)
    assert complete(30).shortest_path(0, 1).length == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: BlockDiagram([]), "no arcs"),
        (lambda: BlockDiagram([(1, 2), (2, 3, 2, 5)]), r"arcs\[2\].*decimals with a point"),
        (lambda: BlockDiagram([(1, 2, -1)]), r"arcs\[1\].length: -1 is out of range"),
        (lambda: Arc(1, 2, multiplicity=0), "multiplicity: write a whole number from 1"),
        (lambda: FIRST.paths(1, 9), "unknown block '9'"),
        (lambda: FIRST.paths(1, 1), "choose another end"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_results_pickle():
    for result in (FIRST.paths(1, 5), FIRST.path_counts(), FIRST.ranks()):
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
