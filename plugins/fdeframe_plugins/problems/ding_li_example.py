"""The numerical example of Ding and Li, arXiv:1408.5591, section 6."""

from collections.abc import Mapping, Sequence

import attrs

import fdeframe

_SHAPE = "x^12 * (1 - x)^12 * sin(pi*x)"
_MINUS_CURVATURE = """x^10 * (1 - x)^10 * (
    sin(pi*x) * (pi^2 * x^2 * (1 - x)^2 - 552*x^2 + 552*x - 132) - 24*pi*x * cos(pi*x) * (2*x^2 - 3*x + 1))"""
_MEMORY = """gamma(alpha + beta + 3) * (
    t^(2*alpha + beta + 1) / gamma(2*alpha + beta + 2) + t^(2*beta + alpha + 1) / gamma(2*beta + alpha + 2))"""


@fdeframe.register("ding-li-example")
@attrs.frozen(kw_only=True, eq=False)
class DingLiExample(fdeframe.Problem):
    """The paper's example, whose solution is t^(alpha+beta+2) x^12 (1-x)^12 sin(pi x).

    Parameters
    ----------
    alpha, beta
        The two anomalous exponents, in (0, 1].
    """

    alpha: float = attrs.field(validator=fdeframe.in_range(0, 1, open_low=True))
    beta: float = attrs.field(validator=fdeframe.in_range(0, 1, open_low=True))
    domain: Mapping[str, Sequence[float]] = attrs.field(factory=lambda: {"x": (0, 1)})
    t_end: float = 1
    source: str = f"{_SHAPE} * ((alpha + beta + 2) * t^(alpha + beta + 1)) + {_MINUS_CURVATURE} * ({_MEMORY})"
    exact: str = f"{_SHAPE} * t^(alpha + beta + 2)"

    def terms(self) -> fdeframe.Terms:
        return fdeframe.Terms(caputo=[(1, 1)], diffusion=[(1, 1 - self.alpha), (1, 1 - self.beta)])
