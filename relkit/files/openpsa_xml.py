"""The elements of an Open-PSA file, with their lines. Entities are refused, and labels dropped.

Whatever else the format does not have is refused if it may change the answer, and told if not.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from relkit.core.errors import LimitError, ModelError, listed, shortened, warn
from relkit.core.limits import MOST_VALUES
from relkit.core.numbers import looks_like_number

_HOLDERS = ("opsa-mef", "model-data", "define-fault-tree", "define-component")
_DEFINITIONS = ("define-gate", "define-basic-event", "define-house-event", "define-parameter")
_LEAVES = {
    **dict.fromkeys(["event", "gate", "basic-event", "house-event"], ("name", "type")),
    **dict.fromkeys(["float", "int"], ("value", "unit")),
    "constant": ("value",),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
}
_ATTRIBUTES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys([*_HOLDERS, *_DEFINITIONS], ("name", "role")),
    **dict.fromkeys(["and", "or", "not", "xor", "iff", "nand", "nor", "imply", "exponential"], ()),
    **_LEAVES,
    "define-parameter": ("name", "role", "unit"),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
}
_DESCRIPTIVE = re.compile(
    "name|role|id|label|title|desc.*|comment|notes?|author|date|version|x|y|colou?r"
)
_NOTES = ("label", "attributes")


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"]


def parse_elements(text: str, name: str) -> Element:
    parser = expat.ParserCreate()
    stack, count = [Element("", {}, 0, [])], 0
    passed: dict[str, int] = {}  # what is not read, with its first line
    if declaration := re.match(r"(\s+)(<\?xml[^>]*>)", text):  # XML wants it at the very start
        text = declaration[2] + declaration[1] + text[declaration.end() :]

    def fault(problem: str) -> ModelError:
        return ModelError(problem, place=f"{name}, line {parser.CurrentLineNumber}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > MOST_VALUES:
            problem = f"the file has more than {MOST_VALUES:,} elements; split the model"
            raise LimitError(problem, place=name)
        stripped = {key: value.strip() for key, value in attributes.items()}
        element, parent = Element(tag, stripped, parser.CurrentLineNumber, []), stack[-1]
        try:
            passed.update({x: element.line for x in _unread(element, parent) if x not in passed})
        except ModelError as error:
            raise fault(error.problem) from None
        if parent.tag in _NOTES:
            element = element._replace(tag=parent.tag)
        elif tag not in _NOTES:
            parent.children.append(element)
        stack.append(element)

    def characters(content: str) -> None:
        if content.strip() and stack[-1].tag in _ATTRIBUTES:
            passed.setdefault(f"the text inside <{stack[-1].tag}>", parser.CurrentLineNumber)

    def entity(entity_name: str, *_details: object) -> None:
        raise fault(f"the entity {entity_name!r} is not read; write its text in the file itself")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _tag: stack.pop()
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        line = "".join(text.split("\n")[error.lineno - 1 : error.lineno])
        is_curly = re.search('= *[“”„«‘’]|="[^"<>]*[“”»]', line)
        cure = 'put values in straight quotes, as in name="pump"' if is_curly else "mend the line"
        problem = f"this is not well-formed XML ({expat.ErrorString(error.code)}); {cure}"
        raise ModelError(problem, place=f"{name}, line {error.lineno}") from None
    if not stack[0].children or stack[0].children[0].tag != "opsa-mef":
        raise ModelError("this is not an Open-PSA model, which starts with <opsa-mef>", place=name)
    if passed:
        things = listed((f"{thing} (line {line})" for thing, line in passed.items()), 5)
        warn(f"{name}: relkit does not read {things}; if that is only a note, put it in a <label>")
    return stack[0].children[0]


def _unread(element: Element, parent: Element) -> Iterator[str]:
    """What the reader will pass over in an element. It refuses an unknown element itself."""
    tag, attributes = element.tag, element.attributes
    if parent.tag in _NOTES:
        if tag in _ATTRIBUTES:
            yield f"<{tag}> inside <{parent.tag}>"
        elif looks_like_number(attributes.get("value", "")):
            yield f"the attribute {shortened(attributes.get('name', tag))!r}"
        return
    if parent.tag in _LEAVES and tag not in _NOTES:
        problem = f"<{shortened(tag)}> is not supported inside <{parent.tag}>"
        raise ModelError(f"{problem}, which holds nothing; close <{parent.tag}> before it")
    for key, value in attributes.items() if tag in _ATTRIBUTES else ():
        if key in _ATTRIBUTES[tag] or key.startswith(("xmlns", "xsi:", "xml:")) or not value:
            continue
        is_quantity = looks_like_number(value) or value.lower() in ("true", "false")
        may_count = tag not in _HOLDERS and (tag not in _DEFINITIONS or is_quantity)
        if may_count and not _DESCRIPTIVE.fullmatch(key.rpartition(":")[2].lower()):
            known = listed(_ATTRIBUTES[tag]) or "none"
            raise ModelError(
                f"the attribute {shortened(key)!r} of <{tag}> is not supported, and may change "
                f"the answer; <{tag}> takes {known}, so write what it means as gates and events"
            )
        yield f"the attribute {shortened(key)!r} of <{tag}>"
