"""The time derivatives of an equation."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs

from .._support.checks import is_list, number
from .._support.errors import InputError, shown

Pairs: TypeAlias = tuple[tuple[float, float], ...]

HIGHEST_ORDER = 1


@attrs.frozen(init=False)
class Terms:
    r"""The terms of an equation, each a pair (coefficient, order).

    .. math:: \sum_i a_i D^{r_i} u = \sum_j b_j R^{g_j} [L u] - \sum_k c_k R^{e_k} u + \ldots

    :math:`D` is the Caputo derivative and :math:`R` the Riemann-Liouville one. Orders lie in
    [0, 1], and coefficients are not negative. Terms whose coefficient is 0 are dropped.

    Parameters
    ----------
    caputo
        The pairs :math:`(a_i, r_i)`.
    diffusion
        The pairs :math:`(b_j, g_j)`. The default is a plain :math:`L u`.
    leak
        The pairs :math:`(c_k, e_k)`.

    Examples
    --------
    >>> fdeframe.Terms(caputo=[(1, 0.5)])
    Terms(caputo=((1.0, 0.5),), diffusion=((1.0, 0.0),), leak=())
    """

    caputo: Pairs
    diffusion: Pairs
    leak: Pairs

    def __init__(
        self,
        caputo: Iterable[Sequence[float]],
        diffusion: Iterable[Sequence[float]] = ((1, 0),),
        leak: Iterable[Sequence[float]] = (),
    ) -> None:
        for key, pairs in (("caputo", caputo), ("diffusion", diffusion), ("leak", leak)):
            object.__setattr__(self, key, _pairs(key, pairs))
        if not any(order for _, order in self.caputo):
            raise InputError("caputo needs a term whose coefficient and order are both above 0.")
        if not self.diffusion:
            raise InputError("The equation has no diffusion term: give one a coefficient above 0.")

    @property
    def order(self) -> float:
        """The highest among the terms on u."""
        return max(order for _, order in self.caputo + self.leak)

    @property
    def is_caputo(self) -> bool:
        """Whether every Riemann-Liouville term has order 0."""
        return not any(order for _, order in self.diffusion + self.leak)


def _pairs(key: str, given: Any) -> Pairs:
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not all(is_list(pair) and len(pair) == 2 for pair in listed):
        raise InputError(f"{key} = {shown(given)} must list (coefficient, order) pairs, such as [[1, 0.5]].")
    pairs = [(number(f"{key}: coefficient", a, 0), number(f"{key}: order", r, 0, 1)) for a, r in listed]
    return tuple(pair for pair in pairs if pair[0])


def operator_sizes(terms: Terms, duration: float) -> tuple[float, float]:
    """The sizes of the storage and the diffusion operator, on a function that changes over this duration."""
    return sum(a / duration**r for a, r in terms.caputo + terms.leak), sum(b / duration**g for b, g in terms.diffusion)


def has_memory(terms: Terms) -> bool:
    return any(order % 1 for _, order in terms.caputo + terms.diffusion + terms.leak)
