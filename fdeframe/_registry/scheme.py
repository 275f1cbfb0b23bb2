"""The plugins and options that one solve uses."""

import math

import attrs

from .._bases.closure import BoundaryClosure
from .._bases.runge_kutta import RungeKuttaWeights
from .._bases.spatial import SpatialOperator, has_flux_form
from .._bases.temporal import ConvolutionWeights, TemporalWeights


@attrs.frozen(eq=False)
class Scheme:
    space: SpatialOperator
    time: TemporalWeights
    closure: BoundaryClosure  # at walls
    wrap: BoundaryClosure  # at periodic sides
    start: str = "corrected"
    history: str = "fast"
    grading: float = 1
    memory_gb: float | None = None

    @property
    def is_spectral(self) -> bool:
        return math.isinf(self.space.order)

    @property
    def has_flux_form(self) -> bool:
        return has_flux_form(self.space)

    @property
    def has_stages(self) -> bool:
        return isinstance(self.time, RungeKuttaWeights)

    @property
    def is_corrected(self) -> bool:
        """Whether the start is corrected. Only convolution weights have a correction."""
        return self.start == "corrected" and isinstance(self.time, ConvolutionWeights)

    @property
    def time_order(self) -> int:
        return math.ceil(self.time.order)
