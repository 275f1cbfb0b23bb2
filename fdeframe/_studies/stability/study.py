"""`stability`: whether a combination of schemes lets errors grow."""

from typing import Any, Unpack

import attrs
import numpy as np

from ..._accuracy.finer_meshes import grid_of
from ..._accuracy.plan import Plan
from ..._bases.problem import Problem
from ..._cases.case import Case
from ..._discretise.spectrum import is_growing, spectrum
from ..._fields.field import ZERO, Field, bound
from ..._integrate.run import Run
from ..._model.features.samples import sampled_start, samples
from ..._model.model import Model
from ..._registry.registry import name_of
from ..._solving.keywords import Keywords, with_keywords
from ..._solving.setup import first_plan, set_up
from ..._solving.solve import solved
from ..._support.errors import InputError
from ..._support.threads import one_thread
from ..subject import refuse_shapes, unpack
from .result import Stability

_MANY_MODES = 5000


@with_keywords
@one_thread()
def stability(subject: Problem | Case, **settings: Unpack[Keywords]) -> Stability:
    """Test every mode of the spatial operator against the stability region of the time weights.

    Parameters
    ----------
    subject : Problem or Case
        The equation. Its data do not matter, except to a reaction.
    **settings
        As for :func:`solve`. With a tolerance, the grid is the one that meets it.

    Returns
    -------
    Stability
        The verdict, with the spectrum.

    Examples
    --------
    >>> problem = fdeframe_plugins.DingLiExample(alpha=0.9, beta=0.8)
    >>> fdeframe.stability(problem, space="compact-8", time="ding-li", cells=64, steps=10).stable
    True
    """
    problem, given = unpack(subject, settings)
    refuse_shapes(problem, "stability")
    setup = set_up(problem, given)
    if len(setup.models) > 1 or setup.models[0].is_immobile:
        raise InputError("stability examines the spatial operator of one unknown that moves. Give it such a problem.")
    plan = (
        solved(problem, {**given, "time": setup.scheme.time})[0].plan if setup.settings.tolerance else first_plan(setup)
    )
    setup = setup.with_reach(plan.reach)
    model, scheme = _frozen(setup.models[0]), plan.scheme
    if setup.settings.steps or not plan.runs:
        run = Run(model.t_end, setup.settings.steps or 1, ())
    else:  # as many equal steps as the longest that was taken
        run = Run(plan.runs[-1].horizon, round(plan.runs[-1].horizon / plan.runs[-1].step), ())
    eigenvalues, damping = spectrum(model, scheme, plan.meshes), _damping(model)
    grows = scheme.method.growth_test(model.terms, run, damping)
    # A box has a great many eigenvalues, of which close ones need only one test.
    logarithms = np.log(np.abs(eigenvalues) + 1e-300) + 1j * np.abs(np.angle(eigenvalues))
    rounded = np.round(logarithms, 2 if len(eigenvalues) > _MANY_MODES else 12)
    _, tested, twin = np.unique(rounded, return_index=True, return_inverse=True)
    cleaned = np.where(is_growing(eigenvalues), eigenvalues, np.minimum(eigenvalues.real, 0) + 1j * eigenvalues.imag)
    growing = eigenvalues[grows(cleaned[tested])[twin]]
    notes = []
    if is_growing(eigenvalues).any():
        notes.append(
            "The spatial operator has eigenvalues with a positive real part, which small steps will let grow. "
            "Unless a negative decay or a Robin wall feeds u, the operator or its closure is at fault."
        )
    if setup.models[0].varying:
        notes.append(
            "The coefficients count as they are at t_end, for the median of u(0). Walls count without their u."
        )
    if model.orders:
        notes.append("An order that varies counts at its highest.")
    if not model.reaction.is_zero:
        notes.append(f"The reaction counts with its most negative slope at the start, {damping:.4g}.")
    return Stability(
        stable=not len(growing),
        eigenvalues=eigenvalues,
        growing=growing,
        conditions=_conditions(model, plan, run),
        notes=tuple(notes),
        title=f"{name_of(scheme.space)} with {name_of(scheme.time)}, {plan.cells_text} cells, step {run.step:.4g}.",
        grows=grows,
    )


def _frozen(model: Model) -> Model:
    if not model.is_plain:
        raise InputError("stability does not cover a content, a flux, a process, gradients, integrals or storage = 0.")
    u = float(np.median(sampled_start(model)))

    def freeze(*fields: Field) -> tuple[Field, ...]:
        return tuple(bound(field, t=model.t_end, u=u) if model.varies(field) else field for field in fields)

    walls = tuple(tuple(attrs.evolve(side, feedback=ZERO) for side in pair) for pair in model.boundary)
    by_axis = {name: freeze(*getattr(model, name)) for name in ("diffusivity", "velocity", "drift")}
    changes: dict[str, Any] = {**by_axis, "decay": freeze(model.decay)[0], "boundary": walls}
    return attrs.evolve(model, **changes) if model.varying else model


def _damping(model: Model) -> float:
    at, u = samples(model), sampled_start(model)
    nudge = 1e-6 * (np.abs(u).max() or 1)
    low, high = (model.reaction.unchecked(u=value, t=0.0, **at) for value in (u, u + nudge))
    return float(np.nan_to_num((high - low) / nudge, neginf=0).min(initial=0))


def _conditions(model: Model, plan: Plan, run: Run) -> tuple[tuple[str, float, float], ...]:
    gaps = np.diff(grid_of(plan.meshes[0], plan.scheme).nodes)
    is_plain = len(model.axes) == 1 and not (model.curvature or model.diffusivity[0].variables or model.long_jumps)
    if not (is_plain and not model.has_advection and model.decay.is_zero and np.ptp(gaps) < 1e-6 * gaps[0]):
        return ()
    scheme, diffusivity = plan.scheme, float(model.diffusivity[0]())
    return tuple(scheme.time.sufficient_conditions(scheme.space, model.terms, diffusivity, float(gaps[0]), run.step))
