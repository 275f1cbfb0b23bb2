"""Sums up a problem's data in time for the step control, as plain arrays and functions."""

import functools

import numpy as np

from .._integrate.system import Features, Signal
from .._linalg.matrices import Matrices
from .._model.features.profiles import Profile, profiles, survey_along
from .._model.features.samples import advection, longest_side, response_to_a_source, response_to_a_wall
from .._model.model import Model, Species
from .._support.arrays import spread

_AVERAGING_POINTS = 500  # for a size that need only be right within a few decades


def features_of(models: Species, matrices: Matrices) -> Features:
    return Features(
        survey=survey_along(models, "t"),
        signals=[signal_of(each) for each in profiles(models, "t")],
        driven_sizes=lambda: matrices.spread(np.array([_driven_size(model) for model in models])),
        advection=[advection(model)[1] for model in models],
    )


def signal_of(profile: Profile) -> Signal:
    return Signal(profile.field.key, lambda times: profile.field.unchecked(**profile.others, t=times))


@functools.lru_cache(16)
def _driven_size(model: Model) -> float:
    """Roughly the u that the data which vary in time bring about, on average over the run."""
    walls = [side for side in model.walls if side.condition.kind != "periodic"]
    responses = {side.condition.value: response_to_a_wall(model, side) for side in walls}
    responses |= dict.fromkeys([model.source, model.reaction], response_to_a_source(model))
    responses |= {point.rate: response_to_a_source(model) / longest_side(model) for point in model.points}
    sizes = [0.0]
    for profile in (each for each in profiles([model], "t") if each.field in responses):
        edges = spread(profile.survey.edges, _AVERAGING_POINTS)
        at_rest = {name: values * (name != "u") for name, values in profile.others.items()}
        values = profile.field.unchecked(**at_rest, t=(edges[:-1, None] + edges[1:, None]) / 2)
        mean = np.diff(edges) @ np.abs(np.nan_to_num(values, posinf=0, neginf=0)).mean(axis=1) / model.t_end
        sizes.append(mean * responses[profile.field])
    return float(max(sizes))
