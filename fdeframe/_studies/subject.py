"""What a study is made on: a problem with settings, or a loaded case."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._bases.problem import Problem
from .._cases.case import Case
from .._model.shape import is_shape
from .._support.errors import InputError, shown


def as_case(given: object) -> Case:
    if not isinstance(given, Case):
        raise InputError(f"This needs a case, not {shown(given)}. Pass the result of fdeframe.load.")
    return given


def refuse_own_data(case: Case, path: Path | None) -> None:
    """A result must not replace a file of readings or a mesh that the case names."""
    entries = [*case.tables.get("fit", {}).get("data", ()), *case.tables.get("curves", {}).values()]
    files = [case.folder / each["file"] for each in entries if isinstance(each, Mapping) and each.get("file")]
    files += [Path(mesh)] if isinstance(mesh := case.problem.domain.get("mesh"), str) else []
    if path and path.exists() and any(file.exists() and file.samefile(path) for file in files):
        raise InputError(f"{path} holds the case's own data, which would be lost. Give the output another name.")


def refuse_shapes(problem: Problem, study: str) -> None:
    if is_shape(problem.domain):
        raise InputError(
            f"{study} is for lines and boxes. On a shape, solve to a tolerance, which estimates the error."
        )


def without_probes(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings without probes or a stop, for a study that chooses its own times and places."""
    return {key: value for key, value in settings.items() if key not in ("x", "y", "z", "stop")}


def unpack(subject: Problem | Case, settings: Mapping[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the case's settings with the given ones over them."""
    if isinstance(subject, Problem):
        return subject, without_probes(settings)
    case = as_case(subject)
    return case.problem, without_probes({**case.settings, **settings})
