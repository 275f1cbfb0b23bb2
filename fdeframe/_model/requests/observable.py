"""A formula in the results, as a fit or a stop observes them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..._fields.field import Field
from ..._fields.formulas.formula import Names
from ..._support.errors import InputError, shown


class Quantity(NamedTuple):
    species: int
    kind: str  # "value" or "mean"


class Observable:
    def __init__(self, key: str, text: object, axes: Sequence[str], species: Sequence[str], names: Names) -> None:
        if not isinstance(text, str):
            raise InputError(f"{key} = {shown(text)} must be text, in quotes.")
        known = {name: each for name, each in _quantities(species).items() if name not in names}
        self.text = text
        self._field = Field(key, text, [*known, "t", *axes], names)
        self.quantities = {name: known[name] for name in self._field.variables if name in known}
        is_local = any(each.kind == "value" for each in self.quantities.values())
        self.axes = [axis for axis in axes if is_local or axis in self._field.variables]  # those that it needs

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self._field(**values)


def _quantities(species: Sequence[str]) -> dict[str, Quantity]:
    if not species:
        return {"u": Quantity(0, "value"), "mean": Quantity(0, "mean")}
    found: dict[str, Quantity] = {}
    for number, name in enumerate(species):
        found |= {name: Quantity(number, "value"), f"{name}_mean": Quantity(number, "mean")}
    return found


def read_observable(
    key: str, entry: Mapping[str, Any], axes: Sequence[str], species: Sequence[str], names: Names
) -> Observable:
    """From the `observe` of a table, which is u by default."""
    if len(species) > 1 and "observe" not in entry:
        raise InputError(f'{key}.observe is missing. Say which species is meant, as in observe = "{species[0]}".')
    return Observable(f"{key}.observe", entry.get("observe", (*species, "u")[0]), axes, species, names)
