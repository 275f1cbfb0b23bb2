"""Discretises a problem on a mesh of elements."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._discretise.elements.matrices import GalerkinMatrices, RestingMatrices
from ..._discretise.elements.parts import ON_ELEMENTS
from ..._discretise.elements.quadrature import quadrature_of
from ..._discretise.matrices.block import BlockMatrices
from ..._discretise.matrices.species import SpeciesMatrices
from ..._discretise.system import species_system
from ..._integrate.system import System
from ..._linalg.unstructured import UnstructuredSolver
from ..._model.model import Species
from ..._registry.scheme import Scheme
from ..._space.elements.space import ElementSpace
from ..._support.arrays import Array, entries, side_by_side
from ..._support.memory import check_memory
from ..plan import Meshes, Plan
from ..runner import ProblemRunner

_EFFORT = 2  # over the work that a box is allowed, which needs no sparse factorisation
_BYTES_AN_ENTRY = 24  # of complex factors, with its index and SuperLU's spare room


class ElementRunner(ProblemRunner):
    meshes_kept = 3  # the degrees of one triangulation

    def __init__(self, models: Species, scheme: Scheme, given: Meshes, may_refine: bool) -> None:
        super().__init__(models, scheme, given, may_refine)
        self.effort *= _EFFORT
        self._projected = functools.lru_cache(2 * self.meshes_kept)(self._projection)

    def _assembled(self, models: Species, meshes: Meshes) -> BlockMatrices | SpeciesMatrices:
        space = self.space(meshes)
        parts = [(RestingMatrices if model.is_immobile else GalerkinMatrices)(model, space) for model in models]
        matrices = parts[0] if len(parts) == 1 else SpeciesMatrices(parts)
        check_memory(_BYTES_AN_ENTRY * matrices.fill, self._scheme.memory_gb, "its sparse factorisation")
        return matrices

    def space(self, meshes: Meshes) -> ElementSpace:
        return meshes[0].space  # type: ignore[no-any-return]

    def system(self, plan: Plan) -> System:
        initial, rate = (self._projected(key, self.space(plan.meshes)) for key in ("initial", "initial_rate"))
        return species_system(self.models, self.matrices(plan.meshes), ON_ELEMENTS, initial, rate)

    def _projection(self, key: str, space: ElementSpace) -> Array:
        """A start in the L2 sense, which keeps its amount and its moments however rough it is."""
        found = []
        for model in self.models:
            if model.is_immobile or not {*(field := getattr(model, key)).variables} & {*space.axes}:
                found.append(getattr(model, key)(**space.position))
                continue
            quadrature = quadrature_of(space)
            moments = quadrature.tested(quadrature.in_cells(field, {})[None])[0]
            solve = UnstructuredSolver(len(moments)).pencil([entries(quadrature.mass)], is_checked=False)()
            found.append(solve(moments))
        return side_by_side(found)

    def nearest_feature(self, meshes: Meshes, places: Mapping[str, Any]) -> float:
        surface = self.space(meshes).surface
        ways = np.linalg.norm([surface.position[axis] - at for axis, at in places.items()], axis=0) if places else []
        return float(np.min(ways, initial=self.space(meshes).triangulation.extent, where=np.greater(ways, 0)))
