"""Warnings for combinations that run, but may give less than the scheme promises."""

import contextlib
from collections.abc import Sequence

import numpy as np

from .._accuracy.data_check import may_be_sharp, missed_features, missed_in_time
from .._accuracy.plan import Plan
from .._bases.stencil import StencilOperator
from .._derivatives.terms import Terms, on_the_rate, operator_sizes
from .._discretise.features import signal_of
from .._discretise.spectrum import decay_rates, is_unstable_at_walls
from .._fields.survey import Survey
from .._integrate.method import Method
from .._integrate.run import AdaptedRun, Run
from .._integrate.system import Signal, System, is_unbounded_at
from .._model.features.profiles import profile_of, profiles, survey_along
from .._model.features.samples import advection, response_to_a_wall, samples
from .._model.model import Model, Species
from .._model.requests.settings import Settings
from .._registry.registry import name_of
from .._registry.scheme import Scheme
from .._support.arrays import Array, quietly
from .._support.errors import InputError, collected_warnings, warn
from .long_jump_choice import turns
from .setup import Setup

_ABSURD = 1e10  # times the size of its data: no stable scheme makes u so large unless the equation does
_NOTABLE_ROUNDING = 1e-7  # of the amount, on a fixed grid
_GROSS_MISS = 0.3  # of a datum's integral. A jump between the nodes of a coarse but sound grid costs less.
_GROSS_GAP = 0.01  # of the amount, for collocation, which conserves it only to its own accuracy in a disc or a ball
_ORDER_OVER_KNOTS = 2  # that fixed steps keep where the slope of a curve jumps


def warn_before(models: Species, settings: Settings, scheme: Scheme) -> None:
    with collected_warnings() as messages:
        for model in models:
            _warn_of(model, settings, scheme)
    for message in dict.fromkeys(messages):
        warn(message)


def _warn_of(model: Model, settings: Settings, scheme: Scheme) -> None:
    for doubt in model.doubts:
        warn(doubt)
    if settings.steps:
        _warn_of_fixed_steps(model, scheme, settings.steps)
    for variable in (*model.axes, "t") if settings.tolerance else ():
        for profile in profiles([model], variable):
            if not profile.survey.is_whole:
                warn(
                    f"{profile.field.key} has more sharp features along {variable} than can be followed, or loses its "
                    "digits there. A narrow one may have been missed."
                )


def warn_of_weights(method: Method, terms: Terms, advection: float, step: float) -> None:
    if caution := method.caution(terms, advection, step):
        warn(f"time = {name_of(method.time)!r} {caution}")


def warn_of_the_start(method: Method, system: System, step: float) -> None:
    """The corrected start misses the nonlinear part of a reaction, which must not rival u over one step."""
    law, matrices = system.reaction, system.matrices
    if not (law and method.is_corrected and method.order > 1):
        return
    with np.errstate(all="ignore"):
        low, middle, high = law(np.full(3, step), np.multiply.outer([0, 0.5, 1], system.initial))
        bend = np.nan_to_num(low - 2 * middle + high, posinf=0, neginf=0)
    storage = matrices.spread(np.array([operator_sizes(block.terms, step)[0] for block in system.blocks]))
    stored = matrices.lumped_mass * storage * np.abs(system.initial).max()
    if ((np.abs(bend) > stored) & (stored > 0)).any():
        warn("The reaction changes u(0) within one step, too fast for the corrected start. Take more steps, or 'bdf1'.")


def _jumps_in_time(model: Model, order: float) -> Array:
    """A quick look, since a fixed grid should cost no more than its steps."""
    timed = [field for field in model.data if "t" in field.variables]
    if any(field.formula and field.formula.switches for field in timed):
        found, timed = [survey_along(Species([model]), "t").breaks], [field for field in timed if field.formula]
    else:
        found = [np.empty(0)]
    for field in timed:
        for knots, curve in field.formula.knots("t") if field.formula else ():
            if curve.between == "step" or order > _ORDER_OVER_KNOTS:
                found.append(knots[(knots > 0) & (knots < model.t_end)])
        with contextlib.suppress(InputError):  # it need not take these places, or these values of u
            if field.is_function:
                found.append(field.survey("t", (0, model.t_end), samples(model, "u", count=3)).breaks)
    return np.sort(np.concatenate(found))


def _warn_of_fixed_steps(model: Model, scheme: Scheme, steps: int) -> None:
    warn_of_weights(scheme.method, model.terms, advection(model)[1], model.t_end / steps)
    if scheme.time.order > 1 and len(breaks := _jumps_in_time(model, scheme.time.order)):
        warn(
            f"The data jump or change branch at t = {breaks[0]:.6g}, where fixed steps lose their order. "
            "Give a tolerance in place of steps to keep it."
        )


def warn_of_fixed_grids(setup: Setup, plan: Plan) -> None:
    """With no tolerance, only these checks would show an unstable scheme, or data that the grid passes over."""
    models, scheme = setup.models, plan.scheme
    if not models.shape:  # whose mesh was checked when it was made
        _warn_of_fixed_axes(models, plan, setup.settings.cells or ())
    if sharp := [
        (model, field) for model in models for field in model.data if may_be_sharp(model, field, "t", plan.steps)
    ]:
        for profile in filter(None, (profile_of(*pair, "t") for pair in sharp)):
            warn_of_a_signal(scheme.method, signal_of(profile), profile.survey, plan.runs)


def _warn_of_fixed_axes(models: Species, plan: Plan, cells: Sequence[int]) -> None:
    scheme = plan.scheme
    if any(is_unstable_at_walls(model, scheme, cells) for model in models):
        warn(
            f"space = {name_of(scheme.space)!r} is unstable at the walls for this velocity and spacing, so errors "
            "grow there. Take more cells, a narrower stencil or another closure."
        )
    if plan.runs and isinstance(run := plan.runs[-1], Run):
        for model in models:
            if scheme.method.may_be_unstable(model.terms, run.step) or (turns(model) and not scheme.method.adapts):
                warn_of_instability(scheme.method, model.terms, run, decay_rates(model, scheme, plan.meshes))
    if (missed := missed_features(models, scheme, plan.meshes)).fraction > _GROSS_MISS:
        warn(f"On this grid {missed}. Take more cells, or give a tolerance in place of them.")


def warn_of_instability(method: Method, terms: Terms, run: Run, eigenvalues: Array) -> None:
    if len(eigenvalues) and method.growth_test(terms, run, 0)(eigenvalues).any():
        warn(
            f"time = {name_of(method.time)!r} is unstable at a step of {run.step:.3g} here, so errors grow. "
            "Take more steps or another scheme, and see `fdeframe stability`."
        )


@quietly
def warn_of_a_signal(method: Method, signal: Signal, survey: Survey, runs: Sequence[Run | AdaptedRun]) -> None:
    """Fixed steps may jump over a pole of a datum in time, or over a pulse."""
    if not runs or not isinstance(run := runs[-1], Run):
        return
    for time in survey.breaks[survey.breaks < run.horizon].tolist():
        if is_unbounded_at(signal, time):
            warn(f"{signal.key} is infinite at t = {time:.6g}, and these steps pass over that. End the run before it.")
            return
    if len(survey.narrow) or len(survey.breaks) or len(survey.knots):
        fraction, near = missed_in_time(signal, survey, *method.quadrature(run))
        if fraction > _GROSS_MISS:
            warn(
                f"These steps miss {fraction:.2g} of the integral of {signal.key}, most near t = {near:.6g}. "
                "Take more, or give a tolerance in place of them."
            )


def warn_of_the_balance(gap: float | None, scheme: Scheme) -> None:
    """On a fixed grid. A scheme that conserves the amount leaves a gap only by rounding."""
    if gap is not None and not gap <= (_GROSS_GAP if scheme.is_spectral else _NOTABLE_ROUNDING):
        warn(
            f"The balance fails to close by {gap:.1e} of the amount, so u is off by about that much. "
            "Give a tolerance in place of this grid."
        )


def _has_peaks(model: Model) -> bool:
    """Whether the samples may have missed the largest of the data."""
    return bool(model.shape) or any(len(survey_along(Species([model]), name).rough) for name in (*model.axes, "t"))


def warn_of_growth(model: Model, initial: Array, u: Array) -> None:
    """An unstable scheme can give numbers that are finite, and absurd."""
    largest = max(u.max(), -u.min()) / _ABSURD
    if largest <= np.abs(initial).max():
        return
    if model.points or model.feedbacks or model.partners or on_the_rate(model.terms):  # their sizes are not known
        return
    at = samples(model, "t")
    storage = operator_sizes(model.terms, model.t_end)[0]
    sizes = [model.source.unchecked(**at) / storage, model.reaction.unchecked(u=0.0, **at) / storage]
    sides = [side for side in model.walls if not side.condition.value.is_zero]
    with contextlib.suppress(InputError):  # a side's datum need not exist off its side
        sizes += [side.condition.value(**at) * response_to_a_wall(model, side) for side in sides]
        if np.abs(sizes).max() < largest and not _has_peaks(model):
            warn(
                f"u has grown to {largest * _ABSURD:.1e}, far beyond its data. Unless the equation makes it grow "
                "so, the scheme is unstable: see `fdeframe stability`."
            )


def review_closure(model: Model, scheme: Scheme, u: Array) -> None:
    """Let the closure see the solution at each wall, if the operator has used it."""
    space = scheme.space
    if not model.is_immobile and isinstance(space, StencilOperator) and max(len(space.mass), len(space.stiffness)) > 3:
        for index, sides in enumerate(model.boundary):
            inward = np.moveaxis(u, index + 1, -1)
            message = scheme.closure.review(inward) or scheme.closure.review(inward[..., ::-1])
            if message and sides[0].kind != "periodic":
                warn(message)
                return
