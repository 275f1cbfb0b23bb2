"""Bases and bilinear forms of scikit-fem, for Lagrange elements of any degree."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import roots_jacobi

from .._support.arrays import Array
from .lagrange import Lagrange
from .libraries import library
from .scikit_fem import as_skfem, facet_indices
from .triangulation import Triangulation

_LEAST_ORDER = 4  # of a quadrature, so that linear elements still see what varies within a cell
_KEAST = 7  # scikit-fem's number for the rule of order 6 on a tetrahedron. Its higher rules have negative weights.


def bases(triangulation: Triangulation, element: Lagrange) -> tuple[Any, Any]:
    """On the cells and on the outer facets. Function k of cell c has the number c * functions + k: none is shared."""
    skfem, (mesh, mapping) = library("skfem"), as_skfem(triangulation)
    own, facets = _as_skfem_element(element, mesh.refdom), facet_indices(mesh, triangulation.outer_facets)
    points, weights = quadrature_rule(element.dimension, element.degree)
    return (
        skfem.CellBasis(mesh, own, mapping, quadrature=(points.T, weights), disable_doflocs=True),
        skfem.FacetBasis(
            mesh, own, mapping, max(2 * element.degree, _LEAST_ORDER), facets=facets, disable_doflocs=True
        ),
    )


def bilinear_form(coefficients: Mapping[tuple[int, int], Array]) -> Any:
    """The sum of c_ij (D_i v) (D_j u), where D_0 is the identity, and the others are the derivatives along the axes."""
    tests = sorted({test for test, _ in coefficients})

    def part(function: Any, derivative: int) -> Array:
        return np.asarray(function.grad[derivative - 1] if derivative else function)

    last: dict[str, Any] = {}  # scikit-fem runs through every v for each u, so the sums over j are kept

    def form(u: Any, v: Any, _: Any) -> Array:
        if last.get("u") is not u:
            sums = [sum(each * part(u, j) for (i, j), each in coefficients.items() if i == test) for test in tests]
            last.update(u=u, sums=sums)
        products = (each * part(v, test) for test, each in zip(tests, last["sums"], strict=True))
        return np.asarray(functools.reduce(np.add, products))

    return library("skfem").BilinearForm(form)


@functools.cache
def quadrature_rule(dimension: int, degree: int) -> tuple[Array, Array]:
    """Reference points, with a row for each, and positive weights. It is exact for the mass of a straight cell."""
    rules, order = library("skfem.quadrature"), max(2 * degree, _LEAST_ORDER)
    if dimension == 2 or order < _KEAST:
        points, weights = rules.get_quadrature_tri(order) if dimension == 2 else rules.get_quadrature_tet(_KEAST)
        return points.T, weights
    # Stroud's conical product of Gauss-Jacobi rules (Approximate Calculation of Multiple Integrals, section 2.5).
    by_axis = [np.transpose(roots_jacobi(degree + 1, power, 0)) for power in (2, 1, 0)]
    every = np.array(list(itertools.product(*by_axis)))
    a, b, c = (1 + every[..., 0].T) / 2
    weights = every[..., 1].prod(axis=1)
    return np.column_stack([a, (1 - a) * b, (1 - a) * (1 - b) * c]), weights / weights.sum() / 6


def _as_skfem_element(element: Lagrange, reference_cell: Any) -> Any:
    class Element(library("skfem.element").ElementH1):  # type: ignore[misc]
        interior_dofs, maxdeg, refdom, dofnames = len(element.nodes), element.degree, reference_cell, ("u",)
        points: Array | None = None  # a basis asks for each function in turn, at the same points

        def lbasis(self, points: Array, number: int) -> tuple[Array, Array]:
            if points is not self.points:
                self.points, reference = points, np.moveaxis(points, 0, -1)
                self.values, self.gradients = element.values(reference), element.gradients(reference)
            return self.values[..., number], np.moveaxis(self.gradients[..., number, :], -1, 0)

    return Element()
