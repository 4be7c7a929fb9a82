"""What the columns of a table of elements, arcs or components may be called.

Each column stands for keys of the model file: "Mean time, min" is ("time", "mean"), and
"detect: spelling" is ("detect", "spelling").
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from relkit.core.data import read_mapping, read_name
from relkit.core.errors import ModelError, at, shortened, unknown, warn
from relkit.core.numbers import looks_like_number
from relkit.files.headers import fold, split_unit
from relkit.files.tables import Table

Keys = tuple[str, ...]


def spellings(**words: str) -> dict[str, str]:
    """Each key by its own name and by the others listed for it."""
    return {fold(word): key for key, more in words.items() for word in [key, *more.split(", ")]}


RESOURCES = spellings(
    time="duration, час, часу, тривалість, тривалості",
    labour="labor, effort, трудомісткість, трудомісткості, трудовитрати",
    cost="costs, вартість, вартості, витрати, витрат",
    income="revenue, дохід, доходу",
)
STATISTICS = spellings(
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
_NOTE = re.compile(
    r"#.*|№.*|(comment|note|remark|description|label|reference|source)s?|no\.?|nr|index|unnamed.*"
    r"|коментарі?|примітк[аи]|опис|джерело|номер"
)
_MOST_TITLE_LENGTH = 200
_JOINT = r"[\s_.:/()\[\],-]+"


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    what: str
    plain: Mapping[str, str]
    required: Collection[str]
    per_type: Collection[str] = ()
    spends: bool = False

    def knows(self, title: str) -> bool:
        return self.keys(title) is not None

    def keys(self, title: str) -> Keys | None:
        if len(title) > _MOST_TITLE_LENGTH:
            return None
        name = split_unit(title)[0]
        for text in (title, name):
            if (words := fold(re.sub(_JOINT, " ", text))) in self.plain:
                return (self.plain[words],)
        return (_resource_keys(words) if self.spends else None) or self._per_type_keys(name)

    def _per_type_keys(self, name: str) -> Keys | None:
        if not self.per_type:
            return None
        cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(_JOINT, name)]
        for field, rest in [*reversed(cuts), *((after, before) for before, after in cuts)]:
            key = self.plain.get(fold(field))
            if key in self.per_type and key and rest:
                return key, rest if "(" in rest else rest.rstrip(")]")
        return None

    def match(self, table: Table) -> dict[Keys, int]:
        """The column for each key. One that is not understood is refused if it has numbers."""
        with at("columns"):
            found = self._chosen(table)
        strangers = []
        for col, title in enumerate(table.header):
            keys = None if title.startswith("#") else self.keys(title)
            if col in found.values() or not (keys or any(table.texts(col))):
                continue
            if keys is None:
                strangers.append(col)
            elif keys not in found:
                found[keys] = col
            elif not _NOTE.fullmatch(fold(title)):
                raise table.fault(
                    f"{table.header[found[keys]]!r} and {title!r} mean the same; "
                    "remove one, or start its header with # to have it ignored",
                    col=col,
                )
        for key in self.required:
            if (key,) not in found:
                raise table.fault(
                    f"a table of {self.what} needs a column {key!r}, and the header has "
                    f"{shortened(', '.join(filter(None, table.header)), 200)}; "
                    f"rename one, or choose it with columns: {{{key}: its header}}"
                )
        for col in strangers:
            self._pass_over(table, col)
        if not len(table):
            raise table.fault(f"there are no {self.what} below the header; add a row for each")
        return found

    def _chosen(self, table: Table) -> dict[Keys, int]:
        """What the setting `columns` says."""
        chosen = {}
        for role, raw in read_mapping(table.settings.columns or {}).items():
            with at(role):
                keys, col = self.keys(role), table.find(read_name(raw))
                if keys is None:
                    raise unknown("column", role, self._usual_names())
                if col is None:
                    raise unknown("header", read_name(raw), filter(None, table.header))
                chosen[keys] = col
        return chosen

    def _usual_names(self) -> list[str]:
        resources = ["time", "time sd", "labour", "cost", "income"] if self.spends else []
        return [*dict.fromkeys(self.plain.values()), *resources]

    def _pass_over(self, table: Table, col: int) -> None:
        title, texts = table.header[col], table.texts(col)
        if _NOTE.fullmatch(fold(title)) or (not title and col == 0 and table.numbers_rows(col)):
            return
        error = unknown("column", title, self._usual_names())
        problem = error.problem if title else "this column has no header; give it one"
        cure = "To have it ignored, start its header with #"
        mark = "" if problem.endswith("?") else "."
        if not mark or any(text[:1] == "{" or looks_like_number(text) for text in set(texts)):
            raise ModelError(f"{problem}{mark} {cure}", place=table.place(col=col))
        warn(f"{table.place(col=col)}: this column is not understood, and is left out")


def _resource_keys(words: str) -> Keys | None:
    if words in RESOURCES:
        return RESOURCES[words], "mean"
    if words in STATISTICS:
        return "time", STATISTICS[words]
    parts = words.replace(" of ", " ").split(" ")
    for resource, rest in ((parts[0], parts[1:]), (parts[-1], parts[:-1])):
        if resource in RESOURCES and " ".join(rest) in STATISTICS:
            return RESOURCES[resource], STATISTICS[" ".join(rest)]
    return None
