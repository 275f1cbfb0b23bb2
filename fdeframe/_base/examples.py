"""Plausible arguments for a problem's class, for templates and for verification."""

from typing import Any

import attrs

from .problem import Problem
from .registry import keywords, required


def example_arguments(cls: Any) -> dict[str, Any]:
    """Values for its required fields, and a decaying sine unless it has a domain of its own."""
    fields = attrs.fields_dict(cls)
    arguments = {name: fields[name].metadata.get("example", 0.5) if name in fields else 0.5 for name in required(cls)}
    redeclared = any(
        "domain" in vars(base).get("__annotations__", ()) for base in cls.__mro__[: cls.__mro__.index(Problem)]
    )
    if "domain" in arguments or ("domain" in keywords(cls) and not redeclared and not hasattr(cls, "domain")):
        arguments |= {"domain": {"x": [0, 1]}, "t_end": 1, "initial": "sin(pi*x)"}
    return arguments
