import ast

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit.core.errors import LimitError, ModelError
from relkit.core.expressions import Call, Items, Word, parse, quoted
from relkit.process import Process
from relkit.system import System

SIGNS = {ast.BitOr: "|", ast.BitXor: "^", ast.BitAnd: "&", ast.RShift: ">>"}


def bracketed(node):
    if isinstance(node, Word):
        return node.text
    first, *rest = map(bracketed, node.arguments)
    if node.name == "~":
        return f"(~{first})"
    for operand in rest:
        first = f"({first}{node.name}{operand})"
    return first


def bracketed_by_python(node):
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.UnaryOp):
        return f"(~{bracketed_by_python(node.operand)})"
    left, right = bracketed_by_python(node.left), bracketed_by_python(node.right)
    return f"({left}{SIGNS[type(node.op)]}{right})"


EXPRESSIONS = st.recursive(
    st.sampled_from("abc"),
    lambda inner: (
        st.tuples(inner, st.sampled_from(list(SIGNS.values())), inner).map(" ".join)
        | inner.map("~{}".format)
        | inner.map("({})".format)
    ),
)


@given(EXPRESSIONS)
def test_operators_bind_as_in_python(text):
    assert bracketed(parse(text)) == bracketed_by_python(ast.parse(text, mode="eval").body)


def test_calls_lists_and_keywords():
    assert parse("choice(набір, 007, weights=[1/3, 5%],)") == Call(
        "choice",
        (Word("набір"), Word("007")),
        (("weights", Items((Word("1/3"), Word("5%")))),),
    )


@given(st.text())
def test_any_name_can_be_quoted(name):
    assert parse(f"f({quoted(name)})") == Call("f", (Word(name),))


def test_an_apostrophe_is_part_of_a_word():
    assert parse("з'єднання & пам'ять") == Call("&", (Word("з'єднання"), Word("пам'ять")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a name, but found the end"),
        ("a b", "put a name with spaces in quotes"),
        ("a > b", "write >>"),
        ("a & & b", "write & once"),
        ("a v b", r"write \| for 'or'"),
        ("a ^ b ∨ c", "write & for 'and', or write xor"),
        ("f(1; a; b)", "write commas"),
        ("a and", "expected a name"),
        ('f("a, b)', "close the quotes"),
        ("f(a", r"expected ',' or '\)'"),
        ("f(k=1, k=2)", "remove the second 'k'"),
        ("f(a, share=0,5)", "decimals with a point"),
        ("f(a, weights=[0,25, 0,75])", "decimals with a point"),
        ("[k=1]", "no keywords"),
        ("__import__('os').system('x')", "expected an operator"),
    ],
)
def test_faults_say_what_to_write(text, message):
    with pytest.raises(ModelError, match=message):
        parse(text)


@pytest.mark.parametrize("text", ["[1,2]", "[1,2,3]", "[1, 2, 3]", "[1,2,3, 4]", "[a,1, 2]"])
def test_lists_without_spaces_are_not_taken_for_decimals(text):
    assert len(parse(text).items) == text.count(",") + 1


@pytest.mark.parametrize("opening", ["(", "[", "~", "f(", "f(k="])
def test_deep_nesting_is_refused(opening):
    with pytest.raises(LimitError, match="nested"):
        parse(opening * 5000 + "a")


def test_a_long_chain_is_flat_and_an_endless_one_refused():
    assert len(parse(" >> ".join(["a"] * 20_000)).arguments) == 20_000
    with pytest.raises(LimitError, match="characters"):
        parse("a|" * 2_000_000)


@given(st.text("ab1 ,=()[]|^&~><\"'\n"))
def test_any_text_gives_a_tree_or_a_message(text):
    try:
        assert isinstance(parse(text), Word | Items | Call)
    except ModelError as error:
        assert error.problem


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("a AND b or NOT c", "a & b | ~c"),
        ("a Xor b and not(c)", "a ^ b & ~c"),
        ("а і б АБО не в", "а & б | ~в"),
        ("a та (b чи c) й d i e", "a & (b | c) & d & e"),
        ("a∧b∨¬c⊕d", "a & b | ~c ^ d"),
        ("a&&b || !c", "a & b | ~c"),
        ("OR(and(a, b), c)", "a & b | c"),
        ("“main pump” | «з'єднання 1» | ‘b c’", '"main pump" | "з\'єднання 1" | "b c"'),
        ("f(a, w=[2·10^-1, 10^(-2)])", 'f(a, w=["2·10^-1", "10^(-2)"])'),
        ("a→b -> c->d --> e => f ⟶ g", "a >> b >> c >> d >> e >> f >> g"),
        ("re-check->f(x-1)→g", "re-check >> f(x-1) >> g"),
    ],
)
def test_operators_as_people_spell_them(typed, meant):
    assert parse(typed) == parse(meant)


@pytest.mark.parametrize(
    "name", ["not", "і", "a→b", "x∧y", "¬a", "!", "«A»", "a+b", "a-", "c and d"]
)
def test_a_name_of_the_model_stays_a_name(name):
    assert System({name: 0.9}, name).evaluate().reliability == pytest.approx(0.9)
    system = System({name: 0.9, "z": 0.8}, f"{quoted(name)} AND z")
    assert system.evaluate().reliability == pytest.approx(0.72)


@pytest.mark.parametrize(
    ("top", "message"),
    [
        *((top, r"write & for 'and'.*\| for 'or'") for top in ["a*b+c", "a + b", "a·(b | c)"]),
        *((top, r"not \* or \+") for top in ["(a | b)*c", "a*majority(b, c)", "a* b"]),
        ("a or b", r"'or' is a name in this model, so write \|"),
        ("a and b | c", "'a and b' is a name too.*; quote it"),
        ("a → b", "write & for parts in series"),
        ("а & b", "letter 'а' in 'а' is Cyrillic, but 'a' in 'a' is Latin"),
    ],
)
def test_what_a_system_cannot_read_in_one_way(top, message):
    with pytest.raises(ModelError, match=message):
        System(dict.fromkeys(["a", "b", "c", "or", "a and b"], 0.9), top)


def test_a_process_with_arrows():
    elements = {"a": {"type": "delay", "time": 2}, "a→a": {"type": "delay", "time": 7}}
    process = Process.from_dict({"elements": elements, "process": "a → a→a -> a"})
    assert process.evaluate().time.mean == 11
    with pytest.raises(ModelError, match="write >> between steps"):
        Process.from_dict({"elements": elements, "process": "a + a"})
