"""Cheap looks at a problem's data, at a few points spread through its domain."""

import contextlib
import functools

import numpy as np

from ..._derivatives.terms import operator_sizes
from ..._fields.field import Field
from ..._support.arrays import Array, quietly
from ..._support.errors import InputError
from ..boundary import Side
from ..model import Model
from ..shape_walls import Wall

_COUNT = 33
_STRIDES = {"x": 0.6180339887, "y": 0.4142135624, "z": 0.7320508076, "t": 0.2360679775, "u": 0.6457513111}
_PARTNER_STRIDE = 1.3247179572  # no power of it is near a simple fraction, or near another
_WIDEST = 1e100  # spread: a small order takes a power of the time that would overflow
_NUDGE = 1e-3  # of the range of a variable, for a slope that need only be rough
_SLIVER = 1e-6  # of a u that the data hold at one value: the range that it is given


def ranges(model: Model) -> dict[str, tuple[float, float]]:
    regions = dict.fromkeys(model.shape.regions if model.shape else (), (0.0, 1.0))
    return {**model.domain, **regions, "t": (0, model.data_end or model.t_end), "u": model.u_range, **model.partners}


def samples(model: Model, *extra: str, count: int = _COUNT) -> dict[str, Array]:
    """Points spread evenly through the domain, with the other species, and with t or u if they are asked for."""
    ends = ranges(model)
    strides = {name: _STRIDES[name] for name in (*model.axes, *extra)}
    strides |= {name: _PARTNER_STRIDE**power for power, name in enumerate(model.partners, 1)}
    found = {name: np.interp(_fractions(stride, count), (0, 1), ends[name]) for name, stride in strides.items()}
    return found | model.shape.samples(count) if model.shape else found


@functools.lru_cache(64)
def _fractions(stride: float, count: int) -> Array:
    return np.asarray(np.arange(1, count + 1) * stride % 1)


def sampled(model: Model, field: Field) -> Array:
    """A coefficient at the samples, of which two have the ends of the range of u. Gaps take its median."""
    if not field.variables:
        return np.full(_COUNT, field())
    at = samples(model, "t", "u")
    at["u"][:2] = model.u_range
    values = field.unchecked(**at)
    has_value = np.isfinite(values)
    return np.where(has_value, values, np.median(values[has_value]) if has_value.any() else 0)


@quietly
def slopes_along(model: Model, field: Field, name: str) -> Array:
    """At the samples, along u or a partner. They are 0 where the field has no value."""
    at, nudge = samples(model, "t", "u"), _NUDGE * np.ptp(ranges(model)[name])
    with contextlib.suppress(InputError):  # a function need not take the values that are tried
        change = field.unchecked(**{**at, name: at[name] + nudge}) - field.unchecked(**at)
        return np.asarray(np.nan_to_num(change / nudge, posinf=0, neginf=0))
    return np.zeros(_COUNT)


def sampled_start(model: Model) -> Array:
    """u(0) at the samples, or as many of its values where it is an array."""
    if isinstance(model.initial, np.ndarray):
        return np.asarray(np.quantile(model.initial, np.linspace(0, 1, _COUNT)))
    return np.broadcast_to(model.initial(**samples(model)), _COUNT)


def range_of_data(model: Model) -> tuple[float, float]:
    """From the least to the largest u that the start and the walls give."""
    values = [sampled_start(model)]
    for side in model.walls:
        if side.condition.kind == "value":
            with contextlib.suppress(InputError):  # it is reported where it is used
                values.append(side.condition.value(**side.on(samples(model, "t"))) / side.condition.a)
    low, high = float(np.min(values)), float(np.max(values))
    return low, high if high > low else low + (_SLIVER * abs(low) or 1)


def advection(model: Model) -> tuple[float, float]:
    """The largest speed, and the largest speed^2 / diffusivity."""
    if not model.has_advection and not any("u" in field.variables for field in model.flux):
        return 0, 0
    speeds = [sampled(model, v) + sampled(model, w) for v, w in zip(model.velocity, model.drift, strict=True)]
    for speed, flux in zip(speeds, model.flux, strict=False):
        speed += slopes_along(model, flux, "u")
    squares = np.square(speeds)
    least = [np.maximum(each, 1e-150) for each in ordinary_diffusivities(model, model.t_end)]
    return float(np.sqrt(np.sum(squares, axis=0).max())), float(np.divide(squares, least).sum(axis=0).max())


@quietly
def spread_by_jumps(model: Model, index: int, time: float) -> float:
    """The scale of a release after this time, (diffusivity t)^(1 / order), for a diffusivity in t at most."""
    storage, diffusion = operator_sizes(model.terms, time)
    diffusivity = _mean_until(model, model.diffusivity[index], time)
    scale = np.power(diffusivity * abs(diffusion / storage), 1 / model.space_orders[index])
    return float(np.clip(scale, 1 / _WIDEST, _WIDEST))


def _mean_until(model: Model, field: Field, time: float) -> float:
    """Of a coefficient in t alone that is not below 0. If it has been 0 until then, its mean over the run."""
    if not field.variables:
        return float(field())
    early = np.nan_to_num(field.unchecked(t=time * _fractions(_STRIDES["t"], _COUNT)), posinf=0)
    return float(early.clip(0).mean() or np.abs(sampled(model, field)).mean())


def ordinary_diffusivities(model: Model, time: float) -> list[Array]:
    """Samples for each axis. A fractional one is given as the ordinary one that acts alike over its spread."""
    found = [sampled(model, field) for field in model.diffusivity]
    for index, (start, stop) in enumerate(model.domain.values() if model.long_jumps else ()):
        if power := 2 - model.space_orders[index]:
            found[index] = found[index] * min(spread_by_jumps(model, index, time), stop - start or _WIDEST) ** power
    return found


def longest_side(model: Model) -> float:
    return max((stop - start for start, stop in model.domain.values()), default=1)


def response_to_a_source(model: Model) -> float:
    """Roughly the u that a source of 1 brings about over the run."""
    storage, diffusion = operator_sizes(model.terms, model.t_end)
    diffusivity = max((np.abs(each).mean() for each in ordinary_diffusivities(model, model.t_end)), default=0)
    return float(1 / (storage + diffusion * diffusivity / longest_side(model) ** 2))


def response_to_a_wall(model: Model, side: Side | Wall) -> float:
    """Roughly the u that a datum of 1 on this wall brings about."""
    condition, length = side.condition, longest_side(model)
    resistance = length / response_to_a_source(model) if condition.is_flux else abs(condition.b) / length
    return 1 / (abs(condition.a) + resistance)


def distance_travelled(model: Model, time: float) -> float:
    """Roughly how far diffusion and a velocity carry a signal in this time."""
    storage, diffusion = operator_sizes(model.terms, time)
    diffusivity = max((each.max() for each in ordinary_diffusivities(model, time)), default=0)
    duration = abs(diffusion / storage)  # which is the time itself at order 1
    return float(np.sqrt(max(diffusivity, 0) * duration) + advection(model)[0] * duration)
