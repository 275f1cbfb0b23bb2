"""A triangulation as a few plain arrays, for saving and reopening. No optional library is needed."""

from collections.abc import Mapping

import numpy as np

from .._support.arrays import Array
from .triangulation import Triangulation


def to_arrays(triangulation: Triangulation) -> dict[str, Array]:
    """Arrays of floats, 32-bit integers and strings. Any but `points`, `cells` and `circular` may be empty."""
    dimension = triangulation.dimension
    curved = np.flatnonzero(triangulation.curved)
    no_bulges = np.zeros((0, dimension * (dimension + 1) // 2, dimension))
    return {
        "points": triangulation.points,
        "cells": triangulation.cells.astype(np.int32),
        **_packed("wall", triangulation.walls, (0, dimension)),
        **_packed("region", triangulation.regions, (0,)),
        "curved_cells": curved.astype(np.int32),
        "bulges": no_bulges if triangulation.bulges is None else triangulation.bulges[curved],
        "circular": np.array([triangulation.circular], dtype=np.int32),
        "inner_groups": np.array(triangulation.inner_groups, dtype=str),
        "pieces": np.zeros(0, np.int32) if triangulation.pieces is None else triangulation.pieces.astype(np.int32),
        "claims": np.array(triangulation.claims, dtype=str),
    }


def from_arrays(arrays: Mapping[str, Array]) -> Triangulation:
    """The inverse of `to_arrays`. Empty arrays may be left out, since NetCDF 3 cannot hold them."""
    cells = np.asarray(arrays["cells"], dtype=np.int64)
    bulges = None
    if len(arrays.get("curved_cells", ())):
        bulges = np.zeros((len(cells), *arrays["bulges"].shape[1:]))
        bulges[arrays["curved_cells"]] = arrays["bulges"]
    return Triangulation(
        points=np.asarray(arrays["points"], dtype=float),
        cells=cells,
        walls=_unpacked("wall", arrays),
        regions=_unpacked("region", arrays),
        bulges=bulges,
        circular=bool(arrays["circular"][0]),
        inner_groups=tuple(map(str, arrays.get("inner_groups", ()))),
        pieces=arrays["pieces"] if len(arrays.get("pieces", ())) else None,
        claims=tuple(map(str, arrays.get("claims", ()))),
    )


def _packed(kind: str, groups: Mapping[str, Array], empty_shape: tuple[int, ...]) -> dict[str, Array]:
    return {
        f"{kind}_names": np.array(list(groups), dtype=str),
        f"{kind}_sizes": np.array([len(members) for members in groups.values()], dtype=np.int32),
        f"{kind}_members": np.concatenate([np.zeros(empty_shape, int), *groups.values()]).astype(np.int32),
    }


def _unpacked(kind: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    if not len(arrays.get(f"{kind}_names", ())):
        return {}
    members = np.split(np.asarray(arrays[f"{kind}_members"], dtype=np.int64), np.cumsum(arrays[f"{kind}_sizes"])[:-1])
    return dict(zip(map(str, arrays[f"{kind}_names"]), members, strict=True))
