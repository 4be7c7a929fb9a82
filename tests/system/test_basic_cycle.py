"""A large K(m, n) is solved from counts. Here it is held to its own text, and to a formula."""

import random
from fractions import Fraction
from math import comb

import pytest

from relkit import ModelError
from relkit.system import Network, System, basic_cycle
from relkit.system.model import logic_of


def random_graph(draw):
    size = draw.randint(3, 26)
    names = [draw.choice(["x{}", "cpu {}", 'a"{}', "блок{}"]).format(k) for k in range(size)]
    ring = Network.basic(draw.randint(2, min(size - 1, 9)), names)
    pool = ['"' + name.replace('"', '""') + '"' for name in [*names, "link"]]
    functions = ["{}", "{} | {}", "{} & ~{}", "at_least(2, {}, {}, {})", "true", "false"]
    edges = list(ring.edges)
    for _ in range(draw.choice([0, 1, 1, 1, 2, 4])):
        ends = draw.choices([*ring.vertices, "new"], k=2)
        edge = (*ends, draw.choice(functions).format(*draw.sample(pool, 3)))
        edges.insert(draw.choice([0, len(edges)]), edge)
    return {name: draw.uniform(0.6, 0.99) for name in [*names, "link"]}, Network(edges)


@pytest.mark.parametrize("seed", range(40))
def test_counts_agree_with_the_text_of_the_edges(seed, monkeypatch):
    draw = random.Random(seed)
    components, graph = random_graph(draw)
    models = []
    for fewest in (3, 1000):
        monkeypatch.setattr(basic_cycle, "_FEWEST_PROCESSORS", fewest)
        models.append(System(components, "ring & (link | true)", {"ring": graph}))
        models[-1].state()
    counted, spelt = models
    assert logic_of(counted).blocks["ring"].cycle
    assert not logic_of(spelt).blocks["ring"].cycle
    expected = spelt.evaluate().unreliability
    assert counted.evaluate().unreliability == pytest.approx(expected, rel=1e-12, abs=0)
    for count in range(min(len(components), 12)):
        failed = draw.sample(list(components), count)
        state = spelt.state(failed)
        assert counted.state(failed).lost == state.lost
        assert counted.structure.works(failed) == state.holds


def test_a_chord_to_the_middle_saves_just_one_split_of_the_failures():
    """Of 21 failures, 11 in the first half remove the edges on the two sides of v91."""
    q = Fraction(1, 100)

    def just(count, size):
        return comb(size, count) * q**count * (1 - q) ** (size - count)

    expected = 1 - sum(just(k, 200) for k in range(21)) - just(11, 100) * just(10, 100) * (1 - q)
    graph = Network.basic(20, 200).with_edge("v1", "v91", "link")
    names = ["link", *(f"x{k + 1}" for k in range(200))]
    model = System(dict.fromkeys(names, 0.99), "ring", {"ring": graph})
    saved = System.from_dict(model.to_dict())
    assert logic_of(saved).blocks["ring"].cycle
    assert saved.evaluate("exact").unreliability == pytest.approx(expected, rel=1e-11, abs=0)
    assert set(saved.structure.directions().values()) == {1}


def test_a_cycle_with_a_changed_edge_is_taken_as_it_is_written():
    edges = list(Network.basic(2, 20).edges)
    edges[0] = ("v1", "v2", "x1 & x2")
    components = {f"x{k + 1}": 0.9 for k in range(20)}
    model = System(components, "ring", {"ring": Network(edges)})
    assert model.state(["x1"]).lost == (0,)
    assert not model.structure.works(["x1", "x3"])


def test_an_unknown_processor_is_refused_at_its_first_edge():
    components = {f"x{k + 1}": 0.9 for k in range(1, 20)}
    with pytest.raises(ModelError, match="unknown component or block 'x1'") as caught:
        System(components, "ring", {"ring": Network.basic(3, 20)})
    assert caught.value.path == ("blocks", "ring", "edges", 0)
