"""The themes: each notebook's name, and the package that has its mathematics.

A theme's charts are in relkit.view and its exercises in relkit.course, under the package's name.
"""

THEMES = {
    "multi-type-errors": "process",
    "fuzzy-prediction": "fuzzy",
    "h-functions": "graph",
    "gl-models": "system",
    "measurement-complexes": "complexes",
    "software-reliability": "software",
}
