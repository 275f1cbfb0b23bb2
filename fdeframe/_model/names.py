"""The names that users give to numbers and to curves, for their formulas."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._fields.curve import MOST_POINTS, Curve
from .._fields.formulas.formula import Names, constant
from .._fields.formulas.operations import CONSTANTS, OPERATIONS
from .._support.checks import count, is_list, number, table
from .._support.errors import InputError, check_names, shown

VARIABLES = ("x", "y", "z", "t", "u")
CURVE_OPTIONS = ("between", "outside")
MOST_SPECIES = 32  # Newton's matrix has a block for each pair
_IN_RESULTS = (
    r"mean|species(_max_error)?|failed|error(_estimate)?|max_error|stop_time|(inflow|probe)(_.*)?|[xyz]_volumes"
)


def read_parameters(given: object) -> dict[str, float]:
    parameters = table("parameters", {} if given is None else given, "{ D = 0.3 }")
    for name in parameters:
        _check_name("parameter", name)
    return {name: number(f"parameters.{name}", value) for name, value in parameters.items()}


def read_curves(given: object, parameters: Mapping[str, float]) -> dict[str, Curve]:
    curves = table("curves", {} if given is None else given, '{"wall": fdeframe.Curve([0, 60], [20, 25])}')
    for name in curves:
        _check_name("curve", name)
        if name in parameters or name in OPERATIONS:
            kind = "parameter" if name in parameters else "built-in function"
            raise InputError(f"curves: {name!r} is already the name of a {kind}. Rename the curve.")
    return {name: read_curve(f"curves.{name}", each, parameters) for name, each in curves.items()}


def read_curve(key: str, given: object, parameters: Names) -> Curve:
    """A curve, or the table of its `points`. Any of those numbers may be a formula in the parameters."""
    if isinstance(given, Curve):
        return given
    entry = table(key, given, "{ points = [[0, 20], [60, 25]] }, or an fdeframe.Curve")
    check_names(f"key under {key}", entry, ("points", *CURVE_OPTIONS))
    points = _pairs(f"{key}.points", entry.get("points"), parameters)
    try:
        return Curve(points[:, 0], points[:, 1], **{name: entry[name] for name in CURVE_OPTIONS if name in entry})
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _pairs(key: str, given: Any, parameters: Names) -> np.ndarray[Any, Any]:
    if isinstance(given, np.ndarray) and given.shape[1:] == (2,):
        return given
    if isinstance(given, Mapping):
        return _evenly_spaced(key, given, parameters)
    if not is_list(given):
        raise InputError(f"{key} = {shown(given)} must list [abscissa, value] pairs, such as [[0, 20], [60, 25]].")
    for place, pair in enumerate(given, 1):
        if not is_list(pair) or len(pair) != 2:
            raise InputError(f"{key}: point {place}, {shown(pair)}, must be [abscissa, value], with neither missing.")
    read = [constant(f"{key}, point {place}", each, parameters) for place, pair in enumerate(given, 1) for each in pair]
    return np.reshape(read, (-1, 2))


def _evenly_spaced(key: str, given: Mapping[str, Any], parameters: Names) -> np.ndarray[Any, Any]:
    """The pairs of a curve that has one value throughout, as a fit starts from."""
    check_names(f"key under {key}", given, ("from", "to", "count", "value"))
    if missing := [name for name in ("from", "to", "count") if name not in given]:
        raise InputError(f"{key}.{missing[0]} is missing. Write {{ from = 0, to = 10, count = 21, value = 0 }}.")
    read = {name: constant(f"{key}.{name}", each, parameters) for name, each in {"value": 0, **given}.items()}
    if (size := count(f"{key}.count", read["count"], 2)) > MOST_POINTS:
        raise InputError(f"{key}.count = {size:.12g} is above the limit, {MOST_POINTS:,}.")
    if read["to"] <= read["from"]:
        raise InputError(f"{key}.to = {read['to']:g} must be above from = {read['from']:g}.")
    return np.column_stack([np.linspace(read["from"], read["to"], size), np.full(size, read["value"])])


def check_species(species: Sequence[str], names: Names) -> None:
    """Each must be free to stand in a formula, and to name a variable in a saved result."""
    if not 0 < len(species) <= MOST_SPECIES:
        raise InputError(
            f"There must be from 1 to {MOST_SPECIES} species, not {len(species)}. For more, see solve_ivp."
        )
    for name in species:
        if not (isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name)):
            raise InputError(f"{shown(name)} cannot name a species. Use ASCII letters, digits and _, a letter first.")
        owners = {
            "a variable": name in VARIABLES,
            "a curve" if isinstance(names.get(name), Curve) else "a parameter": name in names,
            "a function": name in OPERATIONS,
            "a constant": name in CONSTANTS,
            "a part of a result": any(
                re.fullmatch(f"{_IN_RESULTS}|{each}_(x|y|z|mean|inflow_.*)", name) for each in species
            ),
        }
        if owner := next(filter(owners.get, owners), None):
            raise InputError(f"The species {name!r} has the name of {owner}. Rename the species.")


def in_formulas(name: str) -> str:
    """The name of a wall or a region as a formula spells it: "inner wall" is inner_wall, and "2a" is _2a."""
    return re.sub(r"\W|^(?=\d)", "_", name)


def _check_name(kind: str, name: object) -> None:
    if not isinstance(name, str) or not name.isidentifier() or name in VARIABLES:
        raise InputError(
            f"{kind}s: {shown(name)} cannot name a {kind}. "
            "Use letters, digits and _, and avoid the variables x, y, z, t and u."
        )
