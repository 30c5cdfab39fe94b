"""Losses and fixed gain errors: what sensors show of a unit, and a history of its loads does not.

Later, the two cannot be told from a change in the loads. So they are measured over the first days
of readings, against the history's profiles.
"""

import numpy as np

from feedersense.model.forecast import Flags, Floats
from feedersense.monitoring.learning import Memory, Now, View, slot_of

_SETTLING_DAYS = 3.0
_GAINS = np.geomspace(2e-4, 0.05, 25) ** 2  # the variances that are considered
_LASTING_HOURS = 4.0  # how long a deviation lasts, which limits what many readings can tell
_AT_FIRST = 3.0  # times the variance of its share: how far a unit may be from its history at first
_FIRST_DOUBT = 0.04  # of the flow


class Offsets:
    def __init__(self, memory: Memory) -> None:
        self._memory, self._least_gain = memory, float(memory.gain[0])
        self._profile, self._weekend = memory.profile.copy(), memory.weekend.copy()
        self._known = memory.days > 0
        self._sums = np.zeros((5, *memory.size.shape))
        self._hours = np.zeros(len(memory.size))
        self.days = 0.0

    @property
    def is_settling(self) -> bool:
        return self.days < _SETTLING_DAYS

    def prepare(self, unit_flow: Floats) -> None:
        """Before the first reading, whose flows these are."""
        self._memory.unsettled[:] = _FIRST_DOUBT**2 * np.nan_to_num(unit_flow) ** 2

    def update(self, now: Now, view: View, flow: Floats, healthy: Flags) -> None:
        memory, slot = self._memory, slot_of(now)
        self.days += now.step / 24
        memory.unsettled[:] *= self.is_settling
        seen = view.unit >= 0
        units = view.unit[seen]

        def by_unit(figures: Floats) -> Floats:
            sums = np.zeros_like(figures)
            np.add.at(sums, units, figures[seen])
            return sums

        tops = (view.unit == np.arange(len(seen))) & healthy
        expected = self._profile[:, :, slot] + now.weekend * self._weekend[:, :, slot]
        drawn = view.drawn + memory.offset * flow
        terms = (
            drawn,
            by_unit(expected),
            flow,
            by_unit(memory.size),
            by_unit(view.variance) + view.noise - memory.unsettled,
        )
        self._sums[:, tops] += np.array(terms)[:, tops] * now.step
        self._hours[tops] += now.step
        # A unit with no history has nothing to be measured against.
        shown = (self._hours > 0) & (
            by_unit(memory.size * np.where(self._known, -1, 3)[:, None]).sum(axis=1) <= 0
        )
        memory.unsettled[self._hours > 0] = 0.0
        if not shown.any():
            return
        drawn, expected, through, size, variance = self._sums[:, shown] / self._hours[shown, None]
        lasting = by_unit(memory.drift[:, None] * memory.size**2)[shown]
        passing = variance / np.maximum(self._hours[shown, None] / _LASTING_HOURS, 1)
        growth = (drawn - expected).sum() / max(size.sum(), 1e-9)
        gap, doubt = drawn - expected - growth * size, lasting + passing + 1e-6

        # The size of gain errors is learnt from all the units together. Δs has two sensors' worth.
        scale = 2 * through**2
        spread = _GAINS[:, None, None] * scale + doubt
        fit = -0.5 * np.log(spread) - 3 * np.log1p(gap**2 / (5 * spread))
        weights = np.exp((score := fit.sum(axis=(1, 2))) - score.max())
        gain = weights @ _GAINS / weights.sum()
        memory.gain[0], share = max(gain, self._least_gain), gain * scale / (gain * scale + doubt)
        memory.offset[shown] = np.clip(
            share * gap * through / (through**2 + 0.01 * size**2 + 1e-9), -0.5, 0.5
        )
        left = max(0.0, 1 - self.days / _SETTLING_DAYS) ** 4
        memory.unsettled[shown] = left * (_AT_FIRST * lasting + share * passing)
