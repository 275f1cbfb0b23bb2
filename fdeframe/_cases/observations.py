"""The measurements of one file, and the model's values for them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .._bases.coupled import layout_of, models_of, species_axes
from .._bases.problem import Problem, curves_of
from .._datafiles.columns import read_columns
from .._datafiles.labels import warn_of_twins
from .._fields.formulas.formula import constant
from .._model.domain import Layout
from .._model.requests.observable import Observable
from .._registry.problem_factory import has_default
from .._registry.registry import lookup
from .._support.arrays import Array
from .._support.errors import InputError, collected_warnings, shown, warn
from .curve_files import Readings
from .fit_settings import FitTable, Source, is_steady

_DEEPEST = 1e-12  # of the largest reading: a smaller one is lost in the rounding of any solve


@attrs.frozen(eq=False)
class Observations:
    source: Source
    origin: str  # the file, as messages name it
    columns: Mapping[str, Array]
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.columns["line"])

    def where(self, parameters: Mapping[str, float]) -> dict[str, Array]:
        """Every column, with those that have one value for the whole file or follow from a formula."""
        fixed = {
            name: np.inf if is_steady(name, at) else constant(f"{self.source.key}.{name}", at, parameters)
            for name, at in self.source.fixed.items()
        }
        given = {**{name: np.full(len(self), value) for name, value in fixed.items()}, **self.columns}
        with np.errstate(all="ignore"):  # a sigma that is not a number is refused with its row
            return given | {name: np.asarray(each(given), dtype=float) for name, each in self.source.formulas.items()}

    def rows(self, kept: Array) -> "Observations":
        return attrs.evolve(self, columns={name: values[kept] for name, values in self.columns.items()})

    def formula(self, problem: Problem, parameters: Mapping[str, float], layout: Layout | None = None) -> Observable:
        key, layout = f"{self.source.key}.observe", layout or layout_of(problem)
        return Observable(key, self.source.observe, layout, species_axes(problem), {**parameters, **curves_of(problem)})

    def weights(self, problem: Problem, parameters: Mapping[str, float]) -> Array:
        """Once the rows are seen to suit the problem."""
        given, weights = self.where(parameters), np.ones(len(self))
        for name, (low, high) in {"t": (0, problem.t_end), **dict(layout_of(problem).ranges)}.items():
            if name in given:
                span = "from 0 to t_end" if name == "t" else f"in domain.{name}"
                self._check(name, given, (given[name] >= low) & (given[name] <= high), f"{span}, [{low:g}, {high:g}]")
        if (shape := models_of(problem).shape) and given.keys() >= {*shape.box}:
            self._check("x", given, shape.holds(given), "that of a place inside the shape")
        for name, power in (("weight", 1), ("sigma", -2)):
            if name in given:
                is_sound = (given[name] > 1e-100) & (given[name] < 1e100) | (given[name] == 0) & (power > 0)
                self._check(name, given, is_sound, "above 0, and from 1e-100 to 1e100")
                weights = given[name] ** power
        if "readings" in given:  # the mean of n readings has 1 / n of their variance
            is_stated = "weight" in given or "sigma" in given
            return np.asarray(weights * given["readings"] / (1 if is_stated else self.source.choice.average))
        return weights

    def sizes(self) -> Array:
        """What a relative or a log residual is measured against: each reading, or the floor if that is higher."""
        values, source = self.columns["value"], self.source
        sizes, needs = np.maximum(values, source.floor), f'for residual = "{source.residual}"'
        remedy = f"Set {source.key}.floor to the detection limit"
        self._check("value", self.columns, sizes > 0, f"above 0 {needs}. {remedy}, or leave the row out")
        least = _DEEPEST * sizes.max()
        wanted = f"at least {_DEEPEST:g} of the largest reading {needs}. {remedy}, and to {least:.1e} or more"
        self._check("value", self.columns, sizes >= least, wanted)
        return np.asarray(sizes)

    def _check(self, name: str, given: Mapping[str, Array], is_good: Array, wanted: str) -> None:
        if not is_good.all():
            bad = np.argmin(is_good)
            row = f"{self.origin}, {self.unit} {given['line'][bad]:.0f}"
            where = self.source.key if name in self.source.fixed else row
            raise InputError(f"{where}: {name} = {given[name][bad]:g} must be {wanted}.")


def read_observations(sources: Sequence[Source], folder: Path, frames: Any = None) -> list[Observations]:
    """From each one's file, unless `frames` has something in its place."""
    frames = [None] * len(sources) if frames is None else frames if isinstance(frames, list | tuple) else [frames]
    if len(frames) != len(sources):
        raise InputError(
            f"data has {len(frames)} entries, and the case has {len(sources)} [[fit.data]]. Give one for each."
        )
    pairs = enumerate(zip(sources, frames, strict=True))
    return [
        _of_file(each, folder) if frame is None else _of_frame(each, frame, f"data[{i}]") for i, (each, frame) in pairs
    ]


def _of_file(source: Source, folder: Path) -> Observations:
    if source.file is None:
        raise InputError(f"{source.key}.file is missing. Give a path, or pass the data to fit.")
    columns = read_columns(folder / source.file, source.columns, choice=source.choice, **source.options)
    return Observations(source, source.file, columns)


def _of_frame(source: Source, frame: Any, origin: str) -> Observations:
    from .._datafiles.frames import frame_columns

    if isinstance(frame, str | Path):
        raise InputError(f"{origin} = {shown(frame)} must be a DataFrame or a dict of arrays. Set {source.key}.file.")
    if "lines" in source.options:
        warn(f"{source.key}.lines counts the lines of a file, so all the rows of {origin} are used.")
    return Observations(source, origin, frame_columns(frame, origin, source.columns, source.choice), "row")


def by_group(data: Sequence[Observations]) -> dict[str, list[Observations]]:
    """In the order in which they first appear."""
    groups: dict[str, list[Observations]] = {}
    for each in data:
        rows: dict[str, list[int]] = {}
        for row, label in enumerate(each.columns["group"].tolist()):
            rows.setdefault(label, []).append(row)
        for label, kept in rows.items():
            groups.setdefault(label, []).append(each.rows(np.array(kept)))
    if len(data) > 1:
        warn_of_twins(groups)
    return groups


def last_time(data: Sequence[Observations], parameters: Mapping[str, float]) -> float:
    if (last := max(float(each.where(parameters)["t"].max()) for each in data)) <= 0:
        raise InputError("The data have no time after 0, from which to take t_end.")
    return last


def is_open_ended(tables: Mapping[str, Any]) -> bool:
    problem = tables.get("problem", {})
    if "fit" not in tables or "t_end" in problem:
        return False
    return "type" not in problem or not has_default(lookup("problem", problem["type"]), "t_end")


def end_of_data(
    table: FitTable, parameters: Mapping[str, float], folder: Path, given: object, read: Readings
) -> float | None:
    """None if they cannot be read, since the fit may be given others. `given` is the table as it was written."""
    if (key := repr(given)) not in read:
        try:
            with collected_warnings():  # the fit gives them
                read[key] = np.array([last_time(read_observations(table.sources, folder), parameters)])
        except InputError:
            read[key] = np.empty(0)
    return next(iter(read[key].tolist()), None)
