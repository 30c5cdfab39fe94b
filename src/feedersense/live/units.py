"""Guess whether readings with no stated unit are in kW, MW or W, and revise a wrong guess.

A dead feeder's small readings can look like MW, and one wild reading can look like W. So only kW is
accepted from a single snapshot. A live feeder cannot read a thousand times too high, so readings
that do so for several snapshots overturn any guess.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from feedersense.model.forecast import Floats
from feedersense.series.meaning.plausibility import wrong_unit

_SNAPSHOTS_TO_CONFIRM = 3
# The head shows kW if it is within this factor of its typical flow. That is halfway to MW or W.
_WITHIN_FACTOR = math.sqrt(1000)


@dataclass
class UnitGuess:
    """A factor converts readings to kW."""

    confirmed_factor: float | None = None
    latest_factor: float = 1.0  # that a snapshot showed
    agreeing_snapshots: int = 0  # in a row, that showed it
    latest_head: float = 0.0  # the head's reading in that snapshot
    warnings: list[str] = field(default_factory=list)

    @property
    def factor(self) -> float:
        return self.confirmed_factor or self.latest_factor

    def factor_for(self, flows: Floats, typical_kw: Floats, most_plausible_kw: float) -> float:
        """Return the factor for one snapshot. Both arrays are by edge and channel."""
        head = abs(sum(flows[0].tolist()))
        if not head > 0:
            return self.factor
        if self.confirmed_factor and head * self.confirmed_factor <= most_plausible_kw:
            self.agreeing_snapshots = 0
            return self.confirmed_factor
        shown = _unit_shown(flows, typical_kw)
        if shown is None:
            return self.factor

        factor, warning = shown
        earlier_factor = self.factor
        if factor != self.latest_factor:
            self.agreeing_snapshots = 0
        # A value that repeats may be a sentinel, and so confirms nothing.
        self.agreeing_snapshots += head != self.latest_head
        self.latest_factor = factor
        self.latest_head = head
        is_first_kw = factor == 1 and self.confirmed_factor is None
        if is_first_kw or self.agreeing_snapshots >= _SNAPSHOTS_TO_CONFIRM:
            self.confirmed_factor = factor
        if self.factor != earlier_factor and warning not in self.warnings:
            self.warnings.append(warning)
        return factor


def _unit_shown(flows: Floats, typical_kw: Floats) -> tuple[float, str] | None:
    """Return the factor that a snapshot shows, with a warning for changing to that factor."""
    totals = flows.sum(axis=1)
    typical_totals = typical_kw.sum(axis=1)
    is_read = ~np.isnan(totals)
    if other_unit := wrong_unit(totals[is_read, None], typical_totals[is_read]):
        return other_unit
    if 1 / _WITHIN_FACTOR < abs(totals[0]) / typical_totals[0] < _WITHIN_FACTOR:
        return 1.0, (
            "the readings are in kW after all, so the earlier ones were misread; "
            "declare their unit with --unit"
        )
    return None
