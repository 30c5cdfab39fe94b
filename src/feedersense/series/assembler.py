"""Which rows are one snapshot. Files and streams both ask here."""

from collections import deque
from collections.abc import Collection, Hashable

SAME_SNAPSHOT_S = 60.0  # or a third of the interval, if that is less
_GAPS_KEPT = 12  # enough that a gap in the data, or a stray row, does not move the interval


class Assembler:
    """Takes stamps in order, each with the tags that it has a reading for.

    A snapshot lasts until a stamp is too far from its first, or a tag is read again.
    """

    def __init__(self) -> None:
        self.interval_s: float | None = None  # between one tag's readings, once that is seen
        self._began: float | None = None
        self._tags: set[Hashable] = set()
        self._latest: dict[Hashable, float] = {}  # each tag's stamp
        self._gaps: deque[float] = deque(maxlen=_GAPS_KEPT)

    def starts(self, seconds: float, tags: Collection[Hashable], twice: bool = False) -> bool:
        """Whether this stamp starts a snapshot. `twice` lets a tag be read again within one."""
        again = not (twice and self.interval_s) and not self._tags.isdisjoint(tags)
        if new := again or not self._is_near(seconds):
            self._began, self._tags = seconds, set()
            gaps = [seconds - self._latest[tag] for tag in tags if tag in self._latest]
            if gaps and min(gaps) > 0:
                self._gaps.append(min(gaps))
                self.interval_s = sorted(self._gaps)[len(self._gaps) // 4]
        self._tags.update(tags)
        self._latest.update(dict.fromkeys(tags, seconds))
        return new

    def _is_near(self, seconds: float) -> bool:
        within = min(SAME_SNAPSHOT_S, (self.interval_s or float("inf")) / 3)
        return self._began is not None and abs(seconds - self._began) <= within
