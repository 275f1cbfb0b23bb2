"""Runs tasks on local processes, on a Dask cluster, or on the caller's executor."""

import concurrent.futures
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from ..._support.errors import InputError, require, warn
from .task import Outcome, Task, failed

Outcomes = Iterator[tuple[int, Outcome]]


def sharing(runs: int | None, tasks: Mapping[int, Task]) -> dict[int, Task]:
    """The tasks, each with its share of the memory where so many run at once."""
    return {index: attrs.evolve(task, neighbours=runs and min(runs, len(tasks))) for index, task in tasks.items()}


def on_executor(executor: concurrent.futures.Executor, tasks: Mapping[int, Task]) -> Outcomes:
    workers = getattr(executor, "_max_workers", None)  # the standard pools have no public name for it
    shared = sharing(1 if len(tasks) == 1 else workers, tasks)
    futures = {executor.submit(Task.run, task): index for index, task in shared.items()}
    try:
        for future in concurrent.futures.as_completed(futures):
            error = concurrent.futures.CancelledError("it was cancelled") if future.cancelled() else future.exception()
            yield futures[future], failed(error) if error else future.result()
    finally:
        for future in futures:
            future.cancel()


def on_cluster(address: str, tasks: Mapping[int, Task]) -> Outcomes:
    """Dask gives the runs of a worker that dies to the others."""
    distributed = require("distributed", "cluster", "A sweep on a scheduler")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}. Check the address.") from error
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. The sweep waits for one.")
        yield from on_executor(client.get_executor(pure=False), tasks)


def on_all_cores(workers: int | None, tasks: Mapping[int, Task]) -> Outcomes:
    """Or in this process, where others would gain nothing."""
    import loky

    if min(workers or loky.cpu_count(), len(tasks)) > 1:
        return on_processes(workers, tasks)
    return ((index, task.run()) for index, task in sharing(1, tasks).items())


def on_processes(workers: int | None, tasks: Mapping[int, Task]) -> Outcomes:
    """A run that kills its process breaks the whole pool, so those that were under way are tried alone."""
    import loky

    count = workers or loky.cpu_count()
    waiting = sharing(count, tasks)
    while waiting:
        suspects: dict[int, Task] = {}
        yield from _until_broken(loky, min(count, len(waiting)), waiting, suspects)
        for index, task in suspects.items():
            crashed: dict[int, Task] = {}
            yield from _until_broken(loky, 1, sharing(1, {index: task}), crashed)
            if crashed:
                yield index, Outcome(None, "Its worker process died, perhaps for lack of memory.")


def _until_broken(loky: Any, count: int, waiting: dict[int, Task], suspects: dict[int, Task]) -> Outcomes:
    """Takes tasks from `waiting`, no more at a time than there are workers."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(count, timeout=20, env=threads)  # idle workers end, should we be killed
    running: dict[concurrent.futures.Future[Outcome], tuple[int, Task]] = {}
    try:
        while running or (waiting and not suspects):
            for index in list(itertools.islice(waiting, 0 if suspects else count - len(running))):
                task = waiting.pop(index)
                try:
                    running[pool.submit(Task.run, task)] = index, task
                except concurrent.futures.BrokenExecutor:
                    suspects[index] = task
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                (index, task), error = running.pop(future), future.exception()
                if isinstance(error, concurrent.futures.BrokenExecutor):
                    suspects[index] = task
                else:
                    yield index, failed(error) if error else future.result()
    finally:
        pool.shutdown(kill_workers=bool(running))
