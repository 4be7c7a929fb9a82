import ast

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relkit.core.errors import LimitError, ModelError
from relkit.core.expressions import Call, Items, Word, parse, quoted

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
        ("a and b", "write & for 'and'"),
        ("a or b", r"write \| for 'or'"),
        ("a && b", "write & once"),
        ("a > b", "write >>"),
        ("a -> b", "write >>"),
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
