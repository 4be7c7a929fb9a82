"""Gates as blocks. A tree says when things fail and a system when they work, so each is a dual.

A house event h is a parameter that is 0 or 1. Its block, at_least(1 + h, true, false), is true just
while h is 0. So it can be set and swept, and yet it is no component and stands in no cut set.
"""

from relkit.core.expressions import quoted
from relkit.files.openpsa.definitions import Defined, Definitions
from relkit.files.openpsa.elements import EVENTS, Element

_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "atleast", "cardinality", "imply")
_ARITIES = {"not": (1,), "imply": (2,)}
_DEEPEST_INLINE = 20  # deeper formulas become blocks of their own


class Gates:
    """The blocks of some gates, and of all that they use."""

    def __init__(self, definitions: Definitions, first: list[Defined]) -> None:
        self.definitions = definitions
        self.pending = list(first)
        self.met = {each.name for each in first}
        self.used: set[str] = set()
        self._words: dict[tuple[object, ...], str] = {}  # each reference is resolved once
        self.houses: dict[str, float] = {}  # by the name of its input
        self.blocks = {each.name: self.block(each) for each in self.pending}  # which grows

    def block(self, defined: Defined) -> str:
        if defined.kind == "gate":
            return self.absent(defined.element.holding(1)[0], defined, 0)
        state = False
        if defined.element.children:
            (formula,) = defined.element.holding(1)
            if formula.tag != "constant":
                raise formula.unsupported("a house event holds a <constant>")
            state = formula.truth()
        name = defined.name
        is_plain = name[0].isalpha() and quoted(name) == name and name != "mission_time"
        if not is_plain:  # arithmetic could not name it
            return self.constant(not state)
        name += ".state" * ((True, name) in self.definitions.defined)
        self.houses[name] = float(state)
        return f"at_least(1 + {name}, {self.constant(True)}, {self.constant(False)})"

    def absent(self, formula: Element, owner: Defined, depth: int) -> str:
        """The expression that is true when a formula's event does not occur."""
        tag = formula.tag
        if tag in EVENTS or tag == "event":
            key = tag, owner.scope, *formula.attributes.items()
            if key not in self._words:
                found = self.definitions.referent(formula, owner.scope)
                if found.kind != "basic-event" and found.name not in self.met:
                    self.met.add(found.name)
                    self.pending.append(found)
                self.used.add(found.name)
                self._words[key] = quoted(found.name)
            return self._words[key]
        if tag == "constant":
            return self.constant(not formula.truth())
        if tag not in _CONNECTIVES:
            raise formula.unsupported(f"write one of {', '.join(_CONNECTIVES)}")
        if depth > _DEEPEST_INLINE:
            name = f"formula {len(self.pending)}"
            holder = formula._replace(children=[formula])
            self.pending.append(owner._replace(name=name, element=holder))
            return quoted(name)
        parts = [self.absent(x, owner, depth + 1) for x in formula.holding(*_ARITIES.get(tag, ()))]
        text = self.joined(formula, parts)
        return f"({text})" if depth else text

    def constant(self, value: bool) -> str:
        """`true` or `false`, in a spelling that no event has taken for its name."""
        word = str(value).lower()
        spellings = (word, word.upper(), word.title(), word.title().swapcase())
        return next(each for each in spellings if (False, each) not in self.definitions.defined)

    def joined(self, formula: Element, parts: list[str]) -> str:
        def fewer_than(count: int) -> str:
            if 0 < count <= len(parts):
                return f"at_least({len(parts) - count + 1}, {', '.join(parts)})"
            return self.constant(count > 0)

        match formula.tag:
            case "and" | "or":
                return (" | " if formula.tag == "and" else " & ").join(parts)
            case "nand" | "nor" | "not":
                return f"~({(' | ' if formula.tag == 'nand' else ' & ').join(parts)})"
            case "xor":  # negating n inputs and the output changes the parity n + 1 times
                return f"{'' if len(parts) % 2 else '~'}({' ^ '.join(parts)})"
            case "iff":
                return " ^ ".join(parts)
            case "imply":
                return f"~{parts[0]} & {parts[1]}"
            case "atleast":
                return fewer_than(formula.whole("min", 0, len(parts)))
        least = formula.whole("min", 0, len(parts))
        return f"{fewer_than(least)} | ~{fewer_than(formula.whole('max', least, None) + 1)}"
