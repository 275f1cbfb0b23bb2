"""The picture of a fit."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..._results.canvas import axis_scale, finish, literal, new_figure
from ..._support.arrays import Array
from ..._support.files import PathLike
from ..subject import LoadedCase
from .objective import solve_at
from .observations import Observations


def plot_fit(
    data: Sequence[Observations],
    residuals: Array,
    case: LoadedCase,
    classical: LoadedCase | None,
    path: PathLike | None,
) -> Figure:
    times = np.unique(np.concatenate([each.t for each in data]))
    places = np.unique(np.concatenate([each.where(case.parameters).get("x", []) for each in data]))
    across = "x" if len(places) > max(len(times), 6) else "t"  # profiles, or else time series
    points = places if across == "x" else times
    scale = axis_scale(points)
    smooth = (np.geomspace if scale == "log" else np.linspace)(points[0], points[-1], 150)
    wanted = smooth if across == "t" else times
    models = [(each, solve_at(each, wanted)[0]) for each in (case, classical) if each]

    figure = new_figure(path, (7, 5.6))
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    for observations, own in zip(data, np.split(residuals, np.cumsum([len(each.t) for each in data])), strict=False):
        given = observations.where(case.parameters)
        for rows, held in _series(observations, given, across):
            label = ", ".join(
                [
                    literal(Path(observations.source.file).name),
                    *(f"{name} = {value:g}" for name, value in held.items()),
                ]
            )
            (dots,) = top.plot(given[across][rows], observations.values[rows], "o", ms=4, mfc="none", label=label)
            bottom.plot(given[across][rows], own[rows], "o", ms=3, color=dots.get_color())
            for (model, solution), style in zip(models, ("-", "--"), strict=False):
                curve = observations.predict(solution, model.parameters, {**held, across: smooth})
                top.plot(smooth, curve, style, color=dots.get_color(), linewidth=1.2)
    for label, style in list(zip(("model", "orders held at 1"), ("-", "--"), strict=True))[: len(models)]:
        top.plot([], [], style, color="grey", label=label)
    handles, labels = top.get_legend_handles_labels()
    top.legend(handles[-12:], labels[-12:], fontsize="small")
    top.set(ylabel="observed value", xscale=scale)
    bottom.axhline(0, color="grey", linewidth=0.8)
    bottom.set(xlabel=across, ylabel="model - data")
    return finish(figure, path)


def _series(
    observations: Observations, given: dict[str, Array], across: str
) -> Iterator[tuple[Array, dict[str, Array]]]:
    """The rows of each curve, with the coordinates that they share."""
    if across in given:
        names = [name for name in ("t", *observations.axes) if name in given and name != across]
        shared = np.column_stack([np.zeros(len(observations.t)), *(given[name] for name in names)])
        for key in np.unique(shared, axis=0):
            yield (shared == key).all(axis=1), dict(zip(names, key[1:], strict=True))
