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

_lock = threading.Lock()


@functools.cache
def _libraries() -> list[threadpoolctl.LibController]:
    return list(threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """A limit may be the thread's own or the whole process's, and only the thread that set it can lift it.

    So each caller limits the libraries that it finds unlimited, and puts back just those.
    """
    with _lock:
        limited = [(library, count) for library in _libraries() if (count := library.num_threads) not in (1, None)]
        for library, _ in limited:
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            for library, count in limited:
                library.set_num_threads(count)
