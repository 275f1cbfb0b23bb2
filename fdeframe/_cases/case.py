"""`load` and `Case`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from .._bases.problem import Problem, checked_when_solved
from .._fields.curve import Curve
from .._results.solution import Solution
from .._solving.setup import set_up
from .._solving.solve import solve
from .._support.checks import is_list, is_real
from .._support.errors import InputError, shown
from .._support.files import PathLike
from .arguments import build_problem, build_settings, build_species, case_parameters, check_tables
from .curve_files import Readings, case_curves
from .fit_settings import read_fit_table
from .observations import end_of_data, is_open_ended
from .overrides import overridden
from .text import read_tables


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Case:
    """A problem with its settings, as :func:`load` returns it."""

    problem: Problem
    """The equation and its data: a :class:`Coupled` if the case has species."""

    settings: Mapping[str, Any]
    """The keyword arguments for :func:`solve`."""

    parameters: Mapping[str, float]
    """The values under ``[parameters]``."""

    tables: Mapping[str, Any]
    """The whole case, as it was written and overridden."""

    folder: Path
    """Where the paths in the case begin."""

    _readings: Readings = attrs.field(factory=dict)
    _name: str = ""  # of its file, less the suffix, by which it is known among rival models
    _is_open_ended: bool = False  # whether t_end is left to the data of its fit,
    _has_no_end: bool = False  # and whether those could not be read

    def __repr__(self) -> str:
        values = [f"{name} = {value:.6g}" for name, value in self.parameters.items()]
        return f"<Case: {', '.join([type(self.problem).__name__, *values])}>"

    def solve(self, *, progress: bool = True) -> Solution:
        """Solve the case. `progress` shows a bar on long runs, in a notebook or on a terminal."""
        if self._has_no_end:
            raise InputError("t_end is missing, and the data of the fit, which would give it, cannot be read.")
        return solve(self.problem, progress=progress, **self.settings)

    def _problem_at(
        self, values: Mapping[str, float], other_curves: Mapping[str, Curve]
    ) -> tuple[Problem, Mapping[str, float]]:
        """The problem and all the parameters, with some at other values. Nothing else is read or checked again."""
        tables = {**self.tables, "parameters": {**self.tables.get("parameters", {}), **values}}
        parameters = case_parameters(tables)
        curves = case_curves(
            {**tables.get("curves", {}), **other_curves}, parameters, self.folder, dict(self._readings)
        )
        with checked_when_solved():
            return _problem(
                _with_mesh_paths(tables, self.folder),
                parameters,
                curves,
                self.problem.t_end if self._is_open_ended else None,
            ), parameters

    def replace(self, overrides: Mapping[str, Any]) -> "Case":
        """Another case, with the values of some dotted keys replaced, as in :func:`load`."""
        return _build(overridden(self.tables, overrides), self.folder, self._readings, self._name)


def load(source: PathLike | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case.

    Parameters
    ----------
    source
        The path of a case file, or a mapping of the same shape.
    overrides
        Values for dotted keys, such as ``{"grid.steps": 400}``. ``None`` removes a key. Overrides that
        fix both cells and steps remove the case's tolerance, and a new tolerance frees a fixed grid.

    Returns
    -------
    Case
        The problem with its settings, ready to solve, fit or sweep.

    Examples
    --------
    >>> problem = {"type": "subdiffusion", "alpha": 0.5, "domain": {"x": [0, 1]}, "t_end": 1, "source": 1}
    >>> case = fdeframe.load({"problem": problem}, {"grid.cells": 16, "grid.steps": 40})
    >>> case.solve()
    <Solution: 21 times, 16 cells, compact-8, bdf4>
    """
    if isinstance(source, Mapping):
        return _build(overridden(source, overrides or {}), Path.cwd(), {})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load needs a path or a mapping, not {shown(source)}.")
    path = Path(source)
    return _build(overridden(read_tables(path), overrides or {}), path.absolute().parent, {}, path.stem)


def _problem(
    tables: Mapping[str, Any], parameters: Mapping[str, float], curves: Mapping[str, Curve], t_end: float | None
) -> Problem:
    """With this `t_end`, where the tables leave it open."""
    given = {**tables.get("problem", {}), **({"t_end": t_end} if t_end else {})}
    if "species" in tables:
        return build_species({**tables, "problem": given}, parameters, curves)
    return build_problem(given, parameters, curves)


def _with_mesh_paths(tables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """The path of a mesh file is from the folder of the case."""

    def located(table: Any) -> Any:
        domain = table.get("domain") if isinstance(table, Mapping) else None
        if not (isinstance(domain, Mapping) and isinstance(domain.get("mesh"), str)):
            return table
        return {**table, "domain": {**domain, "mesh": str(folder / domain["mesh"])}}

    found = {**tables, "problem": located(tables.get("problem", {}))}
    if isinstance(species := tables.get("species"), Mapping):
        found["species"] = {name: located(each) for name, each in species.items()}
    return found


def _build(tables: dict[str, Any], folder: Path, earlier: Readings, name: str = "") -> Case:
    """A curve's file is read once, so that a fit or a sweep keeps to the same numbers, on any machine."""
    check_tables(tables)
    parameters, readings = case_parameters(tables), dict(earlier)
    curves = case_curves(tables.get("curves", {}), parameters, folder, readings)
    settings, is_open, end = build_settings(tables, parameters), is_open_ended(tables), None

    located = _with_mesh_paths(tables, folder)
    problem = _problem(located, parameters, curves, 1 if is_open else None)
    if "fit" in tables:
        fit = read_fit_table(tables["fit"], parameters, problem)
        if is_open and (end := end_of_data(fit, parameters, folder, tables["fit"]["data"], readings)):
            times = settings.get("times", ())
            problem = _problem(
                located, parameters, curves, max([end, *filter(is_real, times if is_list(times) else [times])])
            )
    if end or not is_open:
        set_up(problem, settings)
    return Case(
        problem=problem,
        settings=settings,
        parameters=parameters,
        tables=tables,
        folder=folder,
        readings=readings,
        name=name,
        is_open_ended=is_open,
        has_no_end=is_open and not end,
    )
