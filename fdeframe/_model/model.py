"""A problem in checked and parsed form, which is all that the solver reads."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._fields.evaluator import Restartable
from .._fields.field import Field
from .._support.arrays import Array
from .._support.checks import is_list, number, table
from .._support.errors import InputError, check_names, shown
from .boundary import SIDES, Condition, read_boundary
from .reader import DataReader
from .terms import Terms, has_memory

GEOMETRIES = ("cartesian", "cylindrical", "spherical")


@attrs.frozen(eq=False)
class Model:
    terms: Terms
    domain: dict[str, tuple[float, float]]
    t_end: float
    curvature: int  # volume grows like x**curvature
    diffusivity: tuple[Field, ...]  # one for each axis
    velocity: tuple[Field, ...]
    decay: Field
    initial: Field | Array
    source: Field
    reaction: Field
    boundary: tuple[tuple[Condition, Condition], ...]
    exact: Field | None
    manufactured: bool
    doubts: tuple[str, ...]  # warnings of what was assumed, for whoever solves it

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(self.domain)

    @property
    def coefficients(self) -> list[Field]:
        return list(dict.fromkeys([*self.diffusivity, *self.velocity, self.decay]))

    @property
    def wall_data(self) -> list[Field]:
        return [side.value for pair in self.boundary for side in pair]

    @property
    def is_separable(self) -> bool:
        """Whether L is a sum of one operator for each axis. The decay goes with x."""
        by_axis = zip(self.axes, self.diffusivity, self.velocity, strict=True)
        return {*self.decay.variables} <= {"x"} and all(
            {*diffusivity.variables, *velocity.variables} <= {axis} for axis, diffusivity, velocity in by_axis
        )


def read_parameters(given: object) -> dict[str, float]:
    parameters = table("parameters", {} if given is None else given, "{ D = 0.3 }")
    for name in parameters:
        if not isinstance(name, str) or not name.isidentifier() or name in ("x", "y", "z", "t", "u"):
            raise InputError(
                f"parameters: {shown(name)} cannot name a parameter. "
                "Use letters, digits and _, and avoid the variables x, y, z, t and u."
            )
    return {name: number(f"parameters.{name}", value) for name, value in parameters.items()}


def read_model(terms: Terms, given: Mapping[str, Any], own_numbers: Mapping[str, float]) -> Model:
    if not isinstance(terms, Terms):
        raise InputError(f"terms() returned {shown(terms)}; it must return fdeframe.Terms.")
    for key, example in (("domain", "{ x = [0, 1] }"), ("t_end", "1")):
        if given[key] is None:
            raise InputError(f"{key} is missing. Give one, such as {key} = {example}.")
    if not isinstance(given["manufactured"], bool):
        raise InputError(f"manufactured = {shown(given['manufactured'])} must be true or false.")
    parameters = {**own_numbers, **read_parameters(given["parameters"])}
    parameters = {name: value for name, value in parameters.items() if name not in ("x", "y", "z", "t", "u")}
    domain = _domain(given["domain"])
    axes = tuple(domain)
    curvature = _curvature(given["geometry"], domain)
    sides = {} if given["boundary"] is None else given["boundary"]
    reader = DataReader(parameters)
    boundary = read_boundary(sides, axes, reader, has_centre=curvature > 0 and domain["x"][0] == 0)
    if curvature and boundary[0][0].kind == "periodic":
        raise InputError(f'boundary = "periodic" needs geometry = "cartesian", not {given["geometry"]!r}.')

    def coefficient(key: str, data: Any) -> Field:
        return reader.field(key, data, axes, (*axes, "t", "u"))

    def in_space_and_time(key: str) -> Field:
        return reader.field(key, given[key], (*axes, "t"), (*axes, "t"))

    def by_axis(key: str) -> tuple[Field, ...]:
        if not is_list(given[key]):
            return (coefficient(key, given[key]),) * len(axes)
        if len(given[key]) != len(axes):
            raise InputError(f"{key} = {shown(given[key])} must have one entry for each axis: {len(axes)}.")
        return tuple(coefficient(key, entry) for entry in given[key])

    diffusivity = by_axis("diffusivity")
    for field in diffusivity:
        if not field.variables:
            number("diffusivity", field(), 0, open_low=True)
    return Model(
        terms=terms,
        domain=domain,
        t_end=number("t_end", given["t_end"], 0, open_low=True),
        curvature=curvature,
        diffusivity=diffusivity,
        velocity=by_axis("velocity"),
        decay=coefficient("decay", given["decay"]),
        initial=_initial(given["initial"], axes, terms, reader),
        source=in_space_and_time("source"),
        reaction=reader.field("reaction", given["reaction"], ("u", *axes, "t"), ("u", *axes, "t"), lone="u"),
        boundary=boundary,
        exact=None if given["exact"] is None else in_space_and_time("exact"),
        manufactured=given["manufactured"],
        doubts=tuple(reader.doubts),
    )


def _domain(given: object) -> dict[str, tuple[float, float]]:
    ranges = table("domain", given, "{ x = [0, 1] }")
    check_names("axis in domain", ranges, SIDES)
    axes = list(SIDES)[: len(ranges)]
    if not axes or set(ranges) != set(axes):
        raise InputError(f"domain = {shown(given)} must have x, or x and y, or x, y and z.")
    domain = {}
    for axis in axes:
        key, ends = f"domain.{axis}", ranges[axis]
        if not is_list(ends) or len(ends) != 2:
            raise InputError(f"{key} = {shown(ends)} must be [start, stop].")
        start, stop = (number(key, end, -1e100, 1e100) for end in ends)
        if stop - start <= 1e-9 * max(abs(start), abs(stop), 1e-90):
            raise InputError(f"{key} = [{start:g}, {stop:g}] must be [start, stop], with stop well above start.")
        domain[axis] = (start, stop)
    return domain


def _curvature(geometry: object, domain: Mapping[str, tuple[float, float]]) -> int:
    check_names("geometry", [geometry], GEOMETRIES)
    curvature = GEOMETRIES.index(str(geometry))
    if curvature and (len(domain) > 1 or domain["x"][0] < 0):
        raise InputError(f"geometry = {geometry!r} needs a domain with only x, the radius, starting at 0 or more.")
    return curvature


def _initial(given: Any, axes: Sequence[str], terms: Terms, reader: DataReader) -> Field | Array:
    if is_list(given):
        return _nodal(given)
    if isinstance(given, Restartable):
        given = given._last_state()
        if not set(given.variables) <= set(axes):
            raise InputError(f"initial is a solution in {', '.join(given.variables)}, which this domain does not have.")
        if has_memory(terms):
            reader.doubts.append(
                "initial is a solution, and only its last values are taken. The memory of a fractional equation is "
                "dropped, so this run does not continue that one. To continue it, solve again with a later t_end."
            )
    return reader.field("initial", given, axes, axes)


def _nodal(given: Any) -> Array:
    try:
        values = np.asanyarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"initial = {shown(given)} must be an array of real numbers, one a node.") from None
    values = values.filled(np.nan) if hasattr(values, "filled") else np.asarray(values)  # a mask marks a gap
    if not np.isfinite(values).all():
        raise InputError(f"initial is not finite at index {np.argwhere(~np.isfinite(values))[0].tolist()}.")
    return values
