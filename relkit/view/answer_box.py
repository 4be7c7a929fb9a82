"""A question, with a place to answer it and the reply."""

import ipywidgets as widgets
from IPython.display import display

from relkit.core.progress import in_report
from relkit.course.exercise import Exercise, Reply
from relkit.course.labs import Conclusion, Part, Redesign
from relkit.view.blocks import Prose, show
from relkit.view.controls import select


def ask(part: Part, *, question: bool = True) -> None:
    """Show an exercise or a part of a lab, with a box for the answer. A report has no box.

    Parameters
    ----------
    part
        One of `relkit.course.exercises`, or of the `parts` of `relkit.course.lab`.
    question
        Whether to show the question, or only the box.
    """
    if question:
        show(Prose(f"### {part.title}\n\n{part.question}"))
    if not in_report() and not isinstance(part, Conclusion):
        display(_form(part))  # type: ignore[no-untyped-call]


def _form(part: Exercise | Redesign) -> widgets.Widget:
    reply, button = widgets.Output(), widgets.Button(description="Check")
    if isinstance(part, Exercise):
        box = widgets.Text(placeholder="such as 0,0681", continuous_update=False)
        box.description, box.style.description_width = "Your answer", "initial"
        fields = {"": box}
    else:
        fields = {name: select(name, map(str, each)) for name, each in part.options.items()}

    def check(_event: object) -> None:
        if isinstance(part, Redesign):
            said = part.check({x: part.options[x][each.index] for x, each in fields.items()})
        else:
            said = part.check(box.value) if box.value.strip() else Reply("*Type a number.*")
        data = {"text/markdown": said.markdown, "text/plain": said.markdown}
        reply.outputs = ({"output_type": "display_data", "data": data, "metadata": {}},)

    def forget(_event: object) -> None:
        reply.outputs = ()

    button.on_click(check)
    for each in fields.values():
        each.observe(check if isinstance(part, Exercise) else forget, "value")
    row = widgets.HBox([*fields.values(), button], layout={"flex_flow": "row wrap"})
    return widgets.VBox([row, reply])
