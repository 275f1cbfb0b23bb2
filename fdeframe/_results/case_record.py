"""Describes a problem and its settings in the shape of a case file, for a saved result."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._bases.coupled import SHARED_KEYS, Coupled
from .._bases.own_names import YIELDING
from .._bases.problem import Problem, common_fields, fields_of, is_default
from .._fields.curve import Curve, as_table
from .._model.requests.settings import KEYS
from .._registry.problem_factory import problem_keys
from .._registry.registry import KINDS, name_of
from .._support.signatures import keywords


def describe(problem: Problem, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Plain data throughout. A Python function cannot be stored, so only its name is."""
    tables = _of_species(problem) if isinstance(problem, Coupled) else _of_problem(problem)
    tables |= {table: {key: settings.get(key) for key in keys} for table, keys in KEYS.items()}
    return {name: plain for name, table in tables.items() if (plain := _plain(table))}


def _of_problem(problem: Problem) -> dict[str, Any]:
    cls: type = type(problem)
    accepted, common = problem_keys(cls), common_fields(cls)
    fields = {key: value for key, value in fields_of(problem).items() if key in accepted}
    unused = [key for key in YIELDING if key in common and is_default(key, fields[key])]
    fields = {key: value for key, value in fields.items() if key not in unused}
    return {
        "parameters": fields.pop("parameters", None) or {},
        "curves": fields.pop("curves", {}) if "curves" in common else {},
        "problem": {"type": name_of(problem), **fields},
    }


def _of_species(problem: Coupled) -> dict[str, Any]:
    """A name that means one thing to one species and another to the next stays with each."""
    tables: dict[str, Any] = {"parameters": problem.parameters, "curves": problem.curves, "problem": {}, "species": {}}
    for name, each in problem.species.items():
        own = _of_problem(each)
        shared = {key: own["problem"].pop(key) for key in SHARED_KEYS}
        if problem.domain and not each.domain:
            own["problem"]["domain"] = {}
        else:
            tables["problem"] |= shared
        tables["species"][name] = own["problem"]
        for table in ("parameters", "curves"):
            if clashes := {
                key: value for key, value in own[table].items() if _plain(value) != _plain(tables[table][key])
            }:
                tables["species"][name][table] = clashes
    return tables


def _plain(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Curve):
        return as_table(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items() if entry is not None}
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind in "biuf":
        return np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if isinstance(value, tuple(KINDS.values())):
        cls: type = type(value)
        options = _plain({key: getattr(value, key, None) for key in keywords(cls)})
        return {"name": name_of(value), **options} if options else name_of(value)
    if isinstance(value, type) and issubclass(value, tuple(KINDS.values())):
        return name_of(value)
    return f"<Python {getattr(value, '__qualname__', type(value).__name__)}>"
