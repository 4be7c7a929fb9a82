"""The numeric fields of a model, any of which may be a parameter's name or a fuzzy number."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from relkit.core.data import Data, FrozenMap, read_name
from relkit.core.errors import KeyPath, at
from relkit.model import Model
from relkit.model.inputs import (
    Domain,
    Input,
    InputTable,
    Value,
    read_parameters,
    read_value,
    write_value,
)


@dataclass(frozen=True)
class Values:
    """What was written in each field, and the input that gives it its value."""

    written: Mapping[str, Value]
    names: Mapping[str, str]
    inputs: Mapping[str, Input]

    @classmethod
    def read(cls, model: Model[Any], fields: Mapping[str, tuple[object, Domain]]) -> Self:
        """Settle a model's title and parameters, and read its fields.

        The field "a.b" is the key b within a, and "a.1" is the first item of a.
        """
        with at("title"):
            title = None if model.title is None else read_name(model.title)
        settle(model, title=title, parameters=read_parameters(model.parameters))
        collector, written, names = InputTable(model.parameters), {}, {}
        for name, (raw, domain) in fields.items():
            if raw is not None:
                path: KeyPath = tuple(int(k) - 1 if k.isdigit() else k for k in name.split("."))
                with at(*path):
                    written[name] = read_value(raw, domain)
                names[name] = collector.add(name, written[name], domain, path)
        return cls(FrozenMap(written), FrozenMap(names), collector.collected())

    def nominal(self) -> dict[str, float]:
        return {field: self.inputs[name].nominal for field, name in self.names.items()}

    def to_dict(self) -> Data:
        data: Data = {}
        for name, value in self.written.items():
            outer, _, key = name.rpartition(".")
            (data.setdefault(outer, {}) if outer else data)[key] = write_value(value)
        return data


def settle(frozen: object, **fields: object) -> None:
    """Set fields of a frozen dataclass while it is being built."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)
