"""Refuses work that cannot fit in memory."""

import contextlib
import functools
import os
from pathlib import Path

from .errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_UNKNOWN = 16e9  # assumed where the system does not say


class TooLarge(InputError):
    """A run's estimated memory passes the limit."""


@functools.cache
def machine_memory() -> float:
    try:
        sizes = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    except (AttributeError, OSError, ValueError):
        sizes = [_UNKNOWN]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(float(Path(path).read_text()))
    return min(sizes)


def check_memory(size: float, limit_gb: float | None, purpose: str) -> None:
    """Raise unless `size` bytes fit in the user's limit, or else in the machine."""
    limit = machine_memory() if limit_gb is None else limit_gb * 1e9
    if size > limit:
        raise TooLarge(
            f"This run needs an estimated {size / 1e9:.3g} GB of memory for {purpose}, and the limit is "
            f"{limit / 1e9:.3g} GB. Use fewer cells, steps or output times, or raise grid.memory_gb."
        )
