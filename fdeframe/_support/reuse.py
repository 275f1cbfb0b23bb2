"""Memoisation that lasts for one solve or one study, so that its runs share whatever their numbers leave unchanged.

A function that is `reused` must depend on nothing but its key. Outside `reusing` it is simply called, and nothing is
kept from one study to the next.
"""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

Store: TypeAlias = dict[Callable[..., Any], dict[Hashable, Any]]  # results by function and key, the latest used last

_store = contextvars.ContextVar[Store | None]("store", default=None)
_MISSING = object()
_PLAIN = {type(None), bool, int, float, str, bytes, np.float64}


@contextlib.contextmanager
def reusing(store: Store | None = None) -> Iterator[Store]:
    """With no `store`, the one that is in use already, or else a new one."""
    if store is None and (store := _store.get()) is None:
        store = {}
    token = _store.set(store)
    try:
        yield store
    finally:
        _store.reset(token)


def reused(
    most: int, key: Callable[..., Hashable | None] = lambda *arguments: arguments
) -> Callable[[Callable[_Parameters, _Result]], Callable[_Parameters, _Result]]:
    """Keeps the `most` latest results. `key` takes the function's arguments, and gives None for a call not to keep."""

    def decorate(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
        @functools.wraps(function)
        def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
            if (store := _store.get()) is None or (name := key(*arguments, **keywords)) is None:
                return function(*arguments, **keywords)
            kept = store.setdefault(function, {})
            if (result := kept.pop(name, _MISSING)) is _MISSING:
                result = function(*arguments, **keywords)
                if len(kept) >= most:
                    del kept[next(iter(kept))]
            kept[name] = result
            return result  # type: ignore[no-any-return]

        return call

    return decorate


def signature_of(value: Any) -> Hashable:
    """A key that is equal only for values that act alike. An object that is not `Signed` is like none but itself."""
    if (kind := type(value)) in _PLAIN:
        return value  # type: ignore[no-any-return]
    if kind is tuple or kind is list:
        return tuple(map(signature_of, value))
    if kind is dict:
        return (*value, *map(signature_of, value.values()))
    if kind is slice:
        return value.start, value.stop, value.step
    if kind is np.ndarray:
        return value.shape, value.dtype, value.tobytes()
    return value._signature if isinstance(value, Signed) else Same(value)


class Signed:
    """A class whose instances can tell that they act alike. The name is private, since a public class may be one."""

    @property
    def _signature(self) -> Hashable:
        raise NotImplementedError


class Same:
    """Stands in a key for one object itself, which may be unhashable, or equal to another that acts differently."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other.value is self.value
