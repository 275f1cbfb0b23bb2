"""The general equation."""

from collections.abc import Sequence

import attrs

import fdeframe


@fdeframe.register("multi-term")
@attrs.frozen(kw_only=True, eq=False)
class MultiTerm(fdeframe.Problem):
    """sum a d_t^r u = sum b R^g L u - sum c R^e u.

    Parameters
    ----------
    caputo, diffusion, leak
        Lists of (coefficient, order), as in :class:`fdeframe.Terms`.
    """

    caputo: Sequence[Sequence[float]] = attrs.field(metadata={"example": [[1, 0.9], [0.5, 0.4]]})
    diffusion: Sequence[Sequence[float]] = ((1, 0),)
    leak: Sequence[Sequence[float]] = ()

    def terms(self) -> fdeframe.Terms:
        return fdeframe.Terms(self.caputo, self.diffusion, self.leak)
