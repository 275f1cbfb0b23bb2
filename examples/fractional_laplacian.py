"""Long jumps and long waits: d_t^0.7 u = -(-Laplacian)^s u + 1 in (-1, 1), with u = 0 outside."""

import numpy as np
from matplotlib import pyplot
from scipy.linalg import toeplitz
from scipy.special import gamma

import fdeframe

s, cells = 0.75, 200
x, k = np.linspace(-1, 1, cells + 1)[1:-1], np.arange(cells - 2)
weights = gamma(2 * s + 1) / gamma(s + 1) ** 2 * np.cumprod([1, *((k - s) / (k + s + 1))])  # centred differences
matrix = -toeplitz(weights) / (2 / cells) ** (2 * s)

times = [0.01, 0.1, 1, 10, 1e6]
result = fdeframe.solve_ivp(lambda t, u: matrix @ u + 1, (0, 1e6), 0 * x, order=0.7, jac=matrix, t_eval=times)

steady = (1 - x**2) ** s / gamma(2 * s + 1)  # Getoor (1961)
print(f"u(0) reaches {result.y[:, -1].max():.4f}, and the steady state has {steady.max():.4f}")

figure, ax = pyplot.subplots(subplot_kw={"xlabel": "x", "ylabel": "u"})
ax.plot(x, result.y, label=[f"t = {t:g}" for t in times])
ax.plot(x, steady, "k:", label="steady state")
ax.legend(loc="upper left")
figure.savefig("fractional_laplacian.png")
