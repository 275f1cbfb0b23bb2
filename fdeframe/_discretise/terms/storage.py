"""The terms on the left of an equation that M (P * y) does not hold."""

import functools
from collections.abc import Callable

import numpy as np

from ..._derivatives.terms import VariableOrder, changed
from ..._integrate.system import VariableOrderTerm
from ..._integrate.term import Jacobian, Term, Trial, midrange
from ..._model.derivatives import orders_at
from ..._model.normal_form import positive_storage
from ..._support.arrays import Array, Matrix
from .kirchhoff import KirchhoffPotential
from .member import Arguments, Coefficient, Member
from .poles import with_poles
from .switching import Switching

_AT_ANY_TIME = Arguments(np.zeros(1), {})
_STEEPEST = 1e8  # times the usual slope of a content: what stands for an infinite one


class ExcessStorage(Term):
    """What a storage that varies adds to the uniform one in M. Caputo's derivative does not see u(0)."""

    def __init__(self, member: Member) -> None:
        self._member, self.block, self.kernel = member, member.block, member.model.terms.caputo
        self._excess = positive_storage(member.model, member.position) / member.model.storage_scale - 1

    def value(self, trial: Trial) -> Array:
        return self._member.matrices.project(self._excess * (self._member.initial - self._member.u(trial)))

    def jacobian(self, trial: Trial) -> Jacobian:
        return Jacobian(on_mass=-float(midrange(self._excess.ravel())))


class ExcessContent(Term):
    """What a content that is not linear in u adds to that in M. Caputo's derivative does not see its start."""

    def __init__(self, member: Member) -> None:
        model, self._member = member.model, member
        self.block, self.kernel = member.block, model.terms.caputo
        self.stored_under = changed(model.terms, leak=()) if model.terms.symbol else None
        self._storage = Coefficient(model, model.storage, member.position)
        self._content: Callable[[Array], Array]
        if model.content:
            content = Coefficient(model, model.content, member.position)
            self._content = functools.partial(content.continued, _AT_ANY_TIME, slope=model.storage_scale)
            self.with_poles = with_poles(member, [model.content])
        else:
            self._content = KirchhoffPotential(model.storage, self._storage.unchecked, model.u_range)
        self._start = self._content(member.initial[None])
        self.with_poles = [*self.with_poles, Switching(member, self._content, shortens=True)]

    def value(self, trial: Trial) -> Array:
        member, u = self._member, self._member.u(trial)
        gained = (self._content(u) - self._start) / member.model.storage_scale
        return member.matrices.project(u - member.initial - gained)

    def jacobian(self, trial: Trial) -> Jacobian:
        matrices, slopes = (
            self._member.matrices,
            self._storage.unchecked(self._member.u(trial), **self._member.position),
        )
        slopes = midrange(np.nan_to_num(slopes / self._member.model.storage_scale, nan=1, posinf=_STEEPEST).clip(0))
        if matrices.is_nodal:
            return Jacobian(matrix=lambda: matrices.of_nodes(1 - slopes), coefficients=[slopes])
        uniform = midrange(slopes.ravel())
        return Jacobian(on_mass=1 - float(uniform), coefficients=[uniform])


class UnstoredLeak(Term):
    """M weighs the leak by the storage, as it does the Caputo terms. This term takes that weight off again."""

    def __init__(self, member: Member) -> None:
        self._member, self.block, self.kernel = member, member.block, member.model.terms.leak
        self._matrix = member.matrices.of_nodes(np.asarray(member.matrices.storage - 1))

    def value(self, trial: Trial) -> Array:
        return np.asarray((self._matrix @ self._member.states(trial).T).T)

    def jacobian(self, trial: Trial) -> Jacobian:
        return Jacobian(matrix=lambda: self._matrix)

    def constant_matrix(self) -> Matrix:
        return self._matrix


def variable_order_term(member: Member, term: VariableOrder) -> VariableOrderTerm:
    """The derivative is taken at each node."""
    matrices, shape, order = member.matrices, member.initial.shape, term.order
    in_mass, position = np.broadcast_to(matrices.storage, shape).ravel(), member.position

    def orders(times: Array) -> Array:
        at = {**({} if order.variables == ("t",) else position), "t": times.reshape(-1, *[1] * len(shape))}
        return orders_at(order, at).reshape(len(times), -1)

    return VariableOrderTerm(
        *(member.block, term.coefficient * in_mass, "t" in order.variables, orders),
        change=lambda trial: np.reshape(member.u(trial) - member.initial, (len(trial.u), -1)),
        load=lambda rows: matrices.project(np.reshape(-term.coefficient * in_mass * rows, (len(rows), *shape))),
        matrix=matrices.of_nodes if matrices.is_nodal else None,
        relative_storage=in_mass,
    )
