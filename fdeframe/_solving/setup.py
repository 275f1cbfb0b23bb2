"""Everything that is settled before the first step."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._accuracy.elements.first_mesh import first_element_mesh, outline_of
from .._accuracy.first_meshes import first_mesh, fixed_mesh, mesh_for_fronts
from .._accuracy.plan import Meshes, Plan, check_size
from .._bases.coupled import models_of
from .._bases.problem import Problem
from .._fields.field import has_ends
from .._integrate.budget import Budget
from .._integrate.control.data_limits import breakpoints_until
from .._integrate.run import AdaptedRun, time_mesh
from .._integrate.runge_kutta.memory.exponentials import check_symbol
from .._model.derived import Gradient
from .._model.features.far_field import Pair, cut_off
from .._model.features.fronts import has_fronts
from .._model.features.horizon import end_of_the_data, first_horizon, tenfold, until, without_memory
from .._model.features.places import few_places
from .._model.features.profiles import survey_along
from .._model.features.samples import sampled, sampled_start, samples, slopes_along
from .._model.model import Model, Species
from .._model.normal_form import (
    constant_jacobian,
    is_nonlinear,
    normal_form,
    with_ranges,
    with_separable_jumps,
    without_idle_walls,
)
from .._model.requests.settings import LATE_TIMES, Settings, read_settings
from .._model.singular_start import with_finite_coefficients
from .._model.unit_diffusivity import with_unit_diffusivity
from .._registry.scheme import Scheme
from .._space.lines import not_negative
from .._support.arrays import Array, spread
from .._support.errors import InputError, shown
from .._support.reuse import Store
from .choice import choose_scheme, scheme_for_fronts, spectral_scheme
from .long_jump_choice import long_jump_objection

_CHECKED_SYMBOL = 1e-4  # a tolerance at which a symbol's fit is quick, and tells a kernel that cannot be held at all
_JUST_AFTER = 1e-9  # of the run, since data need not exist at t = 0 itself
_TIMES_ON_A_LINE, _TIMES_IN_A_BOX = 21, 5


@attrs.frozen(eq=False)
class Setup:
    """A problem and its settings, checked and with every scheme chosen. Making one costs next to nothing."""

    models: Species
    settings: Settings
    scheme: Scheme
    stated: Species  # as the user wrote it
    budget: Budget | None = None  # for meeting the tolerance, in place of the usual one
    store: Store | None = None  # of what it shares with other solves of its case

    def with_reach(self, reach: float) -> "Setup":
        return attrs.evolve(self, models=_prepared(self.stated, self.settings, reach))

    def restated(self, stated: Species, reach: float) -> "Setup":
        """For the same problem with other numbers in it. The settings stay, and so do the schemes if they can."""
        if stated.shape and outline_of(stated) != outline_of(self.stated):
            raise InputError(
                "A parameter that is varied moves the shape, a wall's where or a jump of the data, and the mesh cannot "
                "follow it. Sweep that parameter, or make the jump smooth."
            )
        if stated.is_endless:
            stated = Species(map(without_memory, stated)) if self.settings.drops_the_memory else stated
            stated = until(stated, self.stated.t_end, self.stated[0].data_end)
        if (times := self.settings.times) is not None and times[-1] > stated.t_end:
            raise InputError(f"times has {times[-1]:.12g}, which is after t_end = {stated.t_end:.12g}. Raise t_end.")
        models, scheme = _prepared(stated, self.settings, reach, self.models.margins), self.scheme
        if any(long_jump_objection(scheme.space, model, self.settings) for model in models):  # as when 2 is left
            scheme = attrs.evolve(scheme, space=choose_scheme(models, self.settings).space, follows_fronts=False)
        return attrs.evolve(self, models=self.sharing_matrices(models), stated=stated, scheme=scheme)

    def sharing_matrices(self, models: Species) -> Species:
        """In the form whose matrices change least with the numbers. A user's operator need not be linear in D."""
        is_plain = self.scheme.family and self.scheme.space.preference > 0
        return Species(map(with_unit_diffusivity, models)) if is_plain else models

    def with_times(self, times: Array) -> "Setup":
        return attrs.evolve(self, settings=attrs.evolve(self.settings, times=times, all_times=False, is_steady=False))

    def until(self, horizon: float) -> "Setup":
        """With a later time to stand for inf."""
        assert self.settings.times is not None
        stated = until(self.stated, horizon, self.stated[0].data_end)
        settings = _with_late_times(self.settings, self.settings.times[:-LATE_TIMES], stated)
        return attrs.evolve(self, models=_prepared(stated, settings, 1), settings=settings, stated=stated)


def set_up(problem: Problem, arguments: Mapping[str, Any], watched: Pair | None = None) -> Setup:
    """If only a `watched` stretch of x is to be read, the result may be wrong downstream of it."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {shown(problem)} must be an instance of fdeframe.Problem.")
    stated = models_of(problem)
    settings = read_settings(stated, arguments)
    if watched and not stated.is_endless:
        settings = attrs.evolve(settings, watched=watched)
    if stated.is_endless:
        stated, settings = _cut_off_in_time(stated, settings)
    models = _prepared(stated, settings, 1)
    for model in models:
        _check_data(model, model.t_end if settings.times is None else settings.times[-1])
        _check_direction(model)
        if model.terms.symbol:
            check_symbol(model.terms, model.t_end, _CHECKED_SYMBOL)
    has_a_front = any(has_fronts(model, settings.tolerance or 0) for model in models)
    for_fronts = scheme_for_fronts(models, settings) if has_a_front else None
    scheme, steps = for_fronts or choose_scheme(models, settings), settings.steps or 1
    listed = default_count(models) if settings.times is None else len(settings.times)
    nodes = [cells + 1 for cells in settings.cells or [1] * len(models.axes)]
    check_size(scheme, nodes, len(models), steps, steps + 1 if settings.all_times else listed)
    return Setup(models, settings, scheme, stated)


def _cut_off_in_time(stated: Species, settings: Settings) -> tuple[Species, Settings]:
    """An endless run ends at its last output time, or for a steady state, well after u should have settled."""
    finite, tolerance = np.empty(0) if settings.times is None else settings.times, settings.step_tolerance
    if not settings.is_steady:
        return until(stated, finite[-1] or 1, 0), settings
    data_end = end_of_the_data(stated, tolerance)
    data_end = max(data_end, finite.max(initial=0)) if data_end else 0
    models = _prepared(until(stated, data_end or 1, data_end), settings, 1)
    is_linear = not (is_nonlinear(models[0]) or constant_jacobian(models[0]) is None or models[0].feedbacks)
    if len(models) == 1 and is_linear and not (data_end or finite.any() or models[0].manufactured):
        stated, settings = Species(map(without_memory, stated)), attrs.evolve(settings, drops_the_memory=True)
        models = _prepared(until(stated, 1, 0), settings, 1)
    horizon = first_horizon(models, tolerance)
    horizon = max(horizon, tenfold(stated, horizon) ** LATE_TIMES * max(data_end, finite.max(initial=0)))
    stated = until(stated, horizon, data_end)
    return stated, _with_late_times(settings, finite, stated)


def _with_late_times(settings: Settings, finite: Array, models: Species) -> Settings:
    late = models.t_end / tenfold(models, models.t_end) ** np.arange(LATE_TIMES)[::-1]
    return attrs.evolve(settings, times=np.append(finite, late))


def _prepared(stated: Species, settings: Settings, reach: float, held: Pair = (0, 0)) -> Species:
    cut = cut_off(without_idle_walls(stated), settings.tolerance or 0, reach, held, settings.watched)
    models = Species(map(normal_form, cut))
    models = Species(map(with_separable_jumps, models))
    if any(model.manufactured for model in models):
        from .._manufactured.derived_data import manufacture

        models = manufacture(models)
    return Species(with_finite_coefficients(model, settings.tolerance) for model in with_ranges(models))


def first_plan(setup: Setup) -> Plan:
    """The user's grid, or where refinement begins."""
    models, settings, scheme = setup.models, setup.settings, setup.scheme
    lay_out = fixed_mesh if settings.cells else first_mesh
    placing = spectral_scheme(scheme) if scheme.follows_fronts else scheme
    meshes: Meshes = (
        (first_element_mesh(models, scheme, settings),)
        if models.shape
        else tuple(lay_out(models, placing, settings, index) for index in range(len(models.axes)))
    )
    if scheme.follows_fronts:
        meshes = tuple(mesh_for_fronts(mesh, len(meshes)) for mesh in meshes)
    plan = Plan(scheme, meshes, output_times(models, settings), len(models), reach=models.reach)
    return plan.with_steps(models.t_end, settings.steps)


def moved_plan(setup: Setup, plan: Plan) -> Plan:
    """Another problem's plan, stretched onto this one's domain and jumps. Steps that do not fit it are left out."""
    models = setup.models
    if not models.shape:
        plan = _stretched(setup, plan)
    runs = plan.runs
    if runs and isinstance(run := runs[0], AdaptedRun):
        moved = run.for_a_trial(lambda: breakpoints_until(survey_along(models, "t"), plan.later_times))
        runs = (moved,) if moved else ()
    return attrs.evolve(plan, runs=runs)


def _stretched(setup: Setup, plan: Plan) -> Plan:
    models, meshes = setup.models, []
    if not _has_the_right_pieces(setup, plan):
        plan = attrs.evolve(plan, scheme=setup.scheme, meshes=first_plan(setup).meshes)
    for mesh, (axis, (start, stop)) in zip(plan.meshes, models.domain.items(), strict=True):
        jumps = few_places(models, axis) if mesh.jumps else np.empty(0)
        if len(jumps) != len(mesh.jumps):  # a jump has gone, or another has come: keep the old places
            jumps = np.interp(mesh.jumps, mesh.ends, (start, stop))
        meshes.append(mesh.moved(start, jumps, stop))
    return attrs.evolve(plan, meshes=tuple(meshes))


def _has_the_right_pieces(setup: Setup, plan: Plan) -> bool:
    """Whether a plan still serves, where a space_order or a skew may have come to its ordinary value or left it."""
    is_graded = any(mesh.core for mesh in plan.meshes)
    if not any(model.long_jumps for model in setup.models):
        return not is_graded
    return setup.scheme.space is plan.scheme.space and (is_graded or not plan.scheme.is_spectral)


def default_count(models: Species) -> int:
    return _TIMES_ON_A_LINE if len(models.axes) < 2 else _TIMES_IN_A_BOX


def output_times(models: Species, settings: Settings) -> Array:
    if settings.times is not None:
        return settings.times
    if not settings.steps:
        return models.t_end * np.arange(default_count(models)) / (default_count(models) - 1)
    mesh = time_mesh(models.t_end, settings.steps, settings.grading)
    return mesh if settings.all_times else spread(mesh, default_count(models))


def _check_data(model: Model, horizon: float) -> None:
    """Curves must cover the domain, the run and u(0), and a diffusivity must not begin below 0."""
    for field in model.data:
        may_fail = has_ends(field) or (field in model.diffusivity and field in model.varying)
        if model.has_partners(field) or not may_fail:
            continue
        at: dict[str, Any] = {**samples(model), "t": horizon * np.array([[_JUST_AFTER], [0.37], [1]])}
        wall = model.wall_of(field)
        if "u" in field.variables:
            if wall or isinstance(model.initial, np.ndarray):
                continue
            at |= {"u": sampled_start(model), "t": _JUST_AFTER * horizon}
        values = field(**(at := wall.on(at) if wall else at))
        if field in model.diffusivity:
            not_negative(values, {name: at[name] for name in field.variables})


def _check_direction(model: Model) -> None:
    """Diffusion up the gradient has no solution, unless another species steadies the shortest waves."""
    for name, each in model.derived.items() if model.flux and not model.name else ():
        if isinstance(each, Gradient):
            index = model.axes.index(each.axis)
            if (slopes_along(model, model.flux[index], name) > sampled(model, model.diffusivity[index])).all():
                raise InputError(
                    f"flux rises with {name}, which makes diffusion run backwards. Fick's law is -D * {name}."
                )
