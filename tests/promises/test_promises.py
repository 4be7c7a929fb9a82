"""What a release has offered keeps working. Add to the files beside this one; never change them."""

import json
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from support.notebooks import recorded
from support.surface import surface

import relkit
from relkit.core.data import leaves
from relkit.core.results import Result
from relkit.core.themes import THEMES
from relkit.course import exercises
from relkit.fuzzy import FuzzyNumber
from relkit.model import Domain, Input, Model
from relkit.model.kinds import KINDS

HERE = Path(__file__).parent
RESULTS = json.loads((HERE / "format-1" / "results.json").read_text("utf-8"))
VARIANTS = json.loads((HERE / "variants.json").read_text("utf-8"))


def promised():
    lines = (HERE / "names.txt").read_text("utf-8").splitlines()
    parts = (line.removesuffix(")").partition("(") for line in lines)
    return {name: arguments.split(", ") if arguments else [] for name, _, arguments in parts}


def still_accepts(old, new):
    positional = [each for each in old if not each.startswith("*")]
    added = [each for each in new if each not in old]
    optional = all(each.endswith("=") or each.startswith(("**", "...")) for each in added)
    return new[: len(positional)] == positional and set(old) <= set(new) and optional


def test_names_arguments_flags_and_notebook_parameters_stay():
    now, then = surface(), promised()
    assert sorted(then.keys() - now.keys()) == []
    assert [name for name in then if not still_accepts(then[name], now[name])] == []
    assert sorted(now.keys() - then.keys()) == [], "add new names to names.txt, or hide them"


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_of_format_1_opens_whole(kind, tmp_path):
    model = relkit.load(HERE / "format-1" / f"{kind}.yaml")
    stored = relkit.files.read_plain_data((HERE / "format-1" / f"{kind}.yaml").read_text("utf-8"))
    relkit.save(model, tmp_path / "again.yaml")
    again = relkit.files.read_plain_data((tmp_path / "again.yaml").read_text("utf-8"))
    assert dict(leaves(stored)).items() <= dict(leaves(again)).items()
    assert model.kind == kind
    found = dict(leaves(model.evaluate().to_dict()))
    for key, value in leaves(RESULTS[kind]):
        if np.asarray(value).dtype == float:
            value = pytest.approx(value, rel=1e-6, abs=1e-12)
        assert "notes" in key or found[key] == value, key


@pytest.mark.parametrize("name", (HERE / "other-names.txt").read_text("utf-8").split())
def test_a_name_that_a_notebook_or_the_manual_used_stays(name):
    assert resolve_name(name)


def test_formulas_and_moments_keep_their_members():
    graph = relkit.load("example:three-doors.yaml")
    formulas, moments = graph.formulas(), graph.evaluate().time
    members = {
        "outcomes overall definitions complements transforms symbols values": formulas,
        "latex to_dict to_frame": formulas,
        "short h probability mean variance latex": formulas.overall,
        "h probability mean variance": formulas.overall.short,
        "mean variance sd to_dict": moments,
    }
    for names, owner in members.items():
        assert [name for name in names.split() if not hasattr(owner, name)] == []


@dataclass(frozen=True, repr=False)
class Squared(Result):
    value: float

    def _data(self):
        return {"value": self.value}


@dataclass(frozen=True, eq=False, repr=False)
class Square(Model):
    """A user's own kind of model, with only the hooks that the manual names."""

    kind, title, parameters = "square", None, ()
    x: object

    @classmethod
    def from_dict(cls, data):
        x = data["x"]
        return cls(FuzzyNumber.from_dict(x) if isinstance(x, dict) else float(x))

    def to_dict(self):
        return {"x": self.x.to_dict() if isinstance(self.x, FuzzyNumber) else self.x}

    @property
    def inputs(self):
        return {"x": Input("x", self.x, Domain.REAL, ("x",))}

    def _evaluate(self):
        return Squared(self.x**2)


def test_the_hooks_of_a_subclass_still_give_sweeps_sensitivity_and_cuts():
    model = Square(3.0)
    assert list(model.sweep(x=[1, 2])["value"]) == [1, 4]
    assert model.sensitivity()["value"][0].derivative == pytest.approx(6)
    cuts = model.with_parameters(x={"interval": [-1, 2]}).evaluate().value
    assert cuts.support == pytest.approx((0, 4), abs=1e-9)


@pytest.mark.notebook
@pytest.mark.parametrize("theme", THEMES)
def test_a_released_notebook_still_runs(theme):
    """Users keep their own copies."""
    assert recorded(str(HERE / "notebooks" / f"{theme}.ipynb"), lesson=True, solutions=True)


@pytest.mark.parametrize("theme", THEMES)
def test_a_variant_keeps_its_numbers(theme):
    for variant, answers in VARIANTS[theme].items():
        found = [task.answer for task in exercises(theme, variant)]
        assert found[: len(answers)] == pytest.approx(answers, rel=1e-6)


@pytest.mark.parametrize("theme", THEMES)
def test_a_class_gets_different_answers_that_its_checks_accept(theme):
    sheets = [exercises(theme, variant) for variant in range(1, 31)]
    for mine in sheets:
        assert all(task.check(task.answer) for task in mine)
        for theirs in sheets:
            copied = [bool(a.check(b.answer)) for a, b in zip(mine, theirs, strict=True)]
            assert theirs is mine or sum(copied) <= len(mine) // 2
