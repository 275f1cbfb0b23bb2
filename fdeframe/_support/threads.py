"""Holds the BLAS to one thread during a solve.

A step is many small products. Waking a second thread costs more than it saves on each, and NumPy's and
SciPy's thread pools compete for the cores. Independent runs use the cores better: see `sweep`.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
import threadpoolctl

_controller = functools.cache(threadpoolctl.ThreadpoolController)
_lock = threading.Lock()
_limit = contextlib.ExitStack()
_users = 0  # the limit is the whole process's, so the last solve to end lifts it


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
