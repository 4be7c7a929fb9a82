import itertools
import random
from xml.etree import ElementTree

import pytest
from support.graphs import random_graph

import relkit
from relkit.core.errors import LimitError
from relkit.graph import Graph
from relkit.view import diagram
from relkit.view import graph as view
from relkit.view.blocks import bundles
from relkit.view.graph_layout import Link, Vertex, layered

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")
SECTIONS = (view.overview, view.picture, view.where_time_goes, view.stepper, view.formulas)


def parts(drawing, tag):
    return list(ElementTree.fromstring(drawing.svg).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


@pytest.mark.parametrize("options", [{}, {"direction": "down"}, {"directed": False}])
@pytest.mark.parametrize("seed", range(8))
def test_no_two_labels_or_vertices_overlap(seed, options):
    draw = random.Random(seed)
    names = [f"v{i}" * draw.randint(1, 5) for i in range(9)]
    links = [Link(*draw.choices(names, k=2), "0.25\nt = 3" * (i % 2) or "p") for i in range(20)]
    vertices = [Vertex(name, size=draw.uniform(0.5, 2)) for name in names]
    drawing = layered("t", vertices, links, **options)
    boxes = [
        [float(box.get(key)) for key in ("x", "y", "width", "height")]
        for box in parts(drawing, "rect")[1:]
        if box.get("fill") == "white"
    ]
    assert len(boxes) == 29
    assert len(parts(drawing, "path")) == 20
    for x, y, w, h in boxes:
        assert 0 <= x <= drawing.width - w and 0 <= y <= drawing.height - h
    for (x, y, w, h), (u, v, p, q) in itertools.combinations(boxes, 2):
        assert x + w <= u or u + p <= x or y + h <= v or v + q <= y


def test_too_many_vertices_are_refused():
    with pytest.raises(LimitError):
        layered("t", [Vertex(str(i)) for i in range(1001)], [])


def test_a_large_graph_shows_its_beginning():
    drawing = diagram(Graph([(i, i + 1, 1) for i in range(5000)], 0))
    assert "5001 vertices" in drawing.title
    assert [each.text for each in parts(drawing, "text")][-1] == "19"


def test_names_stay_text():
    name = "<script>$5&"
    graph = Graph([(name, name, 0.5, 1), (name, f"{name}!", 0.5, 1)], name)
    assert name in [each.text for each in parts(diagram(graph), "text")]
    shown = [bundle for section in SECTIONS for bundle in bundles(section(graph))]
    markup = str([{k: v for k, v in each.items() if k != "text/plain"} for each in shown])
    assert "<script>" not in markup


@pytest.mark.parametrize(
    "model",
    [
        lambda: random_graph(4),
        lambda: random_graph(5, bounded=2),
        lambda: Graph([("a", "b", 1)], "b"),
        lambda: Graph([("a", "a", 1, 1), ("a", "b", 0)], "a"),
        lambda: Graph([("a", "a", {"triangle": [0.1, 0.2, 0.3]}, 1), ("a", "b", "rest")], "a"),
        lambda: relkit.load("example:retail.yaml"),
    ],
)
def test_every_section_shows_any_model(model):
    for section in SECTIONS:
        assert bundles(section(model()))


def test_plot_takes_every_result():
    graph = relkit.load("example:three-doors.yaml")
    assert relkit.plot(graph.evaluate()).data[0].text == ("100%, mean time 15 h",)
    assert relkit.plot(graph.simulate(100, seed=0)).data[0].x == (1,)
    for subject in (graph, graph.reduction(), graph.reduction()[1]):
        assert relkit.plot(subject).layout.images


def test_the_slider_follows_the_chosen_order():
    graph = Graph([("a", "b", 1), ("b", "c", 1), ("c", "b", 0.5), ("c", "d", 0.5)], "a")
    panel = view.stepper_panel(graph)
    panel.controls["order"].value = "c, b"
    panel.controls["step"].value = 1
    assert "Remove “c”" in panel.shown[0]["text/plain"]
    assert panel.controls["step"].max == 3
    panel.controls["order"].value = "e"
    assert "unknown vertex" in str(panel.fault)


def test_a_formula_is_shown_whole_or_not_at_all():
    arcs = [a for i in range(20) for a in [(i, max(i - 1, 0), 0.25, 1), (i, i + 1, 0.75, 1)]]
    shown = str(bundles(view.formulas(Graph(arcs, 0))))
    assert "Too long for a page" in shown and "variance" in shown
    assert "more definitions" not in shown
