"""The part "Your model" repeats the parameters' defaults, so that it runs by itself."""

import pytest

from relkit.report.notebooks import declared, read_notebook


@pytest.mark.parametrize("theme", ["gl-models", "measurement-complexes", "software-reliability"])
def test_your_model_starts_alone_with_the_same_parameters(theme):
    notebook = read_notebook(theme)
    opening = next(cell.source for cell in notebook.cells if "Workbench(" in cell.source)
    names = {}
    exec(opening, names)
    defaults = {name: each.default for name, each in declared(notebook).items()}
    assert {name: names[name] for name in defaults} == defaults
    assert "exercises" in names  # Run All Below goes on to them
