"""The loop "solve, estimate, mark, refine", which ends when the estimated error holds at every output time.

The marking is the maximum strategy. See Verfurth, A Posteriori Error Estimation Techniques for Finite Element Methods.
"""

import math

import attrs
import numpy as np

from .._integrate.budget import OutOfWork
from .._integrate.failure import HiddenPole, StepFailure
from .._integrate.run import Marched
from .._linalg.solver import Singular
from .._model.features.corners import Corner, singular_corners
from .._model.model import Species
from .._model.normal_form import is_nonlinear
from .._model.requests.settings import HELD
from .._space.mesh import Mesh
from .._support.arrays import Array
from .._support.errors import OutOfBudget, SolveError, ToleranceError, warn
from .._support.memory import BeyondMemory, OutOfMemory, TooLarge
from .averaging_mesh import bisected_on_readings
from .data_check import missed_places
from .estimate import FADED, Estimator
from .finer_meshes import finer_everywhere, graded_towards, is_graded_towards, refined, refined_at
from .graded_mesh import regraded
from .graded_refinement import finer_graded
from .plan import Attempt, Error, Meshes, Plan
from .stagnation import StagnationTest

_SPACE_SHARE = 0.8  # of the tolerance: adaptive steps mostly stay far inside the rest
_AIM = 0.3  # after a miss, the time error is aimed at this fraction of its share: another miss costs a whole attempt
_MOST_TIGHTENING = 1e-3  # of the steps' tolerance at once, since an error that large says little
_DECAYED = 1e-4  # outputs below this fraction of the peak of u call for a second run, with a floor taken from them
_SCALE_FLOOR = 0.01  # of the largest output: a smaller |u| may count as this large in the local error's scale

_NO_FLOOR = 1e-250  # for a species that will grow again, so that its error stays relative however small it gets
_UNEXPLAINED = 100  # an error this many times the largest indicator arose between the output times
_MARKING_FRACTION = 0.1  # a piece is refined if its indicator over the run reaches this fraction of the largest
_LARGEST_FACTOR, _LARGEST_FACTOR_IN_A_BOX = 8, 2  # of the cells of a uniform mesh, at once
_ROUNDS_FOR_DERIVATIVES = 4  # at most, since a singular gradient never converges
_WORTH_A_ROUND = 2  # gain in the gradient, without which dense matrices are too dear to be refined again
_DERIVATIVE_SHARE = 0.4  # of what a derivative's error may be, for space and again for time
_NEARLY_LEVEL = 1  # tolerances over the variation of u, beyond which its gradient is not worth refining for
_RISEN = 100  # times the outputs: a smaller u(0) would not serve as the scale


class Refinement:
    """The error in space may take `portion` of the tolerance, and that in time `portion` of the rest."""

    cheap = 2e9  # the work after which no more rounds for the derivatives begin

    def __init__(self, estimator: Estimator, tolerance: float, portion: float = 1) -> None:
        self.estimator, self.tolerance, self._portion = estimator, tolerance, portion
        self._models = estimator.runner.models
        self._step_tolerance, self._highest_floor = portion * tolerance, np.array(math.inf)
        self._stagnation = StagnationTest(estimator, tolerance)
        self._searched_at = math.inf  # the error in space when its cause was last sought between the outputs
        self._gradient_corners: list[Corner] = []  # that the tolerance still covers

    def converge(self, plan: Plan) -> Attempt:
        """Gradients and inflows are refined for too, while that is cheap. If they still miss, the attempt says so."""
        attempt = self.estimator.with_slopes(self._met(plan))
        for _ in range(_ROUNDS_FOR_DERIVATIVES):
            if not (finer := self._for_derivatives(attempt)):
                break
            try:
                before, attempt = attempt, self.estimator.with_slopes(self._met(finer))
            except (SolveError, TooLarge):
                break
            if any(mesh.core for mesh in finer.meshes) and attempt.in_gradient > before.in_gradient / _WORTH_A_ROUND:
                return min(before, attempt, key=lambda each: each.in_gradient)
        return attempt

    def _for_derivatives(self, attempt: Attempt) -> Plan | None:
        plan, estimator, share = attempt.plan, self.estimator, _DERIVATIVE_SHARE * HELD * self.tolerance
        if max(attempt.in_gradient, attempt.in_inflow) <= HELD * self.tolerance or estimator.budget.spent > self.cheap:
            return None
        if attempt.offset * self.tolerance > _NEARLY_LEVEL:
            return None
        in_time = attempt.flux_time + attempt.from_the_offset
        if is_in_time := in_time > share:
            self._step_tolerance *= max(_AIM * share / in_time, _MOST_TIGHTENING)
        meshes = self._finer_for_derivatives(attempt, share)
        return attrs.evolve(plan, meshes=meshes) if is_in_time or meshes != plan.meshes else None

    def _finer_for_derivatives(self, attempt: Attempt, share: float) -> Meshes:
        plan, meshes = attempt.plan, list(attempt.plan.meshes)
        if plan.scheme.is_spectral and not (self.estimator.fixed_cells or self.estimator.corners):
            for index, slopes in enumerate(attempt.slopes):
                marked = slopes > min(share, _MARKING_FRACTION * slopes.max() if attempt.from_the_offset > share else 1)
                marked[[0, -1]] |= attempt.wall_slopes > share
                meshes[index] = refined(meshes[index], plan.scheme, marked)
        return tuple(meshes)

    def _met(self, plan: Plan) -> Attempt:
        try:
            return self._converge(plan)
        except Singular:
            limit = (
                "a step's equations, which are singular to working precision. Look for a feature that is too thin, "
                "or for an exchange that is 1e16 times as slow as the rest, as between two deep wells of a drift"
            )
        except OutOfWork:
            error = self._stagnation.error("the work allowed. Ask for less, or give cells and steps")
            raise OutOfBudget(str(error)) if isinstance(error, ToleranceError) else error from None
        except (TooLarge, OutOfMemory):
            if not self._stagnation.has_begun:
                raise
            raise BeyondMemory(str(self._stagnation.error("the memory allowed"))) from None
        raise self._stagnation.error(limit)

    def _converge(self, plan: Plan) -> Attempt:
        while True:
            try:
                attempt = self._attempt(plan)
            except StepFailure as failure:
                if isinstance(failure, HiddenPole) and self._step_tolerance > failure.tolerance:
                    self._tighten_for(failure)
                    continue
                if not plan.meshes and (self._highest_floor > _NO_FLOOR).any():  # an error may have changed a sign
                    self._highest_floor = np.array(_NO_FLOOR)
                    continue
                self._stagnation.failed(failure)
                plan = attrs.evolve(plan, meshes=self._after_a_failure(plan))
                continue
            if self._is_enough(attempt):
                return attempt
            if self._may_fade(attempt):
                continue
            self._stagnation.fell_short(attempt, self._step_tolerance)
            plan = self._next(attempt)

    def _after_a_failure(self, plan: Plan) -> Meshes:
        return finer_everywhere(plan)

    def _may_fade(self, attempt: Attempt) -> bool:
        """Where u has come and gone before the outputs, its peak sets the scale, and a warning says so."""
        estimator, start = self.estimator, np.abs(self.estimator.runner.initial(attempt.plan.meshes)).max()
        has_faded = estimator.decay > max(self.tolerance / FADED, _RISEN)
        if estimator.floor or not has_faded or start > estimator.scales.max() * _RISEN:
            return False
        estimator.floor = min(FADED / self.tolerance, 1)
        warn(
            f"By the output times u has fallen to {1 / estimator.decay:.0e} of its peak, so its error is held to "
            f"{FADED:g} of that peak, and not to the tolerance. Add earlier times."
        )
        return True

    def _tighten_for(self, pole: HiddenPole) -> None:
        """Two runs that both step over the pole differ only by its tail, so the whole tolerance is tightened too."""
        self._step_tolerance, self._portion = pole.tolerance, pole.tolerance / self.tolerance
        self._stagnation.cause = pole

    @property
    def _most_in_space(self) -> float:
        return self.tolerance * (1 if self.estimator.fixed_cells else self._portion)

    @property
    def _space_share(self) -> float:
        """What a mesh that must be refined aims at."""
        return self._most_in_space * (1 if self.estimator.fixed_cells else _SPACE_SHARE)

    def _time_share(self, attempt: Attempt) -> float:
        return self._portion * (self.tolerance - min(attempt.space, self._space_share))

    def _is_enough(self, attempt: Attempt) -> bool:
        return attempt.space <= self._most_in_space and attempt.time <= self._portion * (self.tolerance - attempt.space)

    def _attempt(self, plan: Plan) -> Attempt:
        plan, (u, fluxes, gap, course, outside) = self._adapted(plan)
        self._exclude_reached_corners(plan)
        attempt = self._estimated(plan, u, fluxes)
        return self._checked(attrs.evolve(attempt, fluxes=fluxes, gap=gap, outside=outside, course=course))

    def _checked(self, attempt: Attempt) -> Attempt:
        """Two runs may share a fault and agree. One that fails a check of its own counts as short of cells."""
        if not self._is_enough(attempt) or not (plan := attempt.plan).meshes:
            return attempt
        if failed := self._missed_data(attempt):
            return failed
        if attempt.gap is not None and not attempt.gap <= self.tolerance:
            found = f"its balance, which fails to close by {attempt.gap:.1e} of the amount"
            return attrs.evolve(attempt, by_axis=[Error(attempt.gap)] * len(plan.meshes), failed_check=found)
        return attempt

    def _missed_data(self, attempt: Attempt) -> Attempt | None:
        missed = missed_places(Species(self._models), attempt.plan.scheme, attempt.plan.meshes)
        if missed.fraction <= self.tolerance or self.estimator.fixed_cells:
            return None
        errors = [Error(missed.fraction * (axis == missed.axis)) for axis in self.estimator.runner.axes]
        return attrs.evolve(attempt, by_axis=errors, failed_check=f"the data: {missed}")

    def _estimated(self, plan: Plan, u: Array, fluxes: Array | None) -> Attempt:
        """The cheapest estimates come first. Each of the others is made only if it could change what is done next."""
        estimator = self.estimator
        if plan.meshes and plan.scheme.is_spectral and not estimator.fixed_cells:
            attempt = estimator.from_indicators(plan, u)
            if self._needs_only_cells(attempt):
                return attempt
            for attempt in estimator.at_once(plan, u, fluxes):
                if self._is_enough(attempt) and (attempt.time or attempt.flux_time < (HELD - 1) * self.tolerance):
                    return attempt
            if len(plan.meshes) == 1 and attempt.space <= self._space_share:
                return attempt
            if len(plan.meshes) == 1 and self._needs_only_cells(attempt):
                return attrs.evolve(attempt, time=0)  # on a mesh that poor, it says little
        attempt = Attempt(plan, u, [estimator.in_space(plan, u, index) for index in range(len(plan.meshes))])
        return attempt if self._needs_only_cells(attempt) else estimator.with_time(attempt, fluxes)

    def _needs_only_cells(self, attempt: Attempt) -> bool:
        return attempt.space > self._most_in_space and not self._stagnation.may_be_noise(attempt)

    def _adapted(self, plan: Plan) -> tuple[Plan, Marched]:
        """The first run shows the size of u, and with it any decay or singular corner that calls for another."""
        plan, marched = self._with_fitting_zones(plan)
        scales = self.estimator.scales
        is_first, has_floor = np.isinf(self._highest_floor).all(), self._highest_floor > _NO_FLOOR
        self._highest_floor = np.where(has_floor, _SCALE_FLOOR * scales, _NO_FLOOR)
        if marched.course and (has_floor & marched.course.regrown).any():  # its errors have grown with it
            self._highest_floor = np.where(marched.course.regrown, _NO_FLOOR, self._highest_floor)
            plan, marched = self.estimator.adapted(plan, self._step_tolerance, self._highest_floor)
        if not is_first:
            return plan, marched
        species = zip(self._models, self.tolerance * scales, strict=False)
        corners = [corner for model, slack in species for corner in singular_corners(model, plan.times, slack)]
        self.estimator.corners = [corner for corner in corners if not corner.is_in_gradient]
        self._gradient_corners = [corner for corner in corners if corner.is_in_gradient]
        if self.estimator.corners and not self.estimator.fixed_cells:
            pairs = zip(plan.meshes, self.estimator.runner.axes, strict=True)
            meshes = tuple(graded_towards(self.estimator.corners, mesh, axis, self.tolerance) for mesh, axis in pairs)
            return self._adapted(attrs.evolve(plan, meshes=meshes))
        return self._adapted(plan) if _DECAYED * self.estimator.decay > 1 else (plan, marched)

    def _with_fitting_zones(self, plan: Plan) -> tuple[Plan, Marched]:
        """An adaptive run. It is repeated on deeper layers while a zone of long jumps hides too much of its u."""
        while True:
            plan, marched = self.estimator.adapted(plan, self._step_tolerance, self._highest_floor)
            if not (places := self.estimator.narrow_the_zones(plan, marched.u)):
                return plan, marched
            for place in () if self.estimator.fixed_cells else places:
                plan = attrs.evolve(plan, meshes=(regraded(plan.meshes[0], place, self.tolerance),))

    def _exclude_reached_corners(self, plan: Plan) -> None:
        """Where only the gradient of u is singular, a corner is left out once the mesh has been graded towards it."""
        meshes = dict(zip(self.estimator.runner.axes, plan.meshes, strict=False))
        reached = [corner for corner in self._gradient_corners if is_graded_towards(corner, meshes)]
        self._gradient_corners = [corner for corner in self._gradient_corners if corner not in reached]
        self.estimator.corners = [*self.estimator.corners, *reached]

    def _next(self, attempt: Attempt) -> Plan:
        if attempt.time > self._time_share(attempt):
            self._step_tolerance *= max(_AIM * self._time_share(attempt) / attempt.time, _MOST_TIGHTENING)
        if attempt.space <= self._space_share:
            return attempt.plan
        if self.estimator.fixed_cells:
            raise self._stagnation.error("the fixed cells. Leave cells out, or raise them")
        return attrs.evolve(attempt.plan, meshes=self._finer_meshes(attempt))

    def _finer_meshes(self, attempt: Attempt) -> Meshes:
        share = self._space_share / len(attempt.by_axis)
        return tuple(self._finer_mesh(attempt, index, share) for index in range(len(attempt.by_axis)))

    def _finer_mesh(self, attempt: Attempt, index: int, share: float) -> Mesh:
        mesh: Mesh = attempt.plan.meshes[index]
        error, scheme = attempt.by_axis[index], attempt.plan.scheme
        if error.size <= share:
            return mesh
        if not scheme.is_spectral:
            largest = _LARGEST_FACTOR if len(attempt.by_axis) == 1 else _LARGEST_FACTOR_IN_A_BOX
            factor = _factor(error, share, scheme.space.order, largest)
            return bisected_on_readings(mesh, factor) if mesh.panels else mesh.scaled(factor)
        indicators = self.estimator.indicators(attempt.plan, attempt.u, index)
        if mesh.core:
            zones = [zone for zone in self.estimator.zones if self.estimator.runner.axes[index] in zone.place]
            return finer_graded(mesh, scheme, indicators, share, error.size, zones)
        passing = self.estimator.indicators_over_the_run(attempt.plan, index)
        is_explained = _UNEXPLAINED * indicators.max() >= error.size
        if any(map(is_nonlinear, self._models)) and is_explained:
            indicators = np.maximum(indicators, passing)
        if is_explained:
            return refined_at(mesh, scheme, indicators, share, may_cut_twice=len(attempt.by_axis) == 1)
        if not passing.any() or self._has_searched_in_vain(attempt):
            return refined(mesh, scheme)
        return refined_at(mesh, scheme, passing, _MARKING_FRACTION * passing.max())

    def _has_searched_in_vain(self, attempt: Attempt) -> bool:
        before, self._searched_at = self._searched_at, attempt.space
        return attempt.space > before


def _factor(error: Error, share: float, declared: float, largest: int) -> int:
    """The power of two that should bring the error within its share."""
    order = min(max(error.order, 1), declared)
    doublings = math.log2(error.size / share) / order
    return int(2 ** max(1, math.ceil(min(doublings, math.log2(largest)))))
