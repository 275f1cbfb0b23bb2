"""An extensible framework for time-fractional diffusion."""

from ._base.checks import in_range
from ._base.closure import BoundaryClosure
from ._base.errors import FdeError, FdeWarning, InputError, SolveError, ToleranceError
from ._base.field import Field
from ._base.polynomials import differentiation_matrix
from ._base.problem import Problem
from ._base.registry import load_plugin, register, registered
from ._base.spatial import Discretisation, Line, SpatialOperator
from ._base.stencil import StencilOperator
from ._base.temporal import ConvolutionWeights, TemporalWeights
from ._base.terms import Terms
from ._base.version import __version__
from ._cases.case import Case, load
from ._solving.solution import Solution
from ._solving.solve import solve

__all__ = [
    "BoundaryClosure",
    "Case",
    "ConvolutionWeights",
    "Discretisation",
    "FdeError",
    "FdeWarning",
    "Field",
    "InputError",
    "Line",
    "Problem",
    "Solution",
    "SolveError",
    "SpatialOperator",
    "StencilOperator",
    "TemporalWeights",
    "Terms",
    "ToleranceError",
    "__version__",
    "differentiation_matrix",
    "in_range",
    "load",
    "load_plugin",
    "register",
    "registered",
    "solve",
]
