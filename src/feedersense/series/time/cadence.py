"""Follow the times of a series of readings: their usual interval, their gaps and their order."""

import calendar
import math
from dataclasses import dataclass, field
from datetime import datetime
from statistics import median_low
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.series.time.timeline import STRAY_S, Timeline, is_before_start, is_stray

# The interval is the median of this many gaps, so that a few lost readings do not change it.
GAPS_KEPT = 9
# A gap is one interval if it differs from the interval by less than this share.
_SAME_INTERVAL = 0.25


class ReadingTime(NamedTuple):
    """All that the monitor's statistics need to know about when a reading was taken."""

    hour: float  # of the day, on the local clock
    is_weekend: bool
    step_hours: float  # the usual interval between readings
    steps: float  # intervals since the previous reading; infinite for the first


def reading_time(time: datetime, step_hours: float, steps: float) -> ReadingTime:
    hour = time.hour + time.minute / 60 + time.second / HOUR_S
    return ReadingTime(hour, time.weekday() >= calendar.SATURDAY, step_hours, steps)


@dataclass
class Cadence:
    """Times must rise, but they may return after a wrong clock. Seconds are as on a `Timeline`."""

    step_hours: float
    last: datetime | None = None
    last_seconds: float = -math.inf
    first_seconds: float = -math.inf
    turns: list[float] = field(default_factory=list)  # as in `Timeline`
    gaps_hours: list[float] = field(default_factory=list)
    # The two ends of the last long gap. A wrong stamp may have made it, so times may return there.
    leap: tuple[float, float] = (0.0, 0.0)
    replay_margin_s: float = STRAY_S  # as for `is_before_start`

    def place(self, time: datetime) -> tuple[float, datetime, Timeline]:
        """Return where a time would come next, or refuse it. This changes nothing."""
        if self.last is not None and (time.tzinfo is None) != (self.last.tzinfo is None):
            raise InputError("some times have an offset and some do not; give --timezone")
        timeline = Timeline(list(self.turns), self.last_seconds)
        seconds, time = timeline.place(time, self.step_hours * HOUR_S, None)
        if self.last is not None and self.has_passed(seconds):
            raise InputError(f"the time {time.isoformat()} is not after {self.last.isoformat()}")
        return seconds, time, timeline

    def has_passed(self, seconds: float) -> bool:
        if seconds > self.last_seconds or self.leap[0] < seconds < self.leap[1]:
            return False
        return not self._is_before_start(seconds)

    def _is_before_start(self, seconds: float) -> bool:
        return is_before_start(seconds, self.first_seconds, self.last_seconds, self.replay_margin_s)

    def advance(self, time: datetime) -> ReadingTime:
        seconds, time, timeline = self.place(time)
        if self.last is None or (seconds < self.last_seconds and self._is_before_start(seconds)):
            self.first_seconds = seconds
        self.replay_margin_s = STRAY_S
        steps = math.inf
        if seconds < self.last_seconds:
            self.leap = (0.0, 0.0)
        elif self.last is not None:
            if is_stray(seconds - self.last_seconds, self.step_hours * HOUR_S):
                self.leap = (self.last_seconds, seconds)
            steps = self._steps_in((seconds - self.last_seconds) / HOUR_S)
        self.last = time
        self.last_seconds = seconds
        self.turns = timeline.turns
        return reading_time(time, self.step_hours, steps)

    def _steps_in(self, gap_hours: float) -> float:
        """Learn the interval from a gap, and return the number of intervals in that gap."""
        self.gaps_hours = [*self.gaps_hours[1 - GAPS_KEPT :], gap_hours]
        if gap_hours != self.step_hours:
            usual_gap = median_low(self.gaps_hours)
            if abs(usual_gap / self.step_hours - 1) > _SAME_INTERVAL:
                self.step_hours = usual_gap
        steps = gap_hours / self.step_hours
        return 1.0 if abs(steps - 1) < _SAME_INTERVAL else steps
