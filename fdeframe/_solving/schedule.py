"""Chooses the output times, and the runs that answer them.

A corrected run is accurate only well after its start, so early times get a run of their own over a
shorter interval. The rule does not depend on the step, so every output time converges at full order.
"""

import math

import numpy as np

from .._base.arrays import Array
from .._base.errors import warn
from .._base.model import Model
from .._base.survey import blur
from .._stepping.sampling import averaging_width
from .._stepping.scheme import Scheme
from .._stepping.timeline import Run, time_mesh
from .settings import Settings

_SPAN = 4  # a run answers the times from a quarter of its horizon on
_CLOSE = 1 / 8  # of the time between two jumps: an output that soon after the second restarts from it
_MOST_FIRST_STEPS = 2**14


def default_count(model: Model) -> int:
    return 21 if len(model.axes) == 1 else 5


def output_times(model: Model, settings: Settings) -> Array:
    if settings.times is not None:
        return settings.times
    if not settings.steps:
        return model.t_end * np.arange(default_count(model)) / (default_count(model) - 1)
    mesh = time_mesh(model.t_end, settings.steps, settings.grading)
    if settings.all_times:
        return mesh
    return np.unique(mesh[np.linspace(0, settings.steps, default_count(model)).round().astype(int)])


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


def first_runs(model: Model, scheme: Scheme, breaks: Array, times: Array) -> list[Run]:
    """Where refinement begins. No run's times straddle a jump, and a quarter of its steps clear the last one."""
    times, starts = times[times > 0], np.append(0, breaks)
    stretch = np.searchsorted(breaks + 32 * blur(breaks, model.t_end), times)
    can_restart = scheme.is_corrected and model.reaction.is_zero

    def run(group: Array, span: float, restart: float | None = None) -> Run:
        steps = 4 * math.ceil((averaging_width(scheme.time_order) + 4) * span - 1e-9)
        return Run(group[-1], min(steps, _MOST_FIRST_STEPS), tuple(group.tolist()), restart)

    runs = []
    for index in np.unique(stretch):
        start, before, here = starts[index], starts[max(index - 1, 0)], times[stretch == index]
        is_close = can_restart & (here - start < _CLOSE * (start - before))
        for group in _groups(here[is_close], start):
            runs.append(run(group, max((group[-1] - start) / (group[0] - start), start / (start - before)), start))
        runs += [run(group, group[-1] / (group[0] - start)) for group in _groups(here[~is_close])]
    return runs


def _groups(times: Array, origin: float = 0) -> list[Array]:
    """The times, in order, in groups whose distances from `origin` span a factor of `_SPAN` at most."""
    groups: list[Array] = []
    while len(times):
        first = np.searchsorted(times - origin, (times[-1] - origin) / _SPAN * (1 - 1e-12))
        times, group = np.split(times, [first])
        groups.insert(0, group)
    return groups
