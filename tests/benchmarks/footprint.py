"""Memory and start-up, each in a fresh process."""

import compileall
import subprocess
import sys
from pathlib import Path

from harness import Figure, peak_megabytes, race

import fdeframe
import fdeframe_plugins

HERE = Path(__file__).parent


def _peak(call):
    return peak_megabytes(f"import sys; sys.path.insert(0, {str(HERE)!r}); from stepping import run; {call}")


def memory():
    short, long = (_peak(f"run(1000, {steps})") for steps in (20_000, 200_000))
    yield Figure("MB more for 2e5 steps than for 2e4", long - short, "<= 50", f"{short:.0f} and {long:.0f} MB")
    peaks = [_peak(f"run(64, 1000, 3, time={time!r}, times=None)") for time in ("ding-li", "bdf5")]
    yield Figure(
        "MB for 64 x 64 x 64 cells and 1,000 steps",
        max(peaks),
        "<= 1000",
        "ding-li {:.0f}, bdf5 {:.0f}".format(*peaks),
    )


def start_up():
    for package in (fdeframe, fdeframe_plugins):  # as pip does for any install that is not editable
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    case = HERE.parents[1] / "examples" / "sine-decay.toml"
    commands = (
        [Path(sys.executable).with_name("fdeframe"), "run", case],
        [sys.executable, "-c", "import scipy.linalg, scipy.sparse, scipy.special"],
    )
    ours, imports = race(*(lambda command=command: subprocess.check_output(command) for command in commands), rounds=9)
    yield Figure("fdeframe run over importing SciPy", ours / imports, "<= 2", f"{ours:.2f} s and {imports:.2f} s")
