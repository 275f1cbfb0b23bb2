"""Picks the schemes that the user left open, and refuses unsound combinations."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._bases.closure import BoundaryClosure
from .._bases.elements import FiniteElements
from .._bases.runge_kutta import RungeKuttaWeights
from .._bases.spatial import SpatialOperator, has_flux_form
from .._bases.temporal import TemporalWeights
from .._derivatives.terms import Terms, is_subdiffusive, operator_sizes
from .._discretise.spectrum import is_unstable_at_walls
from .._integrate.families import method_class
from .._integrate.method import Method
from .._model.domain import GEOMETRIES
from .._model.features.fronts import has_fronts
from .._model.features.places import has_many_places, places_for
from .._model.features.profiles import has_curved_interface, may_jump
from .._model.features.samples import advection, sampled
from .._model.model import Model, Species
from .._model.normal_form import constant_jacobian, is_nonlinear
from .._model.requests.settings import DEFAULT_TOLERANCE, Settings
from .._registry.registry import name_of, registered, resolve
from .._registry.scheme import Scheme
from .._support.arrays import EPSILON
from .._support.errors import InputError
from .contour_choice import contour_family
from .long_jump_choice import is_offered, long_jump_objection, suits_long_jumps, turns

_STEPS_AN_ORDER = 4  # with fewer, a lower order is the more accurate
_HIGH_ORDER = 13  # the quickest for a system with no space, where stages cost next to nothing beside a step
_TIGHT = 1e-7  # a tolerance from which that holds for a reaction on a line too, whose iteration makes each step dear
_ROOM = 1.5  # times its fewest cells, for a wide stencil to beat a narrower one
_NOTABLE_ROUNDING = 1e-7  # of the amount
_SPECTRAL_PECLET = 4  # for each cell, up to which one polynomial follows a boundary layer


class Needs(NamedTuple):
    """What the choice of a time scheme rests on."""

    terms: Sequence[Terms]  # of each block
    t_end: float
    models: Sequence[Model] = ()  # of each block, if it has one
    is_plain: bool = False  # whether a corrected multistep rule, quicker on a fixed grid, keeps its order
    wants_high_order: bool = False


def needs_of(models: Species, settings: Settings) -> Needs:
    is_plain = len(models) == 1 and models.axes and not models[0].varying and is_subdiffusive(models[0].terms)
    is_plain = is_plain and not turns(models[0])
    is_small_line = len(models.axes) == 1 and not settings.cells and all(each.has_fixed_matrices for each in models)
    is_tight = is_small_line and (settings.tolerance or 1) <= _TIGHT and None in map(constant_jacobian, models)
    return Needs([model.terms for model in models], models.t_end, models, bool(is_plain), not models.axes or is_tight)


def scheme_without_space(settings: Settings, needs: Needs) -> Scheme:
    """The scheme for a system that has no space, in which only the time scheme plays a part."""
    space, closure = (_ranked(kind, tuple(registered(kind).values()))[0] for kind in ("space", "closure"))
    return Scheme(space, _choose_time(settings, needs), closure, closure)


def choose_scheme(models: Species, settings: Settings) -> Scheme:
    is_periodic = [pair[0].kind == "periodic" for model in models for pair in model.boundary] or [False]

    def closure_objection(closure: BoundaryClosure) -> str | None:
        return "serves only periodic sides" if closure.periodic and not all(is_periodic) else None

    closure = _choose("closure", settings.closure, closure_objection, lambda each: each.periodic == all(is_periodic))
    wrap = closure
    if any(is_periodic) and not closure.periodic:
        wrap = _choose("closure", None, lambda each: None if each.periodic else "is not periodic")
    if closure.periodic:  # pieces of a periodic axis meet as walls do
        closure = _choose("closure", None, lambda each: "is periodic" if each.periodic else None)
    family, settings = contour_family(models, settings)
    time = _choose_time(settings, needs_of(models, settings))

    def scheme_with(space: SpatialOperator) -> Scheme:
        return Scheme(
            space, time, closure, wrap, settings.start, settings.history, settings.grading, settings.memory_gb
        )

    space = _choose(
        "space",
        settings.space,
        lambda each: _first(_space_objection(each, model, settings) for model in models),
        lambda each: _suits(scheme_with(each), models, settings),
        is_candidate=lambda each: is_offered(each, models) and isinstance(each, FiniteElements) == bool(models.shape),
    )
    return attrs.evolve(scheme_with(space), family=family if isinstance(time, RungeKuttaWeights) else None)


def scheme_for_fronts(models: Species, settings: Settings) -> Scheme | None:
    """Finite volumes and a tableau with few stages, since more gain nothing where u has a corner in t.

    There is none for a linear problem, or if the user has fixed the grid or named a scheme that does not suit.
    """
    is_linear = not any(is_nonlinear(model) or constant_jacobian(model) is None for model in models)
    if (
        is_linear
        or not models.axes
        or models.shape
        or settings.cells
        or settings.steps
        or any(each.orders for each in models)
    ):
        return None
    if any(each.long_jumps for each in models):  # whose jumps carry u beyond any front
        return None
    scheme, tolerance = choose_scheme(models, settings), settings.tolerance or DEFAULT_TOLERANCE
    spaces = (each for each in _ranked("space", tuple(registered("space").values())) if each.any_nodes)
    times = (resolve("time", cls) for cls in registered("time").values() if getattr(cls, "suits_fronts", False))
    space = scheme.space if settings.space else next(spaces, scheme.space)
    time = scheme.time if settings.time else next(times, scheme.time)
    scheme = attrs.evolve(scheme, space=space, time=time, follows_fronts=True)
    has_logs = any(places_for(models, axis, tolerance).background for axis in models.axes)
    return scheme if space.any_nodes and scheme.has_flux_form and scheme.method.adapts and not has_logs else None


def spectral_scheme(scheme: Scheme) -> Scheme:
    spaces = (each for each in _ranked("space", tuple(registered("space").values())) if np.isinf(each.order))
    return attrs.evolve(scheme, space=next(spaces, scheme.space), follows_fronts=False)


def adaptive_scheme(settings: Settings, scheme: Scheme, needs: Needs) -> Scheme:
    """The scheme itself if its steps are to adapt, or else the same with the default rule for adaptive steps."""
    if scheme.method.adapts and not settings.steps:
        return scheme
    return attrs.evolve(scheme, time=_choose_time(attrs.evolve(settings, time=None, steps=None), needs))


def _choose_time(settings: Settings, needs: Needs) -> TemporalWeights:
    steps, pairs = settings.steps, list(itertools.zip_longest(needs.terms, needs.models))

    def method(time: TemporalWeights) -> Method:
        return method_class(type(time))(time, settings.start, settings.history, settings.grading)

    def objection(time: TemporalWeights) -> str | None:
        if any(time.offset_for(model.terms, needs.t_end / (steps or 1)) != 1 for model in constrained):
            return "holds between the levels, so the equation of storage = 0 or of a bath's wall would ring"
        return _first(method(time).objection(terms, each) for (terms, _), each in zip(pairs, nonlinear, strict=True))

    def is_good(time: TemporalWeights) -> bool:
        if not steps:
            return time.order >= _HIGH_ORDER or not needs.wants_high_order
        return steps >= _STEPS_AN_ORDER * time.order and not any(
            method(time).caution(terms, advection(model)[1] if model else 0, needs.t_end / steps)
            for terms, model in pairs
        )

    def is_in_first_line(time: TemporalWeights) -> bool:
        return method_class(type(time)).adapts != bool(steps and needs.is_plain)

    constrained = [model for model in needs.models if model.is_algebraic or model.tied_sides]
    nonlinear = [bool(model and is_nonlinear(model)) for _, model in pairs]
    return _choose("time", settings.time, objection, is_good, is_in_first_line)  # type: ignore[no-any-return]


def _first(objections: Iterable[str | None]) -> str | None:
    return next(filter(None, objections), None)


def _choose(
    kind: str,
    given: object,
    objection: Callable[[Any], str | None],
    is_good: Callable[[Any], bool] = lambda _: True,
    is_in_first_line: Callable[[Any], bool] = lambda _: True,
    is_candidate: Callable[[Any], bool] = lambda _: True,
) -> Any:
    """The user's plugin if it is sound. Otherwise the most preferred of the good ones, or of the sound ones."""
    if given is not None:
        plugin = resolve(kind, given)
        if not (reason := objection(plugin)):
            return plugin
    ranked = list(filter(is_candidate, _ranked(kind, tuple(registered(kind).values()))))
    sound = sorted((each for each in ranked if not objection(each)), key=is_in_first_line, reverse=True)
    if given is not None:
        remedy = f"Use {' or '.join(repr(name_of(each)) for each in sound)}." if sound else "No built-in scheme can."
        raise InputError(f"{kind} = {name_of(plugin)!r} {reason}. {remedy}")
    if not sound:
        reasons = "; ".join(f"{name_of(each)} {objection(each)}" for each in ranked) or "none is registered"
        raise InputError(f"No {kind} scheme suits this problem: {reasons}.")
    candidates = list(filter(is_in_first_line, sound)) or sound
    return next(filter(is_good, candidates), candidates[0])


@functools.lru_cache(16)
def _ranked(kind: str, classes: tuple[Any, ...]) -> list[Any]:
    """An instance of each class that offers itself as a default, the most preferred first."""
    offered = [cls for cls in dict.fromkeys(classes) if cls.preference > 0]
    return [resolve(kind, cls) for cls in sorted(offered, key=lambda cls: -cls.preference)]


def _space_objection(space: SpatialOperator, model: Model, settings: Settings) -> str | None:
    if isinstance(space, FiniteElements) != bool(model.shape):
        return "is for lines and boxes" if model.shape else "is for polygons, circles and meshes"
    if model.shape:
        return None
    if objection := long_jump_objection(space, model, settings):
        return objection
    if model.axes and not has_flux_form(space) and (need := _need_of_a_flux_form(model)):
        return f"cannot take {need}"
    if not space.variable_coefficients:
        if model.curvature:
            return f"cannot take a {GEOMETRIES[model.curvature]} geometry"
        for field in (model.storage, *model.diffusivity, *model.velocity):
            if set(field.variables) - {"t"} and not model.is_immobile:
                return f"needs a constant {field.key.removeprefix('the ')}, and this one varies"
        if not model.is_immobile and any(field.is_zero for field in model.diffusivity):
            return "needs a diffusivity above 0"
    if settings.nodes and not space.any_nodes:
        own = [space.nodes(nodes[0], nodes[-1], len(nodes) - 1) for nodes in settings.nodes]
        if any(np.abs(a - b).max() > 1e-12 * np.ptp(b) for a, b in zip(own, settings.nodes, strict=True)):
            return "places its own nodes, and cannot take these"
    if settings.log and not (space.any_nodes or np.isinf(space.order)):
        return 'cannot take spacing = "log"'
    if settings.cells and min(settings.cells) < space.fewest_cells:
        return f"needs at least {space.fewest_cells} cells, not {min(settings.cells)}"
    return None


def _need_of_a_flux_form(model: Model) -> str | None:
    if model.whole_flux:
        return "a flux, or a diffusivity that is a tensor"
    if model.is_mixed:
        return "a well-mixed species"
    if model.interfaces or model.points:
        return "an interface" if model.interfaces else "a point"
    if any(field.variables or (model.curvature and not field.is_zero) for field in model.drift):
        return "a drift that varies, or one in a cylinder or a sphere"
    if model.feedbacks:
        return f"this dependence of {model.feedbacks[0].key} on u"
    is_scaled = len(set(model.diffusivity)) == 1 and model.diffusivity[0].variables == ("t",)
    for field in filter(model.varies, model.coefficients):
        if not (is_scaled and field is model.diffusivity[0]):
            return f"a {field.key} that depends on {' and '.join(field.variables)}"
    fluxes = [side.condition for side in model.sides if side.condition.is_flux]
    if is_scaled and fluxes and (model.has_advection or any(condition.a for condition in fluxes)):
        return "a diffusivity in t together with a flux wall that depends on u or has a velocity"
    return None


def _suits(scheme: Scheme, models: Species, settings: Settings) -> bool:
    """A spectral scheme is best where it may place the nodes. Wide stencils need room, and a gentle velocity."""
    if models.shape:
        return True
    if any(model.long_jumps for model in models):
        return suits_long_jumps(scheme.space, models, settings)
    if not settings.cells:
        tolerance = settings.tolerance or DEFAULT_TOLERANCE
        if any(places_for(models, axis, tolerance).needs_averaging for axis in models.axes):
            return scheme.space.any_nodes
        return scheme.is_spectral != any(has_curved_interface(model) or has_fronts(model) for model in models)
    if min(settings.cells) < _ROOM * scheme.space.fewest_cells:
        return False
    if not scheme.has_flux_form and any(_is_closed_for_long(model, settings.cells) for model in models):
        return False
    if not scheme.is_spectral:
        return not any(is_unstable_at_walls(model, scheme, settings.cells) for model in models)
    if models.has_nodal_start or settings.log or len(models.axes) > 1 or any(map(has_fronts, models)):
        return False
    if models.axes and may_jump(models, "x") and has_many_places(models, "x"):
        return False
    spacing = np.ptp(models.domain["x"]) / settings.cells[0]
    return all(steepness * spacing <= _SPECTRAL_PECLET * speed for speed, steepness in map(advection, models))


def _is_closed_for_long(model: Model, cells: Sequence[int]) -> bool:
    """Whether rounding would move the amount, unless an operator's flux form keeps it."""
    storage, diffusion = operator_sizes(model.terms, model.t_end)
    axes = zip(model.domain.values(), model.diffusivity, model.boundary, cells, strict=True)
    return any(
        EPSILON * sampled(model, field).max() * (count / (stop - start)) ** 2 * diffusion > _NOTABLE_ROUNDING * storage
        for (start, stop), field, walls, count in axes
        if all(wall.kind != "value" for wall in walls)
    )
