"""A mapping whose values are worked out when one is first asked for."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .arrays import Array


class OnDemand(Mapping[str, Array]):
    def __init__(self, compute: Callable[[], dict[str, Array]]) -> None:
        self._values = functools.cache(compute)

    def __getitem__(self, key: str) -> Array:
        return self._values()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values())

    def __len__(self) -> int:
        return len(self._values())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._values(),)
