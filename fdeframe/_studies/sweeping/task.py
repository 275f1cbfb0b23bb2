"""One run of a sweep, packed for another process."""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs

from ..._registry import plugin_files, registry
from ..._results.solution import Solution
from ..._solving.setup import set_up
from ..._solving.solve import solve
from ..._support.errors import FdeError, FdeWarning
from .fingerprint import Fingerprints


@attrs.frozen
class Outcome:
    solution: Solution | None
    error: str = ""
    warnings: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class Task:
    """The case travels as tables, because a worker knows a plugin's classes only once it has loaded them."""

    blank: Any  # the case, without its problem and settings
    sources: Mapping[str, bytes]
    classes: Mapping[tuple[str, str], type]  # registered by the user's own program
    fingerprint: str  # of all that the result depends on

    @classmethod
    def of(cls, case: Any, fingerprints: Fingerprints) -> "Task":
        scheme = set_up(case.problem, case.settings).scheme
        used = [type(each) for each in (case.problem, scheme.space, scheme.time, scheme.closure, scheme.wrap)]
        classes = {
            (kind, name): each
            for kind in registry.KINDS
            for name, each in registry.registered(kind).items()
            if each in used and not each.__module__.startswith(plugin_files.MODULE_PREFIX)
        }
        blank = attrs.evolve(case, problem=None, settings={})
        return cls(blank, dict(plugin_files.loaded), classes, fingerprints.of(case.tables, used))

    def run(self) -> Outcome:
        try:
            plugin_files.mirror(self.sources)
            for (kind, name), cls in self.classes.items():
                registry.add(kind, name, cls)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", FdeWarning)
                case = self.blank.replace({})
                solution = solve(case.problem, **case.settings)
            return Outcome(solution, warnings=tuple(str(each.message) for each in caught))
        except Exception as error:
            return failed(error)


def failed(error: BaseException) -> Outcome:
    return Outcome(None, str(error) if isinstance(error, FdeError) else f"{type(error).__name__}: {error}")
