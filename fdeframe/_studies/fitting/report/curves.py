"""The curves of a fitted model through its data."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...._bases.coupled import layout_of
from ...._cases.observations import Observations
from ...._datafiles.series import most_varied, split_series
from ...._results.canvas import axis_scale
from ...._support.arrays import Array, spread
from ...._support.errors import SolveError, warn
from ..inference.prediction import Band, Predictor, has_band, unmeasured
from .numbers import AnyFit

_POINTS = 120  # of a curve, evenly spaced, and at most as many more at the data, which crowd where it is sharp
_MOST_CURVES = 24  # of a file. With more, the points are scattered, and the model is drawn at them alone.


class Series(NamedTuple):
    """The rows of a file that lie on one curve."""

    observations: Observations
    across: str
    held: Mapping[str, float]  # the other coordinates
    smooth: Array  # places for the curve, if there is one
    places: Array
    times: Array
    values: Array
    model: Array
    residuals: Array


def series_of(fit: AnyFit) -> list[Series]:
    data, found = fit._data[""], list[Series]()
    results = np.split(np.column_stack([fit._finding.model, fit.residuals]), np.cumsum(list(map(len, data))))
    for each, own in zip(data, results, strict=False):
        given = {**each.where(fit.case.parameters), "model": own[:, 0], "residual": own[:, 1]}
        found += _in_a_file(each, given, ("t", *layout_of(fit.case.problem).axes))
    return found


def _in_a_file(each: Observations, given: Mapping[str, Array], variables: Sequence[str]) -> Iterator[Series]:
    """Along the coordinate that takes the most values."""
    across = most_varied(given)
    series, places = split_series(given, across), given[across]
    columns = places, given["t"], given["value"], given["model"], given["residual"]
    if len(series) > _MOST_CURVES:
        yield Series(each, across, {}, np.empty(0), *columns)
        return
    spaced = np.geomspace if axis_scale(np.unique(places)) == "log" else np.linspace
    even = spaced(places.min(), places.max(), _POINTS)
    at_data = spread(np.unique(places), _POINTS)
    smooth = np.union1d(at_data, even[~np.isclose(even[:, None], at_data, rtol=1e-9, atol=0).any(axis=1)])
    for rows in map(np.sort, series):
        held = {name: float(given[name][rows[0]]) for name in variables if name in given and name != across}
        yield Series(each, across, held, smooth, *(column[rows] for column in columns))


def along_curves(fit: AnyFit, series: Sequence[Series], with_band: bool) -> list[Band]:
    """The model on the curve of each, in its 95% band, whose width is 0 if it has none."""
    drawn = [_as_rows(each) for each in series if len(each.smooth)]
    bands: list[Band] = []
    if drawn:
        predictor = Predictor(fit.case, fit._data[""], fit._finding, drawn)
        bands = [Band(each, each, each) for each in predictor.values]
        if with_band and has_band(fit._finding):
            try:
                bands = predictor.bands(fit._unknowns)
            except SolveError as error:
                warn(f"The plot has no band. {error}")
    found = iter(bands)
    return [next(found) if len(each.smooth) else Band(*[each.smooth] * 3) for each in series]


def _as_rows(series: Series) -> Observations:
    places = {name: np.full(len(series.smooth), at) for name, at in series.held.items()}
    return unmeasured(series.observations, {**places, series.across: series.smooth}, series.observations.source.observe)
