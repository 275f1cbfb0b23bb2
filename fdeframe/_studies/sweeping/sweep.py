"""`sweep`: a case for every combination of some values."""

import concurrent.futures
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._results.case_record import describe
from ..._results.storage import write_netcdf
from ..._support.checks import count, is_list, table
from ..._support.errors import InputError, shown, warn
from ..._support.files import PathLike, check_writable
from ..._support.progress import report
from ..._support.threads import one_thread
from ..subject import LoadedCase, as_case, species_names
from .checkpoints import Checkpoints
from .executors import Outcomes, on_cluster, on_executor, on_processes
from .fingerprint import Fingerprints
from .relevance import check_relevance, refuse_ignored_keys
from .task import Outcome, Task, failed

if TYPE_CHECKING:
    import xarray

_VARIABLES = ("failed", "error", "max_error", "error_estimate")
_MOST_RUNS = 1_000_000


def sweep(
    case: LoadedCase,
    vary: Mapping[str, Sequence[Any]],
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: concurrent.futures.Executor | None = None,
) -> "xarray.Dataset":
    """Solve a case for every combination of values, in parallel.

    Parameters
    ----------
    case : Case
        From :func:`load`.
    vary
        The values for each dotted key, such as ``{"problem.alpha": [0.3, 0.6]}``.
    out
        A ``.nc`` file for the dataset. With it, a sweep that is stopped resumes where it was.
    workers
        The number of local processes. By default, one for each core.
    scheduler
        The address of a Dask scheduler, in place of local processes.
    executor
        Any executor, in place of either.

    Returns
    -------
    xarray.Dataset
        ``u``, or a variable for each species, with a dimension for each key and then time and space.
        ``failed``, ``error``, ``max_error`` and ``error_estimate`` describe each run. A failed run's values are NaN.

    Examples
    --------
    >>> case = fdeframe.load("examples/sine-decay.toml")
    >>> fdeframe.sweep(case, {"problem.alpha": [0.2, 0.4]}, workers=1)["u"].dims
    ('problem.alpha', 't', 'x')
    """
    from .dataset import gather

    case = as_case(case)
    vary = _checked(vary, case, is_saved=out is not None)
    if sum(each is not None for each in (workers, scheduler, executor)) > 1:
        raise InputError("Give only one of workers, scheduler and executor.")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor = {shown(executor)} must be a concurrent.futures.Executor.")
    workers = None if workers is None else count("workers", workers)
    target = None if out is None else check_writable(out, [".nc"])
    points = [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]
    tasks, outcomes = _tasks(case, points)
    store = Checkpoints(target) if target else None
    for index, task in tasks.items():
        if store and (solution := store.read(task.fingerprint)):
            outcomes[index] = Outcome(solution)
    waiting = {index: task for index, task in tasks.items() if index not in outcomes}
    if executor:
        run = functools.partial(on_executor, executor)
    else:
        run = functools.partial(on_cluster, scheduler) if scheduler else functools.partial(on_processes, workers)
    with one_thread():  # for the runs that are on this process's own threads
        for index, outcome in _crowded_ones_alone(run, waiting):
            outcomes[index] = outcome
            if store and outcome.solution:
                store.write(tasks[index].fingerprint, outcome.solution)
            report(len(outcomes), len(points))

    ordered = [outcomes[index] for index in range(len(points))]
    dataset = gather(vary, ordered, describe(case.problem, case.settings))
    if target:
        write_netcdf(dataset, target)
    if store and all(outcomes[index].solution for index in tasks):  # otherwise a second try redoes only the failures
        store.clear(task.fingerprint for task in tasks.values())
    for point, outcome in zip(points, ordered, strict=True):
        label = ", ".join(f"{key} = {shown(value)}" for key, value in point.items())
        for message in outcome.warnings if outcome.solution else [f"It failed. {outcome.error}"]:
            warn(f"The run with {label}: {message}")
    return dataset


def _crowded_ones_alone(run: Callable[[Mapping[int, Task]], Outcomes], tasks: Mapping[int, Task]) -> Outcomes:
    """A run that does not fit in its share of the memory is tried again at the end, with all of it."""
    crowded = []
    for index, outcome in run(tasks):
        if outcome.was_crowded:
            crowded.append(index)
        else:
            yield index, outcome
    for index in crowded:
        yield from run({index: tasks[index]})


def _checked(given: object, case: LoadedCase, is_saved: bool) -> dict[str, list[Any]]:
    vary = {}
    for key, values in table("vary", given, '{"problem.alpha": [0.3, 0.6]}').items():
        vary[key] = (
            [each.tolist() if isinstance(each, np.generic | np.ndarray) else each for each in values]
            if is_list(values)
            else []
        )
        distinct = {each if isinstance(each, int | float) else repr(each) for each in vary[key]}
        if not vary[key] or len(distinct) < len(vary[key]):
            raise InputError(f"vary: {key} = {shown(values)} must list at least one value, and none twice.")
    if not vary or math.prod(map(len, vary.values())) > _MOST_RUNS:
        raise InputError(f"vary must make from 1 to {_MOST_RUNS:,} runs. Give KEY=V1,V2,... for at least one key.")
    refuse_ignored_keys(list(vary))
    paths = {key: f"parameters.{key}." if key in case.parameters else f"{key}." for key in vary}
    for key, other in itertools.permutations(vary, 2):
        if paths[key].startswith(paths[other]):
            raise InputError(f"vary: {key} and {other} set the same thing. Keep one.")
    for key in vary:
        if key in _VARIABLES or (is_saved and not str(key).isascii()):
            raise InputError(
                f"vary: {key} cannot name a dimension of the dataset. Give the parameter another name, in ASCII."
            )
    return vary


def _tasks(case: LoadedCase, points: Sequence[Mapping[str, Any]]) -> tuple[dict[int, Task], dict[int, Outcome]]:
    """A task for each point, or else its failure. If none makes a case, the sweep itself is at fault."""
    cases, refused = {}, {}
    for index, point in enumerate(points):
        try:
            cases[index] = case.replace(point)
        except InputError as error:
            refused[index] = failed(error)
    if not cases:
        raise InputError(refused[0].error)
    if len({len(each.problem.domain) for each in cases.values()}) > 1:
        raise InputError("The runs have different numbers of dimensions, so they do not fit in one dataset.")
    if len({species_names(each.problem) for each in cases.values()}) > 1:
        raise InputError("The runs have different species, so they do not fit in one dataset.")
    for key in points[0]:
        check_relevance(key, list(cases.values()))
    fingerprints = Fingerprints()
    return {index: Task.of(each, fingerprints) for index, each in cases.items()}, refused
