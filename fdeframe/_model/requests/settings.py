"""The keyword arguments of `solve`, checked."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..._support.arrays import Array
from ..._support.checks import count, is_list, number
from ..._support.errors import InputError, check_names, shown
from ..domain import is_infinite, is_unbounded
from ..model import Species
from ..shape import Shape
from .output import Stop, read_probes, read_stop

KEYS = {
    "scheme": ("space", "time", "closure", "start", "history"),
    "grid": ("cells", "steps", "tolerance", "spacing", "nodes", "grading", "memory_gb"),
    "output": ("times", "x", "y", "z", "stop"),
}
DEFAULT_TOLERANCE = 1e-6
HELD = 10  # tolerances, to which gradients, inflows and the curves at probes are held
_WATCHED = 1e-3  # of the first output time: from then on, probes and stops follow u
_FIRST_OUTPUT = 0.05  # of the run, on a line, by default
LATE_TIMES = 4  # at which a run to the steady state is read, to see u settle. The last stands for inf.
_ON_FIXED_CELLS = 1e-9  # the tolerance in time of a steady state whose cells are fixed
_IN_SPACE = ("cells", "nodes", "spacing", "x", "y", "z")
_CHOICES = {"start": ("corrected", "plain"), "history": ("fast", "direct"), "spacing": ("uniform", "log")}


@attrs.frozen(eq=False)
class Settings:
    space: object = None
    time: object = None
    closure: object = None
    start: str = "corrected"
    history: str = "fast"
    cells: tuple[int, ...] | None = None
    steps: int | None = None
    tolerance: float | None = None
    log: bool = False
    nodes: tuple[Array, ...] | None = None
    grading: float = 1
    memory_gb: float | None = None
    times: Array | None = None  # increasing; None for the default and for every level
    all_times: bool = False
    probes: Mapping[str, Array] = attrs.field(factory=dict)
    stop: Stop | None = None
    watched: tuple[float, float] | None = (
        None  # the stretch of x outside which u will not be read, if a study knows one
    )
    is_steady: bool = False  # whether inf is an output time. The `times` then end with the late ones in its place.
    drops_the_memory: bool = False  # whether that is all that is asked for, and is the same at order 1

    @property
    def step_tolerance(self) -> float:
        """For steps that are not fixed."""
        return self.tolerance or _ON_FIXED_CELLS

    def earliest(self, t_end: float) -> float:
        """About the first time after 0 at which u is read."""
        first = t_end * _FIRST_OUTPUT if self.times is None else float(self.times[self.times > 0].min(initial=t_end))
        return first * (_WATCHED if self.probes or self.stop else 1)


def read_settings(models: Species, arguments: Mapping[str, Any]) -> Settings:
    check_names("setting", arguments, [key for keys in KEYS.values() for key in keys])
    given = {key: value for key, value in arguments.items() if value is not None}
    if not models.axes and (idle := [key for key in _IN_SPACE if key in given]):
        raise InputError(f"{idle[0]} is given, but domain = {{}} has no space. Leave {idle[0]} out.")
    arrays = [key for key in ("times", "nodes", *models.axes) if hasattr(given.get(key), "__array__")]
    given.update({key: np.asarray(given[key]) for key in arrays})
    if models.shape:
        _fit_to_a_shape(models.shape, given)
    is_steady = models.is_endless and _take_infinity(given)
    for key, choices in _CHOICES.items():
        check_names(key, [given.setdefault(key, choices[0])], choices)
    log = given["spacing"] == "log"
    if log and models.domain["x"][0] <= 0:
        raise InputError(f'spacing = "log" needs x to start above 0, not at {models.domain["x"][0]:g}.')
    if is_unbounded(models.domain) and ({"cells", "nodes"} & set(given) or models.has_nodal_start):
        raise InputError(
            "An infinite end is cut where the tolerance allows, so the cells cannot be fixed. Give a tolerance in "
            "place of cells, nodes or an array for initial, or give the domain a finite end."
        )
    nodes = _nodes(models, given["nodes"]) if "nodes" in given else None
    if nodes and log:
        raise InputError('Give either nodes or spacing = "log", not both.')
    cells = _cells(models, given.get("cells"), nodes)
    steps = count("steps", given["steps"]) if "steps" in given else None
    tolerance = _tolerance(given["tolerance"]) if "tolerance" in given else None
    if tolerance and cells and steps:
        raise InputError(
            "With both cells and steps fixed, a tolerance has nothing to refine. Leave one of the three out."
        )
    if models.axes and not (tolerance or is_steady) and bool(cells) != bool(steps):
        raise InputError(f"{'steps' if cells else 'cells'} is missing. Give cells and steps, or a tolerance.")
    all_times = isinstance(given.get("times"), str) and given["times"] == "all"
    if all_times and not steps:
        raise InputError('times = "all" needs a fixed number of steps. With a tolerance, list the times.')
    return Settings(
        space=given.get("space"),
        time=given.get("time"),
        closure=given.get("closure"),
        start=given["start"],
        history=given["history"],
        cells=cells,
        steps=steps,
        tolerance=tolerance or (None if steps or (cells and is_steady) else DEFAULT_TOLERANCE),
        log=log,
        nodes=nodes,
        grading=number("grading", given.get("grading", 1), 1, 100),
        memory_gb=number("memory_gb", given["memory_gb"], 0, open_low=True) if "memory_gb" in given else None,
        times=_times(given["times"], math.inf if models.is_endless else models.t_end)
        if "times" in given and not all_times
        else None,
        all_times=all_times,
        probes=read_probes(models, given),
        stop=read_stop(models, given["stop"]) if "stop" in given else None,
        is_steady=is_steady,
    )


def _fit_to_a_shape(shape: Shape, given: dict[str, Any]) -> None:
    """With steps and no tolerance, the cells of a mesh are fixed as they are given."""
    for key in given.keys() & {"nodes", "spacing"}:
        raise InputError(f"{key} is for lines and boxes. For a mesh of your own, give domain.mesh.")
    if "cells" in given and not shape.outline:
        raise InputError("cells is given, but a mesh has its own. To use it as it is, give steps and no tolerance.")
    if is_list(given.get("cells")):
        raise InputError(f"cells = {shown(given['cells'])} must be one number: the cells across the shape.")
    if "steps" in given and "tolerance" not in given and not shape.outline:
        given["cells"] = max(len(shape.triangulation.cells), 2)


def _take_infinity(given: dict[str, Any]) -> bool:
    """Whether inf is among the times of an endless run. It is taken out, with what a steady state has no use for."""
    times = given.pop("times", math.inf)
    if isinstance(times, str):
        raise InputError(f"times = {shown(times)} needs a finite t_end. List the times, as in [0.1, inf].")
    listed = list(times) if is_list(times) else [times]
    finite = [each for each in listed if not (is_infinite(each) and each > 0)]
    if finite or not listed:
        given["times"] = finite
    if len(finite) == len(listed):
        return False
    if "stop" in given:
        raise InputError("stop would end the run before its steady state. Give a finite t_end, or leave stop out.")
    if not any(finite):
        for key in ("steps", "time", "grading"):
            given.pop(key, None)
    elif "steps" in given or ({"cells", "nodes"} & given.keys() and "tolerance" not in given):
        raise InputError("Fixed steps cannot reach t = inf. For times beside it, give a tolerance in place of steps.")
    return True


def settings_without_space(time: object, steps: Any, tolerance: Any) -> Settings:
    """The settings of a system that has no model."""
    steps = None if steps is None else count("steps", steps)
    tolerance = None if tolerance is None else _tolerance(tolerance)
    return Settings(time=time, steps=steps, tolerance=tolerance or (None if steps else DEFAULT_TOLERANCE))


def _tolerance(given: Any) -> float:
    return number("tolerance", given, 0, 0.5, open_low=True)


def _cells(models: Species, given: Any, nodes: tuple[Array, ...] | None) -> tuple[int, ...] | None:
    """The cells of each axis, which nodes or an array of initial values also fix."""
    claims = {}
    if given is not None:
        listed = given if is_list(given) else [given] * (1 if models.shape else len(models.axes))
        if len(listed) != len(models.axes) and not models.shape:
            raise InputError(f"cells = {shown(given)} must have one entry for each axis: {len(models.axes)}.")
        claims["cells"] = tuple(count("cells", entry, 2) for entry in listed)
    if nodes:
        claims["nodes"] = tuple(len(each) - 1 for each in nodes)
    for model, key in itertools.product(models, ("initial", "initial_rate")):
        if isinstance(values := getattr(model, key), np.ndarray):
            if values.ndim != len(models.axes):
                raise InputError(f"{key} has the shape {values.shape}; it needs one dimension for each axis.")
            claims[f"{model.name} {key}".strip()] = tuple(size - 1 for size in values.shape)
    if len(set(claims.values())) > 1:
        counts = " but ".join(f"{key} makes {' x '.join(str(n + 1) for n in cells)}" for key, cells in claims.items())
        raise InputError(f"The numbers of nodes differ: {counts}. There is one more node than cells.")
    return next(iter(claims.values()), None)


def _nodes(models: Species, given: Any) -> tuple[Array, ...]:
    listed = given if is_list(given) and len(given) and is_list(given[0]) else [given]
    if len(listed) != len(models.axes) or not all(is_list(each) and len(each) > 2 for each in listed):
        raise InputError(f"nodes = {shown(given)} must list at least 3 positions, with a list for each axis.")
    result = tuple(np.array([number("nodes", node) for node in each]) for each in listed)
    for nodes, (axis, (start, stop)) in zip(result, models.domain.items(), strict=True):
        reaches = np.abs(nodes[[0, -1]] - (start, stop)).max() <= 1e-9 * (stop - start)
        nodes[[0, -1]] = start, stop
        if not reaches or np.diff(nodes).min() <= 0:
            raise InputError(f"nodes must increase from {start:g} to {stop:g}, the ends of domain.{axis}.")
    return result


def _times(given: Any, t_end: float) -> Array:
    if isinstance(given, str) or (is_list(given) and not len(given)):
        raise InputError(f'times = {shown(given)} must list at least one time, or be "all".')
    listed = given if is_list(given) else [given]
    if any(is_infinite(t) and t > 0 for t in listed):
        raise InputError(f"times has inf, which is after t_end = {t_end:.12g}. For the steady state, set t_end = inf.")
    times = sorted(number("times", t, 0) for t in listed)
    if times[-1] > t_end * (1 + 1e-12):
        raise InputError(f"times has {times[-1]:.12g}, which is after t_end = {t_end:.12g}. Raise t_end.")
    return np.array(sorted({min(t, t_end) for t in times}))
