"""“Your model” runs by itself, and starts from the same values as the cell of parameters."""

import ast

import pytest

from relkit.core.themes import THEMES
from relkit.report.notebooks import declared, read_notebook


@pytest.mark.parametrize("theme", THEMES)
def test_it_needs_no_cell_above_it(theme, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = read_notebook(theme)
    assert "(#Your-model)" in notebook.cells[0].source
    start = [cell.source for cell in notebook.cells].index("## Your model")
    code = [cell.source for cell in notebook.cells[start:] if cell.cell_type == "code"]
    names = {}
    exec(code[0], names)
    defaults = {name: each.default for name, each in declared(notebook).items()}
    assert {name: names[name] for name in defaults} == defaults

    known, needed = {*names, *names["__builtins__"]}, set()
    for node in ast.walk(ast.parse("\n".join(code[1:]))):
        match node:
            case ast.Name(name, ast.Load()):
                needed.add(name)
            case ast.Name(name) | ast.arg(name) | ast.FunctionDef(name) | ast.alias(name):
                known.add(name)
    assert needed <= known
