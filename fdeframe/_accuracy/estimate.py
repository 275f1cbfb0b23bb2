"""Estimates errors by comparing runs on finer and coarser grids, never from a declared order alone.

In time the steps are halved. In space a spectral mesh is compared with one of a lower degree, and any other takes
Richardson's extrapolation at the observed order. See Roache, Verification and Validation in Computational Science and
Engineering, chapter 5.
"""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from .._integrate.budget import Budget
from .._integrate.failure import StepFailure
from .._integrate.run import AdaptedRun, Course, Marched
from .._model.features.along_u import reaction_peaks
from .._model.features.corners import Corner, clear_of
from .._model.features.samples import response_to_a_source
from .._model.long_jumps.singular_places import RoughPlace, singular_zones
from .._model.model import Model
from .._space.mesh import Mesh, diagonalised
from .._support.arrays import RUN_ROUNDING, TINY, Array, along
from .._support.errors import warn
from .derivatives import flux_distance, in_inflows, slope_errors, variations
from .finer_meshes import SPECTRAL_RATIO, grid_of, piece_of
from .graded_zones import narrower_places
from .plan import Attempt, Error, Meshes, Plan
from .runner import Runner
from .transfer import interpolation

FADED = 1e-12  # of the largest size that a species has had: among several, no smaller error is sought
_PASSING_ZERO = 0.01  # of its size in the steps around them: the least scale of a species that is 0 at the outputs
_RUNS_AN_ATTEMPT = 2.5  # what a finished estimate costs at least, in adaptive runs: that run, and one with halved steps
_EIGENBASIS_WORK = 2  # for each cubed node of an axis
_RESULTS_KEPT = 4  # at once, for the memory that an attempt needs
_SLOWEST_GAIN, _FASTEST_GAIN = 1.03, 3  # from one refinement: a slower term may hide under a faster one
_UNSEEN = 0.1  # of the tolerance: the nodes show only a part of the error of a power of the distance
_LEVELLING = 0.05  # of u: the most by which it varies at the late times of a run whose steady state is level
_LASTING = 0.1  # of the mean square of a passing loss, that stays as an error: measured on a viscous shock
_MOST_NAMED = 6  # singular places in a warning: the walls of a solid
FINER_MARGIN = 1.5  # the error of a run, over its difference from a finer one: the finer has an error too


class Result(NamedTuple):
    plan: Plan
    u: Array | None  # unless the run broke down
    fluxes: Array | None = None


def _by_node(values: Array, index: int) -> Array:
    """The largest value at each node of one axis."""
    return np.asarray(np.moveaxis(values, index + 1, 0).reshape(values.shape[index + 1], -1).max(axis=1))


def _lost_between(model: Model, times: Array, u: Array, index: int, nodes: Array) -> Array | float:
    """What a peak of the reaction would add to u where it falls between two nodes, as it may on every mesh."""
    if "u" not in model.reaction.variables or not (peaks := reaction_peaks(model, 2 * float(np.abs(u).max()))):
        return 0
    later = u * (times > 0).reshape(-1, *[1] * (u.ndim - 1))
    before, after = (np.delete(later, end, index + 1) for end in (-1, 0))
    missed = sum(peak.missed(before, after) for peak in peaks)
    length = nodes[-1] - nodes[0]
    by_gap = _by_node(np.asarray(missed), index) * np.diff(nodes) / length * response_to_a_source(model)
    return np.append(by_gap, 0)


def halved(plan: Plan) -> Plan:
    return attrs.evolve(plan, runs=tuple(run.check() for run in plan.runs if isinstance(run, AdaptedRun)))


def companion(plan: Plan, fixed_cells: bool) -> Plan:
    """A plan with every step halved and other meshes, whose result differs from this one's by more than its error."""
    ratio = SPECTRAL_RATIO if plan.scheme.is_spectral else 2
    meshes = tuple(mesh.scaled(ratio if fixed_cells or mesh.given else 1 / ratio) for mesh in plan.meshes)
    return attrs.evolve(plan, meshes=meshes, runs=tuple(run.halved() for run in plan.runs))


def extrapolated(coarse: float, fine: float) -> Error:
    """The error of the last of three results, each twice as fine, from their two differences."""
    if fine <= RUN_ROUNDING or math.isinf(coarse):
        return Error(fine)
    gain = max(coarse / fine, _SLOWEST_GAIN)
    return Error(fine / (min(gain, _FASTEST_GAIN) - 1), math.log2(gain))


class Estimator:
    """Errors are relative to the `scales` of the species, as the last adaptive run showed them."""

    def __init__(self, runner: Runner, budget: Budget, tolerance: float, fixed_cells: bool) -> None:
        self.runner, self.budget, self.fixed_cells = runner, budget, fixed_cells
        self.tolerance = tolerance
        self.floor = min(FADED / tolerance, 1) * runner.may_fade  # of a scale, over the peak of its species
        self.course: Course | None = None  # of the last adaptive run
        self.scales, self.decay = np.ones(1), 1.0  # decay is the largest peak / scale among the species
        self.corners: Sequence[Corner] = ()
        self.zones: Sequence[Corner] = ()  # which long jumps make singular
        self._widths: dict[float, float] = {}  # of those zones' places, where u has shown less than was foretold
        self._nearby = np.zeros(1)
        self._built: set[tuple[Mesh, ...]] = set()

    def adapted(self, plan: Plan, tolerance: float, highest_floor: Array) -> tuple[Plan, Marched]:
        """A run is given up as soon as it leaves too little for its own estimate."""
        self._prepare(plan)
        portion = Budget((self.budget.allowed - self.budget.spent) / _RUNS_AN_ATTEMPT)
        try:
            plan, marched = self.runner.adapt(plan, tolerance, portion, highest_floor)
        finally:
            self.budget.spent += portion.spent
        self.course = course = marched.course or Course(*np.zeros((5, 1)))
        # Shorter steps must not lower the scale for ever. But nothing is kept of a run that was far off.
        is_lasting = (_PASSING_ZERO * course.peaks < self._nearby) & (self._nearby < 2 * course.peaks)
        self._nearby = np.maximum(course.nearby, self._nearby * is_lasting)
        firsts = itertools.product(self.runner.models, plan.later_times[:1].tolist())
        self.zones = [zone for model, t in firsts for zone in singular_zones(model, t, self._widths)]
        finite = marched.u
        if poles := [zone for zone in self.zones if not zone.is_in_gradient]:  # where u itself has no bound
            finite = finite * clear_of(poles, self.runner.position(plan.meshes))[..., None]
        at_outputs = np.maximum(self.runner.matrices(plan.meshes).scales(finite), _PASSING_ZERO * self._nearby)
        self.scales = np.maximum(at_outputs, np.maximum(self.floor, self.runner.least_scales) * course.peaks + TINY)
        self.decay = float((course.peaks / self.scales).max())
        return plan, marched

    def narrow_the_zones(self, plan: Plan, u: Array) -> list[RoughPlace]:
        """The singular places of a graded line whose zones are too wide for this u. Later runs take their widths."""
        if not self.zones or len(plan.meshes) > 1 or not (mesh := plan.meshes[0]).core:
            return []
        nodes, earliest, found = grid_of(mesh, plan.scheme).nodes, float(plan.later_times[0]), list[RoughPlace]()
        for model, own in zip(self.runner.models, np.moveaxis(u[plan.times > 0] / self.scales, -1, 0), strict=True):
            for place in narrower_places(model, mesh, nodes, own, earliest, self._widths, self.tolerance):
                self._widths[place.at] = place.width
                found.append(place)
        return found

    def from_indicators(self, plan: Plan, u: Array) -> Attempt:
        """The least error that a comparison could find on spectral meshes. It takes no run."""
        return Attempt(plan, u, [Error(self.indicators(plan, u, index).max()) for index in range(len(plan.meshes))])

    def at_once(self, plan: Plan, u: Array, fluxes: Array | None) -> Iterator[Attempt]:
        """The whole error, from one run with fewer cells on every axis and every step halved.

        Then that error in two parts, from a run that has only the fewer cells.
        """
        coarser = companion(plan, fixed_cells=False).meshes
        both, own = self._run(halved(plan), coarser), Result(plan, u, fluxes)
        yield Attempt(plan, u, [Error(FINER_MARGIN * self._difference(both, own))], flux_time=self._in_flux(both, own))
        thinned = self._run(plan, coarser)
        in_time, in_space = FINER_MARGIN * self._difference(both, thinned), self._difference(thinned, own)
        yield Attempt(plan, u, [Error(in_space)], in_time, flux_time=self._in_flux(both, thinned))

    def with_time(self, attempt: Attempt, fluxes: Array | None) -> Attempt:
        """With the errors that the steps cause, from a run with each of them halved."""
        shorter, own = self._run(halved(attempt.plan), attempt.plan.meshes), Result(attempt.plan, attempt.u, fluxes)
        in_time = FINER_MARGIN * self._difference(shorter, own)
        return attrs.evolve(attempt, time=in_time, flux_time=self._in_flux(shorter, own))

    def with_slopes(self, attempt: Attempt) -> Attempt:
        plan = attempt.plan
        grids = dict(zip(self.runner.axes, self.runner.grids(plan.meshes), strict=True))
        later = attempt.u[plan.times > 0]
        spans = variations(later, self.scales) if grids else self.scales
        if grids and self.runner.models[0].is_endless:  # u may be on its way to a level state
            spans = np.where(spans < _LEVELLING * self.scales, self.scales, spans)
        slopes = slope_errors(plan, grids, later, spans, [*self.corners, *self.zones])
        wall_slopes = in_inflows(self.runner.models, slopes) if slopes else 0
        offset, by_piece = float((self.scales / spans).max()), [each.by_piece for each in slopes]
        return attrs.evolve(attempt, slopes=by_piece, wall_slopes=wall_slopes, offset=offset)

    def _in_flux(self, other: Result, own: Result) -> float:
        if own.fluxes is None or other.fluxes is None:
            return 0
        return self.flux_distance(own.fluxes, other.fluxes, own.plan.meshes, other.plan.meshes)

    def flux_distance(self, one: Array, other: Array, meshes: Meshes, other_meshes: Meshes) -> float:
        return flux_distance(one, other, self.runner.grids(meshes), self.runner.grids(other_meshes))

    def in_space(self, plan: Plan, u: Array, index: int) -> Error:
        """The error that the mesh of one axis causes. The others take the same steps, so time's error cancels."""

        def scaled(factor: float) -> Result:
            return self._run(plan, (*plan.meshes[:index], plan.meshes[index].scaled(factor), *plan.meshes[index + 1 :]))

        ratio = SPECTRAL_RATIO if plan.scheme.is_spectral else 2
        if self.fixed_cells or plan.meshes[index].panels:  # a coarser mesh would lose the nodes that the data need
            return Error(FINER_MARGIN * self._difference(Result(plan, u), scaled(ratio)), plan.scheme.space.order)
        coarser = scaled(1 / ratio)
        last = self._difference(coarser, Result(plan, u))
        if plan.scheme.is_spectral or math.isinf(last):
            return Error(last)
        return extrapolated(self._difference(scaled(1 / ratio**2), coarser), last)

    def indicators(self, plan: Plan, u: Array, index: int) -> Array:
        """How much of u each node of an axis would lose with fewer cells, which shows where the error is made."""
        nodes = grid_of(plan.meshes[index], plan.scheme).nodes
        species = zip(self.runner.models, np.moveaxis(u, -1, 0), self.scales, strict=True)
        between = sum(_lost_between(model, plan.times, own, index, nodes) / scale for model, own, scale in species)
        return np.asarray(_by_node(self._lost(plan, u, index), index) + between)

    def worst_place(self, attempt: Attempt) -> str:
        """Where most of the error in space is made, in words."""
        index = int(np.argmax([error.size for error in attempt.by_axis]))
        mesh, indicators = attempt.plan.meshes[index], self.indicators(attempt.plan, attempt.u, index)
        worst = piece_of(mesh, grid_of(mesh, attempt.plan.scheme).nodes)[indicators.argmax()]
        return f"for {self.runner.axes[index]} from {mesh.edges[worst]:.6g} to {mesh.edges[worst + 1]:.6g}"

    def warn_of_zones(self, attempt: Attempt) -> None:
        """Say where a fractional derivative in space has kept the tolerance from holding."""
        zones = list({str(zone.place): zone for zone in self.zones}.values())
        if not zones or self._holds_in_the_zones(attempt):
            return
        places = [f"{axis} = {at:.6g}" for zone in zones for axis, at in zone.place.items()]
        others = f" and {len(places) - _MOST_NAMED} more" * (len(places) > _MOST_NAMED)
        warn(
            f"Long jumps make u or its slope singular at {', '.join(places[:_MOST_NAMED])}{others}. The tolerance "
            f"holds beyond {max(zone.reach for zone in zones):.3g} from there, and not nearer."
        )

    def _holds_in_the_zones(self, attempt: Attempt) -> bool:
        """Whether u has turned out so smooth there that fewer cells would lose no more of it than elsewhere."""
        plan, everywhere = attempt.plan, copy.copy(self)
        everywhere.zones, later = (), attempt.u[plan.times > 0]
        outside, anywhere = (
            max(each._lost(plan, later, index).max() for index in range(len(plan.meshes)))
            for each in (self, everywhere)
        )
        return plan.scheme.is_spectral and anywhere <= max(outside, _UNSEEN * self.tolerance)

    def path(self, plan: Plan) -> tuple[Array, Array] | None:
        """u after each step of the last adaptive run, and that step's fraction of the time of the next output."""
        if not (self.course and self.course.path):
            return None
        (times, u), outputs = self.course.path, plan.later_times
        return u, np.diff(times, prepend=0) / outputs[outputs.searchsorted(times).clip(max=len(outputs) - 1)]

    def indicators_over_the_run(self, plan: Plan, index: int) -> Array:
        """What each node's piece has left in the outputs, by missing a layer that passed through it on the way.

        The equation is in conservation form, so that is of the second order in the loss.
        """
        mesh = plan.meshes[index]
        pieces = piece_of(mesh, nodes := grid_of(mesh, plan.scheme).nodes)
        if not (path := self.path(plan)):
            return np.zeros(len(nodes))
        lost = np.moveaxis(self._lost(plan, path[0], index), index + 1, 1).reshape(len(path[0]), len(nodes), -1)
        by_piece = np.maximum.reduceat(lost.max(axis=2), pieces.searchsorted(np.arange(len(mesh.cells))), axis=1)
        return np.asarray(_LASTING * (path[1] @ by_piece**2)[pieces])

    def _lost(self, plan: Plan, u: Array, index: int) -> Array:
        fine, coarse = plan.meshes[index], plan.meshes[index].scaled(1 / SPECTRAL_RATIO)
        thinned = along(interpolation(fine, coarse, plan.scheme), u, index + 1)
        return self._errors(plan.meshes, u, along(interpolation(coarse, fine, plan.scheme), thinned, index + 1))

    def distance(self, meshes: tuple[Mesh, ...], one: Array, other: Array) -> float:
        return float(self._errors(meshes, one, other).max(initial=0))

    def _errors(self, meshes: tuple[Mesh, ...], one: Array, other: Array) -> Array:
        is_clear = clear_of([*self.corners, *self.zones], self.runner.position(meshes))[..., None]
        return np.asarray(np.abs(one - other) / self.scales * is_clear)

    def _run(self, plan: Plan, meshes: tuple[Mesh, ...]) -> Result:
        plan = attrs.evolve(plan, meshes=meshes)
        self._prepare(plan)
        try:
            return Result(plan, *self.runner.execute(plan, self.budget)[:2])
        except StepFailure:
            return Result(plan, None)

    def _difference(self, coarse: Result, fine: Result) -> float:
        """A run that breaks down differs as much as any can."""
        if coarse.u is None or fine.u is None:
            return math.inf
        return self._between(coarse.plan.meshes, coarse.u, fine.plan.meshes, fine.u)

    def _between(self, coarse: tuple[Mesh, ...], coarse_u: Array, fine: tuple[Mesh, ...], fine_u: Array) -> float:
        """The difference on the finer nodes."""
        return self.distance(fine, self.runner.moved(coarse_u, coarse, fine), fine_u)

    def _prepare(self, plan: Plan) -> None:
        if len(plan.meshes) > 1 and plan.meshes not in self._built:
            self._built.add(plan.meshes)
            self.budget.spend(
                _EIGENBASIS_WORK * sum(count**3 for count in diagonalised([mesh.size for mesh in plan.meshes]))
            )
        plan.check_size(_RESULTS_KEPT * len(plan.times))
