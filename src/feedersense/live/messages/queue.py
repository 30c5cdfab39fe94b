"""Messages that wait for their turn among a feeder's readings."""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime

from feedersense.files.times import on_the_wall, seconds_of
from feedersense.series.messages.table import TimedMessage


class MessageQueue:
    def __init__(self, messages: Iterable[TimedMessage] = ()) -> None:
        self._messages = deque(messages)
        self._is_sorted = False

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, message: TimedMessage) -> None:
        self._messages.append(message)
        self._is_sorted = False

    def up_to(self, time: datetime | None) -> Iterator[TimedMessage]:
        """Take the messages with this time or an earlier one, in order. None takes them all."""
        if not self._is_sorted:
            self._messages = deque(sorted(self._messages, key=lambda each: seconds_of(each.time)))
            self._is_sorted = True
        while self._messages and (time is None or _is_by(self._messages[0].time, time)):
            yield self._messages.popleft()


def _is_by(time: datetime, limit: datetime) -> bool:
    key = seconds_of if time.tzinfo and limit.tzinfo else on_the_wall
    return key(time) <= key(limit)
