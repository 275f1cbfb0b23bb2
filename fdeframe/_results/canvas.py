"""Makes and writes Matplotlib figures."""

from typing import TYPE_CHECKING

import numpy as np

from .._support.arrays import Array
from .._support.errors import InputError, check_names
from .._support.files import PathLike, check_writable, replacing
from .._support.text_table import escaped_for_latex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
_FEWEST_DIMENSIONS = {"profiles": 1, "series": 0, "space-time": 1, "map": 2, "slices": 3}


def check_plot(kind: str | None, dimensions: int, path: PathLike | None) -> str:
    """The kind of plot for a solution, which can be checked before it is solved."""
    kind = kind or ("series", "profiles", "map", "slices")[dimensions]
    check_names("kind of plot", [kind], _FEWEST_DIMENSIONS)
    if dimensions < _FEWEST_DIMENSIONS[kind]:
        other = "space-time" if dimensions else "series"
        raise InputError(f"A plot of kind {kind!r} needs more dimensions than this problem has. Try {other!r}.")
    if str(path).lower().endswith(".gif") and kind in ("series", "space-time"):
        raise InputError(f"A plot of kind {kind!r} already shows time, and cannot be animated.")
    return kind


def axis_scale(values: Array) -> str:
    is_wide = len(values) > 2 and values[0] > 0 and values[-1] > 50 * values[0]
    return "log" if is_wide and np.median(values) < 0.2 * values[-1] else "linear"


def new_figure(path: PathLike | None, size: tuple[float, float] = (6.4, 4.2)) -> "Figure":
    """A figure for a file needs no screen. Any other belongs to pyplot, so that it can be shown."""
    if path is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def finish(figure: "Figure", path: PathLike | None) -> "Figure":
    if path is not None:
        with replacing(check_writable(path, PICTURES)) as draft:
            figure.savefig(draft, dpi=130)
    return figure


def literal(text: str) -> str:
    """A user's text as a label, which Matplotlib must not read as mathematics or hand to LaTeX as it is."""
    from matplotlib import rcParams

    if rcParams["text.usetex"]:
        return escaped_for_latex(text)
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text
