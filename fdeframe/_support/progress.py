"""Reports how far a run has come, to whoever is watching."""

import contextlib
import contextvars
import sys
import time
from collections.abc import Callable, Iterator

_PATIENCE = 1.0  # seconds before a bar is worth showing

_watcher: contextvars.ContextVar[Callable[[int, int], None] | None] = contextvars.ContextVar("watcher", default=None)


def report(done: int, total: int) -> None:
    if watcher := _watcher.get():
        watcher(done, total)


def _has_terminal() -> bool:
    try:
        return bool(sys.stderr.isatty())
    except (AttributeError, OSError, ValueError):  # a windowed program has no standard error, or a closed one
        return False


@contextlib.contextmanager
def progress_bar(label: str = "Stepping") -> Iterator[None]:
    """Show a bar on standard error, if that is a terminal and the work takes long."""
    if not _has_terminal():
        yield
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task, begun = bar.add_task(label), time.monotonic()

    def update(done: int, total: int) -> None:
        if time.monotonic() - begun > _PATIENCE:
            if done < bar.tasks[0].completed or total != bar.tasks[0].total:  # another run has begun
                bar.reset(task, total=total)
            bar.update(task, completed=done)
            bar.start()

    token = _watcher.set(update)
    try:
        yield
    finally:
        _watcher.reset(token)
        if bar.live.is_started:
            bar.stop()
