"""Boundary conditions, read from the tables that users write."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs

from .._fields.field import Field
from .._fields.formulas.formula import constant
from .._support.checks import table
from .._support.errors import InputError, check_names, shown
from .reader import DataReader

SIDES = {"x": ("left", "right"), "y": ("bottom", "top"), "z": ("back", "front")}
_FORMS = '{ value = ... }, { derivative = ... }, { robin = { a = ..., b = ..., value = ... } } or "periodic"'

WallKind: TypeAlias = Literal["value", "derivative", "periodic"]


@attrs.frozen(eq=False)
class Condition:
    """a u + b du/dn = value, along the outward normal. A periodic side has a = b = 0."""

    a: float
    b: float
    value: Field

    @property
    def kind(self) -> WallKind:
        return "derivative" if self.b else "value" if self.a else "periodic"


def read_boundary(
    given: object, axes: Sequence[str], reader: DataReader, has_centre: bool
) -> tuple[tuple[Condition, Condition], ...]:
    """The conditions on the low and the high side of each axis."""
    boundary = table("boundary", given, "{ left = { value = 1 } }")
    sides = [side for axis in axes for side in SIDES[axis]]
    check_names("boundary side", boundary, [*sides, "all"])

    def read(axis: str, side: str) -> Condition:
        default = {"derivative": 0} if has_centre and side == "left" else boundary.get("all", {"value": 0})
        return _condition(f"boundary.{side}", boundary.get(side, default), axes, axis, reader)

    pairs = tuple((read(axis, SIDES[axis][0]), read(axis, SIDES[axis][1])) for axis in axes)
    for axis, (low, high) in zip(axes, pairs, strict=True):
        if (low.kind == "periodic") != (high.kind == "periodic"):
            raise InputError('boundary.{} and boundary.{} must both be "periodic", or neither.'.format(*SIDES[axis]))
    centre = pairs[0][0]
    if has_centre and (centre.a or not centre.b or not centre.value.is_zero):
        raise InputError("boundary.left is the centre (x = 0), which takes no condition. Leave it out.")
    return pairs


def _condition(key: str, given: Any, axes: Sequence[str], across: str, reader: DataReader) -> Condition:
    if isinstance(given, str) and given == "periodic":
        return Condition(0, 0, Field(key, 0, ()))
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError(f"{key} = {shown(given)} must be one of {_FORMS}.")
    check_names(f"condition under {key}", given, ("value", "derivative", "robin"))
    ((kind, value),) = given.items()
    key = f"{key}.{kind}"
    a, b = float(kind == "value"), float(kind == "derivative")
    if kind == "robin":
        robin = table(key, value, "{ a = 1, b = 2, value = 0 }")
        check_names(f"key under {key}", robin, ("a", "b", "value"))
        if "a" not in robin or "b" not in robin:
            raise InputError(f"{key} needs both a and b, for a u + b du/dn = value.")
        a, b = (constant(f"{key}.{name}", robin[name], reader.parameters) for name in "ab")
        if not a and not b:
            raise InputError(f"{key} has a = b = 0, which is no condition. Make one of them non-zero.")
        key, value = f"{key}.value", robin.get("value", 0)
    varying = [*(axis for axis in axes if axis != across), "t"]
    meanings = [*varying, "u"] if b else varying
    only = "t" if len(varying) == 1 else ""
    return Condition(a, b, reader.field(key, value, (*axes, "t"), meanings, lone="t", only=only))
