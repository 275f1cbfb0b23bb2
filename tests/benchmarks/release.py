"""From a tolerance, against release 0.1, which is taken from the repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from harness import Figure

import cases

RELEASE = "c312257"
ROOT = Path(__file__).parents[2]


def _seconds(source, names, rounds):
    path = os.pathsep.join([str(source), str(Path(source) / "plugins")])
    command = [sys.executable, cases.__file__, str(rounds), *names]
    return np.array(json.loads(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": path})))


def _both(names, rounds, turns=1):
    """The best times of each case, today and in the release. The two take turns."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "fdeframe", "plugins"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(release, filter="data")
        return np.min([[_seconds(source, names, rounds) for source in (ROOT, release)] for _ in range(turns)], axis=0)


def _listed(ours, theirs):
    return "; ".join(f"{one:.2f} s and {other:.1f} s" for one, other in zip(ours, theirs, strict=True))


def _against(what, names, turns):
    ours, theirs = _both(names, rounds=1, turns=turns)
    mean = np.exp(np.log(theirs / ours).mean())
    yield Figure(f"times as fast as 0.1, {what}", mean, ">= 25", _listed(ours, theirs))


def nonlinear():
    yield from _against("three reactions", cases.NONLINEAR, turns=2)


def nonlinear_plate():
    yield from _against("a plate with a reaction", cases.PLATE, turns=1)


def linear():
    ours, theirs = _both(cases.LINEAR, rounds=2, turns=3).sum(axis=1)
    yield Figure("times as fast as 0.1, ten linear problems", theirs / ours, ">= 1", f"{ours:.2f} s and {theirs:.2f} s")
