"""`load` and `Case`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from .._bases.problem import Problem
from .._results.solution import Solution
from .._solving.setup import set_up
from .._solving.solve import solve
from .._studies.fitting.fit_settings import read_fit_table
from .._support.checks import table
from .._support.errors import InputError, check_names, shown
from .._support.files import PathLike
from .arguments import build_problem, build_settings, case_parameters, check_tables
from .curve_files import Readings, case_curves
from .species import build_species
from .text import read_tables


@attrs.frozen(eq=False, kw_only=True)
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

    _readings: Readings = attrs.field(factory=dict, repr=False)

    def solve(self, *, progress: bool = False) -> Solution:
        """Solve the case. `progress` shows a bar on long runs."""
        return solve(self.problem, progress=progress, **self.settings)

    def replace(self, overrides: Mapping[str, Any]) -> "Case":
        """Another case, with the values of some dotted keys replaced, as in :func:`load`."""
        return _build(_overridden(self.tables, overrides), self.folder, self._readings)


def load(source: PathLike | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case.

    Parameters
    ----------
    source
        The path of a case file, or a mapping of the same shape.
    overrides
        Values for dotted keys, such as ``{"grid.steps": 400}``. ``None`` removes a key. Overrides that
        fix both cells and steps remove the case's tolerance, and a new tolerance frees a fixed grid.

    Examples
    --------
    >>> problem = {"type": "subdiffusion", "alpha": 0.5, "domain": {"x": [0, 1]}, "t_end": 1, "source": 1}
    >>> case = fdeframe.load({"problem": problem}, {"grid.cells": 16, "grid.steps": 40})
    >>> case.solve()
    <Solution: 21 times, 16 cells, compact-8, bdf4>
    """
    if isinstance(source, Mapping):
        return _build(_overridden(source, overrides or {}), Path.cwd(), {})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load needs a path or a mapping, not {shown(source)}.")
    return _build(_overridden(read_tables(Path(source)), overrides or {}), Path(source).absolute().parent, {})


def _build(tables: dict[str, Any], folder: Path, earlier: Readings) -> Case:
    """A curve's file is read once, so that a fit or a sweep keeps to the same numbers, on any machine."""
    check_tables(tables)
    parameters, readings = case_parameters(tables), dict(earlier)
    curves = case_curves(tables.get("curves", {}), parameters, folder, readings)
    if "species" in tables:
        problem: Problem = build_species(tables, parameters, curves)
    else:
        problem = build_problem(tables["problem"], parameters, curves)
    settings = build_settings(tables, parameters)
    mixture = set_up(problem, settings).mixture
    if "fit" in tables:
        read_fit_table(tables["fit"], {**parameters, **curves}, mixture.axes, mixture.names)
    return Case(
        problem=problem, settings=settings, parameters=parameters, tables=tables, folder=folder, readings=readings
    )


def _overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(tables)
    for key, value in table("overrides", overrides, '{"grid.steps": 400}').items():
        result = _with(result, _path(key, result), value, ())
    grid = result.get("grid")
    if isinstance(grid, dict) and {"cells", "steps", "tolerance"} <= set(grid):
        given = {name for name in ("cells", "steps", "tolerance") if f"grid.{name}" in overrides}
        if given:
            dropped = {"cells", "steps"} - given if "tolerance" in given else {"tolerance"}
            result["grid"] = {name: value for name, value in grid.items() if name not in dropped}
    return result


def _with(node: Any, path: Sequence[str], value: Any, above: tuple[str, ...]) -> Any:
    """A copy of `node`, which lies at the keys `above`, with `value` at `path`."""
    if not path:
        return value
    (name, *rest), key = path, ".".join([*above, *path])
    if isinstance(node, list):
        check_names(f"position in {'.'.join(above)}", [name], [str(i + 1) for i in range(len(node))])
        return [_with(each, rest, value, (*above, name)) if str(i) == name else each for i, each in enumerate(node, 1)]
    if isinstance(node, str) and above[:-1] == ("scheme",):
        node = {"name": node}
    if (
        above[0:1] in (("problem",), ("species",))
        and above[-2:-1] == ("boundary",)
        and not (isinstance(node, Mapping) and name in node)
    ):
        node = {}  # a side has one kind of condition
    changed = dict(table(f"Cannot set {key}: {'.'.join(above)}", node, "[grid]"))
    changed[name] = _with(changed.get(name, {}), rest, value, (*above, name))
    return {each: entry for each, entry in changed.items() if entry is not None}


def _path(key: object, tables: Mapping[str, Any]) -> list[str]:
    """The parts of a dotted key. A parameter may go by its bare name."""
    if not isinstance(key, str) or not all(parts := key.split(".")) or len(parts) > 10:
        raise InputError(f"{shown(key)} is not a key. Write it with dots, as in grid.steps.")
    parameters = tables.get("parameters")
    known = parameters if isinstance(parameters, Mapping) else {}
    if len(parts) == 1 and key in known:
        return ["parameters", key]
    if len(parts) == 2 and parts[0] == "parameters":
        check_names("parameter", parts[1:], known)
    if len(parts) > 2 and parts[0] == "species" and isinstance(tables.get("species"), Mapping):
        check_names("species", parts[1:2], tables["species"])
    return parts
