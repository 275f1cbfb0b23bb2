"""Meets a tolerance where u has sharp fronts: on finite volumes, and beyond 1% of the domain from each front.

At a front u or its slope jumps, so no mesh has a small error there. A second difference over two cells is four times
that over one where u is smooth, at most three times at a corner, and about the same at a jump. The ratio tells them.
A corner that the steps have smeared over a cell or two shows in the same way, in four cells against two.
Compare the smoothness test of Harten, "Multiresolution algorithms for the numerical solution of hyperbolic conservation
laws", Comm. Pure Appl. Math. 48 (1995).
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from .._integrate.failure import StepFailure
from .._model.features.corners import REACH
from .._model.model import Model
from .._space.grid import Grid, regridded
from .._space.mesh import Mesh
from .._support.arrays import Array
from .estimate import Estimator
from .finer_meshes import finer_around
from .plan import Attempt, Error, Plan
from .refinement import Refinement

_SMOOTH_RATIOS = {1: 3.3, 2: 2.8}  # between those of a corner and of a smooth u, by the cells of the shorter difference
_TWINS = 1e-9  # of the largest cell: two nodes this near stand for a jump in the data, which spoils that ratio
_NOTABLE = 0.3  # of the tolerance: a smaller second difference needs no zone
_RIPPLE = 0.3  # of the strongest second difference nearby: a weaker one is no front of its own
_CELLS_A_REACH = 2  # at the least, so that what is left out is narrower than the zone itself
_SMEARED = 3  # reaches from a front, within which interpolation on the coarser mesh may feel it
_SURROUNDINGS = 6  # reaches from a front, within which the error is mostly made on its way through them
_REMOTE = 0.15  # of the error: if less is found beyond those, they alone are refined
_LOCAL_FACTOR, _LOCAL_GAIN = 3, 1.5  # of their cells at most, and in the error at least, or the whole path is next
_VARYING = 1e-3  # of its range: on an infinite line, the domain is where u differs from its far values by more
_MARKING_FRACTION = 0.03  # a piece is refined if its mean roughness over the run reaches this fraction of the largest
_ORDER = 1.5  # at which the error beyond a front falls, as a rule
_LEAST_FACTOR, _LARGEST_FACTOR = 1.5, (4, 2, 2)  # of the cells of a piece at once, by dimension
_FINER_SHARE = 0.75  # of the difference from that run: the error was 0.2 to 0.9 of it on five classic fronts
_ROUGH = 0.2  # of the tolerance: the second difference at an output from which a piece is refined
_FIRST_STEPS = 0.03  # of the tolerance, for the first run's steps, whose error is measured in the mean
_STEP_ORDER = 2  # the power of the cells' size in proportion to which the steps' tolerance is kept


class FrontEstimator(Estimator):
    """`fronts` has the places of those that are left out, by output time, with a column for each axis."""

    fronts: Sequence[Array] = ()
    reach = 0.0
    whole_error = 0.0  # of the last comparison, with no zone left out
    centres: Sequence[Array] = ()  # of that error: the fronts, or at a time that has none, where it is largest
    remote_error = math.inf  # beyond the surroundings of those

    def find_fronts(self, plan: Plan, u: Array) -> None:
        grids, relative = self.runner.grids(plan.meshes), u / self.scales
        start = self.runner.initial(plan.meshes) / self.scales
        self.reach = REACH * _extent(self.runner.models, grids, np.concatenate([start[None], relative]))
        strengths = np.max([self._strengths(grids, relative, index) for index in range(len(grids))], axis=0)
        points, strengths = _points(grids), strengths.reshape(len(u), -1) * (plan.times > 0)[:, None]
        found = [_leading(points[each > 0], each[each > 0], _SMEARED * self.reach) for each in strengths]
        for number, earlier in enumerate(self.fronts):  # one that a finer mesh resolves is still narrower than its zone
            found[number] = np.concatenate([found[number], earlier[_distances(earlier, found[number]) > self.reach]])
        self.fronts = found

    def _strengths(self, grids: Sequence[Grid], u: Array, index: int) -> Array:
        """The second difference along one axis at each node where that shows a front, and 0 elsewhere."""
        nodes, along_axis = grids[index].nodes, [-1 if each == index else 1 for each in range(len(grids))]
        over = {cells: _second_differences(nodes, u, index, cells) for cells in (1, 2, 4)}
        gaps, one, is_sharp = np.diff(nodes), over[1], np.zeros(u.shape, bool)
        for cells, ratio in _SMOOTH_RATIOS.items():
            has_twins = np.convolve(gaps < _TWINS * gaps.max(), np.ones(4 * cells, bool))[2 * cells - 1 :][: len(nodes)]
            is_fine = ~has_twins & (cells * np.gradient(nodes) * _CELLS_A_REACH <= self.reach)
            is_fine[[*range(2, 2 * cells), *range(-2 * cells, -2)]] = False  # the longer difference does not fit there
            is_sharp |= is_fine.reshape(*along_axis, 1) & (over[2 * cells] < ratio * over[cells])
        is_crest = one >= np.maximum(np.roll(one, 1, index + 1), np.roll(one, -1, index + 1))
        return np.asarray((one * (is_sharp & is_crest & (one > _NOTABLE * self.tolerance))).max(axis=-1))

    def _distances(self, meshes: tuple[Mesh, ...], by_time: Sequence[Array]) -> Array:
        """From each node to the nearest of the places, at each output time."""
        points = _points(grids := self.runner.grids(meshes))
        ways = [_distances(points, places) for places in by_time]
        return np.reshape(ways, (-1, *(len(grid.nodes) for grid in grids), 1))

    def against_a_coarser_run(self, plan: Plan, u: Array, step_tolerance: float, highest_floor: Array) -> float:
        """It has half the cells, and chooses steps that are as much coarser. So both errors grow about alike."""
        coarser = attrs.evolve(plan, meshes=tuple(mesh.scaled(1 / 2) for mesh in plan.meshes))
        try:
            other = self.runner.adapt(coarser, 2**_STEP_ORDER * step_tolerance, self.budget, highest_floor)[1].u
        except StepFailure:
            self.remote_error = math.inf
            return math.inf
        return _FINER_SHARE * self._between(coarser.meshes, other, plan.meshes, u)

    def _between(self, coarse: tuple[Mesh, ...], coarse_u: Array, fine: tuple[Mesh, ...], fine_u: Array) -> float:
        """Interpolation would smear a front over the coarse cells, so near one only the coarse nodes are compared."""
        grids = self.runner.grids(coarse), self.runner.grids(fine)
        on_coarse = self._errors(coarse, coarse_u, regridded(fine_u, *grids[::-1]))
        on_fine = self._errors(fine, regridded(coarse_u, *grids), fine_u)
        self.whole_error = float(on_fine.max())
        on_coarse *= self._distances(coarse, self.fronts) > self.reach
        on_fine *= self._distances(fine, self.fronts) > _SMEARED * self.reach
        by_node, points = on_fine.max(axis=-1).reshape(len(on_fine), -1), _points(grids[1])
        self.centres = [
            fronts if len(fronts) or row.max() < self.tolerance else points[[row.argmax()]]
            for fronts, row in zip(self.fronts, by_node, strict=True)
        ]
        is_remote = self._distances(fine, self.centres) > _SURROUNDINGS * self.reach
        self.remote_error = _FINER_SHARE * float((on_fine * is_remote).max())
        return float(max(on_coarse.max(), on_fine.max()))


class FrontRefinement(Refinement):
    estimator: FrontEstimator

    def __init__(self, estimator: FrontEstimator, tolerance: float) -> None:
        super().__init__(estimator, tolerance)
        self._step_tolerance *= _FIRST_STEPS
        self._refined_locally_at = math.inf  # the error when that was last done

    def _estimated(self, plan: Plan, u: Array, fluxes: Array | None) -> Attempt:
        self.estimator.find_fronts(plan, u)
        error = self.estimator.against_a_coarser_run(plan, u, self._step_tolerance, self._highest_floor)
        return Attempt(plan, u, [Error(error / len(plan.meshes))] * len(plan.meshes))

    def _for_derivatives(self, attempt: Attempt) -> None:
        """They are singular at a front."""

    def _next(self, attempt: Attempt) -> Plan:
        plan, needed = attempt.plan, (attempt.space / self._space_share) ** (1 / _ORDER)
        factor = float(np.clip(needed, _LEAST_FACTOR, _LARGEST_FACTOR[len(plan.meshes) - 1]))
        is_local = self.estimator.remote_error <= min(self.tolerance, _REMOTE * attempt.space) and len(plan.meshes) == 1
        if is_local and _LOCAL_GAIN * attempt.space < self._refined_locally_at:
            if self._refined_locally_at < math.inf:  # finer cells alone did not do, so the steps have a part in it
                self._step_tolerance /= factor
            self._refined_locally_at, places = attempt.space, np.concatenate(self.estimator.centres).ravel()
            radius = _SURROUNDINGS * self.estimator.reach
            return attrs.evolve(
                plan, meshes=(finer_around(plan.meshes[0], places, radius, min(factor, _LOCAL_FACTOR)),)
            )
        self._step_tolerance /= factor**_STEP_ORDER
        return attrs.evolve(
            plan, meshes=tuple(self._finer(attempt, index, factor) for index in range(len(plan.meshes)))
        )

    def _finer(self, attempt: Attempt, index: int, factor: float) -> Mesh:
        """With more cells in the pieces that fronts have passed through, and in those that are rough at the outputs."""
        plan = attempt.plan
        mesh: Mesh = plan.meshes[index]
        marked = (
            self._roughness(plan, attempt.u, index, np.maximum)[plan.times > 0].max(axis=0) > _ROUGH * self.tolerance
        )
        u, weights = self.estimator.path(plan) or (attempt.u, np.ones(len(attempt.u)))
        over_the_run = weights @ self._roughness(plan, u, index, np.add) / mesh.cells * np.diff(mesh.edges)
        marked |= over_the_run >= _MARKING_FRACTION * over_the_run.max()
        cells = np.where(marked, 2 * np.ceil(factor * np.array(mesh.cells) / 2).astype(int), mesh.cells)
        return attrs.evolve(mesh, cells=tuple(cells.tolist()))

    def _roughness(self, plan: Plan, u: Array, index: int, gather: np.ufunc) -> Array:
        """The second differences along an axis, gathered into a row of pieces for each time."""
        nodes = self.estimator.runner.grids(plan.meshes)[index].nodes
        by_node = np.moveaxis(_second_differences(nodes, u / self.estimator.scales, index, 1), index + 1, 1)
        by_node = gather.reduce(by_node.reshape(len(u), len(nodes), -1), axis=2)
        return np.asarray(gather.reduceat(by_node, nodes.searchsorted(plan.meshes[index].edges[:-1]), axis=1))


def _second_differences(nodes: Array, u: Array, index: int, cells: int) -> Array:
    """How far u is from the chord over so many cells on either side. It is 0 near the ends."""
    moved, found = np.moveaxis(u, index + 1, -1), np.zeros(u.shape)
    before, after = nodes[cells:-cells] - nodes[: -2 * cells], nodes[2 * cells :] - nodes[cells:-cells]
    chords = (after * moved[..., : -2 * cells] + before * moved[..., 2 * cells :]) / (before + after)
    np.moveaxis(found, index + 1, -1)[..., cells:-cells] = np.abs(moved[..., cells:-cells] - chords)
    return found


def _leading(places: Array, strengths: Array, radius: float) -> Array:
    """Without the ripples that steps leave in the wake of a front."""
    from scipy.spatial import KDTree

    strongest = [strengths[near].max() for near in KDTree(places).query_ball_point(places, radius)]
    return np.asarray(places[strengths >= _RIPPLE * np.array(strongest)])


def _distances(points: Array, places: Array) -> Array:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(places).query(points)[0]) if len(places) else np.full(len(points), np.inf)


def _points(grids: Sequence[Grid]) -> Array:
    return np.column_stack([each.ravel() for each in np.meshgrid(*(grid.nodes for grid in grids), indexing="ij")])


def _extent(models: Sequence[Model], grids: Sequence[Grid], u: Array) -> float:
    """The shortest side of the domain. An infinite end counts only as far as u varies at some time."""
    nodes = grids[0].nodes
    if not any(models[0].margins):
        return float(min(np.ptp(grid.nodes) for grid in grids))
    low, high = (nodes[np.abs(u - u[:, [end]]).max(axis=(0, 2)) > _VARYING * np.ptp(u[1:])] for end in (0, -1))
    start, stop = low.min(initial=nodes[-1]), high.max(initial=nodes[0])
    return float(max((stop if models[0].margins[1] else nodes[-1]) - (start if models[0].margins[0] else nodes[0]), 0))
