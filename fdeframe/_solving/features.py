"""Where a problem's data jump or vary sharply, in time and along each axis."""

import itertools
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.boundary import SIDES
from .._base.field import Field
from .._base.model import Model
from .._base.survey import Survey

MOST_PLANES = 8  # of interfaces across one axis of a box
_PROBES = 33
_STRIDES = {"x": 0.6180339887, "y": 0.4142135624, "z": 0.7320508076, "t": 0.2360679775, "u": 0.6457513111}


def probes(model: Model, *extra: str) -> dict[str, Array]:
    """Points spread evenly through the domain, with values of t or u if they are asked for."""
    ranges = {**model.domain, "t": (0, model.t_end), "u": (0, 1)}
    steps = np.arange(1, _PROBES + 1)
    return {name: np.interp(steps * _STRIDES[name] % 1, (0, 1), ranges[name]) for name in (*model.axes, *extra)}


def probed_start(model: Model) -> Array:
    """u(0) at the probes, or as many of its values where it is an array."""
    if isinstance(model.initial, np.ndarray):
        return np.asarray(np.quantile(model.initial, np.linspace(0, 1, _PROBES)))
    return model.initial(**probes(model))


def _wall_data(model: Model) -> list[tuple[Field, dict[str, float]]]:
    """Each side's datum, with the position of the side."""
    return [
        (side.value, {axis: end})
        for axis, pair in zip(SIDES, model.boundary, strict=False)
        for side, end in zip(pair, model.domain[axis], strict=True)
    ]


def survey_time(model: Model) -> Survey:
    at = probes(model)
    fields = [(model.source, {}), *_wall_data(model)]
    return Survey.merged(field.survey("t", (0, model.t_end), {**at, **side}) for field, side in fields)


def spatial_data(model: Model, axis: str) -> list[tuple[Field, dict[str, Any]]]:
    """The data that vary along an axis, each with values for its other variables."""
    at = {name: values for name, values in probes(model, "t", "u").items() if name != axis}
    fields = [*model.coefficients, model.source]
    fields += [model.initial] if isinstance(model.initial, Field) else []
    fields += [model.reaction] if model.reaction.formula else []  # a function might not take any u
    placed: list[tuple[Field, dict[str, float]]] = [(field, {}) for field in fields] + [
        (field, side) for field, side in _wall_data(model) if axis not in side
    ]
    return [
        (field, {name: value for name, value in {**at, **side}.items() if name in field.variables})
        for field, side in placed
        if axis in field.variables
    ]


def survey_axis(model: Model, axis: str) -> Survey:
    ends = model.domain[axis]
    found = [field.survey(axis, ends, others) for field, others in spatial_data(model, axis)]
    return Survey.merged([Survey.smooth(*ends), *found])


def has_curved_interface(model: Model) -> bool:
    """Whether a coefficient jumps at more places than a few planes would explain."""
    at = probes(model)
    return not model.is_separable and any(
        len(field.survey(axis, ends, at).breaks) > MOST_PLANES
        for field in model.coefficients
        for axis, ends in model.domain.items()
    )


def corner_clash(model: Model, times: Array, slack: float) -> str | None:
    """Names two value sides that differ by more than `slack` where they meet, if there are any."""
    at = {**probes(model), "t": times[times > 0][:, None]}
    sides = [
        (axis, end, side)
        for axis, pair in zip(model.axes, model.boundary, strict=True)
        for end, side in zip(model.domain[axis], pair, strict=True)
        if side.kind == "value"
    ]
    for (axis, end, one), (other_axis, other_end, other) in itertools.combinations(sides, 2):
        edge = {**at, axis: end, other_axis: other_end}
        if axis != other_axis and (np.abs(one.value(**edge) / one.a - other.value(**edge) / other.a) > slack).any():
            return f"{one.value.key} and {other.value.key} differ at {axis} = {end:g}, {other_axis} = {other_end:g}"
    return None
