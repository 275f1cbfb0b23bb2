"""Moves the cut at an infinite end outwards until nothing reaches it."""

from typing import Any

import attrs
import numpy as np

from .._fields.field import ZERO, bound
from .._model.boundary import SEALED
from .._model.features.far_field import CALM_SHARE, is_foreseen, is_uniform
from .._model.model import Model, Species
from .._space.mesh import Mesh
from .._support.arrays import Array
from .._support.errors import SolveError, collected_warnings, warn
from .choice import choose_scheme
from .outcome import Outcome, carry_out
from .setup import Setup

_REACHES = 3.0 ** np.cumsum(np.arange(7))  # of the margins, in turn: ever faster, since a tail may fall like a power
_FAR_PORTION = 0.2  # of the tolerance, for the far value by itself
_SLIVER = 0.01  # of a margin, on which that is solved for


def with_far_ends(setup: Setup, meshes: tuple[Mesh, ...] = ()) -> Outcome:
    """Refinement begins from `meshes`, if they are given and the cuts stay."""
    if not any(setup.models.margins):
        return carry_out(setup, meshes=meshes)
    for reach in _REACHES[setup.models.reach <= _REACHES].tolist():
        with collected_warnings() as messages:
            is_first = reach == setup.models.reach
            outcome = carry_out(setup, meshes=meshes) if is_first else carry_out(setup.with_reach(reach))
        if all(_is_clear(outcome, end) for end in (0, -1) if setup.models.margins[end]) and _stays_level(outcome):
            for message in messages:
                warn(message)
            return outcome
    farthest = np.abs(outcome.space.position["x"]).max()
    raise SolveError(
        f"u does not level off towards infinity, even by |x| = {farthest:.3g}, so it has "
        "no far value. Give the domain a finite end, and a condition there."
    )


def _is_clear(outcome: Outcome, end: int) -> bool:
    """Whether u at a cut is what it would be with no neighbours. A sealed cut makes any slow tail look level."""
    models, settings = outcome.setup.models, outcome.setup.settings
    assert settings.tolerance
    if all(map(is_uniform, models)) or any(model.long_jumps for model in models):  # whose far value has no neighbours
        return True
    cut, sliver = models.domain["x"][end], _SLIVER * models.margins[end]
    alone: dict[str, Any] = {"domain": {"x": (cut - sliver, cut + sliver)}, "boundary": ((SEALED, SEALED),)}
    still = Species(
        attrs.evolve(_frozen(model, cut), interfaces=(), points=(), margins=(0, 0), **alone) for model in models
    )
    free = attrs.evolve(settings, space=None, time=None, steps=None, log=False, times=outcome.plan.times)
    free = attrs.evolve(free, tolerance=_FAR_PORTION * settings.tolerance)
    far = carry_out(attrs.evolve(outcome.setup, models=still, settings=free, scheme=choose_scheme(still, free))).u
    is_spatial = np.array([not model.is_mixed for model in models])
    return _is_within(is_spatial * (outcome.u[:, end] - far.mean(axis=1)), settings.tolerance, outcome.u)


def _frozen(model: Model, x: float) -> Model:
    """With the data of one place everywhere, so that no wave starts. Only a drift's divergence still acts."""
    fields = {key: getattr(model, key) for key in ("initial", "initial_rate", "source", "reaction", "decay", "storage")}
    changes: dict[str, Any] = {key: bound(each, x=x) for key, each in fields.items() if "x" in each.variables}
    if not any("x" in each.variables for each in (*model.drift, *model.flux)) and not model.processes.flux:
        changes["flux"] = ()
        changes |= dict.fromkeys(("diffusivity", "velocity", "drift"), (ZERO,))
    return attrs.evolve(model, **changes)


def _is_within(errors: Array, tolerance: float, u: Array) -> bool:
    return bool((np.abs(errors) <= tolerance * np.abs(u).max(axis=(0, 1))).all())


def _stays_level(outcome: Outcome) -> bool:
    """Near the cuts, and at every time, since a front may have passed between two outputs."""
    models, tolerance = outcome.setup.models, outcome.setup.settings.tolerance
    assert tolerance
    cuts = zip(models.domain["x"], np.where(models[0].shielded, 0, models.margins), strict=True)
    zones = [np.abs(outcome.space.position["x"] - cut) <= CALM_SHARE * margin for cut, margin in cuts if margin]
    if (mesh := outcome.plan.meshes[0]).core:  # the last piece of each tail
        nodes = outcome.space.position["x"]
        tails = zip((nodes <= mesh.edges[1], nodes >= mesh.edges[-2]), models.margins, strict=True)
        zones = [zone for zone, margin in tails if margin]

    def is_level(u: Array) -> bool:
        return all(_is_within(np.ptp(u[:, zone], axis=1), tolerance, u) for zone in zones)

    if not is_level(outcome.u):
        return False
    path = outcome.course and outcome.course.path
    return all(map(is_foreseen, models)) or is_level(path[1] if path else outcome.whole_trace.u)
