"""Subdiffusion out of an L-shaped plate, on finite elements from scikit-fem."""

import numpy as np
import skfem
from matplotlib import pyplot
from scipy.sparse.linalg import eigsh
from skfem.models import laplace, mass

import fdeframe

mesh = skfem.MeshTri.init_lshaped().refined(4)
basis = skfem.Basis(mesh, skfem.ElementTriP2())
inner = basis.complement_dofs(basis.get_dofs())  # u is 0 at the edge
M, K = (form.assemble(basis)[inner][:, inner] for form in (mass, laplace))

start = np.ones(len(inner))
result = fdeframe.solve_ivp(lambda t, u: -(K @ u), (0, 0.01), start, order=0.5, mass=M, jac=-K, t_eval=[0.01])

# The slowest mode fades like erfcx(9.6397238 sqrt(t)). That eigenvalue is from Fox, Henrici and Moler (1967).
slowest = M @ eigsh(K, 1, M, sigma=0)[1][:, 0]
left = slowest @ result.y[:, -1] / (slowest @ start)
print(f"{left:.4f} of the slowest mode is left")

u = np.zeros(basis.N)
u[inner] = result.y[:, -1]
figure, ax = pyplot.subplots(subplot_kw={"aspect": "equal", "xlabel": "x", "ylabel": "y", "title": "t = 0.01"})
figure.colorbar(ax.tripcolor(*mesh.p, mesh.t.T, u[basis.nodal_dofs[0]], shading="gouraud"), label="u")
figure.savefig("l_shape.png")
