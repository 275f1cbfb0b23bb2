"""The coefficients of a problem along lines parallel to one axis."""

import functools
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from .._bases.spatial import Line
from .._fields.field import Field, place
from .._model.boundary import WallKind
from .._model.model import Model
from .._support.arrays import Array
from .._support.errors import InputError


@attrs.frozen(eq=False)
class Section:
    """Weighted points across a line, over which its coefficients are averaged."""

    points: Mapping[str, Array] = attrs.field(factory=dict)
    weights: Array = attrs.field(factory=lambda: np.ones(1))


def line_maker(model: Model, index: int, section: Section) -> Callable[[Array, tuple[WallKind, WallKind]], Line]:
    """A function that gives the `Line` on any nodes of one axis."""
    axis = model.axes[index]
    diffusivity, velocity = model.diffusivity[index], model.velocity[index]
    decay = model.decay if index == 0 else Field("decay", 0, ())
    fields = [field for field in (diffusivity, velocity, decay) if axis in field.variables]
    found = [field.survey(axis, model.domain[axis], section.points).breaks for field in fields]
    breaks = np.unique(np.concatenate(found)) if found else np.empty(0)

    def evaluate(field: Field, x: Array) -> Array:
        if not field.variables:
            return np.full(len(x), field())
        position = {axis: x[:, None], **section.points}
        values = field(**position)
        if field is diffusivity and values.min() <= 0:
            raise InputError(f"diffusivity must be greater than 0, and is not{place(position, values <= 0)}.")
        return np.asarray(values @ section.weights if section.points else values[:, 0])

    def line_on(nodes: Array, ends: tuple[WallKind, WallKind]) -> Line:
        d, v, k = (functools.partial(evaluate, field) for field in (diffusivity, velocity, decay))
        return Line(nodes, d, v, k, model.curvature, ends, breaks)

    return line_on
