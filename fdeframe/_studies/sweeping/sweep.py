"""`sweep`: a case for every combination of some values."""

import concurrent.futures
import contextlib
import functools
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

import attrs

from ..._bases.coupled import axes_of, species_names
from ..._bases.problem import Problem
from ..._cases.case import Case
from ..._cases.problem_case import ProblemCase
from ..._model.shape import is_shape
from ..._results.case_record import describe
from ..._results.own_axes import OwnAxes
from ..._results.solution import Solution
from ..._results.storage import SUFFIXES, write_netcdf
from ..._solving.keywords import Keywords, with_keywords
from ..._support.checks import count
from ..._support.errors import InputError, check_names, collected_warnings, shown, warn
from ..._support.files import PathLike, check_writable
from ..._support.progress import Unit, progress_bar, report
from ..._support.reuse import reusing
from ..._support.threads import one_thread
from ..parallel.cluster import connected, is_client
from ..parallel.executors import Outcomes, on_cluster, on_executor, on_processes
from ..parallel.stores import freeing_the_store
from ..parallel.task import Outcome, Task, failed, plugins_of
from ..subject import as_case, refuse_own_data
from ..variations import check_relevance, combinations, read_vary, refuse_ignored_keys
from .checkpoints import Checkpoints, Fingerprints, checkpoints_of
from .report import canvas_for, plot_runs, write_csv

if TYPE_CHECKING:
    import distributed
    import xarray

_Runner = Callable[[Mapping[int, Task]], Outcomes]


@with_keywords
def sweep(
    case: Case | Problem,
    vary: Mapping[str, Sequence[Any]],
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: "str | distributed.Client | None" = None,
    executor: concurrent.futures.Executor | None = None,
    plot: "PathLike | OwnAxes" = None,
    axes: Literal["shared", "own"] = "shared",
    **settings: Unpack[Keywords],
) -> "xarray.Dataset":
    """Solve a case or a problem for every combination of values, in parallel.

    Parameters
    ----------
    case : Case or Problem
        From :func:`load`, or a problem with the `settings` of :func:`solve`.
    vary
        The values for each dotted key, such as ``{"problem.alpha": [0.3, 0.6]}``. For a problem, ``"alpha"`` will do.
    out
        A ``.nc`` file for the dataset, or a ``.csv`` file for a table. With it, a sweep that is stopped resumes.
    workers
        The number of local processes. By default, one for each core.
    scheduler
        The address of a Dask scheduler, or a Dask ``Client``, in place of local processes.
    executor
        Any executor, in place of either.
    plot
        A ``.png``, ``.pdf`` or ``.svg`` file, for a curve from each run. A notebook shows it too.
        Or Matplotlib axes to draw on, one for each panel.
    axes
        ``"shared"`` puts all the runs on one ``t`` and one ``x``. ``"own"`` gives each run its own, by index. That is
        also chosen, with a warning, where shared axes would not fit in memory.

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
    from .dataset import check_names_of_dataset, gather

    if settings and not isinstance(case, Problem):
        raise InputError(f"A case holds its own settings, so {next(iter(settings))} cannot be given. Use case.replace.")
    case = ProblemCase.of(case, settings) if isinstance(case, Problem) else as_case(case)
    vary = read_vary(vary, case)
    refuse_ignored_keys(list(vary))
    check_names("choice for axes", [axes], ("shared", "own"))
    if sum(each is not None for each in (workers, scheduler, executor)) > 1:
        raise InputError("Give only one of workers, scheduler and executor.")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor = {shown(executor)} must be a concurrent.futures.Executor.")
    workers = None if workers is None else count("workers", workers)
    target = None if out is None else check_writable(out, SUFFIXES)
    refuse_own_data(case, target)
    picture = None if plot is None else canvas_for(plot)
    points = combinations(vary)
    variables = [
        "t",
        *axes_of(case.problem),
        *["node"] * is_shape(case.problem.domain),
        *filter(None, species_names(case.problem) or ["u"]),
    ]
    has_stop = bool(case.settings.get("stop")) or any("stop" in key.split(".")[:2] for key in vary)
    check_names_of_dataset(vary, variables, has_stop, is_saved=target is not None)
    with reusing():
        tasks, prints, outcomes = _tasks(case, points)
    record = describe(case.problem, case.settings)
    with checkpoints_of(target) if target else contextlib.nullcontext() as store:
        with _runner(workers, scheduler, executor) as run, one_thread():  # for runs on this process's own threads
            _solve_all(run, tasks, prints, store, outcomes)
        ordered = [outcomes[index] for index in range(len(points))]
        if target and target.suffix.lower() == ".csv":
            write_csv(points, ordered, target)
        with collected_warnings() as notes:  # given last, since a warning may be raised as an error
            dataset = gather(vary, ordered, record, axes)
            if target and target.suffix.lower() == ".nc":
                write_netcdf(dataset, target)
            if picture and any(outcome.result for outcome in ordered):
                plot_runs(points, ordered, picture)
        if store and all(outcomes[index].result for index in tasks):  # otherwise a second try redoes only the failures
            store.clear(prints.values())
    for note in notes:
        warn(note)
    for point, outcome in zip(points, ordered, strict=True):
        label = ", ".join(f"{key} = {shown(value)}" for key, value in point.items())
        for message in outcome.warnings if outcome.result else [f"It failed. {outcome.error}"]:
            warn(f"The run with {label}: {message}")
    return dataset


@contextlib.contextmanager
def _runner(workers: int | None, scheduler: Any, executor: Any) -> Iterator[_Runner]:
    if scheduler or is_client(executor):
        with connected(scheduler or executor) as remote:
            yield functools.partial(on_cluster, remote)
    else:
        yield functools.partial(on_executor, executor) if executor else functools.partial(on_processes, workers)


@progress_bar("Sweeping")
def _solve_all(
    run: _Runner,
    tasks: Mapping[int, Task],
    prints: Mapping[int, str],
    store: Checkpoints | None,
    outcomes: dict[int, Outcome],
) -> None:
    """Add the outcome of each task to `outcomes`: from the store, or else from a run, which is stored."""
    total = len(tasks) + len(outcomes)
    for index, fingerprint in prints.items():
        if store and (outcome := store.read(fingerprint)):
            outcomes[index] = outcome
    report(len(outcomes), total, Unit.RUNS)
    study = uuid.uuid4().hex
    waiting = {index: attrs.evolve(task, study=study) for index, task in tasks.items() if index not in outcomes}
    with (
        freeing_the_store(),
        contextlib.closing(_crowded_ones_alone(run, waiting)) as finished,
    ):  # an error stops the workers
        for index, outcome in finished:
            outcomes[index] = outcome
            if store and outcome.result:
                store.write(prints[index], outcome)
            report(len(outcomes), total, Unit.RUNS)


def _crowded_ones_alone(run: _Runner, tasks: Mapping[int, Task]) -> Outcomes:
    """A run that does not fit in its share of the memory is tried again at the end, with all of it."""
    crowded = []
    for index, outcome in run(tasks):
        if outcome.was_crowded:
            crowded.append(index)
        else:
            yield index, outcome
    for index in crowded:
        yield from run({index: tasks[index]})


def _tasks(
    case: Case, points: Sequence[Mapping[str, Any]]
) -> tuple[dict[int, Task], dict[int, str], dict[int, Outcome]]:
    """A task and a fingerprint for each point, or else its failure. If none makes a case, the sweep is at fault."""
    cases, refused = {}, {}
    for index, point in enumerate(points):
        try:
            cases[index] = case.replace(point)
        except InputError as error:
            refused[index] = failed(error)
    if not cases:
        raise InputError(refused[0].error)
    if len({(axes_of(each.problem), is_shape(each.problem.domain)) for each in cases.values()}) > 1:
        raise InputError("The runs have different numbers of dimensions, so they do not fit in one dataset.")
    if len({species_names(each.problem) for each in cases.values()}) > 1:
        raise InputError("The runs have different species, so they do not fit in one dataset.")
    for key in points[0]:
        check_relevance(key, list(cases.values()))
    fingerprints, tasks, prints = Fingerprints(), {}, {}
    for index, each in cases.items():
        used = plugins_of(each)
        tasks[index], prints[index] = Task.of(each, _solved, used), fingerprints.of_case(each, used)
    return tasks, prints, refused


def _solved(case: Case) -> Solution:
    return case.solve(progress=False)
