"""The true error against the tolerance, over many more problems than the tests try."""

import sys
from pathlib import Path

import numpy as np
from harness import Figure

SEEDS = 150


def random_problems():
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from random_problems import KINDS, error_over_tolerance

    for kind in KINDS:
        ratios = [error_over_tolerance(kind, seed) for seed in range(SEEDS)]
        what = f"true error over tolerance, worst of {SEEDS} {kind}"
        yield Figure(what, max(ratios), "<= 3", f"median {np.median(ratios):.3f}")
