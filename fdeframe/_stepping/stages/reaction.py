"""The reaction at the stages of a step, with its poles and its peaks."""

import math

import numpy as np

from ..._model.features.irregularities import irregularities
from ..._model.features.reaction_peaks import Peak, reaction_peaks
from ..._model.model import Model
from ..._support.arrays import Array
from ..terms.held_field import HeldField

_TOWARDS_A_POLE = 0.5  # the share of the way that one sweep may go
_CREEP = 1 / 6  # of a peak's width: the longest stride at which u is sure to settle on one that can hold it
_REACH = 16  # poles and peaks are sought this far beyond the largest u, so that a growing u seldom needs a new search


class StageReaction:
    def __init__(self, model: Model, position: dict[str, Array]) -> None:
        self._model, self._position = model, position
        self._held = HeldField(model.reaction)
        self._reach = 0.0
        self._poles: set[float] = set()
        self._peaks: set[Peak] = set()
        self._times = np.zeros(1)

    def __call__(self, times: Array, base: Array, u: Array) -> Array:
        """At the stages' `times` and `u`. It has a value at `base`, the start of the step, or had one nearby."""
        self._times = times.reshape(-1, *[1] * base.ndim)
        if self._model.reaction.is_zero:
            return np.zeros(u.shape)
        return self._held(base, u, **self._position, t=self._times)

    def _at(self, u: Array) -> Array:
        return self._model.reaction.unchecked(u=u, **self._position, t=self._times)

    def short_of_poles(self, base: Array, old: Array, new: Array) -> Array:
        """The new iterate, held back where it would cross a pole. Beyond that of u / (K + u) lie false solutions."""
        largest = 0.0 if self._model.reaction.is_zero else float(np.abs(new).max())
        if self._reach < largest < math.inf:
            self._reach = _REACH * min(largest, _REACH * float(np.abs(old).max()) or largest)
            self._poles.update(each.u for each in irregularities(self._model, self._reach) if each.is_pole)
            self._peaks.update(reaction_peaks(self._model, self._reach))
        for pole in self._poles:
            if (crosses := (old > pole) != (new > pole)).any():
                new = np.where(crosses & self._stands_out(pole, old, new), old + _TOWARDS_A_POLE * (pole - old), new)
        return new

    def missed(self, path: Array, storage: float) -> float:
        """The most that the peaks between the rows of `path` would add. It is infinite if one could have stopped u."""
        if not self._peaks:
            return 0
        before, after, most = path[:-1], path[1:], 0.0
        strides = np.abs(after - before)
        longest = strides.max()
        for peak in self._peaks:
            creep = _CREEP * (peak.high - peak.low)
            if longest > creep:
                is_hasty = (creep < strides) & (strides < peak.height / storage) & peak.is_met(before, after)
                most = max(most, math.inf if is_hasty.any() else float(peak.missed(before, after).max()))
        return most

    def _stands_out(self, pole: float, old: Array, new: Array) -> Array:
        """Where the pole is felt. One that moves with x or t is not in the same place for every node."""
        here, before, after = (self._at(np.broadcast_to(u, new.shape)) for u in (np.float64(pole), old, new))
        return np.asarray(~(np.abs(here - (before + after) / 2) <= np.maximum(np.abs(before), np.abs(after))))
