"""Whether refining further can still meet a tolerance, and what to say where it cannot."""

import math

import numpy as np

from .._integrate.failure import BlowUp, StepFailure
from .._model.features.samples import samples
from .._model.model import Model
from .._support.arrays import RUN_ROUNDING
from .._support.errors import SolveError, ToleranceError
from .estimate import Estimator
from .plan import Attempt, Plan

_SAME_MOMENT = 0.01  # of its time: a failure that a finer mesh moves by less is the problem's own
_AGREEING = 3  # meshes that must show it so, since two coarse ones can agree by chance
_MOST_BLOW_UPS = 8  # that are tried again: a front may need many meshes to stop undershooting
_MOST_STALLS = 2  # the same for other failures, which finer meshes seldom cure and make costlier

_GAIN = 0.7  # an error that has not fallen below this fraction of the best before it is not falling
_NOISE = 30  # tolerances, up to which the steps' own errors can pass for one in space
_NEAR_ROUNDING = 1e-8  # an error that stops falling below this is rounding
_PATIENCE = 20  # attempts with no gain, over the axes: a thin layer shows none until the mesh has reached it
_PATIENCE_NEAR_ROUNDING = 4
_DOUBLINGS = 3  # an error that doubles in this many attempts in a row is rounding, which grows with the cells
_ROUNDED_START = 30  # times the largest output: a larger u(0) sets the size of the rounding
_STRICTEST = 1e-16  # tolerance for the steps, below which they change no more
_AMPLIFIED = "the problem, which amplifies the smallest errors: it is too sensitive to its data, or not smooth in u"


class StagnationTest:
    """Sees each attempt that misses the tolerance and each run that fails, and raises once there is no hope."""

    def __init__(self, estimator: Estimator, tolerance: float) -> None:
        self._estimator, self._tolerance = estimator, tolerance
        self._latest: Attempt | None = None
        self._errors: list[float] = []  # the larger of the two errors of each attempt
        self._best = math.inf
        self._failures: list[StepFailure] = []  # since the last run that finished
        self.cause: StepFailure | None = None  # that has made the tolerance stricter than was asked

    @property
    def has_begun(self) -> bool:
        return bool(self._latest or self._failures)

    def may_be_noise(self, attempt: Attempt) -> bool:
        """Whether its error in space is small and has stopped falling, so that the steps may be its cause."""
        return bool(self._latest and _GAIN * self._latest.space < attempt.space < _NOISE * self._tolerance)

    def failed(self, failure: StepFailure) -> None:
        """A coarse mesh can undershoot into a blow-up of its own. So a failure counts once finer meshes repeat it."""
        self._failures.append(failure)
        moments = [each.time for each in self._failures[-_AGREEING:]]
        is_repeated = len(moments) == _AGREEING and np.ptp(moments) <= _SAME_MOMENT * failure.time
        is_last = len(self._failures) > (_MOST_BLOW_UPS if isinstance(failure, BlowUp) else _MOST_STALLS)
        if self._estimator.fixed_cells or not self._estimator.runner.axes or is_repeated or is_last:
            raise self.cause or failure from None

    def fell_short(self, attempt: Attempt, step_tolerance: float) -> None:
        self._latest, self._best = attempt, min(self._best, attempt.total)
        self._errors.append(max(attempt.space, attempt.time))
        self._failures.clear()
        if limit := self._limit(attempt, step_tolerance):
            raise self.error(limit)

    def _limit(self, attempt: Attempt, step_tolerance: float) -> str | None:
        errors = np.array(self._errors)
        decay = self._estimator.decay
        is_first_grading = len(errors) == 1 and any(mesh.core for mesh in attempt.plan.meshes)  # which is kept lean
        if errors[-1] < RUN_ROUNDING * decay / _ROUNDED_START and decay > _ROUNDED_START and not is_first_grading:
            return f"rounding: u has decayed to {1 / decay:.0e} of its start. Add 0 to times"
        is_small = errors[-1] < _NEAR_ROUNDING
        if attempt.time > attempt.space and step_tolerance < _STRICTEST:
            return "rounding" if is_small else _AMPLIFIED
        doubles = errors[1:] > 2 * errors[:-1]
        if errors[-1] < RUN_ROUNDING:
            return "rounding"
        if len(doubles) >= _DOUBLINGS and doubles[-_DOUBLINGS:].all() and self._best < _NEAR_ROUNDING * decay:
            return "rounding"
        patience = _PATIENCE_NEAR_ROUNDING if is_small else _PATIENCE // max(len(attempt.plan.meshes), 1)
        if len(errors) > patience and errors[-patience:].min() > _GAIN * errors[:-patience].min():
            return "rounding" if is_small else "a singularity: refining no longer helps"
        return None

    def error(self, limit: str) -> SolveError:
        """The error for a refinement that this `limit` has ended, or the failure that was being tried again."""
        if self.cause or self._failures:
            return self.cause or self._failures[-1]
        attempt, runner = self._latest, self._estimator.runner
        if attempt is None:
            return ToleranceError(f"tolerance = {self._tolerance:g} was not met: the first run is limited by {limit}.")
        limit = attempt.failed_check or limit
        seen = np.concatenate([attempt.u, runner.initial(attempt.plan.meshes)[None]])
        if cause := runner.system(attempt.plan).obstacle(np.moveaxis(seen, -1, 0)):
            limit = f"the reaction. {cause.removesuffix('.')}"
        if dead := [name for model in runner.models for name in _dead_walls(model)]:
            limit += f". The diffusivity is 0 at the {dead[0]} wall, so its value may not act: try flux = 0 there"
        where = f"space, {self._estimator.worst_place(attempt)}" if attempt.space > attempt.time else "time"
        return missed(self._tolerance, self._best, attempt.plan, where, limit)


def _dead_walls(model: Model) -> list[str]:
    """The value walls at which nothing diffuses."""
    at, dirichlet = samples(model, "t", "u"), [side for side in model.sides if side.condition.kind == "value"]
    on_walls = {side.name: model.diffusivity[side.number].unchecked(**at | {side.axis: side.at}) for side in dirichlet}
    return [name for name, values in on_walls.items() if not values.any()]


def missed(tolerance: float, best: float, plan: Plan, where: str, limit: str) -> ToleranceError:
    return ToleranceError(
        f"tolerance = {tolerance:g} was not met. The best estimate reached was {best:.1e}, and the last grid had "
        f"{plan.cells_text} cells and {plan.steps} steps. The error is largest in {where}. It is limited by {limit}."
    )
