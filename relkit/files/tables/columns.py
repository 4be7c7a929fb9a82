"""What a column may be called, and which column of a table is which.

Each column stands for keys of the model file: "Mean time, min" is ("time", "mean"), and
"detect: spelling" is ("detect", "spelling"). To accept another name for a column, add it to its
key in `ELEMENTS`, `FLOW`, `ARCS`, `STRUCTURE`, `COMPONENTS`, `RESOURCES` or `STATISTICS`. The
names in a log of failures are in `relkit.software`, which reads such logs from DataFrames too.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from relkit.core.columns import (
    JOINT,
    Vocabulary,
    account_for_columns,
    chosen_columns,
    columns_setting,
    fold,
    holds_numbers,
    is_identifier,
    is_note,
)
from relkit.core.errors import ModelError, shortened, unknown, warn
from relkit.core.formatting import counted
from relkit.files.tables.cells import Table
from relkit.files.tables.headers import split_unit

Keys = tuple[str, ...]

RESOURCES = Vocabulary.of(
    time="duration, t, час, часу, тривалість, тривалості, час виконання, час переходу, время, "
    "длительность",
    labour="labor, effort, трудомісткість, трудомісткості, трудовитрати",
    cost="costs, вартість, вартості, витрати, витрат, стоимость, затраты",
    income="revenue, дохід, доходу",
)
STATISTICS = Vocabulary.of(
    mean="average, avg, середнє, середній, середня, середні",
    sd="std, stdev, std dev, sigma, σ, standard deviation, скв, відхилення, стандартне відхилення",
    variance="var, дисперсія",
    distribution="law, розподіл, закон",
    min="minimum, least, low, мінімум, мінімальний, мінімальна",
    likely="mode, most likely, мода, найімовірніший, найімовірніша",
    max="maximum, most, high, максимум, максимальний, максимальна",
    shape="форма",
    scale="масштаб",
)
_MOST_TITLE_LENGTH = 200


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    what: str
    plain: Vocabulary
    required: Collection[str]
    per_type: Collection[str] = ()
    spends: bool = False

    def knows(self, title: str) -> bool:
        return self.keys(title) is not None

    def keys(self, title: str) -> Keys | None:
        if len(title) > _MOST_TITLE_LENGTH:
            return None
        name = split_unit(title)[0]
        if key := self.plain.exact(title) or self.plain.exact(name):
            return (key,)
        if keys := (_resource_keys(name) if self.spends else None) or self._per_type_keys(name):
            return keys
        if key := self.plain.guess(name):
            return (key,)
        return (key, "mean") if self.spends and (key := RESOURCES.guess(name)) else None

    def usual_names(self) -> list[str]:
        resources = ["time", "time sd", "labour", "cost", "income"] if self.spends else []
        return [*dict.fromkeys(self.plain.values()), *resources]

    def _per_type_keys(self, name: str) -> Keys | None:
        if not self.per_type:
            return None
        cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(JOINT, name)]
        for field, rest in [*reversed(cuts), *((after, before) for before, after in cuts)]:
            key = self.plain.get(fold(field))
            if key in self.per_type and key and rest:
                return key, rest if "(" in rest else rest.rstrip(")]")
        return None


def _resource_keys(name: str) -> Keys | None:
    words = fold(re.sub(JOINT, " ", name))
    if words in RESOURCES:
        return RESOURCES[words], "mean"
    if words in STATISTICS:
        return "time", STATISTICS[words]
    parts = words.replace(" of ", " ").split(" ")
    for cut in range(1, len(parts)):
        one, other = " ".join(parts[:cut]), " ".join(parts[cut:])
        for resource, statistic in ((one, other), (other, one)):
            if resource in RESOURCES and statistic in STATISTICS:
                return RESOURCES[resource], STATISTICS[statistic]
    return None


_NAME = "id, назва, ім'я, найменування, позначення, назва елемента, название, наименование"
_RATE = "lambda, λ, intensity, інтенсивність, интенсивность"
_ENDS = {
    "from": "source, src, from state, from vertex, з, із, від, звідки, початок, откуда, из",
    "to": "target, destination, dst, to state, to vertex, до, в, у, куди, кінець, куда",
}
ELEMENTS = Layout(
    "elements",
    Vocabulary.of(
        name=f"{_NAME}, element, step, operation, елемент, крок, операція, назва операції",
        type="kind, тип, вид, тип операції",
        errors="error, error probability, probability of error, помилки, помилка, "
        "ймовірність помилки, імовірність помилки, ошибки, вероятность ошибки",
        detect="detection, detects, detection probability, probability of detection, виявлення, "
        "ймовірність виявлення, імовірність виявлення, обнаружение",
        false_alarm="false alarms, хибна тривога, хибне спрацювання, ложная тревога",
        remove="removal, removes, removal probability, усунення, виправлення, устранение",
    ),
    required=("name", "type"),
    per_type=("errors", "detect", "false_alarm", "remove"),
    spends=True,
)
FLOW = {
    "if_rejected": "on reject, on rejection, when rejected, if reject, if failed, if it fails, "
    "якщо відхилено, якщо забраковано, якщо відбраковано, якщо брак, якщо не пройшов, "
    "якщо не пройдено, якщо не прийнято, у разі відхилення, в разі відхилення, при відхиленні, "
    "у разі браку, в разі браку, при браку, якщо відхилений, якщо бракований",
    "max_cycles": "maximum cycles, most cycles, max checks, max tries, max attempts, макс циклів, "
    "максимум циклів, максимальна кількість циклів, найбільше циклів, макс спроб, максимум спроб, "
    "макс цикли, макс кількість циклів, максимальна кількість спроб, найбільша кількість циклів",
    "share": "share checked, checked share, sample share, частка, частка перевірених, "
    "частка контролю, частка перевірки",
}
"""The columns that say how the steps are joined, where the model has no expression for that."""
STEPS = replace(ELEMENTS, plain=Vocabulary(ELEMENTS.plain | Vocabulary.of(**FLOW)))
ARCS = Layout(
    "arcs",
    Vocabulary.of(
        **_ENDS,
        probability="p, prob, chance, transition probability, ймовірність, імовірність, "
        "ймовірність переходу, імовірність переходу, вероятность, вероятность перехода",
        rate=f"{_RATE}, transition rate, інтенсивність переходу",
        name="назва",
    ),
    required=("from", "to"),
    spends=True,
)
STRUCTURE = Layout(
    "arcs",
    Vocabulary.of(
        **_ENDS,
        length="weight, distance, довжина, вага, длина, вес",
        multiplicity="кратність",
        name="назва",
    ),
    required=("from", "to"),
)
COMPONENTS = Layout(
    "components",
    Vocabulary.of(
        name=f"{_NAME}, component, element, part, block, компонент, елемент, блок, вузол, элемент",
        reliability="p, r, probability, probability of working, надійність, ймовірність, "
        "імовірність, ймовірність безвідмовної роботи, імовірність безвідмовної роботи, ібр, "
        "надежность, надёжность, вероятность безотказной работы, вбр",
        failure_probability="q, unreliability, probability of failure, ймовірність відмови, "
        "імовірність відмови, вероятность отказа",
        rate=f"{_RATE}, failure rate, інтенсивність відмов, интенсивность отказов",
        mean_life="mttf, mtbf, mean time to failure, напрацювання до відмови, "
        "середнє напрацювання, середнє напрацювання до відмови, наработка до отказа, tср, tсер",
        shape="weibull shape, beta, β, форма",
        scale="weibull scale, eta, η, масштаб",
        repair_rate="mu, μ, restoration rate, інтенсивність відновлення, інтенсивність відновлень, "
        "інтенсивність ремонту, интенсивность восстановления",
        repair_time="mttr, mean time to repair, mean repair time, час відновлення, час ремонту, "
        "середній час відновлення, середній час ремонту, тривалість ремонту, tв, "
        "время восстановления, среднее время восстановления",
        test_interval="tau, τ, proof test interval, test period, інтервал перевірок, "
        "інтервал перевірки, інтервал між перевірками, період перевірок, період перевірки, "
        "періодичність перевірок, періодичність контролю, интервал проверок",
        first_test="time of first test, перша перевірка, час першої перевірки",
        spares="number of spares, запасні, резерв, кількість запасних, кількість резервних, "
        "кратність резервування, запасные",
        switch="switch probability, switch reliability, перемикач, надійність перемикача, "
        "ймовірність перемикання, імовірність перемикання",
        standby_rate="standby failure rate, інтенсивність у резерві, інтенсивність в резерві, "
        "інтенсивність відмов у резерві, інтенсивність відмов в резерві",
    ),
    required=("name",),
)


def log_purpose(title: str) -> str | None:
    """What a column of this title is for in a table of failures."""
    from relkit.software.layouts.column_names import purpose_of

    return purpose_of(split_unit(title)[0])


@lru_cache(maxsize=4096)
def _fields(title: str) -> frozenset[str]:
    """What a title may stand for in any table, with the kind of table before it."""
    layouts = (ARCS, STRUCTURE, ELEMENTS, COMPONENTS)
    found = {f"{each.what}.{keys[0]}" for each in layouts if (keys := each.keys(title))}
    return frozenset(found | ({f"log.{purpose}"} if (purpose := log_purpose(title)) else set()))


def is_any_header(title: str) -> bool:
    return bool(_fields(title))


def holds_names(title: str) -> bool:
    return any(field.endswith((".name", ".type", ".from", ".to")) for field in _fields(title))


def table_kind(titles: Sequence[str]) -> str | None:
    """The kind of table that a row of these titles would head, if any."""
    fields = frozenset[str]().union(*map(_fields, titles[:500]))
    counts = fields & {"log.count", "log.cumulative"}
    if {"arcs.from", "arcs.to"} <= fields:
        return "failures" if counts and not fields & {"arcs.probability", "arcs.rate"} else "arcs"
    if {"elements.name", "elements.type"} <= fields and "log.date" not in fields:
        return "elements"
    if "components.name" in fields and len({x for x in fields if x.startswith("components")}) > 1:
        return "components"
    clocks = {"log.interval", "log.time", "log.date", "log.end"}
    return "failures" if fields & clocks or (counts and len(titles) > 1) else None


# Matching the columns of a table with a layout

_QUANTITY = re.compile(r"n|ni|qty|quantity|count|кількість.*|к сть|количество.*|кол во")
_SECOND_NAMES = ("id", "part", "block", "блок", "вузол")
# Without such a column, an unknown one with numbers is likely to be it.
_EXPECTED = {
    "elements": ({"errors"}, {"time"}),
    "arcs": ({"time", "rate", "length"},),
    "components": ({"reliability", "failure_probability", "rate", "mean_life", "scale"},),
}


def match_columns(table: Table, layout: Layout) -> dict[Keys, int]:
    """The column for each key. The account tells of all the others."""
    found, silenced = chosen_columns(
        table, table.settings.columns, layout.keys, layout.usual_names()
    )
    named = dict(found)
    unrecognised = []
    titles = sorted(enumerate(table.header), key=lambda each: fold(each[1]) in _SECOND_NAMES)
    for col, title in titles:
        keys = None if title.startswith("#") else layout.keys(title)
        if col in silenced or col in named.values() or not (keys or any(table.texts(col))):
            continue
        if keys is None:
            unrecognised.append(col)
        elif keys not in found:
            found[keys] = col
        elif keys in named or fold(title) in _SECOND_NAMES:
            silenced.add(col)
        elif not is_note(title):
            raise table.fault(
                f"{table.header[found[keys]]!r} and {title!r} mean the same; "
                "remove one, or start its header with # to have it ignored",
                col=col,
            )
    fields = {keys[0] for keys in found}
    for key in layout.required:
        if key not in fields:
            raise table.fault(
                f"a table of {layout.what} needs a column {key!r}, and the header has "
                f"{shortened(', '.join(filter(None, table.header)), 200)}; "
                f"rename one, or choose it with columns: {{{key}: its header}}"
            )
    for col in unrecognised:
        _check_unknown_column(table, layout, col, fields)
    if not len(table):
        raise table.fault(f"there are no {layout.what} below the header; add a row for each")
    table.purposes.update({col: keys[0] for keys, col in found.items()})
    table.account.found = counted(len(table), layout.what.removesuffix("s"))
    used = {col: " ".join(keys).removesuffix(" mean") for keys, col in found.items()}

    def cure(cols: list[int]) -> str:
        return (
            f"to use a column, give it one of the names {', '.join(layout.usual_names())}; "
            f"to leave them out without this warning, give {columns_setting(table, ignore=cols)}"
        )

    account_for_columns(table, used, silenced, cure)
    return found


def _check_unknown_column(table: Table, layout: Layout, col: int, fields: Collection[str]) -> None:
    """Refuse a column that is not understood, if the result is likely to be wrong without it."""
    title = table.header[col]
    if is_note(title) or is_identifier(title) or (not title and table.numbers_rows(col)):
        return
    error = unknown("column", title, layout.usual_names())
    misspelt = "did you mean" in error.problem
    numeric = holds_numbers(table, col)
    several = _QUANTITY.fullmatch(fold(title)) and set(table.texts(col)) != {"1"}
    if numeric and layout.what == "components" and several:
        problem = "a row is one component; give each copy its own row, and remove this column"
    elif numeric and not title:
        problem = "this column has no header; give it one"
    elif misspelt or (numeric and any(each.isdisjoint(fields) for each in _EXPECTED[layout.what])):
        stop = "" if misspelt else "."
        problem = f"{error.problem}{stop} Rename it, or give its purpose with the setting columns"
    else:
        if not numeric and not table.numbers_rows(col):
            warn(
                f"{table.place(col=col)}: this column is not understood, and is left out; "
                f"confirm it with {columns_setting(table, ignore=[col])}"
            )
        return
    mark = "" if problem.endswith(("?", ".")) else "."
    raise ModelError(
        f"{problem}{mark} To have it ignored, start its header with #", place=table.place(col=col)
    )
