"""Chooses the output times, and the runs that answer them.

A corrected run is accurate only well after its start, so early times get a run of their own over a
shorter interval. The rule does not depend on the step, so every output time converges at full order.
"""

import math

import numpy as np

from .._fields.survey import Survey, blur
from .._model.features import survey_along
from .._model.model import Model
from .._model.probes import drift
from .._model.settings import Settings
from .._registry.scheme import Scheme
from .._stepping.multistep.averages import averaging_width
from .._stepping.multistep.timeline import Run, operator_sizes, time_mesh
from .._support.arrays import Array, spread
from .._support.errors import warn

_SPAN = 4  # a run answers the times from a quarter of its horizon on
_CLOSE = 1 / 8  # of the calm before a jump: an output that soon after it restarts from it
_MOST_FIRST_STEPS = 2**14


def default_count(model: Model) -> int:
    return 21 if len(model.axes) == 1 else 5


def output_times(model: Model, settings: Settings) -> Array:
    if settings.times is not None:
        return settings.times
    if not settings.steps:
        return model.t_end * np.arange(default_count(model)) / (default_count(model) - 1)
    mesh = time_mesh(model.t_end, settings.steps, settings.grading)
    return mesh if settings.all_times else spread(mesh, default_count(model))


def fixed_runs(model: Model, scheme: Scheme, steps: int, times: Array) -> list[Run]:
    times = times[times > 0]
    if not scheme.is_corrected:
        return [Run(model.t_end, steps, tuple(times.tolist()))] if len(times) else []
    if steps < (fewest := 2 * scheme.time_order) and scheme.time_order > 1:
        warn(
            f'steps = {steps} ends inside the corrected start, so {fewest} are taken. start = "plain" takes any number.'
        )
        steps = fewest
    settled = 3 * scheme.time_order  # levels that the start needs to stop swinging
    earliest = model.t_end * min(1, max(1 / _SPAN, settled / steps)) * (1 - 1e-12)
    late = times[times >= earliest]
    early = [
        Run(group[-1], max(steps, _SPAN * settled), tuple(group.tolist())) for group in _groups(times[times < earliest])
    ]
    return early + ([Run(model.t_end, steps, tuple(late.tolist()))] if len(late) else [])


def first_runs(model: Model, scheme: Scheme, times: Array) -> list[Run]:
    """Where refinement begins. No run's times straddle a jump, and a quarter of its steps clear the last one."""
    survey = survey_along(model, "t")
    times, starts = times[times > 0], np.append(0, survey.breaks)
    stretch = np.searchsorted(survey.breaks + 32 * blur(survey.breaks, model.t_end), times)
    can_restart = scheme.is_corrected and model.reaction.is_zero

    def run(group: Array, start: float, span: float, restart: float | None = None) -> Run:
        steps = max(4 * (averaging_width(scheme.time_order) + 4) * span, _wave_steps(model, scheme, group, start))
        return Run(group[-1], 4 * math.ceil(min(steps, _MOST_FIRST_STEPS) / 4 - 1e-9), tuple(group.tolist()), restart)

    runs = []
    for index in np.unique(stretch):
        start, here = starts[index], times[stretch == index]
        calm = min(start - starts[max(index - 1, 0)], _calm_before(start, survey))
        is_close = can_restart & (here - start < _CLOSE * calm)
        for group in _groups(here[is_close], start):
            runs.append(run(group, start, max((group[-1] - start) / (group[0] - start), start / calm), start))
        runs += [run(group, start, group[-1] / (group[0] - start)) for group in _groups(here[~is_close])]
    return runs


def _calm_before(jump: float, survey: Survey) -> float:
    """How long the data are smooth before a jump. The panels that close in on it are as wide as they are far."""
    distances = jump - survey.rough[:, 1]
    return float(distances.min(initial=np.inf, where=np.diff(survey.rough)[:, 0] < distances / 4))


def _wave_steps(model: Model, scheme: Scheme, times: Array, start: float) -> float:
    """Enough steps to keep the shortest wave that survives diffusion. Runs that all damp it away would agree."""
    speed, steepness = drift(model)
    if not speed:
        return 0
    (storage, diffusion), terms = operator_sizes(model.terms, times[0] - start), model.terms
    age = diffusion / storage  # the time of ordinary diffusion that does as much
    is_open = all(pair[0].kind != "periodic" for pair in model.boundary)
    if is_open and speed * age > 3 * max(high - low for low, high in model.domain.values()):
        return 0  # every wave has left
    order = max(r for _, r in terms.caputo) - min(g for _, g in terms.diffusion)
    phase = min(math.sqrt(15 * steepness * age), 10 / max(1 - order, 1e-9))  # memory damps waves too
    return float(phase * (phase / 3) ** (1 / scheme.time_order) * times[-1] / (times[0] - start))


def _groups(times: Array, origin: float = 0) -> list[Array]:
    """The times, in order, in groups whose distances from `origin` span a factor of `_SPAN` at most."""
    groups: list[Array] = []
    while len(times):
        first = np.searchsorted(times - origin, (times[-1] - origin) / _SPAN * (1 - 1e-12))
        times, group = np.split(times, [first])
        groups.insert(0, group)
    return groups
