"""Refines space and time until the estimated error holds at every output time."""

import math

import attrs
import numpy as np

from .._model.probes import corner_clash, is_self_limiting
from .._space.mesh import Mesh
from .._stepping.multistep.timeline import Run
from .._support.arrays import Array
from .._support.errors import ToleranceError
from .._support.memory import TooLarge
from .estimate import ROUNDING, Error, Estimator, FailedRun, OutOfWork
from .meshing import refined
from .plan import Plan

_GROSS = 1e-2  # a time error above this may be an instability, which would mislead the mesh
_MASKING = 5  # a space error below this many time errors may be the time error's doing
_MOST_STEPS = 2**21
_RETRIES = 7


@attrs.frozen(eq=False)
class Attempt:
    """A plan with its result and its errors. The totals are relative to the largest |u|."""

    plan: Plan
    u: Array
    scale: float
    by_axis: list[Error]
    by_run: list[Error]

    @property
    def space(self) -> float:
        return sum(error.size for error in self.by_axis) / self.scale

    @property
    def time(self) -> float:
        return max((error.size for error in self.by_run), default=0) / self.scale

    @property
    def total(self) -> float:
        return self.space + self.time


class Refinement:
    def __init__(self, estimator: Estimator, tolerance: float) -> None:
        self.estimator, self.tolerance = estimator, tolerance
        self._attempts: list[tuple[float, float, float]] = []  # the total, space and time errors of each
        self._failures: list[FailedRun] = []

    def converge(self, plan: Plan) -> Attempt:
        attempt = None
        try:
            while True:
                try:
                    attempt = self._attempt(plan)
                except FailedRun as failure:
                    plan = self._retry(plan, failure)
                    continue
                if attempt.total <= self.tolerance:
                    return attempt
                self._attempts.append((attempt.total, attempt.space, attempt.time))
                plan = self._next(attempt)
        except (OutOfWork, TooLarge) as stop:
            if self._failures and (attempt is None or attempt.time > _GROSS):
                raise self._failures[-1].error from None
            if attempt is None and isinstance(stop, TooLarge):
                raise
            raise self._missed(attempt, f"the {'memory' if isinstance(stop, TooLarge) else 'work'} allowed") from None

    def _attempt(self, plan: Plan) -> Attempt:
        u = self.estimator.solution(plan)
        scale = float(np.abs(u).max()) or 1e-200  # if u is 0, any difference is too much
        by_run = [self.estimator.in_time(plan, run, scale) for run in plan.runs]
        by_axis = [self.estimator.in_space(plan, index, scale) for index in range(len(plan.meshes))]
        return Attempt(plan, u, scale, by_axis, by_run)

    def _retry(self, plan: Plan, failure: FailedRun) -> Plan:
        """A finer grid for the run that broke down. A failure that refining does not move is the problem's own."""
        self._failures.append(failure)
        moments = [each.moment for each in self._failures if each.run.times == failure.run.times]
        is_unmoved = len(moments) > 3 and np.ptp(moments[-3:]) < 0.02 * failure.moment
        is_hopeless = (is_unmoved or len(moments) > _RETRIES) and not is_self_limiting(self.estimator.runner.model)
        if self.estimator.fixed_steps or is_hopeless or len(moments) > 2 * _RETRIES:
            raise failure.error from None
        is_early = not failure.moment > 8 * failure.run.step  # too soon for a coarse mesh to be the cause
        runs = tuple(run.scaled(4 if is_early else 2) if run.times == failure.run.times else run for run in plan.runs)
        if is_early or is_unmoved or self.estimator.fixed_cells:
            return attrs.evolve(plan, runs=runs)
        meshes = tuple(refined(mesh, plan.scheme, np.ones(len(mesh.cells), bool)) for mesh in plan.meshes)
        return attrs.evolve(plan, meshes=meshes, runs=runs)

    def _next(self, attempt: Attempt) -> Plan:
        plan, space_share = attempt.plan, self._space_share(attempt)
        time_share = self.tolerance - space_share
        self._check_progress(attempt)
        meshes, runs = plan.meshes, plan.runs
        needs_steps = attempt.time > time_share and not self.estimator.fixed_steps
        if attempt.space > space_share and (attempt.space > min(_MASKING * attempt.time, _GROSS) or not needs_steps):
            share = space_share * attempt.scale / len(meshes)
            meshes = tuple(self._finer_mesh(attempt, index, share) for index in range(len(meshes)))
        if needs_steps and (meshes == plan.meshes or attempt.time > _GROSS):
            share = time_share * attempt.scale
            runs = tuple(self._finer_run(run, error, share) for run, error in zip(runs, attempt.by_run, strict=True))
        return attrs.evolve(plan, meshes=meshes, runs=runs)

    def _space_share(self, attempt: Attempt) -> float:
        """The part of the tolerance for space. A fixed direction takes what it needs, if there is enough."""
        if self.estimator.fixed_cells:
            if attempt.time > _GROSS:
                return math.inf if attempt.space > self.tolerance else attempt.space
            if attempt.space >= self.tolerance:
                raise self._missed(attempt, "the fixed cells. Leave cells out, or raise them")
            return attempt.space
        if self.estimator.fixed_steps:
            if attempt.time >= self.tolerance:
                raise self._missed(attempt, "the fixed steps. Leave steps out, or raise them")
            return self.tolerance - attempt.time
        return max(self.tolerance / 2, min(0.8 * self.tolerance, self.tolerance - attempt.time))

    def _check_progress(self, attempt: Attempt) -> None:
        model = self.estimator.runner.model
        largest = [space if attempt.space > attempt.time else time for _, space, time in self._attempts]
        if attempt.space > attempt.time and (
            clash := corner_clash(model, attempt.plan.times, 10 * self.tolerance * attempt.scale)
        ):
            raise self._missed(
                attempt,
                f"a jump in u itself, which no grid resolves: {clash}. Make them agree, or give cells and steps",
            )
        start = float(np.abs(self.estimator.runner.initial(attempt.plan.meshes)).max()) / attempt.scale
        if largest[-1] < ROUNDING * max(1, start / 30):
            decayed = f": u has decayed to {1 / start:.0e} of its start. Add 0 to times" if start > 30 else ""
            raise self._missed(attempt, "rounding" + decayed)
        is_small = largest[-1] < 1e-8
        patience = 4 if is_small else 20 // len(model.axes)  # a thin layer shows no gain until the mesh has reached it
        if len(largest) > patience and min(largest[-patience:]) > 0.7 * min(largest[:-patience]):
            raise self._missed(attempt, "rounding" if is_small else "a singularity: refining no longer helps")

    def _finer_mesh(self, attempt: Attempt, index: int, share: float) -> Mesh:
        mesh, error, scheme = attempt.plan.meshes[index], attempt.by_axis[index], self.estimator.runner.scheme
        if error.size <= share:
            return mesh
        if not scheme.is_spectral:
            return mesh.scaled(_factor(error, share, scheme.space.order, 8 if len(attempt.by_axis) == 1 else 2))
        lost = self.estimator.by_piece(attempt.plan, index, attempt.u)
        # An error that no piece shows was made between the output times, anywhere.
        marked = (lost >= min(share, lost.max()) / 3) & (lost >= lost.max() / 1e3) | (lost.max() < error.size / 100)
        return refined(mesh, scheme, marked)

    def _finer_run(self, run: Run, error: Error, share: float) -> Run:
        if error.size <= share:
            return run
        order = self.estimator.runner.scheme.time.order
        is_settled = run.steps > 4096 and error.order > 0.8  # then the observed order shows how far there is to go
        if run.steps * (_factor(error, share, error.order, _MOST_STEPS) if is_settled else 2) > _MOST_STEPS:
            raise OutOfWork
        return run.scaled(_factor(error, share, order, 8))

    def _missed(self, attempt: Attempt | None, limit: str) -> ToleranceError:
        if attempt is None:
            return ToleranceError(f"tolerance = {self.tolerance:g} was not met: the first estimate passes {limit}.")
        plan = attempt.plan
        if attempt.space > attempt.time:
            index = int(np.argmax([error.size for error in attempt.by_axis]))
            mesh, axis = plan.meshes[index], self.estimator.runner.model.axes[index]
            worst = np.argmax(self.estimator.by_piece(plan, index, attempt.u)) if len(mesh.cells) > 1 else 0
            where = f"space, for {axis} from {mesh.edges[worst]:.6g} to {mesh.edges[worst + 1]:.6g}"
        else:
            where = f"time, up to t = {plan.runs[np.argmax([error.size for error in attempt.by_run])].horizon:.6g}"
        return ToleranceError(
            f"tolerance = {self.tolerance:g} was not met. The best estimate reached was "
            f"{min(total for total, _, _ in self._attempts):.1e}, and the last grid had {plan.cells_text} cells and "
            f"{max((run.steps for run in plan.runs), default=0)} steps. The error is largest in {where}. "
            f"It is limited by {limit}."
        )


def _factor(error: Error, share: float, order: float, most: int) -> int:
    """The power of two that this order calls for. Falling short is cheap, since coarser runs are kept."""
    return int(min(most, 2 ** max(1, math.ceil(math.log2(error.size / share) / order)))) if share > 0 else 2
