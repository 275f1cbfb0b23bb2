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


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """A limit may be the thread's own or the whole process's, and only the thread that set it can lift it.

    So each caller limits the libraries that it finds unlimited, and puts back just those.
    """
    limit = contextlib.ExitStack()
    with _lock:
        blas = _controller().select(user_api="blas")
        if paths := [each.filepath for each in blas.lib_controllers if each.num_threads != 1]:
            limit.enter_context(blas.select(filepath=paths).limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit.close()
