"""The measurements of one file, and the model's values for them."""

from collections.abc import Mapping

import numpy as np

from ..._bases.problem import curves_of
from ..._datafiles.columns import read_columns
from ..._fields.formulas.formula import constant
from ..._model.requests.observable import Observable
from ..._results.contents import with_species_last
from ..._results.observing import observed
from ..._results.solution import Solution
from ..._support.arrays import Array
from ..._support.errors import InputError
from ..subject import LoadedCase
from .fit_settings import Source


class Observations:
    def __init__(self, source: Source, case: LoadedCase) -> None:
        self.source, self.axes = source, tuple(case.problem.domain)
        self._curves = curves_of(case.problem)
        self.columns = read_columns(case.folder / source.file, source.columns, **source.options)
        given = self.where(case.parameters)
        self.t, self.values = given["t"], given["value"]
        ranges = {"t": (0, case.problem.t_end), **case.problem.domain}
        for name, (low, high) in ranges.items():
            if name in given:
                span = "from 0 to t_end" if name == "t" else f"in domain.{name}"
                self._check(name, given, (given[name] >= low) & (given[name] <= high), f"{span}, [{low:g}, {high:g}]")
        self.weights = np.ones(len(self.t))
        for name, power in (("weight", 1), ("sigma", -2)):
            if name in given:
                is_sound = (given[name] > 1e-100) & (given[name] < 1e100) | (given[name] == 0) & (power > 0)
                self._check(name, given, is_sound, "above 0, and from 1e-100 to 1e100")
                self.weights = given[name] ** power

    def where(self, parameters: Mapping[str, float]) -> dict[str, Array]:
        """Every column, with those that have one value for the whole file."""
        rows, key = len(self.columns["line"]), self.source.key
        fixed = {name: constant(f"{key}.{name}", value, parameters) for name, value in self.source.fixed.items()}
        return {**self.columns, **{name: np.full(rows, value) for name, value in fixed.items()}}

    def predict(
        self, solution: Solution, parameters: Mapping[str, float], at: Mapping[str, Array] | None = None
    ) -> Array:
        """The observed quantity at each measurement, or at other times and places."""
        given = self.where(parameters) if at is None else at
        values = {name: given[name] for name in ("t", *self.axes) if name in given}
        key = f"{self.source.key}.observe"
        formula = Observable(key, self.source.observe, self.axes, solution.species, {**parameters, **self._curves})
        return observed(formula, solution.t, solution._grids, with_species_last(solution), values)

    def _check(self, name: str, given: Mapping[str, Array], is_good: Array, wanted: str) -> None:
        if not is_good.all():
            bad = np.argmin(is_good)
            where = f"{self.source.file}, line {given['line'][bad]:.0f}" if name in self.columns else self.source.key
            raise InputError(f"{where}: {name} = {given[name][bad]:g} must be {wanted}.")
