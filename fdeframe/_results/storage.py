"""Saved results: NetCDF, which holds a whole Solution, and CSV, VTU and XDMF, which hold its values."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._shapes.files import paraview
from .._space.box import Box
from .._support.arrays import Array
from .._support.errors import InputError
from .._support.files import PathLike, as_path, check_writable, replacing
from .._support.version import __version__
from .contents import Contents, Probes, with_species_last
from .stored_spaces import inflow_dimensions, read_space, stored

if TYPE_CHECKING:
    import xarray

_Result = TypeVar("_Result", bound=Contents)

FORMAT = 2  # every earlier one is a part of it
NEWEST_FORMAT = 3  # for what that cannot hold: a fit, a shape, or a sweep whose runs have their own axes
SUFFIXES = (".nc", ".csv")
SOLUTION_SUFFIXES = (*SUFFIXES, *paraview.SUFFIXES)  # a sweep has no form for ParaView
_SCHEME = ("space", "time", "closure", "start", "history")
_ERRORS = ("max_error", "error_estimate", "balance_gap", "gradient_error", "inflow_error")
_LARGEST_VARIABLE = 2**31 - 4  # bytes, in the NetCDF that SciPy writes; a record variable counts one time


def stamp(case: Mapping[str, Any], format_number: int = FORMAT) -> dict[str, Any]:
    """The attributes that every saved file has."""
    return {"fdeframe_version": __version__, "fdeframe_format": format_number, "case": json.dumps(case)}


def names_of(solution: Contents) -> tuple[str, ...]:
    """The names of a solution's variables in a file."""
    return solution.species or ("u",)


def to_dataset(solution: Contents) -> "xarray.Dataset":
    import xarray

    space, along = stored(solution._space), inflow_dimensions(solution._space)
    last = ("species",) if solution.species else ()
    inflows = {f"inflow_{side}": (("t", *along[side], *last), values) for side, values in solution._inflows.items()}
    named = zip(names_of(solution), np.moveaxis(with_species_last(solution), -1, 0), strict=True)
    values = {name: (("t", *solution._space.dimensions), u) for name, u in named}
    errors = {"species_max_error": (last, np.array(solution._max_errors, dtype=float))} if last else {}
    return xarray.Dataset(
        {
            **values,
            **space.variables,
            **inflows,
            **errors,
            **_probe_variables(solution._probes, last),
            **_fronts(solution),
        },
        coords={
            "t": solution.t,
            **space.coordinates,
            **{name: list(solution.species) for name in last},
        },
        attrs={
            **stamp(solution.case, FORMAT if isinstance(solution._space, Box) else NEWEST_FORMAT),
            **space.attributes,
            "steps": solution.steps,
            "stopped": int(solution.stopped),
            **solution.scheme,
            **{name: np.float64(error) for name in _ERRORS if (error := getattr(solution, name)) is not None},
        },
    )


def _probe_variables(probes: Probes | None, last: tuple[str, ...]) -> dict[str, Any]:
    if probes is None:
        return {}
    places = {f"probe_{axis}": ("probe", values) for axis, values in probes.places.items()}
    return {**places, "probe_t": ("probe_t", probes.t), "probe_u": (("probe_t", "probe", *last), probes.u)}


def _fronts(solution: Contents) -> dict[str, Any]:
    """A row for each point of a front, with its time."""
    if not solution.fronts:
        return {}
    times, places = solution.t.repeat([len(each) for each in solution.fronts]), np.concatenate(solution.fronts)
    columns = zip(("t", *solution._space.axes), (times, *places.T), strict=True)
    return {f"front_{name}": ("front", values) for name, values in columns}


def _read_fronts(dataset: "xarray.Dataset", axes: Iterable[str]) -> tuple[Array, ...]:
    places = np.column_stack([dataset[f"front_{axis}"].to_numpy() for axis in axes])
    return tuple(places[dataset["front_t"].to_numpy() == t] for t in dataset["t"].to_numpy())


def write_netcdf(dataset: "xarray.Dataset", path: PathLike) -> None:
    largest = max(dataset.data_vars.values(), key=lambda variable: variable.nbytes)
    records = [largest.dims[0]] if largest.nbytes > _LARGEST_VARIABLE else None
    with replacing(path) as draft:
        dataset.to_netcdf(draft, engine="scipy", unlimited_dims=records)


def save(solution: Contents, path: PathLike) -> None:
    suffix = check_writable(path, SOLUTION_SUFFIXES).suffix.lower()
    if suffix == ".nc":
        write_netcdf(to_dataset(solution), path)
        return
    if suffix in paraview.SUFFIXES:
        _save_for_paraview(solution, path)
        return
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(",".join(["t", *solution._space.axes, *names_of(solution)]) + "\n")
        file.writelines(",".join(map(repr, row)) + "\n" for row in table_rows(solution))


def check_export(path: PathLike, has_space: bool) -> None:
    """Refuse a file for ParaView that could not be written after the solve."""
    if as_path(path).suffix.lower() in paraview.SUFFIXES and not has_space:
        raise InputError(f"Cannot write {path}: this problem has no space. Use .nc or .csv.")
    paraview.check_writer(path)


def _save_for_paraview(solution: Contents, path: PathLike) -> None:
    check_export(path, bool(solution.cells))
    points, cells = solution._space.drawn_cells()
    values = np.moveaxis(with_species_last(solution).reshape(len(solution.t), len(points), -1), -1, 0)
    paraview.write_for_paraview(path, points, cells, solution.t, dict(zip(names_of(solution), values, strict=True)))


def table_rows(solution: Contents) -> Iterator[list[float]]:
    """t, the place and each species, for the probes or else the nodes."""
    if solution._probes:
        position, rows = list(solution._probes.places.values()), solution(**solution._probes.places)
    else:
        space = solution._space
        position, rows = (
            [np.broadcast_to(space.coordinates[axis], space.shape).ravel() for axis in space.axes],
            solution.u,
        )
    places = np.column_stack(position).tolist() if position else [[]]
    for t, values in zip(solution.t.tolist(), rows, strict=True):
        yield from ([t, *place, *u] for place, u in zip(places, values.reshape(len(places), -1).tolist(), strict=True))


def read_netcdf(path: PathLike) -> "xarray.Dataset":
    """A file that fdeframe wrote, in a format that this version knows."""
    import xarray

    try:
        with as_path(path).open("rb") as file, xarray.open_dataset(file, engine="scipy") as opened:
            dataset = opened.load()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (TypeError, ValueError, IndexError, KeyError) as error:
        raise InputError(
            f"{path} is not a whole NetCDF file from fdeframe. Only .nc results can be read back."
        ) from error
    found = dataset.attrs.get("fdeframe_format")
    if found is None:
        raise InputError(f"{path} was not written by fdeframe: it has no format number.")
    if found not in range(1, NEWEST_FORMAT + 1):
        raise InputError(
            f"{path} has format {found}, and this version reads up to format {NEWEST_FORMAT}. Upgrade fdeframe."
        )
    return dataset


def _read_probes(dataset: "xarray.Dataset", axes: Iterable[str]) -> Probes:
    places = {axis: dataset[f"probe_{axis}"].to_numpy() for axis in axes}
    return Probes(places, dataset["probe_t"].to_numpy(), dataset["probe_u"].to_numpy())


def read(path: PathLike, kind: type[_Result]) -> _Result:
    return from_dataset(read_netcdf(path), path, kind)


def from_dataset(dataset: "xarray.Dataset", path: PathLike, kind: type[_Result]) -> _Result:
    """The solution in a dataset that was read from `path`."""
    noted = dataset.attrs
    try:
        space = read_space(dataset)
        errors: dict[str, Any] = {name: float(noted[name]) if name in noted else None for name in _ERRORS}
        species = tuple(map(str, dataset["species"].to_numpy())) if "species" in dataset.coords else ()
        values = [dataset[name].transpose("t", *space.dimensions).to_numpy() for name in species or ["u"]]
        own_errors = dataset["species_max_error"].to_numpy().tolist() if species else []
        return kind(
            t=dataset["t"].to_numpy(),
            u=np.stack(values, -1) if species else values[0],
            species=species,
            max_errors=tuple(None if np.isnan(error) else error for error in own_errors),
            space=space,
            steps=int(noted["steps"]),
            scheme={name: noted[name] for name in _SCHEME},
            **errors,
            fronts=_read_fronts(dataset, space.axes) if "front_t" in dataset else (),
            case=json.loads(noted["case"]),
            stopped=bool(noted.get("stopped", 0)),
            inflows={
                side: dataset[f"inflow_{side}"].to_numpy()
                for side in inflow_dimensions(space)
                if f"inflow_{side}" in dataset
            },
            probes=_read_probes(dataset, space.axes) if "probe_u" in dataset else None,
        )
    except (KeyError, ValueError) as error:
        raise InputError(f"{path} does not hold a single solution. Open it with xarray.open_dataset.") from error
