"""An extensible framework for time-fractional diffusion."""

import importlib as _importlib
import typing as _typing

from ._base.checks import in_range
from ._base.closure import BoundaryClosure
from ._base.errors import FdeError, FdeWarning, InputError, SolveError, ToleranceError
from ._base.field import Field
from ._base.plugin_files import load_plugin
from ._base.polynomials import differentiation_matrix
from ._base.problem import Problem
from ._base.registry import register, registered
from ._base.spatial import Discretisation, Line, SpatialOperator
from ._base.stencil import StencilOperator
from ._base.temporal import ConvolutionWeights, TemporalWeights
from ._base.terms import Terms
from ._base.version import __version__
from ._cases.case import Case, load
from ._solving.solution import Solution
from ._solving.solve import manufactured_source, solve

if _typing.TYPE_CHECKING:
    from ._studies.converge import converge
    from ._studies.convergence import Convergence
    from ._studies.fitting.fit import fit
    from ._studies.fitting.result import Fit
    from ._studies.stability import stability
    from ._studies.sweeping.sweep import sweep
    from ._studies.verdict import Stability
    from ._studies.verification.report import Verification
    from ._studies.verification.verify import verify

# The studies load on first use, so that a plain run starts quickly.
_STUDIES = {
    "converge": "._studies.converge",
    "Convergence": "._studies.convergence",
    "fit": "._studies.fitting.fit",
    "Fit": "._studies.fitting.result",
    "Stability": "._studies.verdict",
    "stability": "._studies.stability",
    "sweep": "._studies.sweeping.sweep",
    "Verification": "._studies.verification.report",
    "verify": "._studies.verification.verify",
}

__all__ = [
    "BoundaryClosure",
    "Case",
    "Convergence",
    "ConvolutionWeights",
    "Discretisation",
    "FdeError",
    "FdeWarning",
    "Field",
    "Fit",
    "InputError",
    "Line",
    "Problem",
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
    "stability",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> object:
    if name not in _STUDIES:
        raise AttributeError(f"module 'fdeframe' has no attribute {name!r}")
    return getattr(_importlib.import_module(_STUDIES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
