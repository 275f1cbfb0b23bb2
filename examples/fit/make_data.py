"""Print the synthetic data for uptake.toml: a Mittag-Leffler series, plus noise. Needs pymittagleffler."""

import numpy as np
from pymittagleffler import mittag_leffler

ALPHA, D, PROBE, NOISE = 0.7, 0.05, 0.3, 0.01

waves = np.pi * (np.arange(2000) + 0.5)
rng = np.random.default_rng(1)
print(f"# Synthetic data, not measurements: alpha = {ALPHA}, D = {D}, noise {NOISE}\ntime,probe,uptake")
for t in np.geomspace(0.1, 100, 25).round(3):
    modes = mittag_leffler(-D * waves**2 * t**ALPHA, ALPHA, 1).real
    probe, uptake = 1 - modes @ (2 / waves * np.sin(waves * PROBE)), 1 - modes @ (2 / waves**2)
    print(f"{t:g},{probe + NOISE * rng.normal():.4f},{uptake + NOISE * rng.normal():.4f}")
