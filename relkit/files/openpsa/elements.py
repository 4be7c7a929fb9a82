"""The elements of one file, each with its place.

Nothing outside the file is ever read: entities are refused. Labels are dropped. An attribute that
the format does not have is refused if it may change the answer, and is named in a warning if not.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from relkit.core.errors import LimitError, ModelError, listed, shortened, warn
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_VALUES
from relkit.core.numbers import looks_like_number, read_whole

CONTAINERS = ("define-fault-tree", "define-component")
EVENTS = ("gate", "basic-event", "house-event")
DEFINITIONS = {f"define-{kind}": kind for kind in (*EVENTS, "parameter")}
PASSED_OVER = (
    *("define-event-tree", "define-rule", "define-initiating-event", "define-consequence"),
    *("define-initiating-event-group", "define-consequence-group"),
)
"""The layer of event trees, which uses fault trees but does not change them."""

_HOLDERS = ("opsa-mef", "model-data", *CONTAINERS)
_LEAVES = {
    **dict.fromkeys(["event", "gate", "basic-event", "house-event"], ("name", "type")),
    **dict.fromkeys(["float", "int"], ("value", "unit")),
    **dict.fromkeys(["constant", "bool"], ("value",)),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "pi": (),
}
_WITHOUT_ATTRIBUTES = """
    and or not xor iff nand nor imply members distribution factors exponential GLM Weibull
    periodic-test neg add sub mul div abs acos asin atan cos cosh exp log log10 mod pow sin sinh tan
    tanh sqrt ceil floor min max mean eq df lt gt leq geq ite switch case uniform-deviate
    normal-deviate lognormal-deviate gamma-deviate beta-deviate histogram bin
"""
_ATTRIBUTES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys([*_HOLDERS, *DEFINITIONS], ("name", "role")),
    **dict.fromkeys(_WITHOUT_ATTRIBUTES.split(), ()),
    **_LEAVES,
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "factor": ("level",),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
}
_USUAL = {(tag, *keys[:1]) for tag, keys in _ATTRIBUTES.items()}  # these need no checking
_DESCRIPTIVE = re.compile(
    "name|role|id|label|title|desc.*|comment|notes?|author|date|version|x|y|colou?r"
)
_NOTES = ("label", "attributes")
_WITHOUT_CHILDREN = {*_NOTES, *_LEAVES}


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list["Element"]

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def fault(self, problem: str) -> ModelError:
        return ModelError(problem, place=self.place)

    def unsupported(self, wanted: str) -> ModelError:
        return self.fault(f"<{shortened(self.tag)}> is not supported here; {wanted}")

    def attribute(self, key: str) -> str:
        if value := self.attributes.get(key):
            return value
        raise self.fault(f'<{self.tag}> has no {key}; add {key}="…"')

    def whole(self, key: str, least: int, most: int | None) -> int:
        text = self.attribute(key)
        try:
            return read_whole(text, least, most)
        except ModelError as error:
            raise self.fault(f"{key} of <{self.tag}>: {error.problem}") from None

    def truth(self) -> bool:
        value = self.attribute("value").lower()
        if value not in ("true", "false", "1", "0"):
            raise self.fault(f"{shortened(value)!r} will not do; write true or false")
        return value in ("true", "1")

    def holding(self, *counts: int) -> list["Element"]:
        """The children, whose number must be one of `counts`, or else at least one."""
        found = len(self.children)
        if not found or (counts and found not in counts):
            many = " or ".join(map(str, counts))
            wanted = {"": "at least one element", "1": "one element"}.get(many, f"{many} elements")
            raise self.fault(f"<{self.tag}> must hold {wanted}, but holds {found}")
        return self.children


def parse_elements(text: str, name: str) -> Element:
    parser = expat.ParserCreate()
    stack, count = [Element("", {}, name, 0, [])], 0
    passed: dict[str, int] = {}  # what is not read, with its first line
    text = re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", text, count=1)  # XML wants this at the start

    def fault(problem: str) -> ModelError:
        return ModelError(problem, place=f"{name}, line {parser.CurrentLineNumber}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > MOST_VALUES:
            problem = f"the file has more than {grouped(MOST_VALUES)} elements; split the model"
            raise LimitError(problem, place=name)
        stripped = {key: value.strip() for key, value in attributes.items()}
        element, parent = Element(tag, stripped, name, parser.CurrentLineNumber, []), stack[-1]
        try:
            if parent.tag in _WITHOUT_CHILDREN or (tag, *attributes) not in _USUAL:
                new = [x for x in _unread(element, parent) if x not in passed]
                passed.update(dict.fromkeys(new, element.line))
        except ModelError as error:
            raise fault(error.problem) from None
        if parent.tag in _NOTES or parent.tag in PASSED_OVER:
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
    if parent.tag in PASSED_OVER:
        return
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
        may_count = tag not in _HOLDERS and (tag not in DEFINITIONS or is_quantity)
        if may_count and not _DESCRIPTIVE.fullmatch(key.rpartition(":")[2].lower()):
            known = listed(_ATTRIBUTES[tag]) or "none"
            raise ModelError(
                f"the attribute {shortened(key)!r} of <{tag}> is not supported, and may change "
                f"the answer; <{tag}> takes {known}, so write what it means as gates and events"
            )
        yield f"the attribute {shortened(key)!r} of <{tag}>"
