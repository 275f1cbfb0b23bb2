"""Saved results: NetCDF, which holds a whole Solution, and CSV, which holds its values."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._space.grid import Grid
from .._support.errors import InputError
from .._support.files import PathLike, as_path, check_writable, replacing
from .._support.version import __version__
from .contents import Contents

if TYPE_CHECKING:
    import xarray

_Result = TypeVar("_Result", bound=Contents)

FORMAT = 1
SUFFIXES = (".nc", ".csv")
_SCHEME = ("space", "time", "closure", "start", "history")
_ERRORS = ("max_error", "error_estimate")
_LARGEST_VARIABLE = 2**31 - 4  # bytes, in the NetCDF that SciPy writes; a record variable counts one time


def stamp(case: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that every saved file has."""
    return {"fdeframe_version": __version__, "fdeframe_format": FORMAT, "case": json.dumps(case)}


def to_dataset(solution: Contents) -> "xarray.Dataset":
    import xarray

    grids = solution._grids
    layout = {
        axis: {"cuts": grid.cuts.tolist(), "width": grid.width, "curvature": grid.curvature}
        for axis, grid in grids.items()
    }
    volumes = {f"{axis}_volumes": (axis, grid.volumes) for axis, grid in grids.items() if grid.volumes is not None}
    return xarray.Dataset(
        {"u": (("t", *grids), solution.u), **volumes},
        coords={"t": solution.t, **{axis: grid.nodes for axis, grid in grids.items()}},
        attrs={
            **stamp(solution.case),
            "layout": json.dumps(layout),
            "steps": solution.steps,
            **solution.scheme,
            **{name: np.float64(error) for name in _ERRORS if (error := getattr(solution, name)) is not None},
        },
    )


def write_netcdf(dataset: "xarray.Dataset", path: PathLike) -> None:
    records = [dataset["u"].dims[0]] if dataset["u"].nbytes > _LARGEST_VARIABLE else None
    with replacing(path) as draft:
        dataset.to_netcdf(draft, engine="scipy", unlimited_dims=records)


def save(solution: Contents, path: PathLike) -> None:
    if check_writable(path, SUFFIXES).suffix.lower() == ".nc":
        write_netcdf(to_dataset(solution), path)
        return
    position = [each.ravel() for each in np.meshgrid(*(grid.nodes for grid in solution._grids.values()), indexing="ij")]
    places = [",".join(map(repr, row)) for row in np.column_stack(position).tolist()]
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(",".join(["t", *solution._grids, "u"]) + "\n")
        for t, values in zip(solution.t.tolist(), solution.u, strict=True):
            file.writelines(f"{t!r},{place},{u!r}\n" for place, u in zip(places, values.ravel().tolist(), strict=True))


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
    if found != FORMAT:
        raise InputError(f"{path} has format {found}, and this version reads format {FORMAT}. Upgrade fdeframe.")
    return dataset


def read(path: PathLike, kind: type[_Result]) -> _Result:
    dataset = read_netcdf(path)
    stored = dataset.attrs
    try:
        grids = {
            axis: Grid(
                dataset[axis].to_numpy(),
                np.array(layout["cuts"], dtype=float),
                layout["width"],
                layout["curvature"],
                dataset[f"{axis}_volumes"].to_numpy() if f"{axis}_volumes" in dataset else None,
            )
            for axis, layout in json.loads(stored["layout"]).items()
        }
        errors = [float(stored[name]) if name in stored else None for name in _ERRORS]
        return kind(
            t=dataset["t"].to_numpy(),
            u=dataset["u"].transpose("t", *grids).to_numpy(),
            grids=grids,
            steps=int(stored["steps"]),
            scheme={name: stored[name] for name in _SCHEME},
            max_error=errors[0],
            error_estimate=errors[1],
            case=json.loads(stored["case"]),
        )
    except (KeyError, ValueError) as error:
        raise InputError(f"{path} does not hold a single solution. Open it with xarray.open_dataset.") from error
