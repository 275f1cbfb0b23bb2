"""Whether u lies where a reaction or a coefficient has no value, or where a diffusivity is below 0.

Where u only overshoots, such a datum is clamped to the nearest value that it has. A u that truly goes there has no
equation.
"""

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..._fields.field import Field, has_ends, place
from ..._support.arrays import Array, in_time, least, quietly
from ..._support.errors import InputError
from ..model import Model, Species

Named: TypeAlias = Mapping[str, Array]

_PARTIAL = {"sqrt", "log", "ln", "log2", "log10", "log1p", "asin", "acos", "acosh", "atanh"}  # of the operations


class Nodes(Protocol):
    @property
    def position(self) -> Named: ...

    def wall_nodes(self, wall: str) -> tuple[Any, ...]: ...


def on_a_wall(nodes: Nodes, wall: str, values: Named) -> dict[str, Array]:
    """Those at the nodes of one wall. Each array may have a first dimension for time, or none."""
    index = nodes.wall_nodes(wall)
    return {name: each[index[each.ndim == nodes.position["x"].ndim :]] for name, each in values.items()}


def clamped_fields(model: Model) -> list[Field]:
    """The data that could be clamped."""
    if not model.varying and model.rate.is_zero and not model.content:
        return []
    fields = [*model.varying, model.reaction, *filter(None, [model.content, model.processes.rate])]
    with_unknowns = [field for field in fields if model.has_unknowns(field) or field is model.reaction]
    return [field for field in fields if _is_signed(model, field) or (field in with_unknowns and _is_partial(field))]


def _is_signed(model: Model, field: Field) -> bool:
    """Whether it must not be below 0."""
    return field in model.diffusivity or (field is model.storage and "u" in field.variables)


def _is_partial(field: Field) -> bool:
    if not (formula := field.formula):
        return True
    names = {name.replace("arc", "a") for name in formula.operations}
    return bool(names & _PARTIAL) or has_ends(field) or ("^" in names and bool(formula.nonlinear_parts))


def unknowns_of(models: Species, model: Model, u: Array) -> dict[str, Array]:
    """The values of all the species, which are last in `u`, as the formulas of one species name them."""
    return {"u" if each is model else each.name: u[..., number] for number, each in enumerate(models)}


@quietly
def lack(model: Model, field: Field, times: Array, nodes: Nodes, unknowns: Named, fraction: float) -> str | None:
    """What to say, if the field has no value even for unknowns that are moved by this fraction of their sizes."""
    used = [name for name in unknowns if name in ("u", *field.variables)]
    at = {**nodes.position, **{name: unknowns[name] for name in used}}
    at = on_a_wall(nodes, wall.name, at) if (wall := model.wall_of(field)) else at
    at = {"t": in_time(times, nodes.position), **at}
    is_signed, values = _is_signed(model, field), field.unchecked(**at)
    if not values.size or least(values) >= (0 if is_signed else -np.inf):
        return None
    slacks = {name: fraction * np.abs(unknowns[name]).max() for name in used}
    shifted = ({name: at[name] + sign * slack for name, slack in slacks.items()} for sign in (-1, 1))
    nearby = np.array([values, *(field.unchecked(**at | each) for each in shifted)])
    if (lacks := np.isnan(nearby).all(axis=0)).any():
        return _no_value(field, {name: np.broadcast_to(each, lacks.shape)[lacks][0] for name, each in at.items()})
    if is_signed and (is_negative := (nearby < -fraction * np.nanmax(nearby, initial=0)).all(axis=0)).any():
        return f"{field.key} is below 0{place(at, is_negative)}, which the solution has reached."
    return None


def _no_value(field: Field, there: Named) -> str:
    if has_ends(field):
        try:
            field(**there)
        except InputError as error:
            return str(error)
    name, where = "The reaction" if field.key == "reaction" else field.key, {**there}
    return (
        f"{name} has no value for u = {where.pop('u'):.6g}, which the solution has reached"
        f"{place(where, np.array(True))}. Define it there, as with max(u, 0)."
    )
