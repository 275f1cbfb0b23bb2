"""Refuses work that cannot fit in memory."""

import contextlib
import contextvars
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from .errors import InputError, SolveError, ToleranceError

_ALWAYS_FITS = 2e7  # bytes that are not worth asking the system about: NumPy itself takes more
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_MEGABYTE = 2**20  # Slurm's

_allowance: contextvars.ContextVar[tuple[int, float]] = contextvars.ContextVar("allowance", default=(1, math.inf))


class TooLarge(InputError):
    """A run's estimated memory passes the limit."""


class OutOfMemory(SolveError):
    """The memory ran out although the estimate fitted."""


class BeyondMemory(ToleranceError):
    """A tolerance needs a grid that does not fit."""


def machine_memory() -> float:
    """The bytes that this process and its children may use: the machine's, or less under a container or a queue."""
    import psutil

    return min([float(psutil.virtual_memory().total), *_cgroup_limits(), *_slurm_limits()])


def _cgroup_limits() -> Iterator[float]:
    """A group is bound by its own limit and by that of each group above it."""
    groups = [("", "/"), ("memory", "/")]
    with contextlib.suppress(OSError, ValueError):
        groups += [(names, path) for _, names, path in (line.split(":", 2) for line in _MEMBERSHIP.read_text().split())]
    for controllers, path in groups:
        if not controllers or "memory" in controllers.split(","):
            root, name = (_CGROUPS / "memory", "memory.limit_in_bytes") if controllers else (_CGROUPS, "memory.max")
            group = PurePosixPath(path.lstrip("/"))
            for each in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):  # there may be no such file, or it may say "max"
                    yield float((root / each / name).read_text())


def _slurm_limits() -> Iterator[float]:
    """Slurm may enforce them by polling, with no cgroup. It writes 0 for all of the node."""

    def setting(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    cpus = setting("CPUS_ON_NODE") or setting("CPUS_PER_TASK") or 1
    for megabytes in (setting("MEM_PER_NODE"), setting("MEM_PER_CPU") * cpus):
        if megabytes:
            yield float(megabytes * _MEGABYTE)


@contextlib.contextmanager
def sharing_memory(runs: int, among: float = math.inf) -> Iterator[None]:
    """Within this, a run is one of so many that share the machine's memory, or `among` bytes if that is less."""
    token = _allowance.set((runs, among))
    try:
        yield
    finally:
        _allowance.reset(token)


def check_memory(size: float, limit_gb: float | None, purpose: str) -> None:
    """Raise unless `size` bytes fit in the user's limit, or else in this run's share of the machine."""
    if limit_gb is None and size < _ALWAYS_FITS:
        return
    runs, among = _allowance.get()
    limit = min(machine_memory(), among) / runs if limit_gb is None else limit_gb * 1e9
    if size > limit:
        raise TooLarge(
            f"This run needs an estimated {size / 1e9:.3g} GB of memory for {purpose}, and the limit is "
            f"{limit / 1e9:.3g} GB. Use fewer cells, steps or output times, or raise grid.memory_gb."
        )
