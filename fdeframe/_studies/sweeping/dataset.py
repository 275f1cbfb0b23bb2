"""Gathers the runs of a sweep into one labelled dataset."""

import json
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray

from ..._results.contents import with_species_last
from ..._results.solution import Solution
from ..._results.storage import NEWEST_FORMAT, names_of, stamp
from ..._space.elements.space import ElementSpace
from ..._support.arrays import Array, along
from ..._support.errors import InputError, warn
from ..._support.memory import TooLarge, check_memory
from ..._support.text_table import printable
from ..parallel.task import Outcome
from .shared_axis import ROUNDING, distinct, shared_nodes

_Vary = Mapping[str, Sequence[Any]]
_Runs = Sequence[Solution | None]  # with None for one that failed

_FIGURES = ("failed", "error", "max_error", "error_estimate")
_COPIES = 3  # of the values in memory while they are written: the dataset's, the encoded and the file's
_LARGE, _WASTEFUL = 1e8, 10  # bytes, and times the runs' own values, past which own axes are worth a warning


class _Gathered(NamedTuple):
    dimensions: list[str]  # of one run
    coordinates: dict[str, Any]
    u: Array  # by run, those dimensions and species


def check_names_of_dataset(vary: _Vary, variables: Collection[str], has_stop: bool, is_saved: bool) -> None:
    """Refuse, before any run, a key or a species that the dataset could not hold. `variables` has its axes too."""
    figures = [*_FIGURES, *["stop_time"] * has_stop]
    for name in set(variables) & set(figures):
        raise InputError(f"The species {name!r} has the name of another variable of the dataset. Give it another.")
    for key, values in vary.items():
        if key in (*figures, *variables) or (is_saved and not _can_be_saved(key, values)):
            raise InputError(
                f"vary: {key} cannot name a dimension of the dataset. Give the parameter another name, in ASCII."
            )


def _can_be_saved(key: str, values: Sequence[Any]) -> bool:
    try:
        xarray.Dataset(coords={key: _labels(values[:1])}).to_netcdf(engine="scipy")
    except ValueError:
        return False
    return key.isascii()


def gather(vary: _Vary, outcomes: Sequence[Outcome], case: Mapping[str, Any], axes: str) -> xarray.Dataset:
    """u is NaN for a failed run, and at times and places that a run does not have."""
    runs = [outcome.result for outcome in outcomes]
    solutions = [each for each in runs if each]
    names = names_of(solutions[0]) if solutions else tuple(case.get("species", ["u"]))
    shape = [len(values) for values in vary.values()]

    def by_run(values: Any, *further: str) -> tuple[list[str], Array]:
        return [*vary, *further], np.reshape(values, (*shape, *np.shape(values)[1:]))

    def figure(name: str) -> tuple[list[str], Array]:
        return by_run(np.array([getattr(each, name, None) for each in runs], dtype=float))

    is_shape = any(isinstance(each._space, ElementSpace) for each in solutions)
    shared = (_on_shared_nodes if is_shape else _on_shared_axes)(runs, len(names)) if axes == "shared" else None
    dimensions, coordinates, u = shared or _on_own_axes(runs, len(names), [*vary, *names], is_shape, by_run)
    attributes = stamp(case) if shared and not is_shape else stamp(case, NEWEST_FORMAT)
    stops = [run.t[-1] if run and run.stopped else np.nan for run in runs]
    return xarray.Dataset(
        {
            **{name: by_run(u[..., k], *dimensions) for k, name in enumerate(names)},
            "failed": by_run([run is None for run in runs]),
            "error": by_run([printable(outcome.error) for outcome in outcomes]),
            "max_error": figure("max_error"),
            "error_estimate": figure("error_estimate"),
            **({"stop_time": by_run(stops)} if np.isfinite(stops).any() or "stop" in case.get("output", {}) else {}),
        },
        coords={**{key: _labels(values) for key, values in vary.items()}, **coordinates},
        attrs=attributes,
    )


def _axes_of(runs: _Runs) -> tuple[str, ...]:
    return next((run._space.axes for run in runs if run), ("x",))


def _on_shared_axes(runs: _Runs, species: int) -> _Gathered | None:
    """None if that would not fit in the memory."""
    solutions = [each for each in runs if each]
    shared = {"t": distinct([each.t for each in solutions])}
    shared |= {axis: shared_nodes(solutions, axis) for axis in _axes_of(runs)}
    shape = (len(runs), *map(len, shared.values()), species)
    if not _fits(8 * math.prod(shape), solutions):
        return None
    u = np.full(shape, np.nan)
    for row, run in zip(u, runs, strict=True):
        if run:
            _place(run, shared, row)
    return _Gathered(list(shared), dict(shared), u)


def _on_shared_nodes(runs: _Runs, species: int) -> _Gathered | None:
    """Those of the run that has the most. None if the shapes differ, or if that would not fit in the memory."""
    solutions = [each for each in runs if each]
    finest, times = max(solutions, key=lambda each: len(each.x)), distinct([each.t for each in solutions])
    shape = (len(runs), len(times), len(finest.x), species)
    is_one_shape = all(each.case["problem"]["domain"] == finest.case["problem"]["domain"] for each in solutions)
    if not (is_one_shape and _fits(8 * math.prod(shape), solutions)):
        return None
    u = np.full(shape, np.nan)
    for row, run in zip(u, runs, strict=True):
        if run:
            row[times.searchsorted(run.t, "right") - 1] = run._space.transferred(with_species_last(run), finest._space)
    places = {axis: ("node", values) for axis, values in finest._space.coordinates.items()}
    return _Gathered(["t", "node"], {"t": times, **places}, u)


def _on_own_axes(
    runs: _Runs, species: int, taken: Collection[str], is_shape: bool, by_run: Callable[..., Any]
) -> _Gathered:
    indices = {axis: "node" if is_shape else f"{axis}_index" for axis in _axes_of(runs)}
    indices = {axis: _free_name(name, taken) for axis, name in {"t": "t_index", **indices}.items()}
    dimensions = list(dict.fromkeys(indices.values()))
    coordinates = {
        axis: by_run(_padded([getattr(run, axis, None) for run in runs], [1]), index) for axis, index in indices.items()
    }
    u = _padded([with_species_last(run) if run else None for run in runs], [*[1] * len(dimensions), species])
    return _Gathered(dimensions, coordinates, u)


def _fits(size: float, solutions: Sequence[Solution]) -> bool:
    """Whether a dataset of so many bytes on shared axes does. It warns if not, or if that is wasteful."""
    about = f"On shared axes the dataset takes {size / 1e9:.3g} GB"
    try:
        check_memory(_COPIES * size, None, "the sweep's dataset")
    except TooLarge:
        warn(f'{about}, too much for the memory. So each run has its own, by index, as with axes="own" or --axes own.')
        return False
    if size > max(_LARGE, _WASTEFUL * sum(each.u.nbytes for each in solutions)):
        warn(f'{about}, since the runs differ in their times or nodes. axes="own", or --axes own, takes far less.')
    return True


def _free_name(name: str, taken: Collection[str]) -> str:
    return _free_name(f"{name}_", taken) if name in taken else name


def _padded(arrays: Sequence[Array | None], least_shape: Sequence[int]) -> Array:
    """The arrays stacked, with NaN after the end of each, and in the place of None."""
    shape = np.max([least_shape, *(each.shape for each in arrays if each is not None)], axis=0)
    stacked = np.full((len(arrays), *shape), np.nan)
    for row, each in zip(stacked, arrays, strict=True):
        if each is not None:
            row[tuple(map(slice, each.shape))] = each
    return stacked


def _labels(values: Sequence[Any]) -> Array:
    if all(isinstance(each, int | float) and not isinstance(each, bool) for each in values):
        return np.array(values, dtype=None if max(map(abs, values)) < 2**31 else float)
    return np.array([printable(each) if isinstance(each, str) else json.dumps(each, default=repr) for each in values])


def _place(solution: Solution, shared: Mapping[str, Array], row: Array) -> None:
    values, places = with_species_last(solution), [np.searchsorted(shared["t"], solution.t, "right") - 1]
    for index, (axis, grid) in enumerate(solution._grids.items(), 1):
        (low, high), nodes = grid.reach, shared[axis]
        slack = ROUNDING * np.abs(nodes)  # a wall may be shared with one that differs by rounding
        places.append(np.flatnonzero((nodes >= low - slack) & (nodes <= high + slack)))
        values = along(grid.interpolation(nodes[places[-1]].clip(*grid.nodes[[0, -1]])), values, index)
    row[np.ix_(*places)] = values
