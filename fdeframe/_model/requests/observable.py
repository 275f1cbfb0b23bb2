"""A formula in the results, as a fit or a stop observes them."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..._fields.field import Field
from ..._fields.formulas.formula import Formula, Names
from ..._support.errors import InputError, shown
from ..derived import REDUCTIONS, Integral, SpeciesAxes
from ..domain import Layout
from ..names import in_formulas

_ON_A_SIDE = ("wall", "inflow")


class Quantity(NamedTuple):
    species: int
    kind: str  # "value", "mean", "mixed" (the value of a bath), "gradient", "wall" or "inflow"
    where: str = ""  # the axis of a gradient, or the side of a wall or an inflow
    axes: tuple[str, ...] = ()  # along which it varies


class Observable:
    def __init__(
        self,
        key: str,
        text: object,
        layout: Layout,
        species: SpeciesAxes,
        names: Names,
    ) -> None:
        if not isinstance(text, str):
            raise InputError(f"{key} = {shown(text)} must be text, in quotes.")
        self.layout, axes = layout, layout.axes
        known = {name: each for name, each in _quantities(tuple(species), layout).items() if name not in names}
        known |= {
            name: Quantity(k, "mixed") if axes and not species[name] else Quantity(k, "value", "", axes)
            for k, name in enumerate(species)
        }
        self.text = text
        formula = Formula(key, text, [*known, "t", *axes, *layout.regions], names, REDUCTIONS)
        self._field = Field(key, formula, ())
        self.is_fixed = not (formula.constants or formula.curves or formula.reduced)  # whatever the parameters are
        self.integrals = {
            name: Integral(Field(key, argument, ()), is_mean=function == "mean")
            for name, (function, argument) in formula.reduced.items()
        }
        self.quantities = {name: known[name] for name in self._field.variables if name in known}
        inner = (name for each in self.integrals.values() for name in each.integrand.variables)
        self.integrated = {name: known[name] for name in inner if name in known}
        if walls := [name for name, each in self.integrated.items() if each.kind in _ON_A_SIDE]:
            raise InputError(f"{key} = {shown(text)} integrates {walls[0]} over the domain, but that lies on a wall.")
        if regions := [name for name in layout.regions if name in self._field.variables]:
            raise InputError(
                f"{key} = {shown(text)} may use the region {regions[0]} only in mean(...) or integral(...)."
            )
        every = [*self.quantities.values(), *self.integrated.values()]
        self.is_derived = any(each.kind in ("gradient", "inflow") for each in every)  # and so less accurate than u
        needed = {axis for each in self.quantities.values() for axis in each.axes}
        self.axes = [axis for axis in axes if axis in needed or axis in self._field.variables]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self._field(**values)


@functools.lru_cache(16)
def _quantities(species: tuple[str, ...], layout: Layout) -> Mapping[str, Quantity]:
    found: dict[str, Quantity] = {}
    for number, name in enumerate(species or ["u"]):
        prefix = f"{name}_" if species else ""
        for wall, along in layout.walls:
            found[f"{name}_{in_formulas(wall)}"] = Quantity(number, "wall", wall, along)
            found[f"{prefix}inflow_{in_formulas(wall)}"] = Quantity(number, "inflow", wall, along)
        found |= {name: Quantity(number, "value", "", layout.axes), f"{prefix}mean": Quantity(number, "mean")}
        found |= {f"{name}_{axis}": Quantity(number, "gradient", axis, layout.axes) for axis in layout.axes}
    return found


def read_observable(
    key: str,
    entry: Mapping[str, Any],
    layout: Layout,
    species: SpeciesAxes,
    names: Names,
) -> Observable:
    """From the `observe` of a table, which is u by default."""
    if len(species) > 1 and "observe" not in entry:
        raise InputError(
            f'{key}.observe is missing. Say which species is meant, as in observe = "{next(iter(species))}".'
        )
    return Observable(f"{key}.observe", entry.get("observe", (*species, "u")[0]), layout, species, names)
