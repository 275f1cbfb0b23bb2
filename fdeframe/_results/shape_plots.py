"""Maps of u on a shape, and pictures of its mesh."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from .._shapes.drawing import draw_mesh
from .._shapes.sections import section
from .._space.elements.space import ElementSpace
from .._space.space import Space
from .._support.arrays import Array
from .._support.errors import InputError

_SMOOTH = 20_000  # nodes, with which a plane map shows no corners
_HIGHEST_DEGREE = 12  # of the elements on whose nodes it is drawn


def plane_of(space: ElementSpace, u: Array, fixed: Mapping[str, float]) -> tuple[Array, Array, Array]:
    """Points, triangles and values to draw: of a plane shape, or of a solid where one coordinate is `fixed`."""
    degree = min(int(space.degree * (_SMOOTH / space.nodes.count) ** (1 / len(space.axes))), _HIGHEST_DEGREE)
    finer = ElementSpace(space.triangulation, degree) if degree > space.degree else space
    found = *finer.drawn_cells(), space.transferred(u[None], finer)[0]
    for axis, at in fixed.items():
        if not len((found := section(*found, space.axes.index(axis), at))[1]):
            raise InputError(f"The plane {axis} = {at:g} misses the shape. Give another {axis}.")
    return found


def draw_its_mesh(ax: Axes, space: Space) -> None:
    assert isinstance(space, ElementSpace)
    if entries := draw_mesh(ax, space.triangulation):
        names, artists = zip(*entries, strict=True)
        ax.legend(artists, names, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    ax.set_title(f"{space.cells[0]:,} cells of degree {space.degree}")
