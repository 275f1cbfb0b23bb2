"""Cheap looks at a problem's data, at a few points spread through its domain."""

import numpy as np

from ..._support.arrays import Array
from ..model import Model
from ..terms import operator_sizes

_COUNT = 33
_STRIDES = {"x": 0.6180339887, "y": 0.4142135624, "z": 0.7320508076, "t": 0.2360679775, "u": 0.6457513111}


def ranges(model: Model) -> dict[str, tuple[float, float]]:
    return {**model.domain, "t": (0, model.t_end), "u": (0, 1)}


def samples(model: Model, *extra: str, count: int = _COUNT) -> dict[str, Array]:
    """Points spread evenly through the domain, with values of t or u if they are asked for."""
    steps, ends = np.arange(1, count + 1), ranges(model)
    return {name: np.interp(steps * _STRIDES[name] % 1, (0, 1), ends[name]) for name in (*model.axes, *extra)}


def sampled_start(model: Model) -> Array:
    """u(0) at the samples, or as many of its values where it is an array."""
    if isinstance(model.initial, np.ndarray):
        return np.asarray(np.quantile(model.initial, np.linspace(0, 1, _COUNT)))
    return model.initial(**samples(model))


def advection(model: Model) -> tuple[float, float]:
    """The largest speed, and the largest velocity^2 / diffusivity."""
    if all(field.is_zero for field in model.velocity):
        return 0, 0
    at = samples(model)
    squares = [field(**at) ** 2 for field in model.velocity]
    ratios = [
        square / np.maximum(field(**at), 1e-150) for square, field in zip(squares, model.diffusivity, strict=True)
    ]
    return float(np.sqrt(np.sum(squares, axis=0).max())), float(np.sum(ratios, axis=0).max())


def response_to_a_source(model: Model) -> float:
    """Roughly the u that a source of 1 brings about over the run."""
    length = max(stop - start for start, stop in model.domain.values())
    storage, diffusion = operator_sizes(model.terms, model.t_end)
    conductance = max(np.abs(field.unchecked(**samples(model))).mean() for field in model.diffusivity) / length**2
    return float(1 / (storage + diffusion * conductance))
