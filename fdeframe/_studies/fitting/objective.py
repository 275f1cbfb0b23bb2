"""The rows whose squares a fit adds up, for some samples, as a function of one vector of coordinates."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import scipy.sparse

from ..._support.arrays import TINY, Array, Matrix
from ..._support.errors import SolveError
from .penalties import Penalty, penalties_of
from .residuals import Correlations
from .sample import Sample
from .scaling import Scaling
from .unknowns import Unknowns, Values, owner_of

_NUDGE = 1e-5  # for differences. With less, the rounding of an observed gradient makes the last steps wander.
_CURVE_NUDGE = 1e-3  # larger, since one value of many moves the model little
_ROUNDING = 1e-11  # of the largest reading: what a solve adds to a difference, however small the reading
_LARGEST_NUDGE = 3e-3  # beyond which the bend of the model would spoil a difference
_FEEBLE, _VIOLENT, _RESCALING = 1e-3, 100, 100  # effects of a unit on the model, beyond which it changes by this factor
_MOST_RESCALINGS = 10
_CLEAR = 1e-3  # the least singular value, beside the data, for which one-sided differences give the errors well
_MOST_DENSE = 300  # coordinates, beyond which the Jacobian is sparse. A penalty makes it too ill-conditioned for that.
_USUAL_ERROR = 0.1  # of the tolerance, that a solve leaves at a reading
_NEAR = 3e-4  # of each unknown, and of the change that it makes: slopes so near give the errors to three digits
_LINEAR = 1e-6  # of a change in the model: slopes that foretell it so well have not changed


class Tuning(NamedTuple):
    """The numbers that are held during a search, and may be estimated between searches."""

    correlations: Correlations
    smoothing: Mapping[str, float]  # the weight of each curve's penalty


class _Slopes(NamedTuple):
    """The derivatives of one sample's model by its unknowns, and where they were taken."""

    matrix: Array
    values: Array
    model: Array
    grid: int


class Objective:
    """A common unknown has one coordinate, and any other one for each sample. All begin at 1.

    A sample's rows are those of its penalties, and then its residuals, weighted and made independent.
    """

    def __init__(self, samples: Sequence[Sample], unknowns: Unknowns, starts: Sequence[Values]) -> None:
        self.samples, self.unknowns, bounds = samples, unknowns, unknowns.bounds
        self.names = list(bounds)
        self.is_common = np.array([unknowns.is_common(name) for name in self.names], dtype=bool)
        listed = list(zip(self.names, self.is_common, strict=True))
        owners = [[(name, 0 if shared else number) for name, shared in listed] for number in range(len(samples))]
        indices = {owner: index for index, owner in enumerate(dict.fromkeys(each for row in owners for each in row))}
        self.columns = [[indices[owner] for owner in row] for row in owners]  # the coordinates of each sample
        self._families: dict[tuple[str, int], list[int]] = {}  # the coordinates of one parameter or one curve
        for (name, number), index in indices.items():
            self._families.setdefault((owner_of(name), number), []).append(index)
        self._limits = [bounds[name] for name, _ in indices]
        self.scalings = self._scalings_around([starts[number][name] for name, number in indices])
        every = penalties_of(unknowns)
        own = [each for each in every if each.curve not in unknowns.common]
        self.penalties: list[list[Penalty]] = [every, *[own] * (len(samples) - 1)]  # a common one counts once
        sources = [each.source for sample in samples for each in sample.data]
        self.tuning = Tuning(
            {each.key: each.correlation or 0 for each in sources if each.correlation != 0},
            {each.curve: unknowns.smoothing[each.curve] or 1 for each in every},
        )
        self.pinned: int | None = None  # a coordinate that a search leaves at the origin
        self._sizes = np.array([each.residuals.size for each in samples])
        self.size = float(np.linalg.norm(self._sizes)) or 1.0  # so that units do not matter
        # The squares that the solver's own error may leave. In exact data it would otherwise pass for a signal.
        self.least_squares = sum((_USUAL_ERROR * each.accuracy * each.residuals.size) ** 2 for each in samples) + TINY
        self._last: dict[int, _Slopes] = {}

    @property
    def origin(self) -> Array:
        return np.ones(len(self.scalings))

    @property
    def bounds(self) -> Array:
        """The lower and the upper coordinates."""
        return np.reshape([each.ends for each in self.scalings], (-1, 2)).T

    @property
    def count(self) -> int:
        """The measurements that have a weight."""
        return sum(int(np.count_nonzero(each.residuals.root_weights)) for each in self.samples)

    def scalings_of(self, number: int) -> list[Scaling]:
        return [self.scalings[index] for index in self.columns[number]]

    def values(self, point: Array, number: int) -> dict[str, float]:
        """The unknowns of one sample."""
        pairs = zip(self.names, self.columns[number], strict=True)
        return {name: self.scalings[index].value(point[index]) for name, index in pairs}

    def stacked(self, number: int, of_penalties: Sequence[Array], weighted: Array, tuning: Tuning) -> Array:
        """One sample's rows, or their derivatives, under a tuning."""
        pairs = zip(self.penalties[number], of_penalties, strict=True)
        above = [math.sqrt(tuning.smoothing[penalty.curve]) * rows for penalty, rows in pairs]
        return np.concatenate([*above, self.samples[number].residuals.whitened(weighted, tuning.correlations)])

    def residuals(self, point: Array, tuning: Tuning | None = None) -> Array:
        parts = []
        for number, sample in enumerate(self.samples):
            values = self.values(point, number)
            roughness = [each.rows(values) for each in self.penalties[number]]
            weighted = sample.residuals.weighted(sample.model(values))
            parts.append(self.stacked(number, roughness, weighted, tuning or self.tuning))
        return np.concatenate(parts)

    def squares(self, point: Array, tuning: Tuning | None = None) -> float:
        return float(np.sum(self.residuals(point, tuning) ** 2))

    def jacobian(self, point: Array) -> Matrix:
        numbers = range(len(self.samples))
        blocks = [self.tuned_block(number, self.block(point, number), self.tuning) for number in numbers]
        if len(blocks) == 1 and len(point) <= _MOST_DENSE:
            return blocks[0]
        joined = scipy.sparse.coo_array(scipy.sparse.block_diag([scipy.sparse.coo_array(each) for each in blocks]))
        shape = (joined.shape[0], len(point))
        matrix = scipy.sparse.csr_array((joined.data, (joined.row, np.ravel(self.columns)[joined.col])), shape=shape)
        return matrix if len(point) > _MOST_DENSE and not self.unknowns.curves else matrix.toarray()

    def tuned_block(self, number: int, block: Array, tuning: Tuning) -> Array:
        """The Jacobian of all of a sample's rows, from that of its weighted residuals."""
        scalings = self.scalings_of(number)
        return self.stacked(number, [each.jacobian(scalings) for each in self.penalties[number]], block, tuning)

    def block(self, point: Array, number: int) -> Array:
        """The Jacobian of one sample's weighted residuals."""
        sample, values = self.samples[number], self.values(point, number)
        here = _Slopes(np.empty(0), np.array(list(values.values())), sample.model(values), sample.grids_chosen)
        if number not in self._last or not self._still_hold(self._last[number], here):
            matrix = self.differences(point, number) / self._units(point, number)
            self._last[number] = here._replace(matrix=matrix)
        return sample.residuals.jacobian(here.model, self._last[number].matrix * self._units(point, number))

    def _still_hold(self, last: _Slopes, here: _Slopes) -> bool:
        """Very near the same point, or anywhere if the unknowns are curves in which the model has proved linear."""
        if last.grid != here.grid or self.pinned is not None:
            return False
        if np.array_equal(last.values, here.values):
            return True
        foretold = last.matrix @ (here.values - last.values)
        miss = np.linalg.norm(here.model - last.model - foretold)
        if (np.abs(here.values - last.values) <= _NEAR * np.abs(last.values)).all():
            return bool(miss < _NEAR * np.linalg.norm(foretold))
        return not self.unknowns.parameters and bool(miss < _LINEAR * np.linalg.norm(foretold))

    def final_block(self, number: int, model: Array) -> Array:
        """The `block` at the optimum, where the model has these values. The search's last may be good enough."""
        residuals = self.samples[number].residuals
        if number in self._last:
            block = residuals.jacobian(model, self._last[number].matrix * self._units(self.origin, number))
            is_alone = len(self.samples) == 1  # otherwise a common curve's penalty is among the first sample's rows
            sizes = np.linalg.svd(self.tuned_block(number, block, self.tuning) if is_alone else block, compute_uv=False)
            largest = self._sizes[number] if self.unknowns.curves else max(sizes[0], self._sizes[number])
            if len(sizes) == len(self.names) and sizes[-1] > _CLEAR * largest:
                return block
        return residuals.jacobian(model, self.differences(self.origin, number, central=True))

    def _units(self, point: Array, number: int) -> Array:
        return np.array([self.scalings[index].slope(point[index]) for index in self.columns[number]])

    def differences(self, point: Array, number: int, central: bool = False) -> Array:
        """The derivatives of one sample's model by its coordinates, from differences that stay within the bounds."""
        residuals = self.samples[number].residuals
        above_rounding = min(math.sqrt(_ROUNDING / residuals.depth), _LARGEST_NUDGE)
        columns = np.zeros((len(self.names), len(residuals.measured)))
        for column, name, index in zip(columns, self.names, self.columns[number], strict=True):
            if index == self.pinned:
                continue
            size = max(_NUDGE if name == owner_of(name) else _CURVE_NUDGE, above_rounding)
            one_sided = max(size / 10, _NUDGE)
            slopes: list[Array] = []
            for nudge in (size, -size) if central else (one_sided, -one_sided):
                low, high = self.scalings[index].ends
                if low <= point[index] + nudge <= high and (central or not slopes):
                    slope = self._change(point, number, [index], nudge) / nudge
                    slopes += [slope] if np.isfinite(slope).all() else []
            if not slopes:
                value = self.scalings[index].value(point[index])
                raise SolveError(
                    f"The model cannot be solved near {name} = {value:.6g}. Narrow fit.vary.{owner_of(name)}. "
                    f"{self.samples[number].last_failure}".strip()
                )
            column[:] = np.mean(slopes, axis=0)
        return columns.T

    def _change(self, point: Array, number: int, indices: Sequence[int], nudge: float) -> Array:
        sample, moved = self.samples[number], point.copy()
        moved[indices] += nudge
        model = sample.model(self.values(point, number))
        return np.asarray(sample.trial(self.values(moved, number)) - model)

    def recentre(self, point: Array) -> bool:
        """Move the origin to `point`, and size each unit to what moves the model. True if any changed much.

        A start of 1e-8 or 1e5 says little of how large a parameter is.
        """
        before = self.scalings
        self.scalings = self._scalings_around([old.value(at) for old, at in zip(before, point.tolist(), strict=True)])
        for (name, number), indices in self._families.items():
            users = range(len(self.samples)) if name in self.unknowns.common else [number]
            is_doubtful = self.pinned not in indices and self._largest(indices).is_doubtful
            first = [self.scalings[index] for index in indices]
            if is_doubtful and all(self._rescale(indices, users) for _ in range(_MOST_RESCALINGS)):
                for index, scaling in zip(indices, first, strict=True):  # it has no effect at any size
                    self.scalings[index] = scaling
        pairs = enumerate(zip(before, self.scalings, strict=True))
        ratios = [new.unit / old.unit for index, (old, new) in pairs if not new.is_log and index != self.pinned]
        if was_badly_scaled := any(not 1 / 30 < ratio < 30 for ratio in ratios):
            self._last.clear()
        return was_badly_scaled

    def _scalings_around(self, values: Sequence[float]) -> list[Scaling]:
        """The values of a curve share the unit of the largest."""
        scalings = [Scaling.around(*ends, value) for ends, value in zip(self._limits, values, strict=True)]
        for indices in self._families.values():
            unit = scalings[max(indices, key=lambda index: abs(values[index]))].unit
            for index in indices:
                scalings[index] = attrs.evolve(scalings[index], unit=unit)
        return scalings

    def _largest(self, indices: Sequence[int]) -> Scaling:
        return max((self.scalings[index] for index in indices), key=lambda each: abs(each.start))

    def _rescale(self, indices: Sequence[int], users: Sequence[int]) -> bool:
        """Change the unit of a parameter or a curve if it moves the model far too little or too much, and say so."""
        scaling = self._largest(indices)
        nudge = _NUDGE if scaling.value(1 + _NUDGE) < scaling.high else -_NUDGE
        changes = [
            self._change(self.origin, number, indices, nudge) * residuals.root_weights / residuals.sizes
            for number in users
            for residuals in [self.samples[number].residuals]
        ]
        effect = np.linalg.norm(np.concatenate(changes)) / (_NUDGE * (np.linalg.norm(self._sizes[users]) or 1))
        if effect < _FEEBLE and _RESCALING * scaling.unit <= scaling.high - scaling.low:
            unit = _RESCALING * scaling.unit
        elif not effect < _VIOLENT and not scaling.start:
            unit = scaling.unit / _RESCALING
        else:
            return False
        for index in indices:
            self.scalings[index] = attrs.evolve(self.scalings[index], unit=unit)
        return True
