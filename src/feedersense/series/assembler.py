"""Which rows are one snapshot. Files and streams both ask here."""

import math
from collections import deque
from collections.abc import Collection, Hashable, Iterable, Iterator
from itertools import chain
from typing import TypeVar

SAME_SNAPSHOT_S = 60.0  # or a third of the interval, if that is less
_EARLY_S = 30.0  # by which a stamp may come before the period of the clock that it belongs to
_PERIODS_S = [60.0 * minutes for minutes in (2, 3, 5, 10, 15, 20, 30, 60)]
_JITTER = 0.15  # of a period, by which the shortest gaps may differ from it
_GAPS_KEPT = 200  # enough that some are of one interval, even if sensors often stay silent
_MOST_AHEAD = 100_000  # stamps that are read to find the interval

Load = TypeVar("Load")
Stamp = tuple[float, Collection[Hashable], bool, Load]


class Assembler:
    """A snapshot lasts until a tag is read again, or a stamp is too far from its first.

    If it `allows_stagger`, sensors may each have their own offset within a period of the clock.
    """

    def __init__(self, allows_stagger: bool) -> None:
        self.staggered = False  # it has seen that they do
        self._allows_stagger = allows_stagger
        self._interval: float | None = None  # between one tag's readings, in seconds
        self._period: float | None = None
        self._began: float | None = None
        self._tags: set[Hashable] = set()
        self._latest: dict[Hashable, float] = {}  # each tag's stamp
        self._gaps: deque[float] = deque(maxlen=_GAPS_KEPT)

    def starts(self, stamps: Iterable[Stamp[Load]]) -> Iterator[tuple[bool, Load]]:
        """Whether each stamp starts a snapshot, with what it carries.

        A stamp is its seconds, its tags, and whether those may be read twice in one snapshot.
        Nothing is given until a tag has been read again, which shows the interval.
        """
        stamps, ahead = iter(stamps), []
        for stamp in stamps:
            ahead.append(stamp)
            self._note_gap(stamp[0], stamp[1], 0.0)
            if self._gaps or len(ahead) >= _MOST_AHEAD:
                break
        self._latest.clear()
        for seconds, tags, twice, load in chain(ahead, stamps):
            gap = self._note_gap(seconds, tags, SAME_SNAPSHOT_S * twice)
            near = self._is_near(seconds) or (bool(tags) and self._is_in_period(seconds, gap))
            if new := not (near and (twice or self._tags.isdisjoint(tags))):
                self._began, self._tags = seconds, set()
                self._settle_interval()
            self.staggered |= not self._is_near(seconds)
            self._tags.update(tags)
            yield new, load

    def _note_gap(self, seconds: float, tags: Collection[Hashable], least: float) -> float:
        """Returns the time since one of these tags was last read, or 0."""
        gap = min((seconds - self._latest[tag] for tag in tags if tag in self._latest), default=0.0)
        if gap > least:
            self._gaps.append(gap)
        self._latest.update(dict.fromkeys(tags, seconds))
        return gap

    def _settle_interval(self) -> None:
        """The shortest few gaps may be of stray rows."""
        if self._gaps:
            interval = self._interval = sorted(self._gaps)[len(self._gaps) // 4]
            near = (period for period in _PERIODS_S if abs(interval / period - 1) < _JITTER)
            self._period = next(near, None) if self._allows_stagger else None

    def _is_near(self, seconds: float) -> bool:
        within = min(SAME_SNAPSHOT_S, (self._interval or math.inf) / 3)
        return self._began is not None and abs(seconds - self._began) <= within

    def _is_in_period(self, seconds: float, gap: float) -> bool:
        """Only a tag that keeps its own offset is staggered."""
        period, began = self._period, self._began
        if period is None or began is None or abs(seconds - began) > period - _EARLY_S:
            return False
        punctual = abs(gap / period - round(gap / period)) < _JITTER
        return punctual and (seconds + _EARLY_S) // period == (began + _EARLY_S) // period
