"""The runs of a sweep as a CSV table, and as a picture."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._results.canvas import MOST_LABELS, Canvas, add_legend, axis_scale, literal
from ..._results.contents import by_species
from ..._results.in_a_cell import show_now
from ..._results.solution import Solution
from ..._results.storage import names_of, table_rows
from ..._support.errors import InputError, shown, warn
from ..._support.files import replacing
from ..._support.text_table import csv_line
from ..parallel.task import Outcome

Point = Mapping[str, Any]

_COLUMNS, _MOST_PROBES = 3, 12  # of panels: more would be too small to read
_POINTS = 400  # of a profile, beside its nodes, so that a coarse one is drawn smooth


def write_csv(points: Sequence[Point], outcomes: Sequence[Outcome], path: Path) -> None:
    """Each run has the rows of its own CSV file, after its values of the keys. One that failed has one row."""
    first = next((outcome.result for outcome in outcomes if outcome.result), None)
    columns = ["t", *first._space.axes, *names_of(first)] if first else []
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line([*points[0], *columns, "error"]))
        for point, outcome in zip(points, outcomes, strict=True):
            values = csv_line(map(_plain, point.values())).removesuffix("\n")
            if outcome.result:
                file.writelines(f"{values},{','.join(map(repr, row))},\n" for row in table_rows(outcome.result))
            else:
                file.write(f"{values},{csv_line([*[None] * len(columns), outcome.error])}")


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else json.dumps(value, default=repr)


def canvas_for(plot: Any) -> Canvas:
    """For the `plot` of a sweep, which is a file or the user's own axes."""
    if isinstance(plot, str | os.PathLike):
        return Canvas(plot)
    try:
        return Canvas(None, plot)
    except InputError:
        raise InputError(f"plot = {shown(plot)} must be the path of a picture, or the axes of one figure.") from None


def plot_runs(points: Sequence[Point], outcomes: Sequence[Outcome], canvas: Canvas) -> None:
    """Axes that cannot hold the plot are only a warning, since an error would lose the runs."""
    try:
        with canvas:
            _draw_runs(points, outcomes, canvas)
    except InputError as error:
        if not canvas.own:
            raise
        warn(f"The runs are not drawn. {error}")
    if not canvas.own:
        show_now(canvas.figure)


def _draw_runs(points: Sequence[Point], outcomes: Sequence[Outcome], canvas: Canvas) -> None:
    """A curve for each run: against t at each probe or with no space, and otherwise along x at its last time."""
    from matplotlib import colormaps

    runs = [(point, outcome.result) for point, outcome in zip(points, outcomes, strict=True) if outcome.result]
    ends_differ = len({solution.t[-1] for _, solution in runs}) > 1
    names = names_of(runs[0][1])
    count = max(
        solution._probes.u.shape[1] if solution._probes and solution.t[0] < np.inf else 1 for _, solution in runs
    )
    if count > _MOST_PROBES:
        warn(f"The plot shows the first {_MOST_PROBES} of {count} probes. List fewer under [output] to see others.")
    count = min(count, _MOST_PROBES)
    rows, columns = math.ceil(count / _COLUMNS), min(count, _COLUMNS)
    figure = canvas.begin(count * len(names), (5 * columns + 2, 3.6 * rows * len(names)))
    panels = np.array(canvas.own or figure.subplots(rows * len(names), columns)).reshape(len(names), -1)
    for ax in panels[:, count:].flat:
        ax.remove()
    keys = list(points[0])[: None if len(runs) <= MOST_LABELS else 1]
    labels = [_label(point, keys) for point, _ in runs]
    distinct = list(dict.fromkeys(labels))
    colours = dict(zip(distinct, colormaps["viridis"](np.linspace(0, 0.88, len(distinct))), strict=True))
    lines = {}
    for label, (_, solution) in zip(labels, runs, strict=True):
        for row, name, each in zip(panels, names, by_species(solution), strict=True):
            for ax, (title, across, places, values) in zip(row[:count], _curves(each, ends_differ), strict=False):
                (lines[label],) = ax.plot(places, values, color=colours[label])
                if places[-1] == np.inf:  # a steady state
                    ax.axhline(values[-1], color=colours[label], linestyle="--", linewidth=1)
                    places = places[:-1]
                    lines[label].set_marker("o" * (len(places) == 1))
                ax.set(title=title, xlabel=across, ylabel=literal(name), xscale=axis_scale(places))
    title = f"coloured by {literal(keys[0])} alone" * (len(keys) < len(points[0]))
    entries = [(label, lines[label]) for label in distinct]
    if canvas.own:
        add_legend(canvas.own[0], entries, title)
    else:
        add_legend(figure, entries, title, loc="outside right upper")


def _label(point: Point, keys: Sequence[str]) -> str:
    return literal(", ".join(f"{key.removeprefix('problem.')} = {_plain(point[key])}" for key in keys))


def _curves(solution: Solution, ends_differ: bool) -> Iterator[tuple[str, str, Any, Any]]:
    """The title, the variable across, its values, and u."""
    from ..._results.solution_plots import middles, worth_seeing

    if (probes := solution._probes) and probes.t[0] < np.inf:
        for index in range(probes.u.shape[1]):
            title = ", ".join(f"{axis} = {places[index]:g}" for axis, places in probes.places.items())
            yield title, "t", probes.t, probes.u[:, index]
    elif not solution.cells:
        yield "", "t", solution.t, solution.u
    else:
        others = {axis: at for axis, at in middles(solution).items() if axis != "x"}
        nodes = worth_seeing(solution)
        x = np.union1d(np.interp(np.linspace(0, len(nodes) - 1, _POINTS), np.arange(len(nodes)), nodes), nodes)
        when = "at the end of each run" if ends_differ else f"t = {solution.t[-1]:g}"
        title = ", ".join([when, *(f"{axis} = {at:g}" for axis, at in others.items())])
        yield title, "x", x, solution._sampled(x=x, t=solution.t[-1], **others)
