"""Refines the meshes, and chooses the steps more strictly, until the estimated error holds at every output time."""

import math

import attrs
import numpy as np

from .._model.irregularities import describe_irregularity
from .._model.tears import Tear, find_tears
from .._space.factorisation import Singular
from .._space.mesh import Mesh
from .._stepping.budget import OutOfWork
from .._stepping.failure import BlowUp, StepFailure
from .._support.arrays import Array
from .._support.errors import ToleranceError
from .._support.memory import TooLarge
from .attempt import Attempt, Error, scale_of
from .estimate import ROUNDING, Estimator
from .finer_meshes import graded_towards, grid_of, is_graded_towards, piece_of, refined, refined_at
from .plan import Plan

_SPACE_SHARE = 0.8  # of the tolerance: adaptive steps mostly stay far inside the rest
_MASKING = 5  # a space error below this many time errors may be the time error's doing
_AIM = 0.3  # of its share, for an error that has missed it: another miss costs a whole attempt
_MOST_TIGHTENING = 1e-3  # of the steps' tolerance at once, since an error that large says little
_DECAYED = 1e-4  # of u(0): where the outputs are smaller, the steps must follow u further down than they first do
_FAINTEST = 0.01  # of the largest output: a smaller u need not be followed to its own precision

_SAME_MOMENT = 0.01  # of its time: a failure that a finer mesh moves by less is the problem's own
_MOST_BLOW_UPS, _MOST_STALLS = 8, 2  # that are tried again. A front may need many meshes to stop undershooting.

_GAIN = 0.7  # an error that has not fallen below this share of the best before it is not falling
_NOISE = 30  # tolerances, up to which the steps' own errors can pass for one in space
_NEAR_ROUNDING = 1e-8  # an error that stops falling below this is rounding
_PATIENCE, _PATIENCE_NEAR_ROUNDING = 20, 3  # attempts with no gain: a thin layer shows none until the mesh reaches it
_WORSENING, _GROSS = 3, 1e-2  # an error that rises in so many attempts in a row is rounding, unless it is this large
_ROUNDED_START = 30  # times the largest output: a larger u(0) sets the size of the rounding

_UNEXPLAINED = 100  # an error this many times what any piece loses was made between the output times, anywhere
_LARGEST_FACTOR, _LARGEST_FACTOR_IN_A_BOX = 8, 2  # of the cells of a uniform mesh, at once
_OVERSHOOT = 1.3  # of the error, when the cells that it needs are foreseen


class Refinement:
    """With a `portion` below 1, that much of the tolerance is used where it can be, and the rest left for others."""

    def __init__(self, estimator: Estimator, tolerance: float, portion: float = 1) -> None:
        self.estimator, self.tolerance, self._portion = estimator, tolerance, portion
        self._model = estimator.runner.model
        self._step_tolerance, self._faintest = portion * tolerance, math.inf
        self._attempts: list[tuple[float, float]] = []  # the space and the time error of each
        self._failures: list[StepFailure] = []
        self._slope_tears: list[Tear] = []  # that the tolerance still covers

    def converge(self, plan: Plan) -> Attempt:
        attempt = None
        try:
            while True:
                try:
                    attempt = self._attempt(plan)
                except StepFailure as failure:
                    plan = self._after_failure(plan, failure)
                    continue
                if self._is_enough(attempt):
                    return attempt
                self._attempts.append((attempt.space, attempt.time))
                self._check_progress(attempt)
                plan = self._next(attempt)
        except Singular:
            cause = "rounding: the run is too long, or a feature too thin, for the equations of a step to be solved"
            raise self._missed(attempt, cause) from None
        except (OutOfWork, TooLarge) as stop:
            if self._failures:
                raise self._failures[-1] from None
            if attempt is None and isinstance(stop, TooLarge):
                raise
            limit = "memory" if isinstance(stop, TooLarge) else "work"
            raise self._missed(attempt, f"the {limit} allowed. Ask for less, or give cells and steps") from None

    @property
    def _space_share(self) -> float:
        return self.tolerance * (1 if self.estimator.fixed_cells else self._portion * _SPACE_SHARE)

    def _time_share(self, attempt: Attempt) -> float:
        return self._portion * (self.tolerance - min(attempt.space, self._space_share))

    def _is_enough(self, attempt: Attempt) -> bool:
        return attempt.space <= self._space_share and attempt.time <= self._time_share(attempt)

    def _attempt(self, plan: Plan) -> Attempt:
        """The cheapest estimates come first. Each of the others is made only if it could change what is done next."""
        estimator = self.estimator
        plan, u = self._adapted(plan)
        self._failures.clear()
        self._give_up_reached_tears(plan)
        if plan.scheme.is_spectral and not estimator.fixed_cells:
            attempt = estimator.from_losses(plan, u)
            if self._needs_only_cells(attempt):
                return attempt
            attempt = Attempt(plan, u, [Error(estimator.at_once(plan, u))])
            if self._is_enough(attempt):
                return attempt
        attempt = Attempt(plan, u, [estimator.in_space(plan, u, index) for index in range(len(plan.meshes))])
        return attempt if self._needs_only_cells(attempt) else attrs.evolve(attempt, in_time=estimator.in_time(plan, u))

    def _needs_only_cells(self, attempt: Attempt) -> bool:
        """A small error in space that has stopped falling may be the noise of the steps."""
        before = self._attempts[-1][0] if self._attempts else math.inf
        may_be_noise = _GAIN * before < attempt.space < _NOISE * self.tolerance
        return attempt.space > self._space_share and not may_be_noise

    def _adapted(self, plan: Plan) -> tuple[Plan, Array]:
        """The first run shows the size of u, and with it any decay or tear that calls for another."""
        plan, u = self.estimator.adapted(plan, self._step_tolerance, self._faintest)
        is_first, self._faintest = math.isinf(self._faintest), _FAINTEST * scale_of(u)
        if not is_first:
            return plan, u
        tears = find_tears(self._model, plan.times, self.tolerance * scale_of(u))
        self.estimator.tears = [tear for tear in tears if not tear.is_in_slope]
        self._slope_tears = [tear for tear in tears if tear.is_in_slope]
        if self.estimator.tears and not self.estimator.fixed_cells:
            pairs = zip(plan.meshes, self._model.axes, strict=True)
            meshes = tuple(graded_towards(self.estimator.tears, mesh, axis, self.tolerance) for mesh, axis in pairs)
            return self._adapted(attrs.evolve(plan, meshes=meshes))
        return self._adapted(plan) if scale_of(u) < _DECAYED * self._start(plan) else (plan, u)

    def _give_up_reached_tears(self, plan: Plan) -> None:
        """Where only the slope of u is torn, a mesh can meet a loose tolerance all the way. Past that, it crawls."""
        meshes = dict(zip(self._model.axes, plan.meshes, strict=True))
        reached = [tear for tear in self._slope_tears if is_graded_towards(tear, meshes)]
        self._slope_tears = [tear for tear in self._slope_tears if tear not in reached]
        self.estimator.tears = [*self.estimator.tears, *reached]

    def _start(self, plan: Plan) -> float:
        return float(np.abs(self.estimator.runner.initial(plan.meshes)).max())

    def _after_failure(self, plan: Plan, failure: StepFailure) -> Plan:
        """A coarse mesh can undershoot into a blow-up of its own. So a failure counts once a finer mesh repeats it."""
        moved = abs(failure.time - self._failures[-1].time) if self._failures else math.inf
        self._failures.append(failure)
        is_last = len(self._failures) > (_MOST_BLOW_UPS if isinstance(failure, BlowUp) else _MOST_STALLS)
        if self.estimator.fixed_cells or moved <= _SAME_MOMENT * failure.time or is_last:
            raise failure from None
        return attrs.evolve(plan, meshes=tuple(refined(mesh, plan.scheme) for mesh in plan.meshes))

    def _next(self, attempt: Attempt) -> Plan:
        needs_steps = attempt.time > self._time_share(attempt)
        if needs_steps:
            self._step_tolerance *= max(_AIM * self._time_share(attempt) / attempt.time, _MOST_TIGHTENING)
        if attempt.space <= self._space_share or (needs_steps and attempt.space < _MASKING * attempt.time):
            return attempt.plan
        if self.estimator.fixed_cells:
            raise self._missed(attempt, "the fixed cells. Leave cells out, or raise them")
        share = self._space_share * attempt.scale / len(attempt.by_axis)
        meshes = tuple(self._finer_mesh(attempt, index, share) for index in range(len(attempt.by_axis)))
        return attrs.evolve(attempt.plan, meshes=meshes)

    def _check_progress(self, attempt: Attempt) -> None:
        errors = [max(each) for each in self._attempts]
        decay = self._start(attempt.plan) / attempt.scale
        if errors[-1] < ROUNDING * max(1, decay / _ROUNDED_START):
            decayed = (
                f": u has decayed to {1 / decay:.0e} of its start. Add 0 to times" if decay > _ROUNDED_START else ""
            )
            raise self._missed(attempt, "rounding" + decayed)
        is_small = errors[-1] < _NEAR_ROUNDING
        if attempt.time > attempt.space and self._step_tolerance < ROUNDING * _MOST_TIGHTENING:
            sensitive = ", which the problem amplifies: it is too sensitive to its data"
            raise self._missed(attempt, "rounding" + ("" if is_small else sensitive))
        if len(errors) > _WORSENING and errors[-1] < _GROSS and (np.diff(errors[-1 - _WORSENING :]) > 0).all():
            raise self._missed(attempt, "rounding, which grows as the mesh is refined")
        patience = _PATIENCE_NEAR_ROUNDING if is_small else _PATIENCE // len(self._model.axes)
        if len(errors) > patience and min(errors[-patience:]) > _GAIN * min(errors[:-patience]):
            raise self._missed(attempt, "rounding" if is_small else "a singularity: refining no longer helps")

    def _finer_mesh(self, attempt: Attempt, index: int, share: float) -> Mesh:
        mesh, error, scheme = attempt.plan.meshes[index], attempt.by_axis[index], attempt.plan.scheme
        if error.size <= share:
            return mesh
        if not scheme.is_spectral:
            largest = _LARGEST_FACTOR if len(attempt.by_axis) == 1 else _LARGEST_FACTOR_IN_A_BOX
            return mesh.scaled(_factor(error, share, scheme.space.order, largest))
        losses = self.estimator.losses(attempt.plan, attempt.u, index)
        is_explained = _UNEXPLAINED * losses.max() >= error.size
        return refined_at(mesh, scheme, losses, share) if is_explained else refined(mesh, scheme)

    def _missed(self, attempt: Attempt | None, limit: str) -> ToleranceError:
        if attempt is None:
            return ToleranceError(f"tolerance = {self.tolerance:g} was not met: the first run is limited by {limit}.")
        where = "time"
        if attempt.space > attempt.time:
            index = int(np.argmax([error.size for error in attempt.by_axis]))
            mesh = attempt.plan.meshes[index]
            nodes, edges = grid_of(mesh, attempt.plan.scheme).nodes, mesh.edges
            worst = piece_of(mesh, nodes)[self.estimator.losses(attempt.plan, attempt.u, index).argmax()]
            where = f"space, for {self._model.axes[index]} from {edges[worst]:.6g} to {edges[worst + 1]:.6g}"
        cause = None if self._model.reaction.is_zero else describe_irregularity(self._model, attempt.u)
        best = min(map(sum, self._attempts))
        return missed(self.tolerance, best, attempt.plan, where, limit, cause)


def missed(
    tolerance: float, best: float, plan: Plan, where: str, limit: str, cause: str | None = None
) -> ToleranceError:
    return ToleranceError(
        f"tolerance = {tolerance:g} was not met. The best estimate reached was {best:.1e}, and the last grid had "
        f"{plan.cells_text} cells and {plan.steps} steps. The error is largest in {where}. It is limited by {limit}."
        + (f" {cause}" if cause else "")
    )


def _factor(error: Error, share: float, declared: float, largest: int) -> int:
    """The power of two that should bring the error within its share."""
    order = min(max(error.order, 1), declared)
    doublings = math.log2(_OVERSHOOT * error.size / share) / order
    return int(2 ** max(1, math.ceil(min(doublings, math.log2(largest)))))
