"""Makes and writes Matplotlib figures."""

from typing import TYPE_CHECKING

from .._base.files import PathLike, check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")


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
    """A user's text as a label, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")
