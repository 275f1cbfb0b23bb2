"""Boundary conditions, read from the tables that users write."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import attrs

from .._fields.field import ZERO, Field
from .._support.arrays import face
from .._support.checks import table
from .._support.errors import InputError, check_names, shown
from .domain import SIDES, Domain, curvature_along
from .reader import DataReader

_KINDS = ("value", "derivative", "flux", "robin")
_FORMS = '{ value = g }, { derivative = g }, { flux = g }, { robin = { a = a, b = b, value = g } } or "periodic"'


@attrs.frozen(eq=False)
class Condition:
    """a u + b du/dn = value + feedback, along the outward normal. A periodic side has a = b = 0.

    On a flux wall, the inflow stands in the place of b du/dn, and b is that inflow over the flux without its memory.
    """

    a: float
    b: float
    value: Field
    feedback: Field = ZERO  # the part of the datum that depends on u, or on other species
    is_flux: bool = False
    is_axis: bool = False  # the centre of a cylinder or a sphere, which has no area for a drift to pass
    is_tied: bool = False  # whether it is a value that a bath sets, or whose inflow a bath reads

    @property
    def as_assembled(self) -> "Condition":
        """The matrices take a tied wall for a flux wall, whose inflow is an unknown."""
        return _OPEN if self.is_tied else self

    @property
    def kind(self) -> Literal["value", "derivative", "periodic"]:
        return "derivative" if self.b else "value" if self.a else "periodic"


SEALED = Condition(0, 1, ZERO)
_OPEN = Condition(0, 1, ZERO, is_flux=True)


class Side(NamedTuple):
    axis: str
    number: int  # of the axis
    end: int  # 0 or -1
    at: float
    condition: Condition

    @property
    def name(self) -> str:
        return SIDES[self.axis][self.end]

    def on(self, at: Mapping[str, Any]) -> dict[str, Any]:
        """Samples of the variables, moved onto the side."""
        return {**at, self.axis: self.at}

    def along(self, axes: Sequence[str]) -> tuple[str, ...]:
        """Those of the axes that give a place on it."""
        return tuple(axis for axis in axes if axis != self.axis)

    @property
    def outward(self) -> int:
        return 1 if self.end else -1

    @property
    def of_a_stack(self) -> tuple[slice, ...]:
        return face(self.number, self.end)


def read_boundary(
    given: object, domain: Domain, curvature: int, reader: DataReader
) -> tuple[tuple[Condition, Condition], ...]:
    """The conditions on the low and the high side of each axis."""
    boundary, axes = table("boundary", given, "{ left = { value = 1 } }"), tuple(domain)
    if boundary and not domain:
        raise InputError("boundary is given, but domain = {} has no sides. Leave boundary out.")
    check_names("boundary side", boundary, [*(side for axis in axes for side in SIDES[axis]), "all"])

    def read(axis: str, side: str, at: float) -> Condition:
        key, is_centre = f"boundary.{side}", curvature_along(axis, curvature) > 0 and at == 0
        if not is_centre and math.isfinite(at):
            return read_condition(key, boundary.get(side, boundary.get("all", {"value": 0})), axes, axis, reader)
        stated = read_condition(key, boundary.get(side, {"derivative": 0}), axes, axis, reader)
        if stated.a or not stated.b or not (stated.value.is_zero and stated.feedback.is_zero):
            what = "the centre (x = 0)" if is_centre else "at infinity, where u keeps the far value of its start"
            raise InputError(f"{key} is {what}, which takes no condition. Leave it out.")
        return attrs.evolve(stated, is_flux=False, is_axis=is_centre)

    pairs = []
    for axis, ends in domain.items():
        low, high = (read(axis, side, at) for side, at in zip(SIDES[axis], ends, strict=True))
        if (low.kind == "periodic") != (high.kind == "periodic"):
            raise InputError('boundary.{} and boundary.{} must both be "periodic", or neither.'.format(*SIDES[axis]))
        if curvature_along(axis, curvature) and low.kind == "periodic":
            raise InputError('boundary = "periodic" along x needs geometry = "cartesian", since x is a radius.')
        pairs.append((low, high))
    return tuple(pairs)


def read_condition(key: str, given: Any, axes: Sequence[str], across: str, reader: DataReader) -> Condition:
    if isinstance(given, str) and given == "periodic":
        return Condition(0, 0, Field(key, 0, ()))
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError(f"{key} = {shown(given)} must be one of {_FORMS}.")
    check_names(f"condition under {key}", given, _KINDS)
    ((kind, data),) = given.items()
    key = f"{key}.{kind}"
    a, b = float(kind == "value"), float(kind != "value")
    if kind == "robin":
        a, b = _robin_weights(key, data, reader)
        key, data = f"{key}.value", data.get("value", 0)
    varying = [*(axis for axis in axes if axis != across), "t"]
    meanings = [*varying, "u"] if b else varying
    only = "t" if len(varying) == 1 else ""
    datum = reader.field(key, data, (*axes, "t"), meanings, "t", only, ["u"], has_species=bool(b), has_baths=not b)
    if {*datum.variables} <= {*axes, *reader.regions, "t"}:
        return Condition(a, b, datum, is_flux=kind == "flux")
    if not b and "u" in datum.variables:
        raise InputError(f"{key} sets u, so it cannot depend on u. For an exchange with the outside, use flux.")
    return Condition(a, b, Field(key, 0, ()), datum, is_flux=kind == "flux")


def _robin_weights(key: str, given: object, reader: DataReader) -> tuple[float, float]:
    robin = table(key, given, "{ a = 1, b = 2, value = 0 }")
    check_names(f"key under {key}", robin, ("a", "b", "value"))
    if "a" not in robin or "b" not in robin:
        raise InputError(f"{key} needs both a and b, for a u + b du/dn = value.")
    a, b = (reader.constant(f"{key}.{name}", robin[name]) for name in "ab")
    if not a and not b:
        raise InputError(f"{key} has a = b = 0, which is no condition. Make one of them non-zero.")
    return a, b
