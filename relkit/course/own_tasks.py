"""A teacher's own exercises and labs, made for one student from plain data. Nothing is executed."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from relkit.core.arithmetic import Expression, read_expression
from relkit.core.columns import fold
from relkit.core.data import Data, read_choice, read_each, read_fields, read_mapping, read_name
from relkit.core.errors import ModelError, ModelWarning, at, listed, shortened, unknown
from relkit.core.formatting import format_number
from relkit.core.numbers import Array, describe, looks_like_number, read_number
from relkit.core.requirements import numbers_of
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.course.labs import Conclusion, Lab, Part, Redesign
from relkit.design.model import Design, options_of
from relkit.model import Model
from relkit.model.kinds import KINDS, model_class
from relkit.system.model import allowing_unused_components

# In "a << 1 and b >> c" the signs are mathematics.
_PLACEHOLDER = re.compile(r"<<([^\s<>][^<>\n]*| +[\w.]+ *)>>")
_UNCLOSED = re.compile(r"<<([\w.]+)|(?<![\w.])<([\w.]+)>>|\{\{ *([\w.]+) *\}\}(?![{}])")
# What YAML makes of \alpha, \beta, \frac, \rho, \times and the like between double quotes.
_LOST_BACKSLASH = re.compile(r"[\a\b\v\f\r\x1b\x85\u2028\u2029]|\t(?:imes|ext|au|heta|frac|o\b)")
_NAME = re.compile(r"[^\W\d][\w.-]*")
_MEANT_AS_RANGE = re.compile(r"[\d.,]+%?(?:(?: ?(?:[-–—…;]|\.{2,3}|to) ?|, )[\d.,]+%?)+")
_RANGES = {"probability": PROBABILITY, "positive": POSITIVE}
_OF_TASK = ("numbers", "model")
_OF_PART = ("title", "question")
_OF_NUMERIC = ("hint", "working", "slips", "tolerance", "within", "points", "set")
_OF_DESIGN = ("minimise", "maximise", "minimize", "maximize", "require", "units")
_MOST_VALUES = 1_000_000
_MOST_TRIALS = 20_000


def own_exercise(raw: object, variant: str) -> Exercise:
    fields = read_fields(raw, (*_OF_PART, "answer"), (*_OF_TASK, *_OF_NUMERIC))
    scope = _Scope.of(fields, variant)
    made = _numeric(fields, scope)
    scope.check_drawn("question")
    return made


def own_lab(raw: object, variant: str) -> Lab:
    fields = read_fields(raw, ("title", "story", "parts"), _OF_TASK)
    scope = _Scope.of(fields, variant)
    title, story = scope.title(fields), scope.text(fields, "story", shown=True)
    with at("parts"):
        if not (parts := read_each(fields["parts"], lambda part: _part(part, scope))):
            raise ModelError("the list is empty; add a part with a title, a question and an answer")
    scope.check_drawn("story")
    return Lab(title, story, tuple(parts))


def read_points(raw: object) -> float:
    if (points := read_number(raw)) < 0:
        raise ModelError(f"points cannot be {format_number(points)}; write 0 or more")
    return int(points) if points.is_integer() else points


def _part(raw: object, scope: "_Scope") -> Part:
    given = read_mapping(raw)
    with at("kind"):
        written = given.pop("kind", None) or ("design" if "choose" in given else "number")
        kind = read_choice(written, "kind of part", ("number", "design", "conclusion"))
    if kind == "design":
        optional = ("hint", "working", "points", *_OF_DESIGN)
        return _redesign(read_fields(given, (*_OF_PART, "choose"), optional), scope)
    if kind == "conclusion":
        fields = read_fields(given, _OF_PART, ("working", "points"))
        question = scope.text(fields, "question", shown=True)
        working = scope.text(fields, "working") or "The teacher marks this part."
        return Conclusion(scope.title(fields), question, working, **_given(fields, "points"))
    fields = read_fields(given, _OF_PART, ("answer", "kind", "choose", *_OF_NUMERIC))
    if fields.get("answer") is None:
        raise ModelError("'answer' is missing; add it, or kind: conclusion for an answer in words")
    return _numeric(fields, scope)


def _given(fields: Data, key: str, read: Callable[[Any], Any] = read_points) -> Data:
    """The argument for an optional key, or none, so that the part's own default holds."""
    with at(key):
        return {} if fields.get(key) is None else {key: read(fields[key])}


def _numeric(fields: Data, scope: "_Scope") -> Exercise:
    options = {
        **_given(fields, "points"),
        **_given(fields, "tolerance", _read_tolerance),
        **_given(fields, "within", _read_within),
    }
    title, question = scope.title(fields), scope.text(fields, "question", shown=True)
    hint = scope.text(fields, "hint") or "Read the question again, and check each step."
    with at("set"):
        scope = scope.changed(fields.get("set") or {})
    with at("answer"):
        scope.use(fields["answer"])
        # Rounding is taken off, so that 0.1 * 30 is the count 3.
        answer = float(f"{scope.number(fields['answer'], options.get('within')):.14g}")
    with at("slips"):
        slips = read_each(fields.get("slips") or (), lambda slip: _slip(slip, scope))
    working = replace(scope, values={**scope.values, "answer": answer}).text(fields, "working")
    finite = tuple(slip for slip in slips if math.isfinite(slip[0]))
    return Exercise(title, question, hint, working, answer, slips=finite, **options)


def _slip(raw: object, scope: "_Scope") -> tuple[float, str]:
    fields = read_fields(raw, ("gives", "reply"))
    with at("gives"):
        number = float(scope.use(fields["gives"]).at(scope.known))
    return number, scope.text(fields, "reply")


def _read_tolerance(raw: object) -> float:
    if not 0 <= (share := read_number(raw)) < 1:
        raise ModelError("this is a share of the answer; write it like 1%, or 0 for a count")
    return share


def _read_within(raw: object) -> tuple[float, float]:
    if isinstance(raw, str):
        return _RANGES[read_choice(raw, "range", _RANGES)]
    low, high = read_each(raw, read_number, 2)
    if low >= high:
        raise ModelError("write the lower end first, and then a higher one")
    return low, high


def _redesign(fields: Data, scope: "_Scope") -> Redesign:
    if scope.model is None:
        raise ModelError("a redesign needs a model; give the lab a `model`")
    data = scope.filled({key: fields[key] for key in ("choose", *_OF_DESIGN) if key in fields})
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        design = Design.from_dict({"kind": "design", "model": scope.model, **data})
        options_of(design)
        best = design.evaluate(progress=False)
        with at("require"):
            if not best.feasible:
                cure = "loosen the requirement, raise the budget or offer more options"
                raise scope.fault("the lab cannot be solved", f"{cure}. {best.notes[0]}")
            _refuse_if_met(scope, scope.model, best)
    return Redesign(
        scope.title(fields),
        scope.text(fields, "question", shown=True),
        scope.text(fields, "hint") or "Try other options.",
        scope.text(fields, "working"),
        design,
        **_given(fields, "points"),
    )


def _refuse_if_met(scope: "_Scope", model: Model[Any], best: Any) -> None:
    """The best design's model has the requirements, but for those on budgets."""
    texts = {each.text for each in best.requirements}
    wanted = {each.text for each in best.model.at_peaks().evaluate().requirements} & texts
    if not wanted:
        cure = "add one, such as require: [reliability >= 0.99]"
        raise ModelError(f"there is no requirement on the model's result; {cure}")
    try:
        data = model.to_dict() | {"require": best.model.to_dict().get("require") or []}
        verdicts = model.from_dict(data).at_peaks().evaluate().requirements
    except ModelError:  # only some options have the number that is required
        return
    if wanted <= {each.text for each in verdicts if each.met}:
        problem = f"the model meets {' and '.join(sorted(wanted))} with no change"
        raise scope.fault(problem, "ask for more, or narrow the ranges under `numbers`")


@dataclass(frozen=True)
class _Scope:
    """One student's numbers in one task, and the model that they make."""

    values: dict[str, float]
    drawn: Sequence[str]
    trials: dict[str, Array]
    """Each number in every variant that can be drawn, or in many if there are too many."""
    sources: dict[str, set[str]]
    """For each number, the drawn ones from which it follows."""
    model: Model[Any] | None = None
    in_model: set[str] = field(default_factory=set)
    """The drawn numbers that the model uses."""
    used: set[str] = field(default_factory=set)
    """The drawn numbers on which some answer depends."""
    shown: set[str] = field(default_factory=set)
    """The drawn numbers that the student has been told of."""

    @classmethod
    def of(cls, fields: Data, variant: str) -> "_Scope":
        with at("title"):
            key = f"own/{fold(read_name(fields['title']))}"
        with at("numbers"):
            written = read_mapping(fields.get("numbers") or {})
            pools = {}
            for name, raw in written.items():
                with at(name):
                    if name == "answer" or not _NAME.fullmatch(name):
                        raise ModelError("a number cannot have this name; call it like p or rate_1")
                    if isinstance(raw, Mapping | list | tuple):
                        pools[name] = _pool(raw)
            # Each number has its own draw, so that adding one leaves the others as they were.
            places = {x: Draw(f"{key}/{x}/{variant}").whole(0, len(pools[x]) - 1) for x in pools}
            values = {name: float(f"{pool[places[name]]:.14g}") for name, pool in pools.items()}
            scope = cls(values, list(pools), _trials(pools), {name: {name} for name in pools})
            for name in (name for name in written if name not in pools):
                with at(name):
                    scope.define(name, written[name])
        return scope if fields.get("model") is None else scope.with_model(fields["model"])

    def define(self, name: str, raw: object) -> None:
        if isinstance(raw, str) and _MEANT_AS_RANGE.fullmatch(raw.strip()):
            cure = "write a range like {from: 1, to: 5, step: 1}, or a list like [1, 2, 5]"
            raise ModelError(f"{shortened(raw)!r} draws nothing; {cure}")
        expression = self.expression(raw)
        self.values[name] = float(f"{self.number(raw):.14g}")
        self.trials[name], self.sources[name] = expression.at(self.trials), self.behind(expression)

    def with_model(self, raw: object) -> "_Scope":
        """A number goes where its placeholder stands, or else to the input that has its name."""
        with at("model"), allowing_unused_components():
            if isinstance(raw, str):
                raise ModelError("a path serves only in a file; write the model's keys here")
            placed: list[Expression] = []
            data = self.filled(read_mapping(raw), placed)
            with at("kind"):
                kinds = [each for each in KINDS if each != "design"]
                kind = read_choice(data.get("kind"), "kind of model", kinds)
            with self._in_this_variant():
                model = model_class(kind).from_dict(data)
        used = {name for each in placed for name in each.names}
        inputs = {*model.inputs, *model.parameters}
        named = {x: self.values[x] for x in self.values if x in inputs and x not in used}
        with at("numbers"), allowing_unused_components(), self._in_this_variant():
            for name in self.values:
                if "." in name and name not in inputs:
                    raise unknown("input", name, model.inputs, (name,))
            model = model.with_parameters(named)
        in_model = {source for name in (*used, *named) for source in self.sources[name]}
        scope = replace(self, model=model, in_model=in_model)
        with at("model"), self._in_this_variant():
            scope.results  # noqa: B018  (a model that cannot be evaluated is at fault itself)
        return scope

    def changed(self, raw: object) -> "_Scope":
        """The same numbers, with other values for some inputs of the model."""
        if not (written := read_mapping(raw)):
            return self
        if self.model is None:
            raise ModelError("there is no model whose inputs could be set; add a `model`")
        values = {}
        for name, each in written.items():
            with at(name):
                values[name] = self.number(self.use(each).text)
        quietly = warnings.catch_warnings(action="ignore", category=ModelWarning)
        with quietly, self._in_this_variant():
            return replace(self, model=self.model.with_parameters(values))

    @cached_property
    def results(self) -> dict[str, float]:
        with allowing_unused_components():
            return {} if self.model is None else numbers_of(self.model.at_peaks().evaluate())

    @property
    def known(self) -> dict[str, float]:
        return self.results | self.values

    def expression(self, raw: object) -> Expression:
        if not isinstance(raw, str) or looks_like_number(raw):
            return read_expression(repr(read_number(raw)), ())
        text = _PLACEHOLDER.sub(r"(\1)", raw)
        try:
            expression = read_expression(text, self.known)
        except ModelError as error:
            what = "number" if self.model is None else "number or result"
            problem = error.problem.replace("unknown parameter", f"unknown {what}")
            raise ModelError(problem.replace("it first", "it first under `numbers`")) from None
        for name in expression.names:
            twice = name in self.values and name in self.results
            if twice and not math.isclose(self.results[name], self.values[name]):
                raise ModelError(f"{name!r} is a number and a result; rename the number")
        return expression

    def use(self, raw: object) -> Expression:
        """An expression on which an answer depends."""
        expression = self.expression(raw)
        self.used.update(self.behind(expression))
        return expression

    def number(self, raw: object, within: tuple[float, float] | None = None) -> float:
        """A finite number. Arithmetic alone must give one for every other student too."""
        expression = self.expression(raw)
        low, high = within or (-math.inf, math.inf)
        cases: list[Mapping[str, Any]] = [self.known]
        if {*expression.names} <= {*self.trials}:
            cases.append(self.trials)
        for case in cases:
            found = np.atleast_1d(expression.at(case))
            fits = np.isfinite(found) & (found >= low - 1e-12) & (found <= high + 1e-12)
            for index in np.flatnonzero(~fits)[:1]:
                names = [name for name in self.drawn if name in self.behind(expression)]
                values = {name: np.atleast_1d(case[name])[index] for name in names}
                text = repr(shortened(expression.text))
                problem = f"{text} is {format_number(found[index])}, which `within` rules out"
                if not np.isfinite(found[index]):
                    problem = f"{text} has no finite value"
                cure = "correct it, or narrow the ranges under `numbers`"
                raise ModelError(f"{_when(values)}{problem}; {cure}")
        return float(expression.at(self.known))

    def behind(self, expression: Expression) -> set[str]:
        return {x for name in expression.names for x in self.sources.get(name, self.in_model)}

    def title(self, fields: Data) -> str:
        return " ".join(self.text(fields, "title", shown=True).split())

    def text(self, fields: Data, key: str, shown: bool = False) -> str:
        """Markdown with its placeholders filled. `shown` text is what every student reads."""

        def number(found: re.Match[str]) -> str:
            name = found[1].strip()
            if name == "answer" and name not in self.values:
                raise ModelError("<<answer>> would give the answer away; use it only in `working`")
            value = self.number(name)
            if shown:
                self.shown.update(self.behind(self.expression(name)))
            return format_number(value, 12 if name in self.drawn else 6)

        raw = fields.get(key)
        with at(key):
            if raw is not None and not isinstance(raw, str):
                cure = f"write {key}: | and put the text on the lines below, indented"
                raise ModelError(f"expected text, but found {describe(raw)}; {cure}")
            if _LOST_BACKSLASH.search(raw or ""):
                cure = f"use single quotes, or write {key}: | and put the text below it"
                raise ModelError(f"between double quotes YAML takes the \\ out of LaTeX; {cure}")
            text = _PLACEHOLDER.sub(number, raw or "").strip()
            for found in _UNCLOSED.finditer(text):
                if (name := found[found.lastindex or 0]) in self.values:
                    raise ModelError(f"{found[0]} is not a placeholder; write <<{name}>>")
            return text

    def filled(self, raw: Any, placed: list[Expression] | None = None) -> Any:
        """Plain data with their placeholders filled, to the last digit."""

        def number(found: re.Match[str]) -> str:
            expression = self.use(found[1])
            if placed is not None:
                placed.append(expression)
            text = f"{self.number(found[1]):.14g}"
            return f"({text})" if text.startswith("-") and found[0] != raw else text

        if isinstance(raw, str):
            return _PLACEHOLDER.sub(number, raw)
        if isinstance(raw, list):
            return read_each(raw, lambda item: self.filled(item, placed))
        if not isinstance(raw, Mapping):
            return raw
        data = {}
        for key, value in raw.items():
            with at(key):
                data[key] = self.filled(value, placed)
        return data

    def check_drawn(self, key: str) -> None:
        for name in self.drawn:
            if name not in self.shown:
                problem = f"{name!r} is drawn, but the student is never told it"
                cure = f"write <<{name}>> in the {key}, or remove the number"
                raise ModelError(f"{problem}; {cure}", path=("numbers", name))
            if self.model is not None and name not in self.used | self.in_model:
                problem = f"{name!r} is drawn, but neither the model nor an answer uses it"
                cure = f"write <<{name}>> in the model, or call the number as one of its inputs"
                raise ModelError(
                    f"{problem}; {cure}: {listed(self.model.inputs)}", path=("numbers", name)
                )

    def fault(self, problem: str, cure: str) -> ModelError:
        return ModelError(f"{_when({x: self.values[x] for x in self.drawn})}{problem}; {cure}")

    @contextmanager
    def _in_this_variant(self) -> Iterator[None]:
        """A value that the model refuses may be one that was drawn."""
        try:
            yield
        except ModelError as error:
            bare = re.search(
                r"unknown parameter '(.+?)'|'(.+?)' is neither a number", error.problem
            )
            if bare and (name := bare[1] or bare[2]) in self.values:
                error.problem = f"the model does not know {name!r}; write <<{name}>>"
            elif not error.problem.startswith("unknown"):
                error.problem = _when({x: self.values[x] for x in self.drawn}) + error.problem
            raise


def _when(values: Mapping[str, float]) -> str:
    pairs = ", ".join(f"{name} = {format_number(x, 12)}" for name, x in values.items())
    return f"for a student who draws {pairs}, " if pairs else ""


def _pool(raw: object) -> Array:
    """The values from which one is drawn."""
    if not isinstance(raw, Mapping):
        if not (values := read_each(raw, read_number)):
            raise ModelError("the list is empty; give it the values to draw from")
        return np.array(values)
    fields = read_fields(raw, ("from", "to", "step"))
    low, high, step = (_given(fields, key, read_number)[key] for key in ("from", "to", "step"))
    if high < low:
        raise ModelError("the range ends before it starts; put the lower end under `from`")
    if step <= 0 or low < high < low + step * (1 - 1e-9) or (high - low) / step > _MOST_VALUES:
        cure = "write one that gives from two to a million values"
        raise ModelError(f"a step of {step:g} does not fit this range; {cure}", path=("step",))
    pool = low + step * np.arange(math.floor((high - low) / step + 1e-9) + 1)
    # To the digits that were written, so that 0.1 + 2 × 0.1 is 0.3.
    digits = max(len(np.format_float_positional(x).partition(".")[2]) for x in (low, step))
    return np.asarray(np.round(pool, min(digits, 300)))


def _trials(pools: Mapping[str, Array]) -> dict[str, Array]:
    sizes = [len(pool) for pool in pools.values()]
    if math.prod(sizes) <= _MOST_TRIALS:
        places = [each.ravel() for each in np.meshgrid(*map(np.arange, sizes))]
    else:  # a fifth of them lie at the ends, where trouble is most likely
        shares = np.random.default_rng(0).uniform(-0.125, 1.125, (len(sizes), _MOST_TRIALS))
        places = [np.clip(x * n, 0, n - 1).astype(int) for x, n in zip(shares, sizes, strict=True)]
    return {name: pool[x] for (name, pool), x in zip(pools.items(), places, strict=True)}
