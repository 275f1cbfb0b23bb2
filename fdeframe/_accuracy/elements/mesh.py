"""A triangulation with a degree, as a plan holds it."""

import functools

import attrs

from ..._shapes.triangulation import Triangulation
from ..._space.elements.space import ElementSpace
from ..._support.arrays import Array


@attrs.frozen(eq=False, slots=False)
class ElementMesh:
    """It answers what a plan asks of the `Mesh` of an axis. To be coarser or finer, it changes its degree."""

    triangulation: Triangulation
    degree: int
    singular: Array  # places at which the gradient of u may be singular, with a row for each

    given = ()  # the user gives no nodes
    core = None  # and nothing lies beyond the domain

    @functools.cached_property
    def space(self) -> ElementSpace:
        return ElementSpace(self.triangulation, self.degree)

    @property
    def size(self) -> int:
        return self.space.nodes.count

    @property
    def cell_count(self) -> int:
        return len(self.triangulation.cells)

    def scaled(self, factor: float) -> "ElementMesh":
        """One degree lower for a factor below 1, if there is a lower one, and otherwise one higher."""
        return self._lower if factor < 1 < self.degree else self._higher

    @functools.cached_property
    def _lower(self) -> "ElementMesh":
        return attrs.evolve(self, degree=self.degree - 1)

    @functools.cached_property
    def _higher(self) -> "ElementMesh":
        return attrs.evolve(self, degree=self.degree + 1)
