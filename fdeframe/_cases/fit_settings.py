"""The [fit] table of a case, checked."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs

from .._bases.coupled import layout_of, species_axes
from .._bases.problem import Problem, curves_of
from .._datafiles.labels import Choice
from .._datafiles.options import FILE_OPTIONS, read_choice, read_format
from .._fields.curve import Curve
from .._fields.formulas.formula import Formula, Names, constant
from .._model.requests.observable import read_observable
from .._support.checks import count, is_list, is_real, number, table
from .._support.errors import InputError, check_names, shown

MOST_STARTS = 1000
MOST_UNKNOWN_POINTS = 200  # of a curve that is varied. Each costs a solve in every Jacobian.
STRONGEST_CORRELATION = 0.9999  # nearer to 1, the residuals are a random walk and have no variance
RESIDUALS = ("absolute", "relative", "log")
_NOISE_KEYS = ("residual", "floor", "correlation", "along")


@attrs.frozen(eq=False)
class Source:
    """One [[fit.data]] entry."""

    key: str
    file: str | None  # which data from Python may stand for
    columns: Mapping[str, str | int]
    fixed: Mapping[str, Any]  # what has one value for the whole file: a number, or a formula in the parameters
    formulas: Mapping[str, Formula]  # a sigma or a weight that depends on the reading or its place
    observe: str
    options: Mapping[str, Any]
    choice: Choice
    residual: str = "absolute"
    floor: float = 0  # below which a relative or a log residual is absolute
    correlation: float | None = 0  # of neighbouring residuals, or None where it is to be estimated


@attrs.frozen(eq=False)
class FitTable:
    bounds: Mapping[str, tuple[float, float]]  # of each parameter and each curve that is varied
    smoothing: Mapping[str, float | None]  # for each of those curves, or None where the data are to choose it
    sources: Sequence[Source]
    group: str | int | None
    common: Sequence[str]
    starts: int


def read_fit_table(given: Mapping[str, Any], parameters: Mapping[str, float], problem: Problem) -> FitTable:
    names: Names = {**parameters, **curves_of(problem)}
    check_names("key under [fit]", given, ("vary", "data", "group", "common", "starts", "smoothing"))
    vary = table("fit.vary", given.get("vary"), "{ D = [1e-4, 10] }")
    check_names("parameter or curve in fit.vary", vary, names)
    if not vary:
        raise InputError("fit.vary is empty. Name a parameter and its bounds, as in { D = [1e-4, 10] }.")
    if not is_list(given.get("data")) or not len(given["data"]):
        raise InputError("fit.data is missing. Add a [[fit.data]] table, in double brackets, for each file.")
    bounds = {name: _bounds(f"fit.vary.{name}", ends) for name, ends in vary.items()}
    group = _column("fit.group", given["group"]) if "group" in given else None
    entries = enumerate(given["data"], 1)
    sources = [_source(f"fit.data.{i}", entry, names, vary, problem, group) for i, entry in entries]
    curves = {name: curve for name in vary if isinstance(curve := names[name], Curve)}
    _check_sizes(curves)
    smoothing = _smoothing(given, curves)
    return FitTable(bounds, smoothing, sources, group, _common(given, vary), _starts(given.get("starts", 1), bounds))


def _check_sizes(curves: Mapping[str, Curve]) -> None:
    for name, curve in curves.items():
        if len(curve.points) > MOST_UNKNOWN_POINTS:
            raise InputError(
                f"curves.{name} has {len(curve.points):,} points, and one in fit.vary may have "
                f"{MOST_UNKNOWN_POINTS}. Give it fewer."
            )


def _smoothing(given: Mapping[str, Any], curves: Collection[str]) -> dict[str, float | None]:
    stated = given.get("smoothing", "auto")
    if "smoothing" in given and not curves and not _is_auto(stated):
        raise InputError(f"fit.smoothing = {shown(stated)} is for a curve, and fit.vary names none. Leave it out.")
    if not isinstance(stated, Mapping):
        return dict.fromkeys(curves, _auto_or_number("fit.smoothing", stated, 0, 1e200))
    check_names("varied curve in fit.smoothing", stated, curves)
    return {name: _auto_or_number(f"fit.smoothing.{name}", stated.get(name, "auto"), 0, 1e200) for name in curves}


def _is_auto(given: object) -> bool:
    return isinstance(given, str) and given == "auto"


def _auto_or_number(key: str, given: object, low: float, high: float) -> float | None:
    if _is_auto(given):
        return None
    if not is_real(given):
        raise InputError(f'{key} = {shown(given)} must be "auto" or a number from {low:g} to {high:g}.')
    return number(key, given, low, high)


def _noise(key: str, entry: Mapping[str, Any]) -> tuple[str, float, float | None]:
    """The kind of residual, its floor and its correlation."""
    check_names(f"choice for {key}.residual", [residual := entry.get("residual", "absolute")], RESIDUALS)
    floor = number(f"{key}.floor", entry["floor"], 1e-100, 1e100) if "floor" in entry else 0
    if floor and residual == "absolute":
        raise InputError(f'{key}.floor = {floor:g} needs residual = "log" or "relative". Add one, or leave floor out.')
    limits = (-STRONGEST_CORRELATION, STRONGEST_CORRELATION)
    return residual, floor, _auto_or_number(f"{key}.correlation", entry.get("correlation", 0), *limits)


def _along(key: str, given: object, columns: Collection[str], axes: Sequence[str]) -> str:
    """The coordinate in which the rows of a file are neighbours, which must be one of its columns."""
    if not isinstance(given, str) or given not in ("t", *axes) or given not in columns:
        raise InputError(f"{key}.along = {shown(given)} must name t or an axis that is in {key}.columns.")
    return given


def _column(key: str, given: object) -> str | int:
    return given if isinstance(given, str) else count(key, given)


def _common(given: Mapping[str, Any], varied: Collection[str]) -> list[str]:
    common = given.get("common", [])
    if not is_list(common):
        raise InputError(f'fit.common = {shown(common)} must list parameters, as in ["alpha"].')
    if len(common) and "group" not in given:
        raise InputError("fit.common ties parameters across groups, so it needs fit.group.")
    check_names("varied parameter in fit.common", common, varied)
    return [name for name in varied if name in common]


def _starts(given: object, bounds: Mapping[str, tuple[float, float]]) -> int:
    if (starts := count("fit.starts", given)) > MOST_STARTS:
        raise InputError(f"fit.starts = {starts} is above the limit, {MOST_STARTS}.")
    if starts > 1 and (name := next((name for name, (low, high) in bounds.items() if math.isinf(high - low)), None)):
        raise InputError(f"fit.starts are spread over the bounds, so fit.vary.{name} must have finite ones.")
    return starts


def _bounds(key: str, given: Any) -> tuple[float, float]:
    if is_list(given) and len(given) == 2:
        low, high = (end if end in (-math.inf, math.inf) else constant(key, end, {}) for end in given)
        if low < high:
            return low, high
    raise InputError(f"{key} = {shown(given)} must be [lower, upper], with the lower bound first.")


def _source(
    key: str,
    given: object,
    parameters: Names,
    varied: Collection[str],
    problem: Problem,
    group: str | int | None,
) -> Source:
    axes = (layout := layout_of(problem)).axes
    entry, scalars = table(key, given, "[[fit.data]]"), ("t", *axes, "weight", "sigma")
    check_names(
        f"key under {key}", entry, ("file", "columns", "observe", "select", *scalars, *_NOISE_KEYS, *FILE_OPTIONS)
    )
    options, choice = read_format(key, entry), read_choice(key, entry, group)
    listed = table(f"{key}.columns", entry.get("columns"), '{ t = "time", value = 2 }')
    check_names(f"column role under {key}.columns", listed, ("value", *scalars))
    columns = {role: _column(f"{key}.columns.{role}", name) for role, name in listed.items()}
    fixed = {name: entry[name] for name in scalars if name in entry}
    if is_steady("t", problem.t_end) and "t" not in columns:
        fixed.setdefault("t", math.inf)
    if "along" in entry:
        choice = attrs.evolve(choice, along=_along(key, entry["along"], [*columns], axes))
    observable = read_observable(key, entry, layout, species_axes(problem), parameters)
    per_row = [name for name in ("value", "t", *axes) if name in (*columns, *fixed) and name not in parameters]
    formulas = {}
    for name, value in fixed.items():
        variables = per_row if name in ("weight", "sigma") else ()
        formula = Formula(f"{key}.{name}", value, variables, parameters) if isinstance(value, str) else None
        if formula and formula.variables:
            formulas[name] = formula
        elif not is_steady(name, value):
            constant(f"{key}.{name}", value, parameters)
        if formula and name not in axes and _parameters_in(formula, fixed, parameters) & set(varied):
            raise InputError(f"{key}.{name} = {shown(value)} uses a parameter that is varied. Only a position may.")
        if name in columns:
            raise InputError(f"{key} gives {name} both as a column and as a value. Keep one.")
    if {"weight", "sigma"} <= {*columns, *fixed}:
        raise InputError(f"{key} gives both weight and sigma. Keep one: weight is 1 / sigma^2.")
    for name in ("value", "t", *observable.axes):
        if name not in columns and name not in fixed:
            raise InputError(
                f"{key} does not say where to find {name}. "
                f"Add it to columns{', or give its value' * (name != 'value')}."
                + " For readings of a steady state, set problem.t_end = inf."
                * (name == "t")
            )
    fixed = {name: value for name, value in fixed.items() if name not in formulas}
    return Source(
        key, entry.get("file"), columns, fixed, formulas, observable.text, options, choice, *_noise(key, entry)
    )


def is_steady(name: str, value: object) -> bool:
    """Whether the readings of a file are those of the steady state."""
    return name == "t" and isinstance(value, float) and value == math.inf


def _parameters_in(formula: Formula, fixed: Mapping[str, Any], parameters: Names) -> set[str]:
    """The parameters and curves that a formula uses, itself or through a position that is a formula."""
    positions = [
        Formula(name, fixed[name], (), parameters) for name in formula.variables if isinstance(fixed.get(name), str)
    ]
    return {name for each in (formula, *positions) for name in (*each.constants, *each.curves)}
