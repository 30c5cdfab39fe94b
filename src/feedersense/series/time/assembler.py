"""Which rows are one snapshot. Files and streams both ask here."""

import math
from collections import deque
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import NamedTuple, Protocol

SAME_SNAPSHOT_S = 60.0  # or a third of the interval, if that is less
_EARLY_S = 30.0  # by which a stamp may come before the period of the clock that it belongs to
_PERIODS_S = [60.0 * minutes for minutes in (2, 3, 5, 10, 15, 20, 30, 60)]
_JITTER = 0.15  # of a period, by which the shortest gaps may differ from it
_GAPS_KEPT = 200  # enough that some are of one interval, even if sensors often stay silent


class Stamp(NamedTuple):
    seconds: float
    tags: Collection[Hashable]
    twice: bool = False  # these may be read twice in one snapshot


class Stamped(Protocol):
    @property
    def seconds(self) -> float: ...
    @property
    def tags(self) -> Collection[Hashable]: ...
    @property
    def twice(self) -> bool: ...


def same_within(interval_s: float) -> float:
    return SAME_SNAPSHOT_S if interval_s > 3 * SAME_SNAPSHOT_S else interval_s / 3


class Assembler:
    """A snapshot lasts until a tag is read again, or a stamp is too far from its first.

    If it `allows_stagger`, sensors may each have their own offset within a period of the clock.
    """

    def __init__(self, allows_stagger: bool) -> None:
        self.staggered = False  # it has seen that they do
        self.interval = math.inf  # between one tag's readings, in seconds
        self.latest: dict[Hashable, float] = {}  # each tag's stamp
        self._allows_stagger = allows_stagger
        self._period: float | None = None
        self._gaps: deque[float] = deque(maxlen=_GAPS_KEPT)

    def snapshots(self, stamps: Sequence[Stamped]) -> Iterator[range]:
        """Of all the stamps that there are, in time order."""
        latest: dict[Hashable, float] = {}
        for stamp in stamps:
            if gap := _gap(stamp, latest):
                self.note_gap(gap)
                break
            latest.update(dict.fromkeys(stamp.tags, stamp.seconds))
        start = 0
        while start < len(stamps):
            end = self.end_of(stamps, start)
            self.note(stamps[start:end])
            yield range(start, end)
            start = end

    def end_of(self, stamps: Sequence[Stamped], start: int) -> int:
        """Where the snapshot ends that starts at one of some stamps."""
        began, end, tags = stamps[start].seconds, start + 1, set(stamps[start].tags)
        while end < len(stamps) and self.joins(stamps[end], began, tags):
            tags.update(stamps[end].tags)
            end += 1
        return end

    def joins(self, stamp: Stamped, began: float, tags: set[Hashable]) -> bool:
        near = abs(stamp.seconds - began) <= same_within(self.interval)
        near = near or self._is_in_period(stamp, began)
        return near and (stamp.twice or tags.isdisjoint(stamp.tags))

    def note(self, snapshot: Sequence[Stamped]) -> None:
        """Learn the interval from it."""
        self.staggered |= snapshot[-1].seconds - snapshot[0].seconds > same_within(self.interval)
        latest = self.latest
        for stamp in snapshot:
            if (gap := _gap(stamp, latest)) > SAME_SNAPSHOT_S * stamp.twice:
                self.note_gap(gap)
            seconds = stamp.seconds
            for tag in stamp.tags:
                latest[tag] = seconds

    def note_gap(self, gap: float) -> None:
        """The shortest few gaps may be of stray rows."""
        self._gaps.append(gap)
        if gap != self.interval:
            interval = self.interval = sorted(self._gaps)[len(self._gaps) // 4]
            near = (period for period in _PERIODS_S if abs(interval / period - 1) < _JITTER)
            self._period = next(near, None) if self._allows_stagger else None

    def _is_in_period(self, stamp: Stamped, began: float) -> bool:
        """Only a tag that keeps its own offset is staggered."""
        period, seconds = self._period, stamp.seconds
        if period is None or not stamp.tags or abs(seconds - began) > period - _EARLY_S:
            return False
        periods = _gap(stamp, self.latest) / period
        punctual = abs(periods - round(periods)) < _JITTER
        return punctual and (seconds + _EARLY_S) // period == (began + _EARLY_S) // period


def _gap(stamp: Stamped, latest: dict[Hashable, float]) -> float:
    """The time since one of its tags was last read, or 0."""
    last = [latest[tag] for tag in stamp.tags if tag in latest]
    return stamp.seconds - max(last) if last else 0.0
