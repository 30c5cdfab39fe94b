"""Times in the order in which they passed, through the hour that repeats when clocks go back."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from feedersense.files.times import may_repeat, seconds_of
from feedersense.series.time.assembler import same_within
from feedersense.series.time.repeated_hour import HOUR_S

STRAY_S = 12 * HOUR_S  # a lone stamp that is further from all others is wrong, and is no gap
# After a restart, rows are sent again from a day before the last one. This allows twice that.
REPLAY_S = 48 * HOUR_S
# The longest gap across a change of clocks, in intervals. With more, a row is out of order.
_STEPS_AT_CHANGE = 2.5


def is_stray(gap_s: float, step_s: float) -> bool:
    return abs(gap_s) > max(STRAY_S, _STEPS_AT_CHANGE * step_s)


def is_before_start(seconds: float, first: float, last: float, margin_s: float) -> bool:
    """Return whether a stamp shows that all those so far, `first` to `last`, had a wrong clock.

    It must be further before them than they have lasted, and further than the margin. Anything
    nearer is taken to be a replay.
    """
    return first - seconds > max(last - first, margin_s)


@dataclass
class Timeline:
    """A time with no offset gains an hour for each of the `turns` that it is after."""

    turns: list[float] = field(default_factory=list)  # on the wall: each repeated hour's last stamp
    newest: float = -math.inf

    def place(self, time: datetime, step_s: float, again: bool | None) -> tuple[float, datetime]:
        """Its seconds, and the time with `fold` set if it is in the second pass.

        `again` says that this time has been read before. None means that times come in order.
        """
        wall = first = seconds_of(time.replace(fold=0) if time.fold else time)
        if time.tzinfo:
            extra = max(time.replace(fold=1).timestamp() - first, 0.0)
        else:
            within, extra = same_within(step_s), 0.0
            for turn in self.turns:
                first += HOUR_S * (wall - within > turn)
                extra += HOUR_S * (turn - HOUR_S < wall - within <= turn)
        again = bool(time.fold) or (first <= self.newest if again is None else again)
        if again and may_repeat(time) and (not self.turns or wall > self.turns[-1] + STRAY_S):
            gap = first + HOUR_S - self.newest
            if 0 < gap <= min(HOUR_S + within, _STEPS_AT_CHANGE * step_s):
                self.turns.append(wall + HOUR_S - gap)
                extra = HOUR_S
        if extra and (again or abs(first + extra - self.newest) < abs(first - self.newest)):
            first, time = first + extra, time.replace(fold=1)
        # A late row leaves it as it is, and a replay starts it anew.
        self.newest = first if abs(first - self.newest) > HOUR_S else max(first, self.newest)
        return first, time
