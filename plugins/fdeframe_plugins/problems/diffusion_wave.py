"""Between diffusion and a wave."""

import attrs

import fdeframe


@fdeframe.register("diffusion-wave")
@attrs.frozen(kw_only=True, eq=False)
class DiffusionWave(fdeframe.Problem):
    """d_t^alpha u = L u, with u_t = initial_rate at the start.

    Parameters
    ----------
    alpha
        The order, in [1, 2]. Order 1 is ordinary diffusion, and order 2 the wave equation.
    """

    alpha: float = attrs.field(validator=fdeframe.in_range(1, 2), metadata={"example": 1.5})

    def terms(self) -> fdeframe.Terms:
        return fdeframe.Terms(caputo=[(1, self.alpha)])
