"""Remember what an area drew before its load shifted, in case the shift is undone.

Load is often moved to or from another feeder for a week, and nobody tells the monitor. The model
learns the new load, and would then need weeks to learn the old one again. So a copy of the area's
loads is kept from before the shift. Once the copy predicts the readings better, it is put back.
"""

from dataclasses import dataclass

import numpy as np

from feedersense.model.forecast import Floats, Ints
from feedersense.model.jit import Records
from feedersense.monitoring.model.loads import baseline_of, scale_of
from feedersense.monitoring.model.window import Window, row_of
from feedersense.series.time.cadence import ReadingTime

# A shift has lasted once it has gone on for this many hours. Little of it is learnt by then.
LASTING_HOURS = 3.0
# A copy predicts a reading better if its residual is at most this part of the model's.
_BETTER_SHARE = 0.5
# A copy is dropped once its forecast has been within this many standard deviations of the model's,
# for this many hours in a row.
_AGREEMENT_SIGMAS = 2.0
_AGREEMENT_HOURS = 24.0
# An older copy is of another season.
_LONGEST_KEPT_HOURS = 45 * 24.0


@dataclass(eq=False)
class EarlierLoads:
    edges: list[int]  # those of one area, with its top first
    loads: Records  # by position in `edges`, and by channel
    kept_hours: float = 0.0
    agreeing_hours: float = 0.0
    better_hours: float = 0.0  # that it predicted better, minus those that it did not

    @property
    def is_obsolete(self) -> bool:
        return self.agreeing_hours >= _AGREEMENT_HOURS or self.kept_hours >= _LONGEST_KEPT_HOURS

    def compare(self, zones: Records, tops: Ints, time: ReadingTime, hours: float) -> None:
        """Set the copy against the model at one reading, which stands for some `hours`."""
        self.kept_hours += hours
        top = tops[self.edges[0]]
        if top < 0:
            return
        difference_kw = self._difference_kw(zones, time).sum()
        sigma_kw = np.sqrt(self.loads["variance"].sum(axis=0)).sum()
        is_better = False
        if abs(difference_kw) <= _AGREEMENT_SIGMAS * sigma_kw:
            self.agreeing_hours += hours
        else:
            self.agreeing_hours = 0.0
            # Open events are left aside, since the end of the shift may have raised one.
            residual_kw = zones["drawn_kw"][top].sum() - zones["expected_kw"][tops == top].sum()
            is_better = abs(residual_kw - difference_kw) < _BETTER_SHARE * abs(residual_kw)
        self.better_hours = max(self.better_hours + (hours if is_better else -hours), 0.0)

    def put_back(self, loads: Records, window: Window, time: ReadingTime) -> None:
        """The window's forecasts move too, or else the jump in them would look like an outage."""
        difference_kw = self._difference_kw(window.zones[row_of(window, 0)], time)
        window.zones.expected_kw[:, self.edges] += difference_kw
        loads[self.edges] = self.loads
        loads.shifted_hours[self.edges] = 0.0
        loads.last_z[self.edges] = np.nan

    def _difference_kw(self, zones: Records, time: ReadingTime) -> Floats:
        """Return the copy's forecast minus the model's, by zone and channel."""
        factors = zones["common_factor"][self.edges]
        forecast_kw = np.zeros(factors.shape)
        for cell, load in np.ndenumerate(self.loads):
            baseline_kw = baseline_of(load, time)
            forecast_kw[cell] = baseline_kw + scale_of(load, baseline_kw) * factors[cell]
        return np.asarray(forecast_kw - zones["expected_kw"][self.edges])
