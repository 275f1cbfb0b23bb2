import fdeframe
from fdeframe_plugins import Subdiffusion

problem = Subdiffusion(
    alpha=0.5,
    domain={"x": (0, 1)},
    t_end=10,
    diffusivity=0.2,
    boundary={"left": {"value": 1}, "right": {"flux": 0}},
)
solution = fdeframe.solve(problem, tolerance=1e-6, times=[0.001, 0.01, 0.1, 1, 10])

print(f"At t = 10, u is {solution(x=1, t=10):.4f} at the far face,")
print(f"and the slab is {solution.mean()[-1]:.1%} full.")
solution.plot("first.png")
