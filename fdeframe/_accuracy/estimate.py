"""Estimates errors from observed convergence, never from a declared order alone."""

import math

import attrs
import numpy as np

from .._bases.temporal import ConvolutionWeights
from .._space.mesh import Mesh
from .._stepping.multistep.cascade import cascade_depth
from .._stepping.multistep.timeline import Run
from .._support.arrays import Array, along
from .._support.errors import SolveError
from .meshing import SPECTRAL_RATIO, grid_of, piece_of
from .plan import Plan, Runner, check_size

_BUDGET = 3e10  # in units of about a nanosecond, counted so that the outcome is the same on every machine
ROUNDING = 1e-13  # relative to u


class OutOfWork(Exception):
    """The next run would pass the budget."""


class FailedRun(Exception):
    """A run broke down, which more steps may cure."""

    def __init__(self, run: Run, error: SolveError) -> None:
        self.run, self.error = run, error
        self.moment: float = getattr(error, "time", math.nan)


@attrs.frozen
class Error:
    """An absolute error, and the order at which it was seen to fall."""

    size: float
    order: float = 1


def extrapolated(coarse: float, fine: float, scale: float) -> Error:
    """The error of the last of three results, each twice as fine, from their two differences.

    It is never taken below half of the last difference: a slower term may hide under a fast one.
    """
    if fine <= ROUNDING * scale:
        return Error(fine)
    ratio = max(coarse / fine, 1.03)
    return Error(fine / (min(ratio, 3) - 1), math.log2(ratio))


class Estimator:
    """Compares a plan with coarser ones, or with finer ones in a direction that the user has fixed."""

    def __init__(self, runner: Runner, fixed_cells: bool, fixed_steps: bool) -> None:
        self.runner, self.fixed_cells, self.fixed_steps = runner, fixed_cells, fixed_steps
        self._results: dict[tuple[tuple[Mesh, ...], Run], Array] = {}
        self._work = 0.0

    def solution(self, plan: Plan) -> Array:
        # Results on meshes that have been left behind are never asked for again.
        sizes = [mesh.size for mesh in plan.meshes]
        self._results = {
            key: u
            for key, u in self._results.items()
            if all(4 * mesh.size >= size for mesh, size in zip(key[0], sizes, strict=True))
        }
        return self._on(plan.meshes, plan, 1)

    def in_time(self, plan: Plan, run: Run, scale: float) -> Error:
        factors = (1, 2, 4) if self.fixed_steps else (0.25, 0.5, 1)
        coarse, middle, fine = (self._run(plan.meshes, run.scaled(factor)) for factor in factors)
        error = extrapolated(_distance(coarse, middle), _distance(middle, fine), scale)
        if self.fixed_steps:
            return Error(_distance(coarse, fine) + min(error.size, 2 * _distance(middle, fine)))
        return error

    def in_space(self, plan: Plan, index: int, scale: float) -> Error:
        """The error that the mesh of one axis causes. Half the steps show it as well as all of them."""
        is_spectral = self.runner.scheme.is_spectral
        ratio = SPECTRAL_RATIO if is_spectral else 2
        if self.fixed_cells:
            return Error(1.5 * self._difference(plan, index, 1, ratio))
        fine = self._difference(plan, index, 1 / ratio, 1)
        return Error(fine) if is_spectral else extrapolated(self._difference(plan, index, 0.25, 0.5), fine, scale)

    def by_piece(self, plan: Plan, index: int, u: Array) -> Array:
        """How much of u each piece would lose with fewer cells, which shows where the error is made."""
        mesh, scheme = plan.meshes[index], self.runner.scheme
        fine, coarse = grid_of(mesh, scheme), grid_of(mesh.scaled(1 / SPECTRAL_RATIO), scheme)
        kept = along(coarse.interpolation(fine.nodes), along(fine.interpolation(coarse.nodes), u, index + 1), index + 1)
        lost = np.moveaxis(np.abs(u - kept), index + 1, 0).reshape(len(fine.nodes), -1).max(axis=1)
        largest = np.zeros(len(mesh.cells))
        np.maximum.at(largest, piece_of(mesh, fine.nodes), lost)
        return largest

    def _difference(self, plan: Plan, index: int, low: float, high: float) -> float:
        coarse, fine = (
            (*plan.meshes[:index], plan.meshes[index].scaled(factor), *plan.meshes[index + 1 :])
            for factor in (low, high)
        )
        u_coarse, u_fine = (self._on(meshes, plan, 1 if self.fixed_steps else 0.5) for meshes in (coarse, fine))
        source, target = (self.runner.system(meshes).grids[index] for meshes in (coarse, fine))
        return _distance(along(source.interpolation(target.nodes), u_coarse, index + 1), u_fine)

    def _on(self, meshes: tuple[Mesh, ...], plan: Plan, factor: float) -> Array:
        later = [self._run(meshes, run.scaled(factor)) for run in plan.runs]
        return np.concatenate(([self.runner.initial(meshes)[None]] if plan.from_zero else []) + later)

    def _run(self, meshes: tuple[Mesh, ...], run: Run) -> Array:
        if (meshes, run) not in self._results:
            kept = 4 * len(run.times) + (0 if self.runner.model.reaction.is_zero else run.steps // 2)
            check_size(self.runner.scheme, [mesh.size for mesh in meshes], run.steps, kept)
            self._charge(meshes, run)
            try:
                self._results[meshes, run] = self.runner.run(meshes, run)
            except SolveError as error:
                raise FailedRun(run, error) from error
        return self._results[meshes, run]

    def _charge(self, meshes: tuple[Mesh, ...], run: Run) -> None:
        system, scheme = self.runner.system(meshes), self.runner.scheme
        step = 8000 + 30 * system.size + system.fill
        factoring = system.fill**2 / system.size / 4 + 300 * system.size + 1e5
        if not self.runner.model.reaction.is_zero:
            step = (4 * step + 3e4) * (1 + cascade_depth(scheme, run.steps))
        if not isinstance(scheme.time, ConvolutionWeights):
            step += factoring + 100 * run.steps
        if not isinstance(scheme.time, ConvolutionWeights) or scheme.history == "direct":
            step += run.steps * system.size / 4
        self._work += run.steps * step + factoring
        if self._work > _BUDGET:
            raise OutOfWork


def _distance(one: Array, other: Array) -> float:
    return float(np.abs(one - other).max())
