"""What a release has offered keeps working. Add to the files beside this one; never change them."""

import json
from pathlib import Path

import pytest
from support.surface import surface

import relkit
from relkit.core.data import leaves
from relkit.core.themes import THEMES
from relkit.course import exercises
from relkit.files.kinds import KINDS

HERE = Path(__file__).parent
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
    assert model.evaluate().to_dict()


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
