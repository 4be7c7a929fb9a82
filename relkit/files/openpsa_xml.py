"""The elements of an Open-PSA file, with their lines. Entities are refused, and labels dropped."""

from typing import NamedTuple
from xml.parsers import expat

from relkit.core.errors import LimitError, ModelError
from relkit.core.limits import MOST_VALUES


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"]


def parse_elements(text: str, name: str) -> Element:
    parser = expat.ParserCreate()
    stack, count = [Element("", {}, 0, [])], 0

    def fault(problem: str) -> ModelError:
        return ModelError(problem, place=f"{name}, line {parser.CurrentLineNumber}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > MOST_VALUES:
            problem = f"the file has more than {MOST_VALUES:,} elements; split the model"
            raise LimitError(problem, place=name)
        element = Element(tag, attributes, parser.CurrentLineNumber, [])
        if tag not in ("label", "attributes"):
            stack[-1].children.append(element)
        stack.append(element)

    def entity(entity_name: str, *_details: object) -> None:
        raise fault(f"the entity {entity_name!r} is not read; write its text in the file itself")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _tag: stack.pop()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        problem = f"this is not well-formed XML ({expat.ErrorString(error.code)}); mend the line"
        raise ModelError(problem, place=f"{name}, line {error.lineno}") from None
    if not stack[0].children or stack[0].children[0].tag != "opsa-mef":
        raise ModelError("this is not an Open-PSA model, which starts with <opsa-mef>", place=name)
    return stack[0].children[0]
