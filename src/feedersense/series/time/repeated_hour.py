"""Tell the hour that repeats when clocks go back from rows that were merely given twice.

A second reading of one tag at one time of night is of the second pass if its value differs from the
first. A whole table can show more: the readings that repeat must lie within one hour, and if they
fill that hour they are the second pass even with equal values.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from feedersense.files.times import may_repeat, on_the_wall
from feedersense.model.forecast import Flags, Floats, Ints

HOUR_S = 3600.0
_MOST_REMEMBERED = 1_000_000  # readings of one night


def is_another_value(first: Any, second: Any) -> Any:
    """The rule for both a table's arrays and a stream's numbers. A blank is no value."""
    return np.abs(first - second) > 0


class Tonight:
    """A stream's readings of this night, by tag and by the wall clock."""

    def __init__(self) -> None:
        self._first_values: dict[tuple[str, Hashable], float] = {}

    def forget(self) -> None:
        self._first_values = {}

    def is_second_pass(self, slot: Hashable, flows: Mapping[str, float | None]) -> bool:
        """Remember a row. Return whether one of its tags has had another value in this slot."""
        if len(self._first_values) > _MOST_REMEMBERED:
            self.forget()
        is_second = False
        for tag, value in flows.items():
            if value is not None:
                first = self._first_values.setdefault((tag, slot), value)
                is_second |= first is not value and bool(is_another_value(first, value))
        return is_second


def second_pass_among(
    repeats: Ints,
    differs: Flags,
    is_second: Flags,
    stamps: Ints,
    read_time: Callable[[int], datetime],
) -> Flags:
    """Return which of a table's `repeats` are the second pass of a repeated hour.

    `repeats` are the rows that have the time and the tag of an earlier row. `differs` says whether
    each has another value, and `is_second` whether it is the first repeat. `stamps` has each row's
    time as a code, and `read_time` gives the time of a code.
    """
    times: dict[int, datetime] = {}
    for code in np.unique(stamps[repeats]).tolist():
        with suppress(ValueError):
            times[code] = read_time(code)
    night = {code: time for code, time in times.items() if may_repeat(time)}
    turned = is_second & np.isin(stamps[repeats], list(night))
    turned_times = [night[code] for code in np.unique(stamps[repeats[turned]]).tolist()]
    is_change_of_clocks = (
        2 * turned.sum() >= len(repeats)
        and _are_within_an_hour(turned_times)
        and (differs[turned].any() or _fill_an_hour(turned_times, turned.sum(), stamps, read_time))
    )
    return turned & bool(is_change_of_clocks)


def _are_within_an_hour(times: Sequence[datetime]) -> bool:
    """A table of several years has such an hour in each."""
    by_month: dict[tuple[int, int], list[float]] = {}
    for time in times:
        by_month.setdefault((time.year, time.month), []).append(on_the_wall(time))
    return all(max(seconds) - min(seconds) <= HOUR_S for seconds in by_month.values())


def _fill_an_hour(
    times: Sequence[datetime], count: int, stamps: Ints, read_time: Callable[[int], datetime]
) -> bool:
    """Return whether so many repeats are half of all the rows in the hour from the first."""
    with suppress(ValueError):
        codes = range(int(stamps.max()) + 1)
        wall: Floats = np.array([on_the_wall(read_time(code)) for code in codes])
        since = wall[stamps] - min(map(on_the_wall, times), default=math.inf)
        return bool(((since >= 0) & (since < HOUR_S)).sum() == 2 * count)
    return False
