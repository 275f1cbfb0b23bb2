"""A large mesh, beside the usual script with scikit-fem."""

import time
from pathlib import Path

import numpy as np
import skfem
from harness import Figure, peak_megabytes
from scipy.sparse.linalg import splu
from scipy.special import erfcx, gamma
from skfem.models import laplace, mass

import fdeframe
from fdeframe_plugins import Subdiffusion

CELLS = 158  # along each side, which gives 100,489 quadratic unknowns
TARGET = 3e-4  # for the error in time. That in space is below 1e-6.
STEPS = 850  # with which the script just meets it
OURS = {"time": "bdf3", "steps": 20, "times": [1]}
EXACT = erfcx(2 * np.pi**2)  # the Mittag-Leffler function of order 1/2


def _mesh():
    return skfem.MeshTri.init_tensor(*[np.linspace(0, 1, CELLS + 1)] * 2)


def _error(u, x, y):
    return np.abs(u / EXACT - np.sin(np.pi * x) * np.sin(np.pi * y)).max()


def ours():
    start = {"initial": "sin(pi*x) * sin(pi*y)", "boundary": {"all": {"value": 0}}}
    solution = fdeframe.solve(Subdiffusion(alpha=0.5, domain={"mesh": _mesh()}, t_end=1, **start), **OURS)
    return _error(solution.u[0], solution.x, solution.y)


def _with_l1(alpha=0.5):
    basis = skfem.Basis(_mesh(), skfem.ElementTriP2())
    free, (x, y) = basis.complement_dofs(basis.get_dofs()), basis.doflocs
    masses, stiffness = (form.assemble(basis)[free][:, free] for form in (mass, laplace))
    memory = np.diff(np.arange(STEPS + 1) ** (1 - alpha)) * STEPS**alpha / gamma(2 - alpha)
    factors = splu(
        (memory[0] * masses + stiffness).tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}
    )
    u, changes = (np.sin(np.pi * x) * np.sin(np.pi * y))[free], np.zeros((STEPS, len(free)))
    for n in range(STEPS):
        new = factors.solve(masses @ (memory[0] * u - memory[n:0:-1].copy() @ changes[:n]))
        changes[n], u = new - u, new
    return _error(u, x[free], y[free])


def over_scikit_fem():
    seconds = []
    for name, solver in (("our error", ours), ("error of the script", _with_l1)):
        start, error = time.perf_counter(), solver()
        seconds.append(time.perf_counter() - start)
        yield Figure(f"{name} on 100,000 unknowns", error, f"<= {TARGET}", "")
    yield Figure(
        "speed over scikit-fem with L1", seconds[1] / seconds[0], ">= 5", "{:.1f} s and {:.1f} s".format(*seconds)
    )
    code = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import shapes; shapes.ours()"
    yield Figure("peak megabytes on that mesh", peak_megabytes(code), "<= 2000", "")
