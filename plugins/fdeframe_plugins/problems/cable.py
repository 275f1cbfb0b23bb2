"""The fractional cable equation."""

import attrs

import fdeframe


@fdeframe.register("cable")
@attrs.frozen(kw_only=True, eq=False)
class Cable(fdeframe.Problem):
    """u_t = R^(1-alpha) L u - leak R^(1-beta) u.

    Parameters
    ----------
    alpha, beta
        The exponents of the diffusion and of the leak, in (0, 1].
    leak
        The strength of the leak, 0 or more.
    """

    alpha: float = attrs.field(validator=fdeframe.in_range(0, 1, open_low=True))
    beta: float = attrs.field(validator=fdeframe.in_range(0, 1, open_low=True))
    leak: float = attrs.field(validator=fdeframe.in_range(0))

    def terms(self) -> fdeframe.Terms:
        return fdeframe.Terms(caputo=[(1, 1)], diffusion=[(1, 1 - self.alpha)], leak=[(self.leak, 1 - self.beta)])
