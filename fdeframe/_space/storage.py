"""A storage that varies, at the nodes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._fields.field import place
from .._model.model import Model
from .._support.arrays import Array
from .._support.errors import InputError
from .grid import Grid
from .lines import across_nodes


def nodal_storage(model: Model, grids: Sequence[Grid], averaged: bool) -> Array | None:
    """Over the scale that the terms have. None stands for 1 everywhere."""
    if not model.storage.variables:
        return None
    rules = [zip(*(each.T for each in across_nodes(grid.nodes, averaged)), strict=True) for grid in grids]
    total = np.zeros([len(grid.nodes) for grid in grids])
    for chosen in itertools.product(*rules):
        points, weights = (np.ix_(*each) for each in zip(*chosen, strict=True))
        position = dict(zip(model.axes, points, strict=True))
        if (values := model.storage(**position)).min() <= 0:
            raise InputError(f"storage must be greater than 0, and is not{place(position, values <= 0)}.")
        total += math.prod(weights) * values
    return total / model.storage_scale
