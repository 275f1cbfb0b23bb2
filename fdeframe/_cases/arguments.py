"""Turns the tables of a case into a problem and the arguments of `solve`."""

import contextlib
import inspect
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import cattrs

from .._bases.coupled import SHARED_KEYS, Coupled
from .._bases.problem import COMMON_FIELDS, Problem
from .._fields.curve import Curve
from .._fields.formulas.formula import constant
from .._model.names import check_species, read_parameters
from .._model.reader import misplaced
from .._model.requests.settings import KEYS
from .._registry.problem_factory import common_keys, make_problem, problem_keys
from .._registry.registry import KINDS, lookup, registered, resolve
from .._support.checks import count, is_list, is_real, table
from .._support.errors import InputError, UnknownVariable, check_names, shown
from .._support.signatures import keywords

TABLES = ("parameters", "curves", "problem", "species", *KEYS, "fit")
_NUMERIC_SETTINGS = ("cells", "steps", "tolerance", "nodes", "grading", "memory_gb", "times", "x", "y", "z")
_DEEPEST = 5  # of nested lists and tables: a coordinate of a corner of a hole
_NAMED_BY_USERS = ("parameters", "curves")  # tables whose keys are free
# The keys that a well-mixed species does not inherit.
_IN_SPACE = ("geometry", "boundary", "interface", "point", "diffusivity", "velocity", "drift", "flux")
_MAY_BE_OWN = ("x", "y", "z", "stop")  # keys of [output] that a problem may have too


def check_tables(tables: Mapping[str, Any]) -> None:
    keys_by_table = {**KEYS, "problem": ("type", *COMMON_FIELDS)}
    homes = {key: name for name, keys in keys_by_table.items() for key in keys if key not in TABLES}
    own = tables["problem"] if isinstance(tables.get("problem"), Mapping) else {}
    for key in tables:
        is_own = key in own and key not in TABLES and (key in _MAY_BE_OWN or key not in homes)
        if home := "problem" if is_own else homes.get(key):
            raise InputError(f"The key {key!r} belongs under [{home}]. In an override, write {home}.{key}.")
    check_names("table", tables, TABLES)
    for name, content in tables.items():
        for key in table(name, content, f"[{name}]"):
            is_own = name == "problem" and key in _MAY_BE_OWN and _takes(content, key)
            is_free = is_own or name in (*_NAMED_BY_USERS, "species")
            if not is_free and homes.get(key, name) != name:
                raise InputError(f"{name}.{key} belongs under [{homes[key]}].")
        if name in KEYS:
            check_names(f"key under [{name}]", content, KEYS[name])
    if "type" not in tables.get("problem", {}) and "species" not in tables:
        raise InputError(f"problem.type is missing. Give one of: {', '.join(registered('problem'))}.")


def _takes(problem: Mapping[str, Any], key: str) -> bool:
    return "type" in problem and key in problem_keys(lookup("problem", problem["type"]))


def case_parameters(tables: Mapping[str, Any]) -> dict[str, float]:
    """The named numbers. Each may be a formula in those above it."""
    parameters: dict[str, float] = {}
    for name, value in tables.get("parameters", {}).items():
        parameters |= read_parameters({name: constant(f"parameters.{name}", value, parameters)})
    return parameters


def build_problem(
    given: Mapping[str, Any],
    parameters: Mapping[str, float],
    curves: Mapping[str, Curve],
    title: str = "problem",
    species: Collection[str] = (),
) -> Problem:
    """From the table with this `title`."""
    cls, given = lookup("problem", given["type"]), {key: value for key, value in given.items() if key != "type"}
    accepted, common = problem_keys(cls), common_keys(cls)
    check_names(f"key under [{title}]", given, keys_of(cls))
    arguments: dict[str, Any] = {
        key: numbers(f"problem.{key}", given[key], parameters) for key in ("domain", "t_end") if key in given
    }
    own = {key: value for key, value in given.items() if key not in common}
    arguments = given | arguments | _typed(title, own, accepted, parameters)
    if parameters:
        arguments["parameters"] = parameters
    if curves and "curves" not in common:
        raise InputError(
            f"{cls.__name__} has its own meaning for curves, so it cannot take [curves]. Rename its field."
        )
    if curves:
        arguments["curves"] = curves
    try:
        if "process" in common_keys(cls) and is_list(arguments.get("process")):
            arguments["process"] = [_process(each, parameters) for each in arguments["process"]]
        return make_problem(cls, arguments)
    except InputError as error:
        if isinstance(error, UnknownVariable) and error.name in species:
            raise misplaced(f"{title}.{str(error).partition(' ')[0]}", error.name) from None
        raise InputError(f"[{title}] {error}") from error.__cause__


def _process(given: Any, parameters: Mapping[str, float]) -> Any:
    """From its name, or a table with that and its options."""
    if isinstance(given, Mapping) and isinstance(given.get("name"), str):
        given = _typed("process", given, keywords(lookup("process", given["name"])), parameters)
    return resolve("process", given)


def keys_of(cls: type) -> list[str]:
    """The keys that the table of a problem of this class may have, beside its type."""
    return [key for key in problem_keys(cls) if key not in _NAMED_BY_USERS or key not in common_keys(cls)]


def build_settings(tables: Mapping[str, Any], parameters: Mapping[str, float]) -> dict[str, Any]:
    settings = {}
    for name in KEYS:
        for key, value in tables.get(name, {}).items():
            is_numeric = key in _NUMERIC_SETTINGS and not (isinstance(value, str) and value == "all")
            settings[key] = numbers(f"{name}.{key}", value, parameters) if is_numeric else value
            if key in KINDS and isinstance(value, Mapping) and isinstance(value.get("name"), str):
                settings[key] = _typed(f"scheme.{key}", value, keywords(lookup(key, value["name"])), parameters)
    return settings


def numbers(key: str, value: Any, parameters: Mapping[str, float], depth: int = 0) -> Any:
    """`value`, with each formula in it replaced by its number."""
    if isinstance(value, list | tuple) and depth < _DEEPEST:
        return [numbers(key, entry, parameters, depth + 1) for entry in value]
    if isinstance(value, Mapping) and depth < _DEEPEST:
        return {name: numbers(f"{key}.{name}", entry, parameters, depth + 1) for name, entry in value.items()}
    if key == "problem.domain.mesh":
        return value
    is_infinite = isinstance(value, str) and value.lstrip("+-") in {"inf"} - parameters.keys()
    if is_infinite and key.startswith(("problem.domain", "problem.t_end", "output.times")):
        return float(value)
    return constant(key, value, parameters) if isinstance(value, str) else value


def _typed(
    prefix: str, given: Mapping[str, Any], accepted: Mapping[str, inspect.Parameter], parameters: Mapping[str, float]
) -> dict[str, Any]:
    return {
        key: _field(f"{prefix}.{key}", value, _annotation(accepted[key]), parameters) if key in accepted else value
        for key, value in given.items()
    }


def _annotation(parameter: inspect.Parameter) -> Any:
    """The declared type of a field. Postponed annotations are text, of which the plain ones are read."""
    declared = parameter.annotation
    if isinstance(declared, str):
        return {"float": float, "int": int, "float | None": float, "int | None": int}.get(declared, Any)
    if declared is parameter.empty and is_real(parameter.default):
        return float
    return Any if declared is parameter.empty else declared


def _field(key: str, value: Any, annotation: Any, parameters: Mapping[str, float]) -> Any:
    """A field's value as its annotation asks for it, so that any number may be a formula in the parameters."""
    if annotation is Any and isinstance(value, str):
        with contextlib.suppress(InputError):  # then it is just text
            return constant(key, value, parameters)

    if annotation is float:  # the usual case, quickly
        return constant(key, value, parameters)

    def listed(given: Any, wanted: Any) -> Any:
        if not is_list(given):
            raise InputError(f"{key} = {shown(value)} must be a list, nested like {_sketch(annotation)}.")
        return [converter.structure(entry, wanted.__args__[0]) for entry in given]

    converter = cattrs.Converter(detailed_validation=False)
    converter.register_structure_hook(float, lambda given, _: constant(key, given, parameters))
    converter.register_structure_hook(int, lambda given, _: count(key, constant(key, given, parameters), -sys.maxsize))
    converter.register_structure_hook(bool, lambda given, _: _flag(key, given))
    converter.register_structure_hook(str, lambda given, _: given)
    converter.register_structure_hook_func(_is_sequence, listed)
    try:
        return converter.structure(value, annotation)
    except InputError:
        raise
    except cattrs.StructureHandlerNotFoundError:  # a union such as "number, formula or function"
        return value
    except Exception as error:
        raise InputError(f"{key} = {shown(value)} does not fit its type, {annotation}: {error}") from error


def _flag(key: str, given: object) -> bool:
    if not isinstance(given, bool):
        raise InputError(f"{key} = {shown(given)} must be true or false.")
    return given


def _is_sequence(annotation: Any) -> bool:
    return getattr(annotation, "__origin__", None) in (list, Sequence)


def _sketch(annotation: Any) -> str:
    return f"[{_sketch(annotation.__args__[0])}, ...]" if _is_sequence(annotation) else "1"


def build_species(tables: Mapping[str, Any], parameters: Mapping[str, float], curves: Mapping[str, Curve]) -> Coupled:
    shared, listed = tables.get("problem", {}), tables["species"]
    check_species(list(listed), {**parameters, **curves})
    merged = {name: _inherited(f"species.{name}", own, shared) for name, own in listed.items()}
    taken = {key: None for each in merged.values() for key in ("type", *keys_of(lookup("problem", each["type"])))}
    own_keys = keys_of(lookup("problem", shared["type"])) if "type" in shared else []
    check_names("key under [problem]", shared, [*taken, *own_keys])
    return Coupled(
        **{name: build_problem(each, parameters, curves, f"species.{name}", merged) for name, each in merged.items()}
    )


def _inherited(title: str, given: object, shared: Mapping[str, Any]) -> dict[str, Any]:
    """A key that its own equation does not have is not inherited. Walls are, side by side."""
    own = dict(table(title, given, f"[{title}]"))
    is_mixed = isinstance(own.get("domain"), Mapping) and not own["domain"]
    for key in (key for key in SHARED_KEYS if key in own and not (is_mixed and key == "domain")):
        remedy = " A well-mixed species has domain = {}." * (key == "domain")
        raise InputError(f"{title}.{key} is the same for all the species, so it belongs under [problem].{remedy}")
    shared = {key: value for key, value in shared.items() if not (is_mixed and key in _IN_SPACE)}
    if (kind := own.get("type", shared.get("type"))) is None:
        raise InputError(
            f"{title}.type is missing, and so is problem.type. Give one of: {', '.join(registered('problem'))}."
        )
    accepted = keys_of(lookup("problem", kind))
    walls, theirs = own.get("boundary"), shared.get("boundary")
    if isinstance(walls, Mapping) and isinstance(theirs, Mapping) and "all" not in walls:
        own["boundary"] = {**theirs, **walls}
    return {**{key: value for key, value in shared.items() if key in accepted}, **own, "type": kind}
