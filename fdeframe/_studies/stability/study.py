"""`stability`: whether a combination of schemes lets errors grow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._accuracy.meshing import grid_of
from ..._accuracy.plan import Plan
from ..._bases.problem import Problem
from ..._bases.temporal import ConvolutionWeights
from ..._model.model import Model
from ..._model.probes import probed_start, probes
from ..._registry.registry import name_of
from ..._registry.scheme import Scheme
from ..._solving.setup import first_plan, set_up
from ..._solving.solve import solve_with_plan
from ..._space.spectrum import is_growing, spectrum
from ..._stepping.multistep.restart import View
from ..._stepping.multistep.stability_region import INSET, symbols
from ..._stepping.multistep.timeline import Run, Timeline
from ..._support.arrays import Array
from ..._support.threads import one_thread
from ..subject import LoadedCase, unpack
from .result import Stability

_TERMS = 2**17  # of the series, which resolves growth down to INSET / _TERMS a step
_TRIAL_STEPS = 400


@one_thread()
def stability(subject: Problem | LoadedCase, **settings: Any) -> Stability:
    """Test every mode of the spatial operator against the stability region of the time weights.

    Parameters
    ----------
    subject : Problem or Case
        The equation. Its data do not matter, except to a reaction.
    **settings
        As for :func:`solve`. With a tolerance, the grid is the one that meets it.

    Examples
    --------
    >>> problem = fdeframe_plugins.DingLiExample(alpha=0.9, beta=0.8)
    >>> fdeframe.stability(problem, space="compact-8", time="ding-li", cells=64, steps=10).stable
    True
    """
    problem, settings = unpack(subject, settings)
    setup = set_up(problem, settings)
    model, scheme = setup.model, setup.scheme
    plan = solve_with_plan(problem, settings)[1] if setup.settings.tolerance else first_plan(setup)
    run = Run(model.t_end, setup.settings.steps or 1, ()) if setup.settings.steps or not plan.runs else plan.runs[-1]
    eigenvalues, damping = spectrum(model, scheme, plan.meshes), _damping(model)
    grows = (_by_roots if isinstance(scheme.time, ConvolutionWeights) else _by_trial)(model, scheme, run, damping)
    # A box has a great many eigenvalues, of which close ones need only one test.
    rounded = np.round(
        np.log(np.abs(eigenvalues) + 1e-300) + 1j * np.abs(np.angle(eigenvalues)),
        2 if len(eigenvalues) > 5000 else 12,
    )
    _, tested, twin = np.unique(rounded, return_index=True, return_inverse=True)
    cleaned = np.where(is_growing(eigenvalues), eigenvalues, np.minimum(eigenvalues.real, 0) + 1j * eigenvalues.imag)
    growing = eigenvalues[grows(cleaned[tested])[twin]]
    notes = []
    if is_growing(eigenvalues).any():
        notes.append(
            "The spatial operator has eigenvalues with a positive real part, which small steps will let grow. "
            "Unless a negative decay or a Robin wall feeds u, the operator or its closure is at fault."
        )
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


def _damping(model: Model) -> float:
    at, u = probes(model), probed_start(model)
    nudge = 1e-6 * (np.abs(u).max() or 1)
    low, high = (model.reaction.unchecked(u=value, t=0.0, **at) for value in (u, u + nudge))
    return float(np.nan_to_num((high - low) / nudge, neginf=0).min(initial=0))


def _by_roots(model: Model, scheme: Scheme, run: Run, damping: float) -> Callable[[Array], Array]:
    """A mode grows if P(z) - k Q(z) winds around 0 as z goes round the circle: it has a root inside."""
    time = scheme.time
    assert isinstance(time, ConvolutionWeights)
    storage, diffusion = symbols(time, model.terms, run.step, _TERMS)
    offset = time.offset if time.source_offset is None else time.source_offset
    z = np.exp((-INSET + 2j * np.pi * np.arange(len(storage))) / _TERMS)
    storage = storage - damping * (offset + (1 - offset) * z)
    near_ends = np.geomspace(1, _TERMS / 4, 150).astype(int)  # the series turn fastest near z = 1 and z = -1
    kept = np.unique([*near_ends, *(_TERMS // 2 - near_ends), *range(0, _TERMS // 2 + 1, 128)])
    storage, diffusion = (np.concatenate([half[kept], half[kept][::-1].conj()]) for half in (storage, diffusion))

    def grows(eigenvalues: Array) -> Array:
        turns = []
        for chunk in np.array_split(eigenvalues, len(eigenvalues) // 500 + 1):
            values = storage - chunk[:, None] * diffusion
            turns.append(np.angle(values[:, 1:] * values[:, :-1].conj()).sum(axis=1))
        return np.asarray(np.concatenate(turns) > np.pi)

    return grows


def _by_trial(model: Model, scheme: Scheme, run: Run, damping: float) -> Callable[[Array], Array]:
    """Weights on any mesh have no series, so each mode is run from 1. It grows if it passes 10."""
    timeline = Timeline(model.terms, scheme, Run(run.horizon, min(run.steps, _TRIAL_STEPS), ()), View())

    def grows(eigenvalues: Array) -> Array:
        increments = np.ones((len(timeline.mesh), len(eigenvalues)), dtype=complex)
        u, largest = increments[0].copy(), np.ones(len(eigenvalues))
        with np.errstate(all="ignore"):
            for n, offset in enumerate(timeline.source_offsets, 1):
                (storage, diffusion), (p, q) = (
                    timeline.kernels(n)[:, :-1] @ increments[:n],
                    timeline.leading(n),
                )
                increments[n] = (eigenvalues * diffusion - storage + damping * u) / (
                    p - eigenvalues * q - damping * offset
                )
                u += increments[n]
                largest = np.maximum(largest, np.abs(u))
        return np.asarray(~(largest < 10))

    return grows


def _conditions(model: Model, plan: Plan, run: Run) -> tuple[tuple[str, float, float], ...]:
    gaps = np.diff(grid_of(plan.meshes[0], plan.scheme).nodes)
    is_plain = len(model.axes) == 1 and not model.curvature and not model.diffusivity[0].variables
    if not (is_plain and model.velocity[0].is_zero and model.decay.is_zero and np.ptp(gaps) < 1e-6 * gaps[0]):
        return ()
    scheme, diffusivity = plan.scheme, float(model.diffusivity[0]())
    return tuple(scheme.time.sufficient_conditions(scheme.space, model.terms, diffusivity, float(gaps[0]), run.step))
