"""Compact differences. d2 is the centred second difference, with the stencil (1, -2, 1)."""

import attrs

import fdeframe


@fdeframe.register("compact-4")
@attrs.frozen
class Compact4(fdeframe.StencilOperator):
    """Fourth-order compact differences: (1 + d2/12) u'' = d2 u / h^2."""

    order = 4
    preference = 40
    mass = (1 / 12, 5 / 6, 1 / 12)
    stiffness = (1, -2, 1)


@fdeframe.register("compact-6")
@attrs.frozen
class Compact6(fdeframe.StencilOperator):
    """Sixth-order compact differences: (1 - d2^2/90) u'' = (d2 - d2^2/12) u / h^2.

    Equation (4) of Ding and Li, arXiv:1408.5591.
    """

    order = 6
    preference = 60
    mass = (-1 / 90, 2 / 45, 14 / 15, 2 / 45, -1 / 90)
    stiffness = (-1 / 12, 4 / 3, -5 / 2, 4 / 3, -1 / 12)


@fdeframe.register("compact-8")
@attrs.frozen
class Compact8(fdeframe.StencilOperator):
    """Eighth-order compact differences: (1 + d2^3/560) u'' = (d2 - d2^2/12 + d2^3/90) u / h^2.

    Equation (5) of Ding and Li, arXiv:1408.5591.
    """

    order = 8
    preference = 80
    mass = (1 / 560, -3 / 280, 3 / 112, 27 / 28, 3 / 112, -3 / 280, 1 / 560)
    stiffness = (1 / 90, -3 / 20, 3 / 2, -49 / 18, 3 / 2, -3 / 20, 1 / 90)
