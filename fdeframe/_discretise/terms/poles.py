"""The poles along u of a coefficient or a wall's law, such as that of u / (K + u), which no iterate may cross."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._fields.field import Field
from ..._integrate.safeguards.poles import Poles
from ..._integrate.term import Damping, Trial
from ..._model.boundary import Side
from ..._model.features.along_u import may_have_poles, poles_of
from ..._model.features.clamping import on_a_wall
from ..._model.shape_walls import Wall
from ..._support.arrays import Array
from .member import Member


def with_poles(member: Member, fields: Iterable[Field] = (), walls: Iterable[Side | Wall] = ()) -> list[Damping]:
    """A fraction-to-the-boundary damping of Newton's method, for each field or wall's law that may have a pole."""
    placed = [*((field, "") for field in fields), *((wall.condition.feedback, wall.name) for wall in walls)]
    return [_damping(member, field, wall) for field, wall in placed if may_have_poles(field)]


def _damping(member: Member, field: Field, wall: str) -> Damping:
    nodes: Any = member.matrices.space.wall_nodes(wall) if wall else ...
    position = on_a_wall(member.matrices.space, wall, member.position) if wall else member.position
    search = functools.partial(poles_of, member.model, field)
    poles = Poles(lambda _, ends, __: (search(np.abs(ends).max()), []), np.ones(1), member.initial)

    def allowed(old: Trial, new: Trial) -> float:
        others = {**member.arguments(old).mapped(lambda each: each[nodes]).species, **position}

        def values(times: Array, u: Array) -> Array:
            return field.unchecked(**others, u=u, t=times.reshape(-1, *[1] * (u.ndim - 1)))

        before, after = member.u(old)[nodes], member.u(new)[nodes]
        short = poles.short_of(Trial(old.times, before), after, values)
        return 1 if short is after else float(((short - before) / (after - before))[short != after].min())

    return allowed
