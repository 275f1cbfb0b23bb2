"""An extensible framework for time-fractional diffusion."""

import importlib as _importlib
import typing as _typing

from ._bases.closure import BoundaryClosure
from ._bases.coupled import Coupled
from ._bases.elements import FiniteElements
from ._bases.fractional_stencil import FractionalStencil
from ._bases.problem import Problem
from ._bases.process import Process
from ._bases.runge_kutta import RungeKuttaWeights
from ._bases.spatial import Discretisation, FluxForm, Line, SpatialOperator
from ._bases.stencil import StencilOperator
from ._bases.temporal import ConvolutionWeights, TemporalWeights
from ._cases.case import Case, load
from ._derivatives.terms import Terms
from ._fields.curve import Curve
from ._fields.field import Field
from ._registry.plugin_files import load_plugin
from ._registry.registry import register, registered
from ._results.solution import Solution
from ._solving.solve import manufactured_source, solve
from ._support.checks import in_range
from ._support.errors import FdeError, FdeWarning, InputError, SolveError, ToleranceError
from ._support.polynomials import differentiation_matrix
from ._support.version import __version__

if _typing.TYPE_CHECKING:
    from ._solving.ivp.result import IvpSolution
    from ._solving.ivp.solve_ivp import solve_ivp
    from ._studies.convergence.result import Convergence
    from ._studies.convergence.study import converge
    from ._studies.fitting.fit import fit
    from ._studies.fitting.report.result import Fit
    from ._studies.stability.result import Stability
    from ._studies.stability.study import stability
    from ._studies.sweeping.sweep import sweep
    from ._studies.verification.report import Verification
    from ._studies.verification.verify import verify

# These load on first use, so that a plain run starts quickly.
_LATER = {
    "converge": "._studies.convergence.study",
    "Convergence": "._studies.convergence.result",
    "fit": "._studies.fitting.fit",
    "Fit": "._studies.fitting.report.result",
    "IvpSolution": "._solving.ivp.result",
    "solve_ivp": "._solving.ivp.solve_ivp",
    "Stability": "._studies.stability.result",
    "stability": "._studies.stability.study",
    "sweep": "._studies.sweeping.sweep",
    "Verification": "._studies.verification.report",
    "verify": "._studies.verification.verify",
}

__all__ = [
    "BoundaryClosure",
    "Case",
    "Convergence",
    "ConvolutionWeights",
    "Coupled",
    "Curve",
    "Discretisation",
    "FdeError",
    "FdeWarning",
    "Field",
    "FiniteElements",
    "Fit",
    "FluxForm",
    "FractionalStencil",
    "InputError",
    "IvpSolution",
    "Line",
    "Problem",
    "Process",
    "RungeKuttaWeights",
    "Solution",
    "SolveError",
    "SpatialOperator",
    "Stability",
    "StencilOperator",
    "TemporalWeights",
    "Terms",
    "ToleranceError",
    "Verification",
    "__version__",
    "converge",
    "differentiation_matrix",
    "fit",
    "in_range",
    "load",
    "load_plugin",
    "manufactured_source",
    "register",
    "registered",
    "solve",
    "solve_ivp",
    "stability",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> object:
    if name not in _LATER:
        raise AttributeError(f"module 'fdeframe' has no attribute {name!r}")
    return getattr(_importlib.import_module(_LATER[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
