"""The true error against the tolerance, over many more problems than the tests try."""

import sys
from pathlib import Path

import numpy as np
from harness import Figure

import fdeframe


def random_problems():
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from random_problems import random_problem

    ratios = []
    for seed in range(300):
        problem, times, tolerance, exact = random_problem(seed)
        solution = fdeframe.solve(problem, times=times, tolerance=tolerance)
        x = np.union1d(solution.x, np.linspace(*problem.domain["x"], 301))
        expected = np.array([exact(x, t) for t in solution.t])
        ratios.append(np.abs(solution(x=x) - expected).max() / np.abs(expected).max() / tolerance)
    yield Figure("true error over tolerance, worst of 300", max(ratios), "<= 3", f"median {np.median(ratios):.3f}")
