"""Pictures of a Solution."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from .._shapes.drawing import draw_field
from .._space.box import Box
from .._space.elements.space import ElementSpace
from .._space.grid import Grid
from .._support.arrays import ROUNDING, Array, spread
from .._support.errors import InputError, check_names
from .._support.files import PathLike, as_path, check_writable, replacing
from .canvas import Canvas, axis_scale, check_plot, new_figure
from .contents import Contents, Probes, by_species
from .in_a_cell import play_in_place_of
from .own_axes import OwnAxes, listed_axes
from .shape_plots import draw_its_mesh, plane_of

_MOST_CURVES = 7
_MOST_MARKERS = 30
_MARK: Any = {"color": "0.5", "linestyle": ":", "linewidth": 1}  # of a probe or the stop
_INVISIBLE = 1e-3  # of the range of u
_PIXELS = 500  # along each side of a map
_MOST_FRAMES = 100
_MOST_MAPS = 25  # of one species in a picture, which are then as small as can be read
_FRAME_SETTINGS: Any = {"savefig.bbox": None, "savefig.transparent": False}  # each frame is as large, and opaque
_Limits = tuple[float, float] | None


def plot(solution: Contents, path: PathLike | None, kind: str | None, ax: OwnAxes, at: Mapping[str, Any]) -> Figure:
    kind = check_plot(kind, len(solution._space.axes), isinstance(solution._space, ElementSpace), path)
    check_names("coordinate", at, ["t", *solution._space.axes])
    own, at = listed_axes(ax), _with_checked_times(solution, at)
    if own and kind == "slices":
        raise InputError("Slices take a whole figure. To draw on your own axes, use kind='map'.")
    if len(own) == 1 and len(solution.species) > 1 and kind != "mesh":
        raise InputError(f"Your axes hold one species. Pick it, as in solution[{solution.species[0]!r}].plot(ax=ax).")
    if path is not None and as_path(path).suffix.lower() == ".gif":
        frames = new_figure(path, _size(kind, len(by_species(solution))))  # not the user's, since each frame clears it
        _animate(solution, frames, gif := check_writable(path, [".gif"]), kind, at)
        if not own:
            play_in_place_of(frames, gif)
            return frames
        path, at = None, {**at, "t": np.atleast_1d(at.get("t", solution.t))[-1]}
    views = [view for each in by_species(solution)[: 1 if kind == "mesh" else None] for view in _views(each, kind, at)]
    with Canvas(path, ax) as canvas:
        figure = canvas.begin(len(views), _size(kind, len(views)))
        for (each, where, limits), panel in zip(views, own or _panels(figure, kind, len(views)), strict=True):
            _KINDS[kind if each.cells else "series"](each, panel, where, limits)
    return figure


def _with_checked_times(solution: Contents, at: Mapping[str, Any]) -> Mapping[str, Any]:
    """Several times become an array. Each must be an output time."""
    if not np.ndim(at.get("t", 0)):
        return at
    if np.ndim(at["t"]) > 1 or not len(at["t"]):
        raise InputError("t must be an output time, or a flat list of one or more.")
    solution(t=at["t"])
    return {**at, "t": np.asarray(at["t"], dtype=float)}


def _views(solution: Contents, kind: str, at: Mapping[str, Any]) -> list[tuple[Contents, Mapping[str, Any], _Limits]]:
    """What each panel of one species shows. Maps of several times have a panel each, and one scale of colours."""
    if kind not in ("map", "slices") or not solution.cells or not np.ndim(at.get("t", 0)):
        return [(solution, at, None)]
    if len(at["t"]) > _MOST_MAPS:
        raise InputError(f"t lists {len(at['t'])} times, and a picture holds {_MOST_MAPS} maps. Animate it as a .gif.")
    u = solution(t=at["t"])
    return [(solution, {**at, "t": t}, (u.min(), u.max())) for t in at["t"]]


def _layout(kind: str, count: int) -> tuple[int, int]:
    """The rows and the columns of so many panels."""
    columns = 1 if kind == "slices" else count if count < 4 else math.ceil(math.sqrt(count))
    return math.ceil(count / columns), columns


def _size(kind: str, count: int) -> tuple[float, float]:
    rows, columns = _layout(kind, count)
    width, height = (11, 3.6) if kind == "slices" else (6.4, 4.2) if count == 1 else (4.6, 3.7)
    return columns * width, rows * height


def _panels(figure: Figure, kind: str, count: int) -> list[Axes]:
    if count < 2:
        return [figure.add_subplot()]
    return [part.add_subplot() for part in figure.subfigures(*_layout(kind, count), squeeze=False).flat[:count]]


def _animate(solution: Contents, figure: Figure, path: Path, kind: str, at: Mapping[str, Any]) -> None:
    species = [(each, _widened(each.u)) for each in by_species(solution)]
    writer = PillowWriter(fps=8)
    with replacing(path) as draft, rc_context(_FRAME_SETTINGS):
        writer.setup(figure, draft, dpi=80)
        for t in np.atleast_1d(at.get("t", spread(solution.t, _MOST_FRAMES))):
            figure.clear()
            for (each, limits), panel in zip(species, _panels(figure, kind, len(species)), strict=True):
                _KINDS[kind if each.cells else "series"](each, panel, {**at, "t": t}, limits)
            writer.grab_frame()
        writer.finish()


def _widened(u: Array) -> _Limits:
    margin = 0.03 * (np.ptp(u) or 1)
    return u.min() - margin, u.max() + margin


def _profiles(solution: Contents, ax: Axes, at: Mapping[str, Any], limits: _Limits) -> None:
    x, fixed = _dense(solution), _fixed(solution, at, "x")
    times = np.atleast_1d(at.get("t", spread(solution.t, _MOST_CURVES)))
    for t, colour in zip(times, _colours(len(times)), strict=True):
        label = f"t = {t:.4g} (stop)" if solution.stopped and t == solution.t[-1] else f"t = {t:.4g}"
        ax.plot(x, solution._sampled(x=x, t=t, **fixed), color=colour, label=label)
    for probe in solution._probes.places["x"] if solution._probes and not fixed else ():
        ax.axvline(probe, **_MARK)
    ax.set(xlabel="x", ylabel=solution._label, xscale=_scale_of_x(solution), title=_title(fixed))
    if limits:
        ax.set_ylim(limits)
    ax.legend(loc="upper right" if limits else "best")


def _series(solution: Contents, ax: Axes, at: Mapping[str, Any], limits: _Limits) -> None:
    shown = _shown_times(solution, at)
    times = solution.t[shown]
    if not solution.cells:
        ax.plot(times, solution.u[shown], marker="o" * (len(times) <= _MOST_MARKERS), ms=3, label=solution._label)
    elif solution._probes and not at.keys() & {*solution._space.axes}:
        _at_probes(solution, solution._probes, ax, shown)
    else:
        fixed, marker = _fixed(solution, at, "x"), "o" * (len(solution.t) <= _MOST_MARKERS)
        places = _series_places(solution, at)
        for x, colour in zip(places, _colours(len(places)), strict=True):
            ax.plot(
                times, solution._sampled(x=x, **fixed)[shown], marker=marker, ms=3, color=colour, label=f"x = {x:.4g}"
            )
        ax.set_title(_title(fixed))
    if solution.t[-1] == np.inf:
        _mark_the_steady_state(solution, ax, at)
    if solution.stopped:
        ax.axvline(solution.t[-1], **_MARK, label=f"stop, t = {solution.t[-1]:.4g}")
    ax.set(xlabel="t", ylabel=solution._label, xscale=axis_scale(times))
    ax.legend()


def _mark_the_steady_state(solution: Contents, ax: Axes, at: Mapping[str, Any]) -> None:
    """A level for each curve, in its colour."""
    places: Mapping[str, Any] = (
        solution._probes.places if solution._probes and not at.keys() & {*solution._space.axes} else {}
    )
    if solution.cells and not places:
        places = {"x": _series_places(solution, at), **_fixed(solution, at, "x")}
    for level, line in zip(np.ravel(solution._sampled(t=np.inf, **places)), list(ax.lines), strict=False):
        ax.axhline(level, color=line.get_color(), linestyle="--", linewidth=1)
    ax.plot([], [], color="0.5", linestyle="--", linewidth=1, label="steady state")


def _series_places(solution: Contents, at: Mapping[str, Any]) -> Array:
    spaced = np.geomspace if _scale_of_x(solution) == "log" else np.linspace
    start, stop = _dense(solution)[[0, -1]]
    return np.atleast_1d(at.get("x", spaced(start, stop, 5)))


def _at_probes(solution: Contents, probes: Probes, ax: Axes, shown: Array) -> None:
    """A curve through all their times, with a dot at each output time."""
    times, at_outputs = solution.t[shown], solution(**probes.places)[shown]
    is_drawn = probes.t >= (times[0] if axis_scale(times) == "log" else 0)
    for index, colour in enumerate(_colours(probes.u.shape[1])):
        label = _title({axis: places[index] for axis, places in probes.places.items()})
        ax.plot(probes.t[is_drawn], probes.u[is_drawn, index], color=colour, label=label)
        if len(times) <= _MOST_MARKERS:
            ax.scatter(times, at_outputs[:, index], s=9, color=colour)


def _space_time(solution: Contents, ax: Axes, at: Mapping[str, Any], limits: _Limits) -> None:
    spaced = np.geomspace if _scale_of_x(solution) == "log" else np.linspace
    nodes = worth_seeing(solution)
    x, fixed = spaced(nodes[0], nodes[-1], _PIXELS), _fixed(solution, at, "x")
    times = spread(solution.t[_shown_times(solution, at)], 400)
    if len(times) < 2:
        raise InputError("A space-time plot needs at least two output times that are finite. Add some to times.")
    rows, values = _between_times(times, solution._sampled(x=x, t=times[:, None], **fixed))
    image = ax.pcolormesh(x, rows, values, shading="nearest", rasterized=True, **_colour_scale(values, limits))
    ax.set(xlim=x[[0, -1]], ylim=times[[0, -1]])
    ax.figure.colorbar(image, ax=ax, label=solution._label)
    ax.set(xlabel="x", ylabel="t", xscale=_scale_of_x(solution), yscale=axis_scale(times), title=_title(fixed))


def _between_times(times: Array, values: Array) -> tuple[Array, Array]:
    """A row for each pixel, from a cubic that never overshoots."""
    from scipy.interpolate import PchipInterpolator

    is_log = axis_scale(times) == "log"
    places = np.log(times) if is_log else times
    rows = np.linspace(places[0], places[-1], _PIXELS)
    return np.exp(rows) if is_log else rows, PchipInterpolator(places, np.nan_to_num(values))(rows) + 0 * values[0]


def _map(solution: Contents, ax: Axes, at: Mapping[str, Any], limits: _Limits) -> None:
    _colour_bar(ax, _plane(solution, ax, at, limits, "x", "y"), solution._label)


def _colour_bar(ax: Axes, image: ScalarMappable, label: str) -> None:
    """Add a colour bar as tall as the map, whatever the map's aspect."""
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=label)


def _slices(solution: Contents, ax: Axes, at: Mapping[str, Any], limits: _Limits) -> None:
    figure, u = ax.figure, solution(t=at.get("t", solution.t[-1]))
    ax.remove()
    panels = figure.subplots(1, 3)
    for panel, (across, up) in zip(panels, (("x", "y"), ("x", "z"), ("y", "z")), strict=True):
        image = _plane(solution, panel, at, limits or (u.min(), u.max()), across, up)
    _colour_bar(panels[-1], image, solution._label)


def _plane(
    solution: Contents, ax: Axes, at: Mapping[str, Any], limits: _Limits, across: str, up: str
) -> ScalarMappable:
    t, fixed, space = at.get("t", solution.t[-1]), _fixed(solution, at, across, up), solution._space
    if isinstance(space, ElementSpace):
        points, triangles, values = plane_of(space, solution(t=t), fixed)
        image = draw_field(ax, points, triangles, values, **_colour_scale(values, limits))
    else:
        image = _image(ax, solution._grids[across], solution._grids[up], solution(t=t, **fixed), limits)
    ax.set(xlabel=across, ylabel=up, title=_title({"t": t, **fixed}))
    if solution._probes and not fixed:
        ax.scatter(solution._probes.places[across], solution._probes.places[up], marker="o", fc="white", ec="black")
    return image


def _image(ax: Axes, across: Grid, up: Grid, u: Array, limits: _Limits) -> ScalarMappable:
    columns, rows = (np.linspace(*grid.reach, 2 * _PIXELS + 1)[1::2] for grid in (across, up))
    values = up.interpolation(rows) @ (across.interpolation(columns) @ u).T
    aspect: Any = "equal" if 0.2 <= np.ptp(rows) / np.ptp(columns) <= 5 else "auto"
    extent = (*across.reach, *up.reach)
    return ax.imshow(values, origin="lower", extent=extent, aspect=aspect, **_colour_scale(values, limits))


def _colour_scale(values: Array, limits: _Limits) -> dict[str, Any]:
    low, high = limits or (np.nanmin(values), np.nanmax(values))
    if min(-low, high) > 0.1 * (high - low):  # both signs matter, so zero gets the neutral colour
        high = max(high, -low)
        low = -high
    return {"cmap": "RdBu_r" if low == -high else "viridis", "vmin": low, "vmax": high}


def _fixed(solution: Contents, at: Mapping[str, Any], *free: str) -> dict[str, float]:
    return {axis: at.get(axis, middle) for axis, middle in middles(solution).items() if axis not in free}


def middles(solution: Contents) -> dict[str, float]:
    """Of the domain along each axis. One that is 0 but for rounding is 0."""
    bounds = solution._space.bounds.items()
    return {axis: (low + high) / 2 * (abs(low + high) > ROUNDING * (high - low)) + 0.0 for axis, (low, high) in bounds}


def _scale_of_x(solution: Contents) -> str:
    return axis_scale(solution.x) if isinstance(solution._space, Box) else "linear"


def _dense(solution: Contents) -> Array:
    """Points that follow the nodes, and enough of them to draw a smooth curve."""
    nodes = worth_seeing(solution)
    if len(nodes) > 200:
        return spread(nodes, 2000)
    count = (200 // len(nodes) + 1) * (len(nodes) - 1) + 1
    return np.interp(np.linspace(0, len(nodes) - 1, count), np.arange(len(nodes)), nodes)


def worth_seeing(solution: Contents) -> Array:
    """The nodes along x, less those towards an infinite end where u cannot be told from its far value."""
    if not isinstance(solution._space, Box):
        return np.linspace(*solution._space.bounds["x"], _PIXELS)
    u, (low, high) = solution.u, solution._grids["x"].open_ends
    if not (low or high):
        return solution.x
    first, last = (np.flatnonzero(np.abs(u - u[:, [end]]).max(axis=0) > _INVISIBLE * np.ptp(u)) for end in (0, -1))
    start, stop = max(first[0] - 1, 0) if low and len(first) else 0, last[-1] + 2 if high and len(last) else None
    return solution.x[start:stop]


def _shown_times(solution: Contents, at: Mapping[str, Any]) -> Array:
    """The finite times that `at` lists. By default all, less t = 0 if the rest call for a logarithmic axis."""
    if np.ndim(at.get("t", 0)) and len(listed := at["t"][at["t"] < np.inf]):
        nearest = np.abs(solution.t[:, None] - listed).argmin(axis=0)
        return np.isin(np.arange(len(solution.t)), nearest)
    is_later = (solution.t > 0) & (solution.t < np.inf)
    return np.asarray(is_later | ((solution.t == 0) & (axis_scale(solution.t[is_later]) == "linear")))


def _colours(count: int) -> Array:
    return np.asarray(colormaps["viridis"](np.linspace(0, 0.88, count)))


def _title(fixed: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in fixed.items())


_KINDS: dict[str, Callable[[Contents, Axes, Mapping[str, Any], _Limits], None]] = {
    "profiles": _profiles,
    "series": _series,
    "space-time": _space_time,
    "map": _map,
    "slices": _slices,
    "mesh": lambda solution, ax, *_: draw_its_mesh(ax, solution._space),
}
