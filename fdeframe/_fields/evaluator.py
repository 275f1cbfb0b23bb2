"""What formulas, users' functions and derived data have in common."""

import abc
from collections.abc import Mapping
from typing import Any


class Evaluator(abc.ABC):
    """A function of named arrays, which broadcast against each other."""

    variables: tuple[str, ...]  # those that it depends on

    @abc.abstractmethod
    def __call__(self, values: Mapping[str, Any]) -> Any: ...


class Restartable:
    """A result that can be the start of another problem. Results live far above the problems that they start."""

    __slots__ = ()

    def _last_state(self) -> Evaluator:
        raise NotImplementedError
