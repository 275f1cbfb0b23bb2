"""Equation (3) of Ding and Li, arXiv:1408.5591."""

import attrs

import fdeframe


@fdeframe.register("modified-subdiffusion")
@attrs.frozen(kw_only=True, eq=False)
class ModifiedSubdiffusion(fdeframe.Problem):
    """u_t = (A R^(1-alpha) + B R^(1-beta)) L u.

    Parameters
    ----------
    alpha, beta
        The two anomalous exponents, in (0, 1].
    A, B
        Their weights, 1 by default. One may be 0.
    """

    alpha: float = attrs.field(validator=fdeframe.in_range(0, 1, open_low=True))
    beta: float = attrs.field(validator=fdeframe.in_range(0, 1, open_low=True))
    A: float = attrs.field(default=1, validator=fdeframe.in_range(0))
    B: float = attrs.field(default=1, validator=fdeframe.in_range(0))

    def terms(self) -> fdeframe.Terms:
        return fdeframe.Terms(caputo=[(1, 1)], diffusion=[(self.A, 1 - self.alpha), (self.B, 1 - self.beta)])
