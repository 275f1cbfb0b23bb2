"""Transport with trapping."""

import attrs

import fdeframe


@fdeframe.register("mobile-immobile")
@attrs.frozen(kw_only=True, eq=False)
class MobileImmobile(fdeframe.Problem):
    """u_t + capacity d_t^alpha u = L u.

    Parameters
    ----------
    alpha
        The order of the trapping term, in (0, 1].
    capacity
        The weight of the immobile phase, 0 or more.
    """

    alpha: float = attrs.field(validator=fdeframe.in_range(0, 1, open_low=True))
    capacity: float = attrs.field(validator=fdeframe.in_range(0))

    def terms(self) -> fdeframe.Terms:
        return fdeframe.Terms(caputo=[(1, 1), (self.capacity, self.alpha)])
