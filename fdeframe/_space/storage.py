"""A storage that varies, at the nodes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._model.model import Model
from .._model.normal_form import positive_storage
from .._support.arrays import Array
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
        total += math.prod(weights) * positive_storage(model, dict(zip(model.axes, points, strict=True)))
    return total / model.storage_scale
