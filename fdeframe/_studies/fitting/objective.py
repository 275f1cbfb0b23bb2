"""The weighted residuals of a case, as a smooth function of its parameters."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ..._accuracy.plan import Plan
from ..._results.solution import Solution
from ..._solving.solve import solve_with_plan
from ..._support.arrays import Array
from ..._support.errors import FdeError, InputError, SolveError, ToleranceError, collected_warnings
from ..subject import LoadedCase, without_probes
from .observations import Observations

_NUDGE = 1e-5


def solve_at(case: LoadedCase, times: Array, like: Plan | None = None) -> tuple[Solution, Plan]:
    """u may have decayed into rounding by the first of the times. Then u(0) sets the scale."""
    settings = without_probes(case.settings)
    try:
        return solve_with_plan(case.problem, {**settings, "times": times}, like)
    except ToleranceError:
        return solve_with_plan(case.problem, {**settings, "times": [0, *times]})


@attrs.frozen
class Scaling:
    """Maps a parameter to a coordinate of size 1: its logarithm if its bounds span decades."""

    low: float
    high: float
    start: float
    unit: float  # of a parameter that is not varied by its logarithm

    @classmethod
    def around(cls, low: float, high: float, start: float) -> "Scaling":
        return cls(low, high, start, min(abs(start) or 1, high - low))

    @property
    def is_log(self) -> bool:
        return self.low > 0 and self.high > 30 * self.low

    def coordinate(self, value: float) -> float:
        # The start is at 1, because the optimiser sizes its first step by the starting point.
        return 1 + (math.log(value / self.start) if self.is_log else (value - self.start) / self.unit)

    def value(self, coordinate: float) -> float:
        value = (
            self.start * math.exp(min(coordinate - 1, 700))
            if self.is_log
            else self.start + (coordinate - 1) * self.unit
        )
        return min(max(value, self.low), self.high)

    def slope(self, coordinate: float) -> float:
        return self.value(coordinate) if self.is_log else self.unit


class Objective:
    """`plan` holds the discretisation still, so that differences see the parameters and not the grid."""

    def __init__(
        self, case: LoadedCase, bounds: Mapping[str, tuple[float, float]], data: Sequence[Observations]
    ) -> None:
        self.case, self.data = case, data
        for name, (low, high) in bounds.items():
            if not low <= case.parameters[name] <= high:
                raise InputError(
                    f"parameters.{name} = {case.parameters[name]:g} is the start, "
                    f"so it must lie in fit.vary.{name} = [{low:g}, {high:g}]."
                )
        self.scalings = {name: Scaling.around(*ends, case.parameters[name]) for name, ends in bounds.items()}
        self.measured = np.concatenate([each.values for each in data])
        self.root_weights = np.sqrt(np.concatenate([each.weights for each in data]))
        self.size = float(np.linalg.norm(self.root_weights * self.measured)) or 1.0  # so that units do not matter
        self._times = np.unique(np.concatenate([each.t for each in data]))
        self._plan: Plan | None = None
        self._latest: tuple[bytes, Array] = (b"-", self.measured)

    @property
    def bounds(self) -> Array:
        """The lower and the upper coordinates."""
        ends = [[each.coordinate(each.low), each.coordinate(each.high)] for each in self.scalings.values()]
        return np.reshape(ends, (-1, 2)).T

    def recentre(self, point: Array) -> bool:
        """Move the origin to `point`, and size each unit to what moves the model. True if any changed much.

        A start of 1e-8 or 1e5 says little of how large a parameter is.
        """
        before, here = self.scalings, self.residuals(point)
        pairs = zip(before.items(), point.tolist(), strict=True)
        self.scalings = {name: Scaling.around(old.low, old.high, old.value(at)) for (name, old), at in pairs}
        for index, name in enumerate(self.scalings):
            for _ in range(0 if self.scalings[name].is_log else 10):
                scaling, moved = self.scalings[name], np.ones(len(point))
                moved[index] += _NUDGE if scaling.value(1 + _NUDGE) < scaling.high else -_NUDGE
                self._latest = (b"-", here)
                effect = np.linalg.norm(self.residuals(moved) - here) / (_NUDGE * self.size)
                if effect < 1e-3 and 100 * scaling.unit <= scaling.high - scaling.low:
                    self.scalings[name] = attrs.evolve(scaling, unit=100 * scaling.unit)
                elif not effect < 100 and not scaling.start:
                    self.scalings[name] = attrs.evolve(scaling, unit=scaling.unit / 100)
                else:
                    break
        self._latest = (np.ones(len(point)).tobytes(), here)
        ratios = [new.unit / before[name].unit for name, new in self.scalings.items() if not new.is_log]
        return any(not 1 / 30 < ratio < 30 for ratio in ratios)

    def case_at(self, point: Array) -> LoadedCase:
        pairs = zip(self.scalings.items(), point, strict=True)
        return self.case.replace({f"parameters.{name}": scaling.value(at) for (name, scaling), at in pairs})

    def solve(self, point: Array, hold: bool) -> tuple[Solution, Array]:
        """The solution and the model's values. Unless the grid is held, it is chosen anew, and kept."""
        case = self.case_at(point)
        solution, plan = solve_at(case, self._times, self._plan if hold else None)
        if not hold:
            self._plan, self._latest = plan, (b"-", self.measured)
        return solution, np.concatenate([each.predict(solution, case.parameters) for each in self.data])

    def residuals(self, point: Array) -> Array:
        """NaN where the model fails, which makes the optimiser take a shorter step."""
        if self._latest[0] != point.tobytes():
            try:
                with collected_warnings():
                    model = self.solve(point, hold=True)[1]
            except FdeError:
                model = np.full(len(self.measured), np.nan)
            self._latest = (point.tobytes(), self.root_weights * (model - self.measured))
        return self._latest[1]

    def jacobian(self, point: Array, central: bool = False) -> Array:
        """By differences that stay within the bounds."""
        here, columns, (lower, upper) = self.residuals(point), [], self.bounds
        for index, name in enumerate(self.scalings):
            slopes: list[Array] = []
            for nudge in (_NUDGE, -_NUDGE) if central else (_NUDGE / 10, -_NUDGE / 10):
                moved = point + nudge * np.eye(len(point))[index]
                if lower[index] <= moved[index] <= upper[index] and (central or not slopes):
                    slope = (self.residuals(moved) - here) / nudge
                    slopes += [slope] if np.isfinite(slope).all() else []
            if not slopes:
                value = self.scalings[name].value(point[index])
                raise SolveError(f"The model cannot be solved near {name} = {value:.6g}. Narrow fit.vary.{name}.")
            columns.append(np.mean(slopes, axis=0))
        return np.reshape(columns, (len(point), len(here))).T
