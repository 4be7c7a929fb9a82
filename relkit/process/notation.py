"""A process in Glushkov's algorithmic algebra, which the reliability literature uses.

    A B            in order                   Aⁿ            n times
    (A ∨ B)_ω      A if ω passes, else B      (E ∨ U)_ω     inspect; E does nothing
    {_ω U}         rework_loop: check first   {A}_ω         retry: check last

A loop has its check at the brace where the check is made, and `max_cycles` as a power. The
literature has no signs for the rest: a choice is a weighted ∨, and parallel branches are A ∥ B.
"""

import re

from relkit.core.errors import LimitError
from relkit.core.formatting import THOUSANDS, format_number
from relkit.graph.symbolic.names import tex_name
from relkit.model.inputs import Value
from relkit.process import structures as s
from relkit.process.structures import Element

_THEN = r" \;\; "
_LINE = 60  # letters, roughly
_MOST_LETTERS = 200_000
_COMMAND = re.compile(r"\\[a-zA-Z]+|[{}\\_^]")


def latex(root: s.Structure) -> str:
    """One equation for the process, Y, and one for each of its parts."""
    texts: dict[s.Structure, str] = {}
    parts: dict[str, s.Structure] = {}
    for node in s.nodes(root):
        texts[node] = _formula(node, texts)
        if len(texts[node]) > _MOST_LETTERS:
            raise LimitError("the formula of this process is too long to read; name its parts")
        if isinstance(node, s.Part):
            parts[texts[node]] = node.body
    lines = []
    for name, body in [("Y", root), *parts.items()]:
        steps = body.children if isinstance(body, s.Sequence) else (body,)
        first, *more = _wrapped([texts[step] for step in steps])
        lines += [f"{name} &= {first}", *(rf"&\quad {line}" for line in more)]
    if len(lines) == 1:
        return lines[0].replace("&", "")
    return r"\begin{align*}" + r" \\ ".join(lines) + r"\end{align*}"


def _formula(node: s.Structure, texts: dict[s.Structure, str]) -> str:
    inner = [texts[child] for child in node.children]
    most = getattr(node, "max_cycles", None)
    bound = "" if most is None else f"^{{{_number(most)}}}"
    match node:
        case Element() | s.Part():
            return tex_name(node.name)
        case s.Repeat():
            plain = isinstance(node.body, Element | s.Part)
            return f"{{{inner[0] if plain else f'({inner[0]})'}}}^{{{_number(node.n)}}}"
        case s.Choice():
            terms = (rf"{_number(w)} \cdot {x}" for w, x in zip(node.weights, inner, strict=True))
            return "(" + r" \vee ".join(terms) + ")"
        case s.Branch():
            return rf"({inner[1]} \vee {inner[2]})_{{{inner[0]}}}"
        case s.Inspect():
            share = "" if node.share is None else rf",\, {_number(node.share)}"
            return rf"(E \vee {inner[1]})_{{{inner[0]}{share}}}"
        case s.ReworkLoop():
            return rf"\{{_{{{inner[0]}}} \, {inner[1]} \}}{bound}"
        case s.Retry():
            between = rf" \mid {inner[2]}" if node.between else ""
            return rf"\{{ {inner[0]}{between} \}}_{{{inner[1]}}}{bound}"
        case s.Parallel():
            return "[" + r" \parallel ".join(inner) + "]" + r"_{\min}" * (node.join == "first")
    return _THEN.join(inner)


def _number(value: Value) -> str:
    if isinstance(value, str):
        return tex_name(value)
    if isinstance(value, float):
        return re.sub(
            r"e(-?\d+)", r" \\cdot 10^{\1}", format_number(value).replace(THOUSANDS, r"\,")
        )
    return rf"\widetilde{{{_number(value.peak)}}}"


def _wrapped(steps: list[str]) -> list[str]:
    lines: list[list[str]] = [[]]
    length = 0
    for step in steps:
        size = len(_COMMAND.sub("", step).replace(" ", "")) + 1
        if lines[-1] and length + size > _LINE:
            lines.append([])
            length = 0
        lines[-1].append(step)
        length += size
    return [_THEN.join(line) for line in lines]
