"""M and K of one species on a shape."""

import functools
import math

import numpy as np
import scipy.sparse

from ..._derivatives.terms import operator_sizes
from ..._fields.field import Field
from ..._linalg.shifted import ShiftedSolver, one_by_one
from ..._linalg.subspace import SubspaceSolver
from ..._linalg.unstructured import UnstructuredSolver
from ..._model.model import Model
from ..._model.normal_form import fixed_part, greatest_over_fixed, positive_storage
from ..._space.elements.space import ElementSpace
from ..._space.lines import not_negative
from ..._support.arrays import EPSILON, Array, Matrix, along, scaled_rows
from ..matrices.block import BlockMatrices
from .quadrature import Coefficients, quadrature_of
from .weak_form import WeakForm

# Nanoseconds for each entry of the factors, or each operation: of a complex factorisation, and of an iteration.
_DIRECT_ENTRY, _DIRECT_OPERATION, _ITERATION_ENTRY = 50, 1.2, 3
_PRODUCTS = 9  # times the entries of M, that an iteration passes over beside those of the factors
_ITERATIONS = 2.5  # in a subspace, for each point of a contour, as a rule
_HARMLESS_ROUNDING = 1e-10  # of u: the most that the rounding of K may move the amount in a closed part


class OnElements(BlockMatrices):
    """A subclass gives the maps between its state and the nodes."""

    has_space = True
    space: ElementSpace
    _extend: Matrix
    _project: Matrix
    _store: Matrix  # from nodal values to M y

    def __init__(self, model: Model, space: ElementSpace) -> None:
        self.space, fixed = space, fixed_part(model)
        self.storage = _storage(fixed, space.position) if fixed.storage.variables else 1.0

    @property
    def whole_maps(self) -> tuple[Matrix, Matrix]:
        return self._project, self._extend

    def nodal(self, states: Array) -> Array:
        return along(self._extend, states, -1)

    def project(self, values: Array) -> Array:
        return along(self._project, values, -1)

    def stored(self, u: Array) -> Array:
        return along(self._store, u, -1)

    def state_of(self, u: Array, walls: Array | float = 0) -> Array:
        right = self.stored(u)
        right[self.walls] = walls
        return self._pencil()(1, 0)(right) if right.any() else right


class RestingMatrices(OnElements):
    """Of a species that does not move. Each node has an equation of its own, so u may jump between regions."""

    def __init__(self, model: Model, space: ElementSpace) -> None:
        super().__init__(model, space)
        self.size, self.walls = space.nodes.count, np.empty(0, int)
        self.fill = self.factoring = self.transforming = self.size
        self._extend = self._project = scipy.sparse.csr_array(scipy.sparse.identity(self.size))
        self._store = scaled_rows(np.broadcast_to(self.storage, self.size), self._extend)
        self._hold(self._store, scaled_rows(-fixed_part(model).decay(**space.position), self._extend))


class GalerkinMatrices(OnElements):
    """The state has u at each place, and then the datum at each quadrature point of the derivative walls that have one.

    The places on value walls and those data are its wall entries. In a part of the shape that is closed, and mixes far
    faster than it exchanges, the balance stands in for one equation, since the rounding of K would hide it.
    """

    def __init__(self, model: Model, space: ElementSpace) -> None:
        super().__init__(model, space)
        self.quadrature = quadrature = quadrature_of(space)
        self.form = WeakForm(fixed := fixed_part(model), space, quadrature)
        self._lay_out(model)
        sources, fluxes, on_data = self._stiffness(fixed)
        mass = quadrature.mass
        if fixed.storage.variables:
            mass = quadrature.assembled({(0, 0): _storage(fixed, quadrature.position) * quadrature.is_inside})
        sources = sources @ self._extend + on_data
        self._choose_tests(model, mass, sources, fluxes)
        self._project, self._store = self._tests @ quadrature.mass, self._tests @ mass
        self._hold(self._store @ self._extend, self._tests @ sources + self._flux_tests @ fluxes @ self._extend)
        is_free = self.balance_weights @ self._tests  # at the nodes. The fluxes of all their rows cancel exactly.
        self.gain = is_free @ sources - (1 - is_free) @ fluxes @ self._extend
        self.fill, self.factoring = _sparse_work(space, self.size - len(self.walls) + 1)
        self.transforming, self.unstructured = self._project.nnz, UnstructuredSolver(self.size)

    def _stacked(self, jacobian: Array | None, rounding: float) -> ShiftedSolver | None:
        """In a subspace where that pays, unless a balance has taken the place of an equation of Galerkin's method."""
        direct = _DIRECT_ENTRY * self.fill + _DIRECT_OPERATION * self.factoring
        iteration = _ITERATION_ENTRY * (self.fill + _PRODUCTS * np.size(self.mass))
        if self.is_deflated or isinstance(self.mass, np.ndarray) or direct < _ITERATIONS * iteration:
            return one_by_one(self.pencil(jacobian), direct)
        rest = self.wall_rows if jacobian is None else self.wall_rows - self.of_nodes(jacobian[0, 0])
        matrices = [self.mass, -self.stiffness, rest]
        solver = SubspaceSolver(self.pencil(jacobian), matrices, self.walls, rounding, direct / iteration)
        return ShiftedSolver(solver, _ITERATIONS * iteration, direct)

    def _lay_out(self, model: Model) -> None:
        unknowns, surface, count = self.space.nodes.unknowns, self.space.surface, self.space.nodes.unknowns[-1] + 1
        conditions = [wall.condition for wall in model.shape_walls]
        owners = self.form.owners.repeat(surface.width)
        on_values = np.flatnonzero(np.isin(owners, [k for k, each in enumerate(conditions) if each.kind == "value"]))
        on_values = on_values[owners[on_values].argsort(kind="stable")]  # where two walls meet, the first one wins
        held, first = np.unique(unknowns[surface.nodes[on_values]], return_index=True)
        self.held_nodes, self.held_walls = surface.nodes[on_values[first]], owners[on_values[first]]
        has_datum = np.isin(self.form.walls, [k for k, each in enumerate(conditions) if not each.value.is_zero])
        self.data_points = np.flatnonzero(self.form.has_derivative & has_datum)
        self.size = count + len(self.data_points)
        self.walls = np.append(held, np.arange(count, self.size))
        self._extend = _selection(np.arange(len(unknowns)), unknowns, (len(unknowns), self.size))
        self.data = _selection(self.data_points, np.arange(count, self.size), (len(self.form.walls), self.size))

    def _stiffness(self, fixed: Model) -> tuple[Matrix, Matrix, Matrix]:
        """The rows of the nodes: against f and against its gradient on nodal values, and against f on the data."""
        position, form = self.quadrature.position, self.form

        @functools.cache
        def evaluate(field: Field) -> Array:
            values = field(**position) if field.variables else field()
            return not_negative(values, position) if field in fixed.diffusivity and field.variables else values

        *units, nothing = np.eye(len(self.space.axes) + 2, len(self.space.axes) + 1)
        columns = [form.densities(form.stated(list(unit), 0), evaluate) for unit in units]
        sources = self.quadrature.assembled({(0, trial): each[0] for trial, each in enumerate(columns)})
        fluxes = {(test, trial): c for trial, each in enumerate(columns) for test, c in enumerate(each) if test}
        on_data = self.quadrature.tests_of(form.densities(form.stated(list(nothing), 1), evaluate)[0], self.data)
        return sources, self.quadrature.assembled(fluxes), on_data

    def _choose_tests(self, model: Model, mass: Matrix, sources: Matrix, fluxes: Matrix) -> None:
        """The maps from the rows of the nodes to the equations, for integrals against f and against its gradient."""
        from scipy.sparse.csgraph import connected_components

        unknowns, has_equation = self.space.nodes.unknowns, ~np.isin(np.arange(self.size), self.walls)
        parts = connected_components(scipy.sparse.csr_matrix(self._extend.T @ mass @ self._extend), False)[1]
        storage, diffusion = operator_sizes(model.terms, model.t_end)
        rounding = EPSILON * max(greatest_over_fixed(model), 1) * np.bincount(parts[unknowns], -fluxes.diagonal())
        anchors = np.bincount(parts[unknowns], storage / diffusion * mass.sum(axis=1) - sources.sum(axis=1))
        closed = np.setdiff1d(np.flatnonzero(rounding > _HARMLESS_ROUNDING * np.abs(anchors)), parts[self.walls])
        rows = np.unique(parts, return_index=True)[1]
        members = np.flatnonzero(np.isin(parts[unknowns], closed))
        self._flux_tests = scaled_rows(has_equation & ~np.isin(np.arange(self.size), rows[closed]), self._extend.T)
        self._tests = self._flux_tests + _selection(rows[parts[unknowns[members]]], members, self._flux_tests.shape)
        self.balance_weights = (has_equation & ~np.isin(parts, closed)) * 1.0
        self.balance_weights[rows[closed]], self.is_deflated = 1, bool(len(closed))

    @functools.cached_property
    def stiffness_on_u(self) -> Matrix:
        """K, without its columns for the data."""
        return scaled_rows(np.arange(self.size) < self.size - len(self.data_points), self.stiffness.T).T

    def load_of(self, source: Array, *fluxes: Array) -> Array:
        """From what multiplies f, and perhaps its gradient, at the points. Each has a row for every time."""
        load = along(self._tests, self.quadrature.tested(source), 1)
        if fluxes:
            load += along(
                self._flux_tests, np.sum([self.quadrature.tested(f, k) for k, f in enumerate(fluxes, 1)], 0), 1
            )
        return load

    def matrix_of(self, coefficients: Coefficients) -> Matrix:
        """From nodal values to a load, for a bilinear form."""
        on_value = {key: each for key, each in coefficients.items() if not key[0]}
        on_gradient = {key: each for key, each in coefficients.items() if key[0]}
        return self._tests @ self.quadrature.assembled(on_value) + self._flux_tests @ self.quadrature.assembled(
            on_gradient
        )


def _sparse_work(space: ElementSpace, size: int) -> tuple[float, float]:
    """The entries of the sparse factors and the operations that make them, from the growth of nested dissection."""
    within_a_cell = len(space.nodes.element.nodes)
    per_row = within_a_cell + (4 * math.log2(size) if len(space.axes) == 2 else 22 * size ** (1 / 3))
    fill = size * min(size, per_row)
    return fill, fill**2 / size / 4


def _storage(fixed: Model, position: dict[str, Array]) -> Array:
    return np.asarray(positive_storage(fixed, position) / fixed.storage_scale)


def _selection(rows: Array, columns: Array, shape: tuple[int, int]) -> Matrix:
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
