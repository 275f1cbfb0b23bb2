"""The curves of u at the probes, between the output times."""

import math

import numpy as np

from .._integrate.control.data_limits import breakpoints_until
from .._model.features.profiles import survey_along
from .._model.model import Species
from .._model.requests.settings import HELD
from .._results.contents import Probes
from .._support.arrays import TINY, Array
from .._support.errors import warn
from .outcome import Discretised, Outcome, Trace
from .watch import Watch

_MOST_ROUNDS = 8
_WORK = 5e9  # that the curves may take beyond the solve: about five seconds
_YOUNG = 1e-3  # of the run: so soon after the start or a jump, u is too rough to be followed in a box
_ARRIVED = 0.01  # of the range of a probe's curve: a smaller change from its start is only the tail of what is to come


def probe_curves(outcome: Outcome) -> Probes:
    """Times at which a curve cannot be held are left out if they are young, and otherwise there is a warning."""
    models, settings, asked = outcome.setup.models, outcome.setup.settings, outcome.times[outcome.asked]
    horizon = asked.max(where=np.isfinite(asked), initial=0)

    def read(discretised: Discretised, trace: Trace) -> Array:
        return np.asarray(discretised.space.evaluate(trace.t, trace.u, settings.probes))

    if not horizon:
        return Probes(settings.probes, asked, read(outcome, Trace(asked, outcome.u[outcome.asked])))
    watch = Watch(Discretised(outcome.setup, outcome.runner, outcome.plan), read, math.inf, _WORK)
    if not settings.tolerance:
        return Probes(settings.probes, *watch.trace(horizon))
    breakpoints = breakpoints_until(survey_along(models, "t"), outcome.plan.later_times)
    for _ in range(_MOST_ROUNDS):
        times, u = watch.trace(horizon)
        sizes = np.maximum(outcome.runner.matrices(outcome.plan.meshes).scales(outcome.u), np.abs(u).max(axis=(0, 1)))
        errors = watch.errors(times, u, np.maximum(sizes, TINY))
        is_young = times - breakpoints[breakpoints.searchsorted(times).clip(1) - 1] < _YOUNG * horizon
        may_be_left_out = is_young & ((len(models.axes) > 1) | _before_a_plume(models, u))
        allowed = np.where(may_be_left_out, np.inf, HELD * settings.tolerance)
        if not watch.refine(times, errors, allowed, 1):
            break
    is_kept = ~is_young | (errors <= HELD * settings.tolerance)
    _warn_unless_held(times[is_kept], errors[is_kept], HELD * settings.tolerance)
    return Probes(settings.probes, times[is_kept], u[is_kept])


def _before_a_plume(models: Species, u: Array) -> Array:
    """The times until long jumps have brought more than a tail to any probe.

    A release is then far narrower than any piece, and dense matrices that followed it would cost more than the solve.
    """
    has_arrived = (np.abs(u - u[0]) > _ARRIVED * np.ptp(u, axis=0)).reshape(len(u), -1).any(axis=1)
    return np.asarray(~np.logical_or.accumulate(has_arrived) & any(model.long_jumps for model in models))


def _warn_unless_held(times: Array, errors: Array, allowed: float) -> None:
    if errors.max() > allowed:
        warn(
            f"Between the output times, the curves at the probes may be off by {errors.max():.1e} of the largest |u|, "
            f"most near t = {times[errors.argmax()]:.6g}. List the times that matter in times."
        )
