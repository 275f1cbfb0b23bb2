"""The base class of the space schemes for shapes."""

import abc

from .._support.errors import InputError
from .closure import BoundaryClosure
from .spatial import Discretisation, Line, SpatialOperator

HIGHEST_DEGREE = 8  # scikit-fem has quadrature on triangles for one more, which checks it


class FiniteElements(SpatialOperator):
    """Continuous Lagrange elements on the triangles or tetrahedra of a shape. A subclass chooses their degree.

    Examples
    --------
    >>> class Cubic(fdeframe.FiniteElements):
    ...     def degree_for(self, dimension, cells, tolerance):
    ...         return 3
    >>> disc = fdeframe_plugins.Subdiffusion(alpha=1, domain={"circle": [0, 0, 1]}, t_end=9, source=4)
    >>> round(fdeframe.solve(disc, space=Cubic, cells=6, steps=20)(x=0.5, y=0, t=9), 3)
    0.75
    """

    order = 2  # that every degree has at least

    @abc.abstractmethod
    def degree_for(self, dimension: int, cells: int, tolerance: float | None) -> int:
        """From 1 to 8, for a mesh that starts with so many cells. With no `tolerance`, it stays as it is."""

    def discretise(self, line: Line, closure: BoundaryClosure) -> Discretisation:
        raise InputError("Finite elements need a domain that is a polygon, a circle or a mesh.")
