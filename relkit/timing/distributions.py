"""The distributions of what one step spends: its time, labour, cost and income.

An `Amount` is one of them as it was written; its fields may be parameters or fuzzy numbers.
Registered with a model's inputs, it is a function of their values: it has a mean and a variance
at every point of a batch, and a `Law` at a single point. A law can be sampled, and gives the
`Mixture` that the inversion of transforms needs. A frozen `scipy.stats` distribution is written
as {scipy: {name: weibull_min, c: 2, scale: 5}}.

A new form needs its fields in `_NAMED_FIELDS` or `_LISTED_FIELDS`, and a case in `_form_moments`,
`Law.sample` and `_mixture`. What can be proved of it goes into `MEAN_DIRECTIONS` and
`STOCHASTICALLY_INCREASING`.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from relkit.core.data import Data, FrozenMap, read_each, read_fields, read_mapping, read_name
from relkit.core.errors import KeyPath, LimitError, ModelError, at, unknown
from relkit.core.formatting import grouped
from relkit.core.numbers import Array, read_number
from relkit.core.outputs import Output, plain_output
from relkit.core.units import RESOURCES
from relkit.model.inputs import Domain, InputTable, Value, is_fuzzy, read_value, write_value
from relkit.timing.inversion.chebyshev import ChebyshevTable, distinct, nodes
from relkit.timing.inversion.mixtures import Gamma, Mixture, Normal, Tabulated

SumLimit = tuple[Mapping[str, float], float]

_SIGNED = ("cost", "income")
_LEAST_SDS_ABOVE_ZERO = 4  # leaves a normal time 3e-5 of negative mass at most
_NAMED_FIELDS = {
    "exponential": ("mean",),
    "gamma": ("shape", "scale"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
}
_LISTED_FIELDS = {"uniform": ("least", "most"), "pert": ("least", "likely", "most")}
_FORMS = (*_NAMED_FIELDS, *_LISTED_FIELDS, "discrete", "scipy")

# The rules of monotonicity. A fuzzy bound that follows from them needs no search.
MEAN_DIRECTIONS = {
    "fixed": (1,),
    "exponential": (1,),
    "moments": (1, 0),
    "normal": (1, 0),
    "lognormal": (1, 0),
    "gamma": (1, 1),
    "uniform": (1, 1),
    "pert": (1, 1, 1),
}
"""For each field of a form, 1 if the mean rises with it and 0 if the mean does not depend on it.

Nothing is claimed of the forms that are left out, nor of any variance.
"""
STOCHASTICALLY_INCREASING = frozenset({"fixed", "exponential", "gamma", "uniform"})
"""The forms in which no quantile falls when a field rises.

The probability of being on time then falls with every field, and the mean of a maximum rises.
"""

_LARGEST = 1e100  # its square must be a float too
_TAIL = 1e-16
_MOST_VALUES = 1_000_000

_HISTOGRAM = "rv_histogram"
_MOST_NEGATIVE_MASS = 3.2e-5  # that of a normal with its mean 4 sd above zero


@dataclass(frozen=True)
class Amount:
    """A number or a distribution. After `registered`, every field is the name of an input."""

    form: str
    fields: tuple[Value, ...]
    signed: bool = False
    frozen: Any = None  # the scipy.stats distribution, for the form "scipy"

    @classmethod
    def read(cls, raw: object, resource: str = "time") -> "Amount":
        """From a file's plain data or from Python."""
        signed = resource in _SIGNED
        if isinstance(raw, Amount):
            raw = raw.to_data()
        if _is_scipy(raw):
            raw = _write_scipy(raw)
        if not isinstance(raw, Mapping) or is_fuzzy(raw):
            form, written = "fixed", [raw]
        else:
            form, written = _read_form(read_mapping(raw))
        if form == "scipy":
            with at("scipy"):
                return cls(form, (), signed, _read_scipy(written[0], signed))
        fields = []
        layout = _layout(form, len(written), signed)
        for value, (_, path, domain) in zip(written, layout, strict=True):
            with at(*path):
                fields.append(read_value(value, domain))
        amount = cls(form, tuple(fields), signed)
        if all(isinstance(value, float) for value in fields):
            amount._check_together(fields)
        return amount

    def to_data(self) -> Any:
        """The plain data that `read` reads back."""
        form, values = self.form, [write_value(value) for value in self.fields]
        if form == "fixed":
            return values[0]
        if form == "scipy":
            return _write_scipy(self.frozen)
        if form == "moments":
            return {"mean": values[0], "sd": values[1]}
        if form == "discrete":
            half = len(values) // 2
            return {form: {"values": values[:half], "probabilities": values[half:]}}
        if form in _LISTED_FIELDS:
            return {form: values}
        return {form: dict(zip(_NAMED_FIELDS[form], values, strict=True))}

    def registered(self, inputs: InputTable, name: str, path: KeyPath) -> "Amount":
        """Note the fields as the inputs `name` or `name.mean` and the like."""
        layout = _layout(self.form, len(self.fields), self.signed)
        names = tuple(
            inputs.add(name + suffix, value, domain, (*path, *within))
            for value, (suffix, within, domain) in zip(self.fields, layout, strict=True)
        )
        return replace(self, fields=names)

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse fields that do not go together, such as a least value above the most."""
        self._check_together(self._numbers(values))

    def check_points(self, values: Mapping[str, Any]) -> None:
        """The same where some of the values are arrays."""
        columns = np.broadcast_arrays(*self._numbers(values))
        for numbers in dict.fromkeys(zip(*(np.ravel(x).tolist() for x in columns), strict=True)):
            self._check_together(list(numbers))

    def moments(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """Mean and variance. `values` holds numbers, arrays of one length, or symbols."""
        if self.form == "scipy":
            return self.frozen.mean(), self.frozen.var()
        return _form_moments(self.form, self._numbers(values))

    def law(self, values: Mapping[str, Any]) -> "Law":
        """The distribution when each input is one number."""
        if self.form == "scipy":
            return _law_of_scipy(self.frozen)
        return law_of_form(self.form, tuple(map(float, self._numbers(values))))

    def sum_limits(self) -> list[SumLimit]:
        """Rows for `Model._sum_limits`, from a registered amount."""
        names = [str(name) for name in self.fields]
        if self.form in _LISTED_FIELDS:
            return [({low: 1, high: -1}, 0) for low, high in pairwise(names) if low != high]
        if self.form == "normal" and not self.signed and names[0] != names[1]:
            return [({names[1]: _LEAST_SDS_ABOVE_ZERO, names[0]: -1}, 0)]
        if self.form == "discrete":
            probabilities = names[len(names) // 2 :]
            uses = Counter(probabilities)  # the sum is at most 1, and its negative at most −1
            return [({name: sign * n for name, n in uses.items()}, sign) for sign in (1, -1)]
        return []

    def _numbers(self, values: Mapping[str, Any]) -> list[Any]:
        return [values[field] if isinstance(field, str) else field for field in self.fields]

    def _check_together(self, numbers: list[Any]) -> None:
        form = self.form
        _check_sizes([math.prod(numbers), *numbers] if form == "gamma" else numbers)
        if form in _LISTED_FIELDS and numbers != sorted(numbers):
            order = ", ".join(_LISTED_FIELDS[form])
            raise ModelError(f"the values are out of order; write [{order}]", path=(form,))
        if form in ("moments", "lognormal") and numbers[0] < 1e-50 * numbers[1]:
            raise ModelError("with a mean of 0 nothing can vary; raise the mean or write 0")
        if form == "normal" and not self.signed:
            mean, sd = numbers
            if mean * (1 + 1e-9) < _LEAST_SDS_ABOVE_ZERO * sd:
                raise ModelError(
                    f"a normal with mean {mean:g} and sd {sd:g} is too often negative; keep the sd "
                    f"within a quarter of the mean, or write {{mean: {mean:g}, sd: {sd:g}}}, "
                    "a gamma, which never is",
                    path=(form,),
                )
        if form == "discrete" and abs((total := sum(numbers[len(numbers) // 2 :])) - 1) > 1e-9:
            raise ModelError(
                f"the probabilities sum to {total:.12g}; make them sum to 1",
                path=(form, "probabilities"),
            )


def _read_form(data: Data) -> tuple[str, list[Any]]:
    """The name of a distribution, and its fields in order, still unread."""
    for key in data:
        if key not in (*_FORMS, "mean", "sd"):
            raise unknown("distribution", key, (*_FORMS, "mean", "sd"), path=(key,))
    if data and data.keys() <= {"mean", "sd"}:
        fields = read_fields(data, ["mean", "sd"])
        return "moments", [fields["mean"], fields["sd"]]
    if len(data) != 1:
        raise ModelError("write one distribution, as in {mean: 5, sd: 1} or {uniform: [2, 4]}")
    ((form, body),) = data.items()
    with at(form):
        if form in _NAMED_FIELDS:
            fields = read_fields(body, _NAMED_FIELDS[form])
            return form, [fields[key] for key in _NAMED_FIELDS[form]]
        if form in _LISTED_FIELDS:
            return form, read_each(body, lambda item: item, len(_LISTED_FIELDS[form]))
        if form == "scipy":
            return form, [body]
        fields = read_fields(body, ["values", "probabilities"])
        with at("values"):
            values = read_each(fields["values"], lambda item: item)
        with at("probabilities"):
            return form, values + read_each(fields["probabilities"], lambda p: p, len(values))


def _layout(form: str, count: int, signed: bool) -> list[tuple[str, KeyPath, Domain]]:
    """For each field: the end of its input's name, its place in the plain data, its domain."""
    size = Domain.REAL if signed else Domain.NON_NEGATIVE
    if form == "fixed":
        return [("", (), size)]
    if form == "moments":
        return [(f".{key}", (key,), Domain.NON_NEGATIVE) for key in ("mean", "sd")]
    if form in _LISTED_FIELDS:
        return [(f".{key}", (form, i), size) for i, key in enumerate(_LISTED_FIELDS[form])]
    if form == "discrete":
        return [
            (f".{key}.{i + 1}", (form, key, i), domain)
            for key, domain in (("values", size), ("probabilities", Domain.PROBABILITY))
            for i in range(count // 2)
        ]
    special = {("normal", "mean"): size, ("gamma", "shape"): Domain.POSITIVE}
    return [
        (f".{key}", (form, key), special.get((form, key), Domain.NON_NEGATIVE))
        for key in _NAMED_FIELDS.get(form, ())
    ]


class Spending(FrozenMap[Amount]):
    """The amounts of an element or an arc, by resource. One that is left out is 0."""

    @classmethod
    def read(cls, fields: Mapping[str, Any]) -> "Spending":
        """From any mapping: keys other than `RESOURCES`, and values of None, are passed over."""
        amounts = {}
        for resource in RESOURCES:
            if fields.get(resource) is not None:
                with at(resource):
                    amounts[resource] = Amount.read(fields[resource], resource)
        return cls(amounts)

    def to_dict(self) -> Data:
        return {resource: amount.to_data() for resource, amount in self.items()}

    def registered(self, inputs: InputTable, name: str, path: KeyPath) -> "Spending":
        """Note the inputs `name.time`, `name.cost.mean` and so on. `path` leads to the owner."""
        return Spending(
            (resource, amount.registered(inputs, f"{name}.{resource}", (*path, resource)))
            for resource, amount in self.items()
        )

    def check(self, values: Mapping[str, Any]) -> None:
        """Call once all inputs are known, with their nominal values, inside `at(*path)`."""
        for resource, amount in self.items():
            with at(resource):
                amount.check(values)

    def moments(self, resource: str, values: Mapping[str, Any]) -> tuple[Any, Any]:
        return self[resource].moments(values) if resource in self else (0, 0)

    def law(self, resource: str, values: Mapping[str, Any]) -> "Law":
        return self[resource].law(values) if resource in self else _ZERO

    def sum_limits(self) -> Iterator[SumLimit]:
        for amount in self.values():
            yield from amount.sum_limits()


def outcome_output(key: KeyPath, *, expensive: bool = False) -> Output:
    """A number of a model that spends time on the way to one of several outcomes."""
    match key:
        case ("on_time",):
            words = "chance of being on time"
        case ("error_free_on_time",):
            words = "chance of no error and no delay"
        case ("outcomes", name) | ("outcomes", name, "probability"):
            return Output(key, f"chance of outcome {name}", len(key) == 3, expensive)
        case ("outcomes", name, *resource, ("mean" | "variance") as moment):
            spent = plain_output((*(resource or ["time"]), moment))
            words = f"{spent.words} to {name}"
            return Output(key, words, expensive=expensive, dimension=spent.dimension)
        case _:
            return plain_output(key, expensive=expensive)
    return Output(key, words, leading=True, expensive=True, approximate=True)


@dataclass(frozen=True)
class Law:
    """A distribution whose every field is a number.

    The forms are those of a file, but an exponential or a mean with an sd is a "gamma".
    """

    form: str
    numbers: tuple[float, ...]
    frozen: Any = None

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        match self.form, *self.numbers:
            case "fixed", value:
                return np.full(size, value, float)
            case "discrete", *_:
                values, probabilities = _values_and_probabilities(self.numbers)
                return generator.choice(values, size, p=probabilities)
            case "lognormal", *_:
                return generator.lognormal(*_of_logarithm(*self.numbers), size)
            case "pert", *_:
                least, _, most = self.numbers
                return least + (most - least) * generator.beta(*_beta_shapes(*self.numbers), size)
            case ("scipy",):
                return np.asarray(self.frozen.rvs(size=size, random_state=generator), float)
        return np.asarray(getattr(generator, self.form)(*self.numbers, size))

    @property
    def mean(self) -> float:
        if self.frozen:
            return float(self.frozen.mean())
        return float(_form_moments(self.form, self.numbers)[0])

    @property
    def variance(self) -> float:
        if self.frozen:
            return float(self.frozen.var())
        return float(_form_moments(self.form, self.numbers)[1])

    @property
    def stride(self) -> float:
        """The longest fixed time, or the mean if that is longer."""
        return float(self.mixture.times.max(initial=self.mean))

    @property
    def mixture(self) -> Mixture:
        return _mixture(self)


_ZERO = Law("fixed", (0.0,))


def law_of_form(form: str, numbers: tuple[float, ...]) -> Law:
    """The law of a written form. One that does not vary is fixed, whatever its form."""
    _check_sizes(numbers)
    mean, variance = _form_moments(form, numbers)
    is_constant = math.sqrt(abs(variance)) <= 1e-13 * abs(mean)
    is_zero = abs(mean) < 1 / _LARGEST and form != "normal" and min(numbers) >= 0
    if is_constant or is_zero:
        return Law("fixed", (float(mean),))
    if form == "exponential":
        return Law("gamma", (1.0, mean))
    if form == "moments":
        return Law("gamma", (mean**2 / variance, variance / mean))
    return Law(form, numbers)


def _check_sizes(numbers: Sequence[float]) -> None:
    if (largest := max(map(abs, numbers), default=0)) > _LARGEST:
        raise ModelError(f"{largest:.3g} is too large to compute with; use larger units")


def _law_of_scipy(frozen: Any) -> Law:
    if frozen.dist.name == "norm":
        return law_of_form("normal", (float(frozen.mean()), float(frozen.std())))
    return Law("scipy", (), frozen)


def _form_moments(form: str, fields: Sequence[Any]) -> tuple[Any, Any]:
    """Mean and variance in plain arithmetic, which serves numbers, arrays and symbols alike."""
    written: Any = form, *fields
    match written:
        case "fixed", value:
            return value, 0
        case "exponential", mean:
            return mean, mean**2
        case "gamma", shape, scale:
            return shape * scale, shape * scale * scale
        case "uniform", least, most:
            return (least + most) / 2, (most - least) ** 2 / 12
        case "pert", least, likely, most:
            rise, fall = likely - least, most - likely
            return (least + 4 * likely + most) / 6, (5 * rise + fall) * (rise + 5 * fall) / 252
        case "discrete", *both:
            half = len(both) // 2
            pairs, total = list(zip(both[:half], both[half:], strict=True)), sum(both[half:])
            mean = sum(value * probability for value, probability in pairs) / total
            squares = sum((value - mean) ** 2 * probability for value, probability in pairs)
            return mean, squares / total
    mean, sd = fields
    return mean, sd**2


@lru_cache(maxsize=1024)
def _mixture(law: Law) -> Mixture:
    """The law as fixed times and continuous shapes."""
    numbers = law.numbers
    match law.form:
        case "fixed":
            return Mixture(np.array(numbers), np.ones(1))
        case "discrete":
            return Mixture(*_values_and_probabilities(numbers))
        case "gamma":
            return Mixture.of(Gamma(*numbers))
        case "normal":
            lead = min(numbers[0], 10 * numbers[1])
            return Mixture.of(Normal(lead, numbers[1] ** 2), numbers[0] - lead)
        case "lognormal":
            start, shape = _lognormal(*_of_logarithm(*numbers)).trimmed()
            return Mixture.of(shape, start)
        case "uniform":
            return Mixture.of(_beta(1, 1, numbers[1] - numbers[0]), numbers[0])
        case "pert":
            return Mixture.of(_beta(*_beta_shapes(*numbers), numbers[2] - numbers[0]), numbers[0])
    if hasattr(law.frozen, "bins") and law.frozen.bins[0][0] >= 0:  # a histogram's first edge
        return _of_histogram(*law.frozen.bins)
    return _of_continuous(law.frozen) if hasattr(law.frozen, "pdf") else _of_counts(law.frozen)


def _values_and_probabilities(numbers: tuple[float, ...]) -> tuple[Array, Array]:
    values, probabilities = np.split(np.array(numbers), 2)
    return values, probabilities / probabilities.sum()


def _of_logarithm(mean: float, sd: float) -> tuple[float, float]:
    """The mean and sd of the logarithm of a lognormal time."""
    variance = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def _beta_shapes(least: float, likely: float, most: float) -> tuple[float, float]:
    share = min(max((likely - least) / (most - least), 0), 1)
    return 1 + 4 * share, 5 - 4 * share


def _lognormal(centre: float, spread: float) -> Tabulated:
    from scipy.special import ndtr

    edges = np.exp(centre + spread * np.linspace(-8, 8, 17 + int(24 * spread)))
    return Tabulated.of(lambda t: ndtr((np.log(t) - centre) / spread), distinct(edges))


def _beta(a: float, b: float, width: float) -> Tabulated:
    from scipy.special import betainc

    return Tabulated.of(lambda t: betainc(a, b, np.minimum(t / width, 1)), np.array([0, width]))


def _of_continuous(frozen: Any) -> Mixture:
    """Whatever lies below 0 counts as 0."""
    start, end = map(float, frozen.support())
    start = max(start, 0)
    if math.isinf(end):
        end = float(frozen.mean() + frozen.std())
        for _ in range(60):
            if not frozen.sf(end) > _TAIL:
                break
            end += end - start
    inner = frozen.ppf([1e-9, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-3, 1 - 1e-6, 1 - 1e-9])
    edges = np.array([start, *inner[(start < inner) & (inner < end)], end])
    shape = Tabulated.of(lambda t: frozen.cdf(start + t), distinct(edges) - start)
    below = float(frozen.cdf(start))
    piece = Mixture.of(shape, start).pieces[0]._replace(weight=np.array(1 - below))
    return Mixture(np.zeros(1), np.array([below]), (piece,), shape.table.error)


def _of_histogram(edges: Array, probabilities: Array) -> Mixture:
    passed = np.append(0, np.cumsum(probabilities / probabilities.sum()))
    table = ChebyshevTable(edges - edges[0], nodes(passed[:-1], passed[1:])[..., None])
    start, shape = Tabulated(table).trimmed()
    return Mixture.of(shape, edges[0] + start)


def _of_counts(frozen: Any) -> Mixture:
    first, last = frozen.ppf(_TAIL), frozen.ppf(1 - 1e-14)
    if not last - first < _MOST_VALUES:
        raise LimitError(
            f"this {frozen.dist.name} distribution takes over {grouped(_MOST_VALUES)} values; "
            "use a continuous one in its place"
        )
    values = first + np.arange(round(last - first) + 1.0)
    probabilities = np.diff(frozen.cdf(values + 0.5), prepend=0)
    return Mixture(np.maximum(values, 0), probabilities / probabilities.sum())


def _is_scipy(raw: object) -> bool:
    stats = sys.modules.get("scipy.stats")  # whoever holds one has imported it
    return stats is not None and isinstance(
        getattr(raw, "dist", raw), stats.rv_continuous | stats.rv_discrete
    )


def _write_scipy(frozen: Any) -> Any:
    """Plain data. A family of the user's own making has none, and stays an object."""
    from scipy import stats

    if hasattr(frozen, "bins"):
        return write_histogram(*frozen.bins)
    if not hasattr(frozen, "dist"):
        if frozen.shapes:
            raise ModelError(f"give the distribution its numbers, as in {frozen.name}(2, scale=5)")
        frozen = frozen()
    family: Any = frozen.dist
    given = {**dict(zip(_arguments(family), frozen.args, strict=False)), **frozen.kwds}
    if hasattr(family, "xk"):
        values = family.xk + given.get("loc", 0)
        return {"discrete": {"values": values.tolist(), "probabilities": family.pk.tolist()}}
    if isinstance(family, stats.rv_histogram):
        bins = vars(family)["_hbins"]  # scipy offers no public way to the edges
        edges = bins * given.get("scale", 1) + given.get("loc", 0)
        return write_histogram(edges, np.diff(family.cdf(bins)))
    if not isinstance(vars(stats).get(family.name), type(family)):
        return {"scipy": frozen}
    numbers = {key: read_number(given[key]) for key in _arguments(family) if key in given}
    return {"scipy": {"name": family.name, **numbers}}


def write_histogram(edges: Array, probabilities: Array) -> Data:
    numbers = {"edges": edges.tolist(), "probabilities": probabilities.tolist()}
    return {"scipy": {"name": _HISTOGRAM, **numbers}}


def _read_scipy(raw: Any, signed: bool) -> Any:
    frozen = raw if _is_scipy(raw) else _freeze(read_mapping(raw))
    if math.isnan(frozen.support()[0]):
        raise ModelError(f"these numbers do not suit {frozen.dist.name}; see its page in scipy")
    if not math.isfinite(frozen.mean() + frozen.var()):
        raise ModelError("this distribution has no finite mean and variance; choose a lighter tail")
    if not signed and (negative := frozen.cdf(-1e-300)) > _MOST_NEGATIVE_MASS:
        raise ModelError(
            f"this distribution is negative with probability {negative:.2g}; "
            "choose one that starts at 0 or later"
        )
    return frozen


def _freeze(fields: Mapping[str, Any]) -> Any:
    from scipy import stats

    families = {name: each for name, each in vars(stats).items() if _is_scipy(each)}
    with at("name"):
        name = read_name(fields.get("name"))
        if name not in (*families, _HISTOGRAM):
            raise unknown("scipy distribution", name, families)
    if name == _HISTOGRAM:
        return _read_histogram(read_fields(fields, ["name", "edges", "probabilities"]))
    arguments = _arguments(families[name])
    read_fields(fields, ["name", *(a for a in arguments if a not in ("loc", "scale"))], arguments)
    numbers = {}
    for key in arguments:
        if key in fields:
            with at(key):
                numbers[key] = read_number(fields[key])
    return _frozen(families[name], **numbers)


@lru_cache(maxsize=256)
def _frozen(family: Any, **numbers: float) -> Any:
    """Equal numbers give the same object, which then compares equal and is tabulated once."""
    if not hasattr(family, "pdf"):  # some of these draw only from whole numbers that are ints
        numbers = {key: int(n) if n.is_integer() else n for key, n in numbers.items()}
    return family(**numbers)


def _read_histogram(fields: Data) -> Any:
    from scipy import stats

    with at("edges"):
        edges = np.array(read_each(fields["edges"], read_number))
        if len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise ModelError("write the edges of the bins in increasing order, at least two")
    with at("probabilities"):
        probabilities = np.array(read_each(fields["probabilities"], read_number, len(edges) - 1))
        if probabilities.min() < 0 or abs(probabilities.sum() - 1) > 1e-9:
            raise ModelError("write a probability for each bin, so that they sum to 1")
    frozen: Any = stats.rv_histogram((probabilities, edges), density=False)()
    # Keep the bins as written, since scipy keeps only what it derives from them.
    frozen.bins = edges, probabilities
    return frozen


def _arguments(family: Any) -> list[str]:
    """The names of a scipy family's arguments, in their order."""
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]
