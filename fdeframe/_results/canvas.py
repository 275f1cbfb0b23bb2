"""Makes and writes Matplotlib figures."""

import contextlib
import io
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arrays import Array, spread
from .._support.errors import InputError, check_names
from .._support.files import PathLike, check_writable, replacing
from .._support.text_table import escaped_for_latex, one_line
from .in_a_cell import show_once
from .own_axes import OwnAxes, keeping_settings, listed_axes

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
MOST_LABELS = 12  # in a legend, which is then half as tall as a picture
_WIDEST_LABEL = 60  # characters in a line of a legend. A longer one would leave no room for the axes.
_SCREEN_DPI, _PRINT_DPI = 130, 300  # of a PNG file, and of the maps within a PDF or an SVG file
_FEWEST_DIMENSIONS = {"profiles": 1, "series": 0, "space-time": 1, "map": 2, "slices": 3, "mesh": 2}


def check_plot(kind: str | None, dimensions: int, is_shape: bool, path: PathLike | None) -> str:
    """The kind of plot for a solution, which can be checked before it is solved."""
    kind = kind or ("series", "profiles", "map", "slices")[dimensions]
    check_names("kind of plot", [kind], _FEWEST_DIMENSIONS)
    if kind == "mesh" and (not is_shape or str(path).lower().endswith(".gif")):
        raise InputError("A plot of kind 'mesh' is a still picture of a polygon, a circle or a mesh file.")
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
            # In memory first: after a failed write, the PDF backend raises other errors as it closes.
            form = draft.suffix[1:].lower()
            figure.savefig(picture := io.BytesIO(), format=form, dpi=_SCREEN_DPI if form == "png" else _PRINT_DPI)
            draft.write_bytes(picture.getbuffer())
    show_once(figure)
    return figure


class Canvas:
    """Where a plot is drawn: on a new figure, or on the user's `own` axes, which keep their settings.

    Draw within a `with` block. Leaving it writes the file, or after a failure drops the new figure.
    """

    figure: "Figure"

    def __init__(self, path: PathLike | None, ax: OwnAxes = None) -> None:
        self._path = None if path is None else check_writable(path, PICTURES)
        self.own = listed_axes(ax)
        self._kept = contextlib.ExitStack()

    def __enter__(self) -> "Canvas":
        for ax in self.own:
            self._kept.enter_context(keeping_settings(ax))
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._kept.close()
        if failure is None:
            finish(self.figure, self._path)
        elif hasattr(self, "figure") and not self.own and self._path is None:
            from matplotlib import pyplot

            pyplot.close(self.figure)

    def begin(self, panels: int, size: tuple[float, float] = (6.4, 4.2)) -> "Figure":
        """The figure for so many panels: that of the user's axes, or else an empty one of this size."""
        if self.own and len(self.own) != panels:
            raise InputError(
                f"This plot has {panels} panel{'s' * (panels > 1)}, and ax has {len(self.own)}. "
                f"Give axes for each, as from pyplot.subplots(1, {panels})."
            )
        self.figure = self.own[0].figure.figure if self.own else new_figure(self._path, size)
        return self.figure


def add_legend(
    owner: "Axes | Figure",
    entries: Sequence[tuple[str, "Artist"]],
    title: str = "",
    always: Sequence[tuple[str, "Artist"]] = (),
    **options: Any,
) -> None:
    """A legend of labels that are `literal`. Of many `entries` it lists an even choice, and its title says so."""
    listed = [entries[index] for index in spread(np.arange(len(entries)), MOST_LABELS)]
    counted = f"{len(listed)} of {len(entries)} listed" * (len(listed) < len(entries))
    labels, handles = zip(*listed, *always, strict=True)
    heading = "\n".join(filter(None, [title, counted]))
    legend = owner.legend(
        handles, ["-"] * len(labels), title=heading, fontsize="small", title_fontsize="small", **options
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):  # Matplotlib would drop one that begins with _
        text.set_text(textwrap.fill(label, _WIDEST_LABEL))


def literal(text: str) -> str:
    """A user's text as a label, which Matplotlib must not read as mathematics or hand to LaTeX as it is."""
    from matplotlib import rcParams

    text = one_line(text)
    if rcParams["text.usetex"]:
        return escaped_for_latex(text)
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text
