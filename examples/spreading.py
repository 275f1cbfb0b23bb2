"""A drop spreads on a line, by ordinary diffusion and by subdiffusion."""

import numpy as np
from matplotlib.figure import Figure

import fdeframe
from fdeframe_plugins import Subdiffusion

x, times = np.linspace(-60, 60, 12_001), np.geomspace(0.1, 100, 13)
figure = Figure(figsize=(9, 3.4), layout="constrained")
profile, growth = figure.subplots(1, 2)
variances = {}
for alpha in (1, 0.7, 0.4):
    problem = Subdiffusion(alpha=alpha, domain={"x": (-60, 60)}, t_end=100, point=[{"x": 0, "amount": 1}])
    solution = fdeframe.solve(problem, tolerance=1e-5, times=times)
    variances[alpha] = solution(x=x) @ x**2 * (x[1] - x[0])
    profile.plot(x, solution(x=x, t=1), label=rf"$\alpha$ = {alpha}")
    growth.loglog(times, variances[alpha])
profile.set(xlim=(-6, 6), xlabel="x", ylabel="u at t = 1")
growth.set(xlabel="t", ylabel="mean squared displacement")
profile.legend()
figure.savefig("spreading.png", dpi=110)
