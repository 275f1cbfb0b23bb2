"""Time-fractional diffusion in Caputo form."""

import attrs

import fdeframe


@fdeframe.register("subdiffusion")
@attrs.frozen(kw_only=True, eq=False)
class Subdiffusion(fdeframe.Problem):
    """d_t^alpha u = L u.

    Parameters
    ----------
    alpha
        The order, in (0, 1]. Order 1 is ordinary diffusion.
    """

    alpha: float = attrs.field(validator=fdeframe.in_range(0, 1, open_low=True))

    def terms(self) -> fdeframe.Terms:
        return fdeframe.Terms(caputo=[(1, self.alpha)])
