"""Turn a stream's energy into power, by applying a file's rules to the latest readings."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Mapping

import numpy as np

from feedersense.series.meaning.registers import is_register, power_of
from feedersense.series.meaning.vocabulary import Quantity
from feedersense.series.time.intervals import SAME_GAP, intervals_between, is_same_gap

# Enough readings to establish a new interval beside the old one, and to know a register's usual
# step.
_READINGS_KEPT = 48
# From this many equal gaps that are longer than the interval, the interval may have changed.
_DOUBTFUL_GAPS = 3


class RecentEnergy:
    """The latest readings of one meter."""

    def __init__(self) -> None:
        self._hours: deque[float] = deque(maxlen=_READINGS_KEPT)
        self._interval: float | None = None
        # For each register, the hour and the count of its latest readings.
        self._counts: dict[str, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=_READINGS_KEPT)
        )

    def power(
        self,
        hour: float,
        values: Mapping[str, float],
        quantities: Mapping[str, Quantity],
        headed_as_register: Collection[str],
        step_hours: float | None,
    ) -> dict[str, float]:
        """Return the power of each tag in `quantities`.

        It is NaN while the interval is in doubt.
        """
        interval = self.interval_at(hour, step_hours)
        power = {}
        for tag, quantity in quantities.items():
            value = values.get(tag, math.nan)
            power[tag] = value / interval if quantity is Quantity.ENERGY else value
            if quantity is Quantity.REGISTER or tag in headed_as_register:
                self._counts[tag].append((hour, value))
                hours, counts = np.array(self._counts[tag]).T
                is_known = quantity is Quantity.REGISTER or len(counts) == 1
                if is_known or is_register(counts, hours, is_headed=True):
                    power[tag] = float(power_of(counts, hours)[-1])
        return power

    def interval_at(self, hour: float, step_hours: float | None) -> float:
        """Record a reading's time, and return the hours that it covers, or NaN if in doubt."""
        gap = hour - self._hours[-1] if self._hours else 0.0
        self._hours.append(hour)
        self._interval = interval = self._interval or step_hours
        # The clocks going back make a gap of 0 or less.
        if gap <= 0 or (interval and 1 / SAME_GAP < gap / interval < SAME_GAP):
            return interval or math.nan
        hours = np.array(self._hours)
        gaps = np.diff(hours)
        if interval and len(gaps) == 1:
            # Either one reading is missing, or this meter is slower than the feed.
            return math.nan
        self._interval = interval = float(intervals_between(hours, may_continue=True)[-1])
        latest = gaps[-_DOUBTFUL_GAPS:]
        is_slowing = gap > SAME_GAP * interval and is_same_gap(latest, gap).all()
        return math.nan if is_slowing or gap * SAME_GAP < interval else interval
