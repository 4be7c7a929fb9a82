"""The derived formulas are proved equal to the closed forms of the literature."""

import itertools
import pickle

import pytest
import sympy
from latex2mathml.converter import convert
from pytest import approx
from support.graphs import exact, random_graph
from support.processes import random_process
from sympy import symbols

import relkit
from relkit.core.errors import LimitError
from relkit.graph import Arc, Graph
from relkit.process import (
    Check,
    Process,
    Rework,
    Work,
    product_form,
    repeat,
    retry,
    rework_loop,
    typical_structures,
)

pytestmark = pytest.mark.filterwarnings("ignore::relkit.ModelWarning")

B1, B0, B1v, B0v = symbols("B1_w B0_w B1_v B0_v")
K11, K10, K00, K01 = symbols("K11_k K10_k K00_k K01_k")
Mw, Mk, Mv, Dw, Dk, Dv, s = symbols("M_w M_k M_v D_w D_k D_v s")
b = B1 * K10 + B0 * K00
c = B1 * B1v * K10 + (1 - B1 * B1v) * K00
C = Mw + Mv + Mk

CLOSED_FORMS = {
    "work after work": (B1 * B1v, Mw + Mv, Dw + Dv),
    "work and check": (
        B1 * K11 / (1 - b),
        (Mw + Mk) / (1 - b),
        (Mw + Mk) ** 2 * b / (1 - b) ** 2 + (Dw + Dk) / (1 - b),
    ),
    "work, check, and new work once": (
        B1 * K11 + b * B1v,
        Mw + Mk + b * Mv,
        Dw + Dk + b * Dv + b * (1 - b) * Mv**2,
    ),
    "work and check, with more work before each repeat": (
        B1 * K11 * (1 - K00 * B0v) / (K01 + B1 * B1v * (K11 - K01)),
        Mw + Mk + C * b / (1 - c),
        Dw + Dk + (Dw + Dv + Dk) * b / (1 - c) + C**2 * b * (1 + c - b) / (1 - c) ** 2,
    ),
}


def identical(formulas, derived, expected):
    difference = (derived - expected).xreplace(formulas.complements)
    fractions = sympy.QQ.frac_field(*difference.free_symbols, s)
    return fractions.from_sympy(difference) == 0


def value(formulas, expression):
    return float(expression.xreplace(formulas.values))


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    found = typical_structures()[name].formulas()
    derived = found["ok"].probability, found.overall.mean, found.overall.variance
    for ours, theirs in zip(derived, CLOSED_FORMS[name], strict=True):
        assert identical(found, ours, theirs)
        assert not identical(found, ours, theirs + B1)


@pytest.mark.parametrize("types", [1, 2, 3])
def test_work_and_check_come_out_as_printed(types):
    found, letter = typical_structures(types)["work and check"].formulas(), symbols("b")
    assert found.overall.short.mean == (Mw + Mk) / (1 - letter)
    spread = (Mw + Mk) ** 2 * letter / (1 - letter) ** 2 + (Dw + Dk) / (1 - letter)
    assert found.overall.short.variance == spread
    printed = product_form(types)
    assert found["ok"].short.probability == printed["error_free"]
    assert (printed["mean"], printed["variance"]) == (found.overall.short.mean, spread)
    assert identical(found, found.definitions[letter], printed["b"])


@pytest.mark.parametrize("types", [2, 3])
def test_product_form_of_every_outcome(types):
    found = typical_structures(types)["work and check"].formulas()
    names = [str(j + 1) for j in range(types)]
    right = {j: sympy.Mul(*symbols(f"B1_w_{j} K11_k_{j}")) for j in names}
    wrong = {j: sympy.Mul(*symbols(f"B0_w_{j} K01_k_{j}")) for j in names}
    leaves = sympy.Mul(*(right[j] + wrong[j] for j in names))
    for size in range(types + 1):
        for faulty in itertools.combinations(names, size):
            chance = sympy.Mul(*(wrong[j] if j in faulty else right[j] for j in names)) / leaves
            assert identical(found, found["+".join(faulty) or "ok"].probability, chance)


def test_product_form_for_n_holds_in_numbers():
    process, form = typical_structures(8)["work and check"], product_form()
    work, check = process.elements["w"], process.elements["k"]
    numbers = {}
    for j in range(1, 9):
        p, d, f = (field[str(j)] for field in (work.errors, check.detect, check.false_alarm))
        chances = {"B^1": 1 - p, "B^0": p, "K^11": 1 - f, "K^01": 1 - d}
        numbers |= {sympy.IndexedBase(name)[j]: chance for name, chance in chances.items()}
    chance = form["error_free"].subs("b", form["b"]).subs("n", 8).doit().subs(numbers)
    assert float(chance) == approx(process.evaluate().error_free)


@pytest.mark.parametrize("types", [1, 2])
def test_every_typical_structure_matches_its_numbers(types):
    for process in typical_structures(types).values():
        found, result = process.formulas(), process.evaluate()
        assert value(found, found["ok"].short.probability) == approx(result.error_free)
        assert value(found, found.overall.short.variance) == approx(result.time.variance)
        assert "<merror" not in convert(found.latex())


@pytest.mark.parametrize(
    "model",
    [
        relkit.load("example:repair-shop.yaml"),
        typical_structures()["work, check, and rework until it passes"],
        Graph([Arc(2, 1, rate=0.2), Arc(1, 2, rate=3), Arc(1, 0, rate=0.1)], 2),
    ],
)
def test_the_h_function_has_the_moments(model):
    found = model.formulas()
    unknown = {*found.symbols.values()} - {*found.transforms} - {*found.values} - {s}
    for each in found.outcomes.values():
        h = each.h.xreplace(found.transforms)
        for f in h.free_symbols & unknown:  # any transform with these two moments will do
            mean, variance = (found.symbols[letter + f.name[1:]] for letter in "MD")
            h = h.xreplace({f: sympy.exp(-s * mean + s**2 * variance / 2)})
        h = h.xreplace(found.values)
        p, first, second = (float(h.diff(s, order).subs(s, 0)) for order in range(3))
        derived = [value(found, x) for x in (each.probability, each.mean, each.variance)]
        assert derived == approx([p, -first / p, second / p - (first / p) ** 2])


@pytest.mark.parametrize("seed", range(24))
def test_random_graphs(seed):
    graph, resource = random_graph(seed, 4, seed % 3), "cost" if seed % 5 == 0 else "time"
    found, expected = graph.formulas(resource=resource), exact(graph, resource)
    assert {*found.outcomes} == {*expected}
    assert (found.overall is None) == ("endless" in expected)
    for name, numbers in expected.items():
        for formula, number in zip(found[name].short[1:], numbers, strict=True):
            assert number is None or value(found, formula) == approx(float(number), abs=1e-8)


@pytest.mark.parametrize("error_model", ["exclusive", "lumped", "joint", "independent"])
@pytest.mark.parametrize("seed", range(3))
def test_random_processes(seed, error_model):
    process = random_process(seed, error_model, types=2, depth=1)
    found, result = process.formulas(), process.evaluate()
    for name, each in found.outcomes.items():
        assert value(found, each.short.probability) == approx(result.outcomes[name])
    assert value(found, found.overall.short.mean) == approx(result.time.mean)
    assert value(found, found.overall.short.variance) == approx(result.time.variance, abs=1e-9)


def test_parameters_keep_their_names():
    arcs = [Arc(3, 2, rate="a"), Arc(2, 3, rate="mu"), Arc(2, 1, rate="c")]
    found = Graph(arcs, 3, parameters={"a": 0.3, "mu": 1, "c": 0.2}).formulas()
    first, mu, second = symbols("a mu c")
    assert found.overall.mean == (first + second + mu) / (first * second)
    assert r"\mu" in found.latex()


def test_large_counts_stay_powers():
    work, check = Work("w", errors=0.1, time=1), Check("k", detect=0.9, false_alarm=0.1)
    assert Process(repeat(work, 10**6)).formulas()["ok"].probability == B1**10**6
    found = Process(retry(work, check, max_cycles=1000)).formulas()
    assert found["unfinished"].short.probability == symbols("b") ** 1000


def test_twenty_vertices_of_rework():
    time = {"mean": 2, "sd": 1}
    arcs = [a for i in range(20) for a in [(i, max(i - 1, 0), 0.25, time), (i, i + 1, 0.75, time)]]
    graph = Graph(arcs, 0)
    found, (_, mean, variance) = graph.formulas(), exact(graph)["20"]
    assert value(found, found.overall.mean) == approx(float(mean))
    assert value(found, found.overall.short.variance) == approx(float(variance))


def test_a_blow_up_is_refused_with_advice():
    with pytest.raises(LimitError, match="one part at a time"):
        Graph([(i, j, 1 / 21, 1) for i in range(20) for j in range(21)], 0).formulas()
    with pytest.raises(LimitError, match="fewer error types"):
        typical_structures(12)["work and check"].formulas()


def test_names_stay_text():
    names = [r"\input{x}", "$5 & <b>", "__import__('os')", "перевірка", "s", "lambda", "a b", "a_b"]
    arcs = [Arc(name, "end}", 1, 1, name=name) for name in names]
    graph = Graph(arcs, dict.fromkeys(names, 1 / 8), parameters={"s": 1, "b": 2})
    found = graph.formulas()
    latex = found.latex()
    assert len(found.overall.mean.free_symbols) == 16
    assert all(name.isidentifier() for name in found.symbols)
    assert not any(sign in latex for sign in (r"\input", "$", "<", "__"))
    assert "<merror" not in convert(latex)
    assert pickle.loads(pickle.dumps(found)).latex() == latex


def test_latex_suits_a_page():
    found = relkit.load("example:repair-shop.yaml").formulas()
    assert r"\times" in found["returned"].latex()
    assert "<merror" not in convert(found.latex())
    x = symbols("x")
    assert found.latex(x**4 - 4 * x + 3).replace(r"\,", "").replace(" ", "") == "3-4x+x^{4}"


def test_a_reduction_in_latex():
    graph = Graph([(1, 2, 1, 1), (2, 3, 1, 2)], 1)
    assert r"H_{3} &= f_{1}(s)\, f_{2}(s)" in graph.reduction(2, symbolic=True).latex()
    with pytest.raises(relkit.ModelError, match="symbolic=True"):
        graph.reduction().latex()


def test_a_rework_loop_with_three_joint_types():
    process = relkit.load("example:document.yaml").with_error_model("joint")
    found, result = process.formulas(), process.evaluate()
    assert {name: value(found, found[name].short.probability) for name in found.outcomes} == approx(
        dict(result.outcomes)
    )
    assert value(found, found.overall.short.variance) == approx(result.time.variance)


@pytest.mark.parametrize("method", ["formulas", "to_graph"])
def test_a_loop_with_no_way_out_is_refused_as_by_evaluate(method):
    work, check = Work("w", errors={"x": 0.1, "y": 0.1}, time=1), Check("k", detect=1)
    process = Process(work >> rework_loop(check, Rework("u", remove={"x": 0.5})))
    with pytest.raises(relkit.ModelError, match="rework_loop"):
        getattr(process, method)()
