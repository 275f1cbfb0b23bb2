"""A subclass that has its own meaning for `storage` or `drift` keeps it."""

import dataclasses
import functools

import attrs
import numpy as np
import pytest

import fdeframe
from fdeframe_plugins import Subdiffusion
from references import SINE, mode


class Base(fdeframe.Problem):
    def terms(self):
        return fdeframe.Terms(caputo=[(self.storage() if callable(self.storage) else self.storage, 0.5)])


@attrs.frozen(kw_only=True)
class AsField(Base):
    storage: float = attrs.field(validator=fdeframe.in_range(0))
    drift: str = "north"
    x: float = 1


@dataclasses.dataclass
class AsDataclass(Base):
    storage: float


class AsDeclared(Base):
    storage: float = 1


class AsArgument(Base):
    def __init__(self, storage, **fields):
        super().__init__(**fields)
        self.storage, self.point = storage, (1, 2)


class UnderAnotherName(fdeframe.Problem):
    def __init__(self, storage):
        self.size = storage

    def terms(self):
        return fdeframe.Terms(caputo=[(self.size, 0.5)])


@attrs.frozen
class AsConstant(Base):
    storage = 3


@attrs.frozen
class AsProperty(Base):
    @property
    def storage(self):
        return 3


class AsCachedProperty(Base):
    @functools.cached_property
    def storage(self):
        return 3


class AsMethod(Base):
    def storage(self):
        return 3

    def curves(self):
        return "of growth"


@pytest.mark.parametrize(
    ("kind", "own"),
    [
        *((kind, {"storage": "three"}) for kind in (AsField, AsDataclass, AsDeclared)),
        (AsField, {"storage": 3, "x": 2, "drift": "south"}),
        *((kind, {"storage": 3}) for kind in (AsArgument, UnderAnotherName)),
        *((kind, {}) for kind in (AsConstant, AsProperty, AsCachedProperty, AsMethod)),
    ],
)
def test_its_storage_counts_once_and_its_saved_case_runs_again(kind, own):
    fdeframe.register("own")(kind)
    solution = fdeframe.load({"parameters": {"three": 3}, "problem": {"type": "own", **own, **SINE}}).solve()
    assert solution(x=0.5, t=1) == pytest.approx(mode(1, np.pi**2, [(3, 0.5)]), abs=1e-6)
    if kind is not UnderAnotherName:
        np.testing.assert_array_equal(fdeframe.load(solution.case).solve().u, solution.u)


def test_any_other_subclass_has_the_common_meaning():
    class Plain(fdeframe.Problem):
        def __init__(self, **fields):
            super().__init__(storage=3, **fields)

        def terms(self):
            return fdeframe.Terms(caputo=[(1, 0.5)])

    for problem in (Plain(**SINE), attrs.evolve(Subdiffusion(alpha=0.9, storage=3, **SINE), alpha=0.5)):
        assert fdeframe.solve(problem)(x=0.5, t=1) == pytest.approx(mode(1, np.pi**2, [(3, 0.5)]), abs=1e-6)
