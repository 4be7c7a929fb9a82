"""Charts, diagrams and live panels. Each theme's own are in the subpackage of its name."""

from relkit.view import charts as charts  # registers the charts that every kind of model has
from relkit.view import questions as questions
from relkit.view.answer_box import ask
from relkit.view.blocks import Formula, Heading, Headline, Note, Prose, Say, Table, record, show
from relkit.view.drawing import diagram, plot
from relkit.view.first_page import first_page
from relkit.view.optional import section
from relkit.view.panels import Panel
from relkit.view.workbench import Workbench

__all__ = [
    "Formula",
    "Heading",
    "Headline",
    "Note",
    "Panel",
    "Prose",
    "Say",
    "Table",
    "Workbench",
    "ask",
    "diagram",
    "first_page",
    "plot",
    "record",
    "section",
    "show",
]
