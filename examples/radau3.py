import fdeframe


@fdeframe.register("radau3")
class Radau3(fdeframe.RungeKuttaWeights):
    """Radau IIA with two stages."""

    order = 3
    tableau = ((5 / 12, -1 / 12), (3 / 4, 1 / 4))
