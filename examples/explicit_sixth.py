"""A scheme in a lone file: fdeframe verify explicit-6 --plugin examples/explicit_sixth.py"""

import fdeframe


@fdeframe.register("explicit-6")
class ExplicitSixth(fdeframe.StencilOperator):
    """Sixth-order central differences, with no mass stencil."""

    order = 6
    mass = (1,)
    stiffness = (1 / 90, -3 / 20, 3 / 2, -49 / 18, 3 / 2, -3 / 20, 1 / 90)
