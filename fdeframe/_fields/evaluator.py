"""What formulas, users' functions and derived data have in common."""

import abc
from collections.abc import Mapping
from typing import Any


class Evaluator(abc.ABC):
    """A function of named arrays, which broadcast against each other."""

    variables: tuple[str, ...]  # those that it depends on

    @abc.abstractmethod
    def __call__(self, values: Mapping[str, Any]) -> Any: ...


class Bound(Evaluator):
    """Another, with some of its variables at fixed values."""

    def __init__(self, evaluator: Evaluator, fixed: Mapping[str, float]) -> None:
        self._evaluator, self._fixed = evaluator, fixed
        self.variables = tuple(name for name in evaluator.variables if name not in fixed)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self._evaluator({**values, **self._fixed})


class Sum(Evaluator):
    def __init__(self, *parts: Evaluator) -> None:
        self._parts = parts
        self.variables = tuple(dict.fromkeys(name for part in parts for name in part.variables))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return sum(part(values) for part in self._parts)


class Restartable:
    """A result that can be the start of another problem. Results live far above the problems that they start."""

    __slots__ = ()

    def _last_state(self) -> Evaluator:
        raise NotImplementedError
