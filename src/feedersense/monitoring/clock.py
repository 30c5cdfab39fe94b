"""From a reading's time to what the monitor needs of it: the hour, the day and the gap."""

import calendar
import math
from collections import deque
from datetime import datetime
from statistics import median_low
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.files.times import may_repeat, seconds_of
from feedersense.monitoring import parameters as p


class Now(NamedTuple):
    hour: float  # of the day, on the local clock
    weekend: bool
    step: float  # hours from one reading to the next, as a rule
    steps: float  # since the previous reading


def now_at(time: datetime, step: float, steps: float) -> Now:
    hour = time.hour + time.minute / 60 + time.second / 3600
    return Now(hour, time.weekday() >= calendar.SATURDAY, step, steps)


class Clock:
    def __init__(self, step_hours: float) -> None:
        self.step = step_hours
        self._last: datetime | None = None
        self._gaps: deque[float] = deque(maxlen=p.GAPS_KEPT)
        self._turned_back: datetime | None = None

    def tick(self, time: datetime) -> Now:
        """Habits follow the local clock, and deviations fade with real time."""
        steps = math.inf
        if self._last is not None:
            gap = self._gap(self._last, time)
            self._gaps.append(gap)
            usual = median_low(self._gaps)
            if abs(usual / self.step - 1) > p.SAME_STEP:
                self.step = usual
            steps = 1.0 if abs(gap / self.step - 1) < p.SAME_STEP else gap / self.step
        self._last = time
        return now_at(time, self.step, steps)

    def _gap(self, last: datetime, time: datetime) -> float:
        if (time.tzinfo is None) != (last.tzinfo is None):
            raise InputError("some times have an offset and some do not; give --timezone")
        hours = (seconds_of(time) - seconds_of(last)) / 3600
        if hours > 0:
            return hours
        # With no offset, an hour repeats when the clocks go back, once in a night.
        tonight = self._turned_back is not None and self._turned_back.date() == time.date()
        if not may_repeat(time) or tonight or not 0 < hours + 1 <= p.STEPS_AT_CHANGE * self.step:
            raise InputError(f"the time {time.isoformat()} is not after {last.isoformat()}")
        self._turned_back = time
        return hours + 1
