"""The [species] of a case, each of which inherits what it leaves out from [problem]."""

from collections.abc import Mapping
from typing import Any

from .._bases.coupled import SHARED_KEYS, Coupled
from .._fields.curve import Curve
from .._model.names import check_species
from .._registry.registry import lookup, registered
from .._support.checks import table
from .._support.errors import InputError, check_names
from .arguments import build_problem, keys_of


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
    for key in own.keys() & SHARED_KEYS:
        raise InputError(f"{title}.{key} is the same for all the species, so it belongs under [problem].")
    if (kind := own.get("type", shared.get("type"))) is None:
        raise InputError(
            f"{title}.type is missing, and so is problem.type. Give one of: {', '.join(registered('problem'))}."
        )
    accepted = keys_of(lookup("problem", kind))
    walls, theirs = own.get("boundary"), shared.get("boundary")
    if isinstance(walls, Mapping) and isinstance(theirs, Mapping) and "all" not in walls:
        own["boundary"] = {**theirs, **walls}
    return {**{key: value for key, value in shared.items() if key in accepted}, **own, "type": kind}
