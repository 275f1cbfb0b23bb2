"""The fit command."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fdeframe

from .._cases.case import Case
from .._results.canvas import PICTURES
from .._studies.subject import refuse_own_data
from .._support.errors import InputError, collected_warnings, require, warn
from .options import AsJson, Overrides, PlotFile, Plugins, Scheduler, Workers, check_outputs, load_case, show

if TYPE_CHECKING:
    from .._studies.fitting.report.result import Fit


def fit(
    files: Annotated[
        list[Path], typer.Argument(metavar="CASE...", help="A case file, or several rival ones.", show_default=False)
    ],
    compare: Annotated[bool, typer.Option("--compare", help="Also fit with the orders held at 1.")] = False,
    profile: Annotated[bool, typer.Option("--profile", help="Add each parameter's profile interval.")] = False,
    sample: Annotated[int | None, typer.Option(metavar="N", help="Draw N samples from the posterior.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the samples; by default 0.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the result: .csv, .xlsx or .nc.")] = None,
    plot: PlotFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Fit a case to measured data, or rank several. Exits with 1 if a group or a model fails."""
    from .._studies.fitting.inference.posterior import check_request
    from .._studies.fitting.report.export import FURTHER, SUFFIXES, beside

    if sample is not None:
        check_request(sample, seed or 0)
    elif seed is not None:
        raise InputError(f"--seed {seed} is for the samples, so it needs --sample N.")
    check_outputs((out, SUFFIXES), (plot, PICTURES))
    kinds = ["profile"] * profile + ["corner"] * bool(sample)
    pictures = {kind: beside(plot, kind) for kind in kinds} if plot else {}
    check_outputs(*((each, PICTURES) for each in pictures.values()))
    if out and out.suffix.lower() == ".xlsx":
        require("openpyxl", "data", "An .xlsx file")
    cases = _load_cases(files, plugins, overrides)
    tables = [beside(out, kind) for kind in FURTHER] if out and out.suffix.lower() == ".csv" else []
    for name, case in cases.items():
        for path in (out, *tables):
            refuse_own_data(case, path)
        if profile and "fit" in case.tables and not case.tables["fit"]["vary"].keys() & case.parameters.keys():
            raise InputError(f"--profile is for parameters, and fit.vary of {name} names none. A curve has its band.")
    subject: Any = cases if len(cases) > 1 else next(iter(cases.values()))
    cores: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    result: Any = fdeframe.fit(subject, compare=compare, **cores)
    fits: dict[str, Fit] = dict(result.models) if len(cases) > 1 else {"": result}
    for name, each in fits.items():
        if profile:
            _with_name(name, functools.partial(each.profile, **cores))
        if sample:
            _with_name(name, functools.partial(each.sample, sample, seed or 0, **cores))
    if out:
        result.save(out)
    show(as_json, result.to_dict(), result)
    if plot:
        result.plot(plot)
    for kind, path in pictures.items():
        next(iter(fits.values())).plot(path, kind=kind)  # type: ignore[arg-type]
    if (out or plot) and not as_json:
        print("", *(f"wrote {path}" for path in (out, plot, *pictures.values()) if path), sep="\n")
    if result.failures or any(each.failures for each in fits.values()):
        raise typer.Exit(1)


def _load_cases(files: Sequence[Path], plugins: Plugins, overrides: Overrides) -> dict[str, Case]:
    """Each under the name of its file, or under its path where two files have one name."""
    if len({each.resolve() for each in files}) < len(files):
        raise InputError("A case file is listed twice. List each rival model once.")
    stems, cases = [each.stem for each in files], dict[str, Case]()
    for file in files:
        try:
            case = load_case(file, () if cases else plugins, overrides)
        except InputError as error:
            if len(files) == 1 or str(file) in str(error):
                raise
            raise InputError(f"{file}: {error}") from error.__cause__
        cases[file.stem if stems.count(file.stem) == 1 else str(file)] = case
    return cases


def _with_name(name: str, job: Callable[[], object]) -> None:
    """Do a job on one model, and say in its warnings which of several that is."""
    with collected_warnings() as messages:
        job()
    for message in messages:
        warn(f"{name}: {message}" if name else message)
