"""The commands that answer a modeller's question: run and sweep."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias, cast

import numpy as np
import typer

import fdeframe

from .._bases.coupled import axes_of
from .._integrate.families import method_class
from .._model.shape import is_shape
from .._registry.registry import registered
from .._results.canvas import PICTURES, check_plot
from .._results.solution import Solution
from .._results.storage import SOLUTION_SUFFIXES, check_export
from .._space.elements.space import ElementSpace
from .._studies.subject import refuse_own_data
from .._support.arrays import Array, spread
from .._support.errors import InputError
from .._support.text_table import Table
from .options import (
    AsJson,
    CaseFile,
    Overrides,
    PlotFile,
    Plugins,
    Scheduler,
    Workers,
    check_outputs,
    load_case,
    show,
    split_vary,
)

_Column: TypeAlias = tuple[str, list[float]]

_MOST_PROBES = 6  # in the printed table; the JSON has them all


def run(
    file: CaseFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the solution: .nc, .csv, .vtu or .xdmf.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a plot: .png, .pdf, .svg, or an animated .gif.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option(help="The plot: profiles, series, space-time, map, slices or mesh.")
    ] = None,
    plugins: Plugins = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Solve a case, and print a short summary."""
    check_outputs((out, SOLUTION_SUFFIXES), (plot, (*PICTURES, ".gif")))
    case = load_case(file, plugins, overrides)
    refuse_own_data(case, out)
    if out:
        check_export(out, bool(case.problem.domain))
    if kind and not plot:
        raise InputError("--kind chooses the plot, so it needs --plot FILE.")
    check_plot(kind, len(axes_of(case.problem)), is_shape(case.problem.domain), plot)
    start = time.perf_counter()
    solution = case.solve()
    summary = _summary(solution, time.perf_counter() - start)
    if out:
        solution.save(out)
    if plot:
        solution.plot(plot, kind=kind)
    show(as_json, summary, "\n".join([_report(summary), *(f"wrote {path}" for path in (out, plot) if path)]))


def _summary(solution: Solution, seconds: float) -> dict[str, Any]:
    case = solution.case
    by_species = {name: {"max_error": solution[name].max_error, **_figures(solution[name])} for name in solution}
    for name in (name for name in solution if solution.cells and not solution[name].cells):
        by_species[name]["mixed"] = True
    return {
        "problem": "coupled" if solution.species else case["problem"]["type"],
        **solution.scheme,
        "cells": solution.cells[0] if len(solution.cells) == 1 else solution.cells,
        **({"degree": solution._space.degree} if isinstance(solution._space, ElementSpace) else {}),
        "steps": solution.steps,
        "max_error": solution.max_error,
        "error_estimate": solution.error_estimate,
        "balance_gap": solution.balance_gap,
        "seconds": seconds,
        "t": solution.t.tolist(),
        **({"stopped": solution.stopped} if "stop" in case.get("output", {}) else {}),
        **({"species": by_species} if by_species else _figures(solution)),
    }


def _figures(solution: Solution) -> dict[str, Any]:
    values = solution.u.reshape(len(solution.t), -1)
    return {
        "min": values.min(axis=1).tolist(),
        "max": values.max(axis=1).tolist(),
        "integral": solution.integral().tolist(),
        **({"probes": _probes(solution, solution._probes.places)} if solution._probes else {}),
    }


def _probes(solution: Solution, places: Mapping[str, Array]) -> list[dict[str, Any]]:
    by_probe = enumerate(solution(**places).T.tolist())
    return [{**{axis: float(at[index]) for axis, at in places.items()}, "u": u} for index, u in by_probe]


def _report(summary: dict[str, Any]) -> str:
    cells = " x ".join(map(str, np.atleast_1d(summary["cells"])))
    weights = registered("time").get(summary["time"])  # of which the contour has none
    start = f", {summary['start']} start" if weights and not method_class(weights).adapts else ""
    degree = f" of degree {summary['degree']}" if "degree" in summary else ""
    counted = "steps" if weights else "points on the contour"
    lines = [
        f"{summary['problem']}: "
        + f"{summary['space']} in space, " * bool(cells)
        + f"{summary['time']} in time{start}",
        f"{cells} cells{degree}, " * bool(cells) + f"{summary['steps']} {counted}, {summary['seconds']:.2f} s",
    ]
    if summary["error_estimate"] is not None:
        lines.append(
            f"estimated error {summary['error_estimate']:.1e}, relative to the largest "
            + ("value of each species" if "species" in summary else "|u|")
        )
    elif "degree" in summary:
        lines.append("the mesh is fixed, so there is no estimate of the error in space")
    if summary["max_error"] is not None:
        lines.append(f"max error {summary['max_error']:.4e}, against the exact solution")
    if "stopped" in summary:
        lines.append(f"stopped at t = {summary['t'][-1]:.8g}" if summary["stopped"] else "the stop was never reached")
    species = summary.get("species", {"u": summary})
    if not cells:
        groups = [[(name, each["max"]) for name, each in species.items()]]
    else:
        groups = [
            [(name, each["max"])] if each.get("mixed") else _columns(name, each) for name, each in species.items()
        ]
    tables = [_table([("t", summary["t"]), *each]) for each in groups]
    probes = len(next(iter(species.values())).get("probes", []))
    counts = {"output times": (len(tables[0].rows), len(summary["t"])), "probes": (_MOST_PROBES, probes)}
    cut = " and ".join(f"{listed} of {total} {what}" for what, (listed, total) in counts.items() if listed < total)
    note = [f"This lists {cut}. --json and --out have them all."] * bool(cut)
    return "\n\n".join(["\n".join(lines), *(table.text() for table in tables), *note])


def _columns(name: str, figures: dict[str, Any]) -> list[_Column]:
    columns = [(f"min {name}", figures["min"]), (f"max {name}", figures["max"])]
    columns += [("integral", figures["integral"])] if np.isfinite(figures["integral"]).all() else []
    for probe in figures.get("probes", [])[:_MOST_PROBES]:
        columns.append((f"{name}({', '.join(f'{probe[axis]:g}' for axis in 'xyz' if axis in probe)})", probe["u"]))
    return columns


def _table(columns: list[_Column]) -> Table:
    outputs = len(columns[0][1])
    rows = [[values[index] for _, values in columns] for index in spread(np.arange(outputs), 6 if outputs > 11 else 11)]
    return Table(tuple(name for name, _ in columns), (".6g",) * len(columns), rows)


def sweep(
    file: CaseFile,
    vary: Annotated[list[str], typer.Option(metavar="KEY=V1,V2,...", help="A key and its values. Repeat for a grid.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the runs: .nc or .csv. Run again to resume.")
    ] = None,
    plot: PlotFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    axes: Annotated[
        str, typer.Option(metavar="shared|own", help="One t and x for all runs, or each its own.")
    ] = "shared",
    plugins: Plugins = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Solve a case for every combination of values, in parallel."""
    if not out and not plot:
        raise InputError("A sweep needs --out FILE or --plot FILE, or its runs would be lost.")
    values = split_vary(vary)
    case = load_case(file, plugins, overrides)
    dataset = fdeframe.sweep(case, values, out, workers=workers, scheduler=scheduler, plot=plot, axes=cast(Any, axes))
    runs, failed = dataset["failed"].size, int(dataset["failed"].sum())
    summary = {
        "runs": runs,
        "failed": failed,
        "out": out and str(out),
        "dimensions": dict(next(iter(dataset.data_vars.values())).sizes),
    }
    written = [f"wrote {path}" for path in (out, plot if failed < runs else None) if path]
    show(
        as_json, summary, "\n".join([f"{runs - failed} of {runs} runs finished, {failed} failed", *written]), not failed
    )
