"""How one axis is divided into pieces and cells."""

import bisect
import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from .._bases.spatial import SpatialOperator
from .._fields.survey import blur
from .._support.arrays import Array

_LONG, _LONGER = 250, 4  # nodes, and times those of any other axis, from which an eigenbasis costs more than it saves


def long_axis(nodes: Sequence[int]) -> int | None:
    """The number of the axis of a box, if any, that is not worth diagonalising."""
    *others, most = sorted(nodes)
    return nodes.index(most) if others and most >= max(_LONG, _LONGER * others[-1]) else None


def diagonalised(nodes: Sequence[int]) -> list[int]:
    """The counts of nodes of the other axes."""
    return [count for index, count in enumerate(nodes) if index != long_axis(nodes)]


def nodes_of(pieces: Sequence[Array]) -> Array:
    """Of the whole axis, with each shared one once."""
    return np.unique(np.concatenate(pieces)) if len(pieces) > 1 else pieces[0]


@attrs.frozen
class Mesh:
    """Pieces between `edges`. Neighbours share a node, except at a jump, which has a node on either side."""

    edges: tuple[float, ...]
    cells: tuple[int, ...]  # of each piece
    jumps: tuple[float, ...] = ()  # those of the edges where data may jump
    log: bool = False
    given: tuple[float, ...] = ()  # nodes, among which are the edges: the user's, or those that a log needs
    panels: tuple[float, ...] = ()  # between which the data are smooth, if they are to be averaged over each volume
    core: tuple[float, float] | None = None  # the domain, if this is graded for long jumps, whose tails reach beyond

    @property
    def ends(self) -> tuple[float, float]:
        return self.core or (self.edges[0], self.edges[-1])

    @property
    def size(self) -> int:
        return sum(self.cells) + len(self.jumps) + 1

    @property
    def cell_count(self) -> int:
        return self.size - 1

    def pieces(self, operator: SpatialOperator) -> list[Array]:
        """The nodes of each piece."""
        length, pieces = self.ends[1] - self.ends[0], []
        for (start, stop), cells in zip(itertools.pairwise(self.edges), self.cells, strict=True):
            own = self.given[bisect.bisect_left(self.given, start) : bisect.bisect_right(self.given, stop)]
            own = own if len(self.cells) > 1 else self.given
            start += float(blur(start, length)) if start in self.jumps else 0
            stop -= float(blur(stop, length)) if stop in self.jumps else 0
            if self.given:
                spaced = np.interp(np.linspace(0, len(own) - 1, cells + 1), np.arange(len(own)), own)
            else:
                spaced = np.geomspace(start, stop, cells + 1) if self.log else operator.nodes(start, stop, cells)
            pieces.append(nodes := np.array(spaced, dtype=float))
            nodes[0], nodes[-1] = start, stop
        return pieces

    def scaled(self, factor: float) -> "Mesh":
        return attrs.evolve(self, cells=tuple(round(cells * factor) for cells in self.cells))

    def bisected(self, marked: Array) -> "Mesh":
        """With each marked piece replaced by two that have as many cells."""
        edges = np.array(self.edges)
        return self.split(((edges[:-1] + edges[1:]) / 2)[marked])

    def split(self, points: Array) -> "Mesh":
        """With an edge at each point. Every new piece has the cells of the one that it was part of."""
        edges = np.union1d(self.edges, points)
        parents = np.searchsorted(self.edges, edges[:-1], "right") - 1
        return attrs.evolve(self, edges=tuple(edges.tolist()), cells=tuple(np.take(self.cells, parents).tolist()))

    def moved(self, start: float, jumps: Array, stop: float) -> "Mesh":
        """Stretched smoothly onto new ends and jumps."""
        old, new = [self.ends[0], *self.jumps, self.ends[1]], [start, *jumps.tolist(), stop]
        if old == new:
            return self
        beyond = (self.edges - np.clip(self.edges, *self.ends)) * (stop - start) / (old[-1] - old[0])
        return attrs.evolve(
            self,
            edges=tuple((np.interp(self.edges, old, new) + beyond).tolist()),
            core=(start, stop) if self.core else None,
            jumps=tuple(new[1:-1]),
            given=tuple(np.interp(self.given, old, new).tolist()),
            panels=tuple(np.interp(self.panels, old, new).tolist()),
        )
