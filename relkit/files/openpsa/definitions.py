"""What the files of one model define, and which definition a name means in each scope."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from relkit.core.errors import listed, shortened, unknown, warn
from relkit.core.limits import MOST_NESTING
from relkit.files.openpsa.elements import CONTAINERS, DEFINITIONS, EVENTS, PASSED_OVER, Element

_CURES = {
    "define-substitution": "a substitution changes the answer, so write its rule into the gates",
    "define-alignment": "an alignment changes the answer, so remove it, and set the house events "
    "of each phase with -p",
    "include": "remove it, and give all the files together",
}
OTHER_FILE = "If another file holds it, give all the files together."


class Defined(NamedTuple):
    kind: str
    name: str  # its own if it is public, else its full path
    scope: tuple[str, ...]
    element: Element


class Definitions:
    def __init__(self, roots: Sequence[Element]) -> None:
        # By (is a parameter, name or full path): parameters have a name space of their own.
        self.known: dict[tuple[bool, str], Defined] = {}
        self.defined: dict[tuple[bool, str], Defined] = {}
        self.groups: dict[str, Defined] = {}
        self.members: dict[str, list[Defined]] = {}  # of each group
        self.passed_over: list[Element] = []
        self.title: str | None = None
        self._repeated: list[tuple[Defined, Defined]] = []
        self._hidden: set[str] = set()  # the groups whose members are private
        for root in roots:
            self.title = self.title or root.attributes.get("name")
            self._collect(root, (), True)
        for group in self.groups.values():
            self.members[group.name] = list(self._members(group))
        if self._repeated:
            (earlier, later), *others = self._repeated
            first, second = earlier.element, later.element
            where = f"on line {first.line}" if first.file == second.file else f"in {first.place}"
            more = f", as it does for {listed((x.name for x, _ in others), 5)}" * bool(others)
            problem = f"{later.name!r} was defined {where} too; the later definition counts"
            warn(f"{second.place}: {problem}{more}")

    def of_kind(self, *kinds: str) -> list[Defined]:
        return [each for each in self.defined.values() if each.kind in kinds]

    def _collect(self, container: Element, scope: tuple[str, ...], is_public: bool) -> None:
        if len(scope) > MOST_NESTING:
            raise container.fault(f"components are nested more than {MOST_NESTING} deep")
        for element in container.children:
            role = element.attributes.get("role", "public" if is_public else "private")
            if role not in ("public", "private"):
                raise element.fault(f"unknown role {role!r}; write public or private")
            if element.tag in DEFINITIONS:
                self._define(DEFINITIONS[element.tag], element, scope, role == "public")
            elif element.tag in CONTAINERS:
                name = element.attribute("name")
                self.title = self.title or name
                self._collect(element, (*scope, name), role == "public")
            elif element.tag == "model-data" and container.tag == "opsa-mef":
                self._collect(element, scope, True)
            elif element.tag == "define-CCF-group":
                name = ".".join([*scope * (role == "private"), element.attribute("name")])
                if name in self.groups:
                    other = self.groups[name].element.place
                    raise element.fault(f"the group {name!r} is in {other} too; rename one")
                self.groups[name] = Defined("group", name, scope, element)
                self._hidden.update([name] * (role == "private"))
            elif element.tag in PASSED_OVER:
                self.passed_over.append(element)
            else:
                usual = "relkit reads fault trees, with their gates, events and parameters"
                raise element.unsupported(_CURES.get(element.tag, usual))

    def _define(
        self, kind: str, element: Element, scope: tuple[str, ...], is_public: bool
    ) -> Defined:
        name = element.attribute("name")
        path, space = ".".join([*scope, name]), kind == "parameter"
        found = Defined(kind, name if is_public else path, scope, element)
        if earlier := self.defined.get((space, found.name)):
            self._repeated.append((earlier, found))
            self.known[space, ".".join([*earlier.scope, name])] = found
        self.defined[space, found.name] = self.known[space, found.name] = found
        self.known[space, path] = found
        return found

    def _members(self, group: Defined) -> Iterator[Defined]:
        """A group defines its members, unless the files do so themselves."""
        for member in part_of(group.element, "members").holding():
            if member.tag != "basic-event":
                raise member.unsupported("each member of a group is a <basic-event>")
            if self._find(False, member.attribute("name"), group.scope):
                yield self.referent(member, group.scope)
            else:
                yield self._define(member.tag, member, group.scope, group.name not in self._hidden)

    def _find(self, space: bool, name: str, scope: tuple[str, ...]) -> Defined | None:
        for depth in range(len(scope), -1, -1):
            if found := self.known.get((space, ".".join([*scope[:depth], name]))):
                return found
        return None

    def referent(self, element: Element, scope: tuple[str, ...]) -> Defined:
        name = element.attribute("name")
        kind = (element.tag == "event" and element.attributes.get("type")) or element.tag
        if kind not in (*EVENTS, element.tag):
            problem = f"unknown type {shortened(kind)!r}; write one of {', '.join(EVENTS)}"
            raise element.fault(problem)
        if found := self._find(kind == "parameter", name, scope):
            if kind not in (found.kind, "event"):
                problem = f"{name!r} is a {found.kind}, not a {kind}; write <{found.kind}>"
                raise element.fault(problem)
            return found
        options = [each.name for each in self.of_kind(*(EVENTS if kind == "event" else [kind]))]
        problem = unknown(kind, name, options).problem
        if "did you mean" not in problem:
            problem = f"unknown {kind} {shortened(name)!r}; define it."
        raise element.fault(f"{problem} {OTHER_FILE}")


def part_of(group: Element, *tags: str) -> Element:
    """The one child of a common-cause group that has one of these tags."""
    for child in group.children:
        if child.tag not in ("members", "distribution", "factors", "factor"):
            raise child.unsupported("a group holds <members>, <distribution> and <factors>")
    found = [child for child in group.children if child.tag in tags]
    if len(found) != 1:
        raise group.fault(f"<{group.tag}> must hold one <{tags[0]}>, but holds {len(found)}")
    return found[0]
