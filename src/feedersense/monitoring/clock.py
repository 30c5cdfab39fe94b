"""From a reading's time to what the monitor needs of it: the hour, the day and the gap."""

import calendar
import math
from dataclasses import dataclass, field
from datetime import datetime
from statistics import median_low
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.monitoring import parameters as p
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.series.time.timeline import Timeline, is_stray


class Now(NamedTuple):
    hour: float  # of the day, on the local clock
    weekend: bool
    step: float  # hours from one reading to the next, as a rule
    steps: float  # since the previous reading


def now_at(time: datetime, step: float, steps: float) -> Now:
    hour = time.hour + time.minute / 60 + time.second / 3600
    return Now(hour, time.weekday() >= calendar.SATURDAY, step, steps)


@dataclass
class Clock:
    step: float  # hours
    last: datetime | None = None
    seconds: float = -math.inf  # of that, on a `Timeline` with these `turns`
    turns: list[float] = field(default_factory=list)
    gaps: list[float] = field(default_factory=list)  # hours
    skipped: tuple[float, float] = (
        0.0,
        0.0,
    )  # the last long gap, which a wrong stamp may have made

    def check(self, time: datetime) -> tuple[float, datetime, Timeline]:
        """Where a time would come next, if it can. Nothing changes."""
        if self.last is not None and (time.tzinfo is None) != (self.last.tzinfo is None):
            raise InputError("some times have an offset and some do not; give --timezone")
        timeline = Timeline(list(self.turns), self.seconds)
        seconds, time = timeline.place(time, self.step * HOUR_S, None)
        if self.last is not None and self.has_passed(seconds):
            raise InputError(f"the time {time.isoformat()} is not after {self.last.isoformat()}")
        return seconds, time, timeline

    def tick(self, time: datetime) -> Now:
        """Habits follow the local clock, and deviations fade with real time."""
        seconds, time, timeline = self.check(time)
        gap, steps = (seconds - self.seconds) / HOUR_S, math.inf
        if gap < 0:
            self.skipped = 0.0, 0.0
        elif self.last is not None:
            if is_stray(gap * HOUR_S, self.step * HOUR_S):
                self.skipped = self.seconds, seconds
            self.gaps = [*self.gaps[1 - p.GAPS_KEPT :], gap]
            if (
                gap != self.step
                and abs((usual := median_low(self.gaps)) / self.step - 1) > p.SAME_STEP
            ):
                self.step = usual
            steps = 1.0 if abs(gap / self.step - 1) < p.SAME_STEP else gap / self.step
        self.last, self.seconds, self.turns = time, seconds, timeline.turns
        return now_at(time, self.step, steps)

    def has_passed(self, seconds: float) -> bool:
        return seconds <= self.seconds and not self.skipped[0] < seconds < self.skipped[1]
