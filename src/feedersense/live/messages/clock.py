"""The time in a monitor that has messages. Readings and messages both move it on."""

import math
from collections import deque
from datetime import datetime
from typing import TYPE_CHECKING

from feedersense.files.times import seconds_of, time_at
from feedersense.monitoring.evidence.messages import LATE_S
from feedersense.monitoring.model.window import WINDOW
from feedersense.series.time.repeated_hour import HOUR_S

if TYPE_CHECKING:
    from feedersense.live.run import Run

# Readings are no longer waited for once the last one is this many intervals old.
_OVERDUE_INTERVALS = 2.5
# The sure time follows the earliest of this many messages, so that one wrong time cannot move it.
_MESSAGES_FOR_SURE_TIME = 3


class MessageClock:
    def __init__(self, run: "Run") -> None:
        self._run = run
        self.last_time: datetime | None = None  # of the latest message that was news
        self.sure_message_s = -math.inf
        self.recent_times_s: deque[float] = deque(maxlen=_MESSAGES_FOR_SURE_TIME)

    def note_message(self, time: datetime) -> None:
        self.recent_times_s.append(seconds_of(time))
        self.last_time = time_at(max(self.recent_times_s), time.tzinfo)
        if len(self.recent_times_s) == _MESSAGES_FOR_SURE_TIME:
            self.sure_message_s = max(self.sure_message_s, min(self.recent_times_s))

    @property
    def step_s(self) -> float:
        """The interval between readings."""
        return self._run.cadence.step_hours * HOUR_S

    @property
    def reading_times_s(self) -> list[float]:
        """The times of the readings in the tracker's window, from the oldest."""
        times = list(self._run.times)
        first = len(times) - self._run.tracker.readings_in_window
        return [seconds_of(time) for time in times[first:]]

    @property
    def _last_reading_s(self) -> float:
        times = self._run.times
        return seconds_of(times[-1]) if times else -math.inf

    @property
    def now_s(self) -> float:
        """The time of the latest reading or message."""
        last_message_s = seconds_of(self.last_time) if self.last_time else -math.inf
        return max(last_message_s, self._last_reading_s)

    @property
    def sure_now_s(self) -> float:
        """A time that has surely passed, even if a meter's clock is ahead."""
        return max(self.sure_message_s, self._last_reading_s)

    @property
    def oldest_remembered_s(self) -> float:
        """Messages are remembered for as long as they can bear on a reading in the window."""
        return self.sure_now_s - max(LATE_S, (WINDOW + 1) * self.step_s)

    def expects_readings(self, now_s: float) -> bool:
        if not self._run.times:
            return False
        return now_s - self._last_reading_s <= _OVERDUE_INTERVALS * self.step_s

    @property
    def _sample_time(self) -> datetime | None:
        """A time that shows which zone, if any, this feeder's times are written in."""
        return self._run.times[-1] if self._run.times else self.last_time

    def label(self, seconds: float) -> str:
        sample = self._sample_time
        return time_at(seconds, sample.tzinfo if sample else None).isoformat()

    def in_readings_zone(self, time: datetime) -> datetime:
        sample = self._sample_time
        if sample is None or (time.tzinfo is None) == (sample.tzinfo is None):
            return time
        self._run.note_once(
            "only some times of the messages and the readings have an offset, so all are taken at "
            "their own clock time; if some are in UTC, give --timezone"
        )
        return time.replace(tzinfo=sample.tzinfo)
