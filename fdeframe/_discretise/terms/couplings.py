"""The Jacobian of a nodal source along the other species, and along gradients, integrals and values on walls."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import scipy.sparse

from ..._integrate.term import Jacobian, Term, Trial, midrange
from ..._linalg.differences import uniform_step
from ..._model.derived import Gradient, Integral, OnWall
from ..._space.derived import weights_of
from ..._support.arrays import Array, Matrix, in_time, scaled_rows
from .member import Arguments, Member

# An integral fills the rows that use it. Beyond so many entries it is left to Anderson's method, and the band is kept.
_MOST_DENSE = 200**2
_MOST_DENSE_IF_ALGEBRAIC = 1500**2  # there it may be all that makes the matrix regular


def couplings(
    member: Member,
    arguments: Arguments,
    source: Callable[[Arguments], Array],
    names: Iterable[str],
    to_load: Matrix = None,
) -> dict[int, Matrix]:
    """A matrix on the state of each block that those of the `names` read, by the chain rule."""
    found: dict[int, Matrix] = {}
    if not all(part.is_nodal for part in member.parts):  # an eigenbasis cannot hold it, so it is left to the iteration
        return found
    before, to_load = source(arguments), member.matrices.whole_maps[0] if to_load is None else to_load
    for name in sorted(set(names)):
        step = uniform_step(_size(member, arguments, name))
        slopes = midrange(np.nan_to_num(source(arguments.stepped(name, step)) - before, posinf=0, neginf=0) / step)
        load = scipy.sparse.csr_array(scaled_rows(slopes, to_load.T).T)
        for block, on_nodes in _chained(member, arguments, name, load) if slopes.any() else ():
            matrix = member.on_state(block, on_nodes)
            found[block] = found[block] + matrix if block in found else matrix
    return found


def _size(member: Member, arguments: Arguments, name: str) -> Array:
    """An integral may cancel to rounding, so that of its integrand's size stands for it."""
    if not isinstance(quantity := member.model.derived.get(name), Integral):
        return arguments.species[name]
    values = quantity.integrand.unchecked(**_at(member, arguments))
    return np.asarray(np.abs(values) * weights_of(quantity, member.matrices.space).sum())


def _at(member: Member, arguments: Arguments) -> dict[str, Array]:
    return {**member.position, "t": in_time(arguments.times, member.position), **arguments.species}


def _chained(member: Member, arguments: Arguments, name: str, load: Matrix) -> Iterator[tuple[int, Matrix]]:
    model, space, quantity = member.model, member.matrices.space, member.model.derived.get(name)
    if quantity is None:
        yield member.block_of(name), load
    elif isinstance(quantity, Gradient):
        yield member.block_of(quantity.species), load @ space.differentiation(quantity.axis)
    elif isinstance(quantity, Integral | OnWall):
        column = scipy.sparse.csr_array(load.sum(axis=1)[:, None])
        most = _MOST_DENSE_IF_ALGEBRAIC if model.is_algebraic or model.is_mixed else _MOST_DENSE
        for species, slopes in (
            _integrand_slopes(member, arguments, quantity) if column.nnz * load.shape[1] <= most else ()
        ):
            row = scipy.sparse.csr_array((weights_of(quantity, space) * slopes).reshape(1, -1))
            yield member.block_of(species), column @ row


def _integrand_slopes(member: Member, arguments: Arguments, quantity: Integral | OnWall) -> Iterator[tuple[str, Array]]:
    if isinstance(quantity, OnWall):
        yield quantity.species, np.ones(())
        return
    at = _at(member, arguments)
    for name in (name for name in quantity.integrand.variables if name in ("u", *member.names)):
        step = uniform_step(at[name])
        change = quantity.integrand.unchecked(**{**at, name: at[name] + step}) - quantity.integrand.unchecked(**at)
        yield name, midrange(np.nan_to_num(change / step, posinf=0, neginf=0))


class NonlocalReaction(Term):
    """The part of a reaction's Jacobian that is not pointwise. The reaction itself has the value."""

    def __init__(self, member: Member) -> None:
        self._member, self.block, self._rate = member, member.block, member.model.rate

    def value(self, trial: Trial) -> Array:
        return np.zeros(self._member.states(trial).shape)

    def jacobian(self, trial: Trial) -> Jacobian:
        member, arguments = self._member, self._member.arguments(trial)
        names = member.model.derived.keys() & {*self._rate.variables}

        def rate(each: Arguments) -> Array:
            return self._rate.unchecked(**_at(member, each))

        return Jacobian(couplings=lambda: couplings(member, arguments, rate, names))
