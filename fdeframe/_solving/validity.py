"""Whether the data have a value wherever the solution needs one."""

import contextlib
from collections.abc import Iterator

import numpy as np

from .._fields.field import Field, has_ends
from .._model.features.clamping import clamped_fields, lack, unknowns_of
from .._model.model import Model
from .._space.derived import with_derived
from .._support.arrays import Array
from .._support.errors import SolveError, ToleranceError, collected_warnings, warn
from .far_ends import with_far_ends
from .outcome import Outcome

_OVERSHOOT = 10  # tolerances by which a result may lie beyond the values that a datum takes
_ROUGH_OVERSHOOT = 0.02  # of u, on a fixed grid


def check_after(outcome: Outcome) -> None:
    """At the output times, and at any time between them at which the run found u outside."""
    setup = outcome.setup
    if _check_outputs(outcome) or not outcome.outside:
        return
    if setup.settings.tolerance:  # it may have been the overshoot of a mesh that was made for later times
        with collected_warnings(), contextlib.suppress(ToleranceError):
            _check_outputs(with_far_ends(setup.with_times(np.array([0, outcome.outside])), outcome.plan.meshes))
            return
    times = np.array([outcome.outside])
    for _, field, message in _lacks(outcome, times, outcome.at(times), _ROUGH_OVERSHOOT):
        if has_ends(field):
            raise SolveError(message)
        warn(f"{message} Between the output times, these steps have taken the nearest value that it has.")


def _check_outputs(outcome: Outcome) -> bool:
    """Raise, unless the method has reflected the reaction there. That gives a warning, and True."""
    if not any(map(clamped_fields, outcome.setup.models)):
        return False
    tolerance, is_later = outcome.setup.settings.tolerance, outcome.plan.times > 0
    times, u = outcome.plan.times[is_later], outcome.u[is_later]
    fraction = _OVERSHOOT * tolerance if tolerance else _ROUGH_OVERSHOOT
    fraction *= max(np.abs(outcome.u).max() / (np.abs(u).max(initial=0) or np.inf), 1)  # u(0) may set the scale
    for model, field, message in (found := list(_lacks(outcome, times, u, fraction))):
        is_reflected = outcome.plan.scheme.method.undershoots and field is model.reaction
        if not (is_reflected and model.has_fixed_matrices and not model.has_partners(field)):
            raise SolveError(message)
        mirrored = {"u": np.abs(unknowns_of(outcome.setup.models, model, u)["u"])}
        if still := lack(model, field, times, outcome.space, mirrored, fraction):
            raise SolveError(still)
        warn(f"{message} These steps have taken it as 2 f(0) - f(-u).")
    return bool(found)


def _lacks(outcome: Outcome, times: Array, u: Array, fraction: float) -> Iterator[tuple[Model, Field, str]]:
    models = outcome.setup.models
    for model in models:
        for field in clamped_fields(model):
            unknowns = with_derived(model, outcome.space, times, unknowns_of(models, model, u))
            if message := lack(model, field, times, outcome.space, unknowns, fraction):
                yield model, field, message
