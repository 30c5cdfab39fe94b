"""One feeder's rows as they arrive, gathered into snapshots in time order.

A row may be late, and its stamp may be wrong. So a snapshot waits a little for rows that it lacks,
and a stamp that does not follow from those before is held aside, until later ones bear it out.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from feedersense.files.times import is_night, on_the_wall
from feedersense.series.meaning.tags import phase_tags, shown
from feedersense.series.parse.stream import Flows, Row
from feedersense.series.time.assembler import Assembler, same_within
from feedersense.series.time.cadence import Cadence
from feedersense.series.time.repeated_hour import HOUR_S, Tonight
from feedersense.series.time.timeline import REPLAY_S, STRAY_S, Timeline, is_before_start, is_stray
from feedersense.wording import quoted

WAIT_S = 60.0  # by default, for a snapshot's other rows
_LATE = 2.5  # steps: a snapshot waits no longer than until the third one after it begins
_NEXT = 1.5  # steps, within which a stamp is the next one
_BORNE_OUT = 3  # snapshots that are held aside, from which it is not they that are wrong
_FORGOTTEN_S = 24 * HOUR_S  # of silence, after which a tag is no longer waited for
_USUAL_STEP_S = 1.1 * HOUR_S  # up to which the first gap that is seen is taken for the interval
_MOST_HELD = 100_000  # stamps, before the interval is known
_MIXED = "some times have an offset and some do not; give --timezone"
_Stored = Callable[[str, int], datetime]  # reads a time, with its fold


class Snapshot(NamedTuple):
    time: datetime
    flows: Flows
    line: int


class _Stamp:
    """The rows that have one time. A blank in a wide row is no reading."""

    __slots__ = ("arrived", "flows", "line", "seconds", "tags", "time", "whole")
    twice = False

    def __init__(self, seconds: float, time: datetime, row: Row, arrived: float) -> None:
        self.seconds, self.time, self.line, self.arrived = seconds, time, row.line, arrived
        self.flows, self.whole = row.flows, False
        self.tags = set(row.flows)
        if row.wide:
            self.tags = {tag for tag, kw in row.flows.items() if kw is not None}


class Gatherer:
    """`is_ours` says which tags to wait for. If sensors `hold` their readings, a late one is used.

    Its clock, `now`, is any count of real seconds.
    """

    def __init__(
        self,
        wait_s: float,
        holds: bool,
        is_ours: Callable[[str], bool],
        complain: Callable[[int, str], None],
    ) -> None:
        self._wait_s, self._holds, self._is_ours, self._complain = wait_s, holds, is_ours, complain
        self.assembler, self._timeline = Assembler(allows_stagger=True), Timeline()
        self.pending: dict[float, _Stamp] = {}
        self.replayed = 0  # rows that were skipped, since a run before this one had them
        self._aside: dict[float, _Stamp] = {}
        self._ready: list[Snapshot] = []
        self.awaited: set[str] = set()
        self._known: set[str] = set()
        self._late: Flows = {}
        self._newest, self._advanced = -math.inf, math.inf  # its seconds, and when it arrived
        self._began = self._ended = self._resumed = -math.inf  # of the last snapshot's stamps
        self._tags: set[Hashable] = set()  # of that snapshot
        self._skipped = math.inf, math.inf  # the last long gap, which a wrong clock may have made
        self._start = math.inf  # the seconds of the first snapshot that was given
        self._has_offsets: bool | None = None
        self._current: _Stamp | None = None  # that the last row went to, by day
        self._tonight = Tonight()
        self._first: dict[str, float] = {}  # each tag's last stamp, until the interval is known
        self._gaps: list[tuple[float, float]] = []  # between those, each with its start

    def add(self, row: Row, now: float) -> None:
        stamp, priming = self._current, self.assembler.interval == math.inf
        if stamp is not None and row.time is stamp.time:
            self._merge(stamp, row)
        elif (stamp := self._stamp_for(row, now)) is None:
            return
        if not row.flows.keys() <= self._known:
            self.awaited.update(filter(self._is_ours, row.flows.keys() - self._known))
            self._known.update(row.flows)
        if priming:
            self._find_interval(stamp, row)

    def _stamp_for(self, row: Row, now: float) -> _Stamp | None:
        self._current, offsets = None, row.time.tzinfo is not None
        if self._has_offsets not in (None, offsets):
            leap = on_the_wall(row.time) - max(self.pending, default=math.inf)
            if self.assembler.interval < math.inf or leap < _FORGOTTEN_S:
                self._complain(row.line, _MIXED)
                return None
            for first in self.pending.values():  # such as a first stamp of 0 seconds since 1970
                self._complain(first.line, _MIXED)
            self.pending, self._first, self._gaps = {}, {}, []
        night, step = is_night(row.time), self.assembler.interval
        seconds, time = self._timeline.place(row.time, step, night and self._is_again(row))
        if not night:
            self._tonight.forget()
        if stamp := self.pending.get(seconds) or self._aside.get(seconds):
            self._merge(stamp, row)
        else:
            stamp = _Stamp(seconds, time, row, now)
            # A wide row is whole, unless sensors have rows of their own, or may turn out to.
            most = 2 * len(stamp.tags) > len(row.flows) and not self.assembler.staggered
            stamp.whole = row.wide and (most or len(stamp.tags) == len(row.flows))
            self._has_offsets = offsets
            self._admit(stamp)
        if not night and seconds in self.pending:
            self._current = stamp
        return stamp

    def _is_again(self, row: Row) -> bool:
        """Whether one of its tags has had another value at this time tonight."""
        slot = round(on_the_wall(row.time) / same_within(self.assembler.interval))
        if self.assembler.interval == math.inf:
            self._tonight.forget()
        return self._tonight.is_second_pass(slot, row.flows)

    def _merge(self, stamp: _Stamp, row: Row) -> None:
        for tag, kw in row.flows.items():
            if (earlier := stamp.flows.get(tag)) is None:
                stamp.flows[tag] = kw
                if kw is not None or not row.wide:
                    stamp.tags.add(tag)
            elif kw not in (None, earlier):
                self._complain(
                    row.line, f"{quoted(shown(tag))} is repeated at {row.time.isoformat()}"
                )
                return

    def _find_interval(self, stamp: _Stamp, row: Row) -> None:
        """Nothing is given until a tag has been read again, and the first stamp may be wrong."""
        gaps = []
        for tag in stamp.tags.intersection(row.flows):
            last, self._first[tag] = self._first.get(tag, stamp.seconds), stamp.seconds
            gaps += [(stamp.seconds - last, last)] * (last < stamp.seconds)
        if gaps and min(gaps) not in self._gaps:
            self._gaps.append(min(gaps))
        if len(self.pending) >= _MOST_HELD:
            self._gaps.append((_USUAL_STEP_S, stamp.seconds))
        usual = [gap for gap in self._gaps if gap[0] <= _USUAL_STEP_S and self._is_common(*gap)]
        if not usual and len(self._gaps) <= 2 * _BORNE_OUT:
            return
        step, start = min(usual or self._gaps)
        self.assembler.note_gap(step)
        stamps, self.pending, self._first = self.pending, {}, {}
        self._current, self._newest = None, start - step
        for each in stamps.values():
            self._is_again(Row("", each.time, each.flows, False, each.line))
            self._admit(each)

    def _is_common(self, step: float, start: float) -> bool:
        """Whether most tags were last read near that time. One sensor's clock may be wrong."""
        near = sum(not is_stray(seconds - start, step) for seconds in self._first.values())
        return 2 * near > len(self._first)

    def _admit(self, stamp: _Stamp) -> None:
        step, seconds = self.assembler.interval, stamp.seconds
        if seconds <= self._ended or self.assembler.joins(stamp, self._began, self._tags):
            if self._skipped[0] < seconds < self._skipped[1] or self._is_before_start(seconds):
                self._set_aside(stamp)
            else:
                self._drop(stamp)
        elif step == math.inf:
            self.pending[seconds] = stamp
        elif seconds < self._newest and is_stray(self._newest - seconds, step):
            self._drop(stamp)
        elif seconds - self._newest <= max(_NEXT * step, stamp.arrived - self._advanced + step / 2):
            self._accept(stamp)
        else:
            self._set_aside(stamp)

    def _is_before_start(self, seconds: float) -> bool:
        margin_s = REPLAY_S if self._ended == self._resumed else STRAY_S
        return is_before_start(seconds, self._start, self._ended, margin_s)

    def _accept(self, stamp: _Stamp) -> None:
        step = self.assembler.interval
        self.pending[stamp.seconds] = stamp
        if stamp.seconds <= self._newest:
            return
        onward = stamp.seconds - self._newest > same_within(step)
        self._newest, self._advanced = stamp.seconds, stamp.arrived
        for seconds in sorted(self._aside):
            ahead = (seconds - self._newest) / step
            if seconds <= self._ended or (onward and ahead > _LATE):
                self._drop(self._aside.pop(seconds))
            elif ahead <= _NEXT:
                self.pending[seconds] = self._aside.pop(seconds)
                self._newest = max(self._newest, seconds)
        if self._is_overdue(min(self.pending)):
            self._release(lambda stamps: self._is_overdue(stamps[0].seconds))

    def _set_aside(self, stamp: _Stamp) -> None:
        """Two snapshots in a row show a gap, and three show that a gap was the clock's fault."""
        self._aside[stamp.seconds], step = stamp, self.assembler.interval
        back, starts = stamp.seconds <= self._ended, list[float]()
        for seconds in sorted(s for s in self._aside if (s <= self._ended) == back):
            starts += [seconds] * (not starts or seconds - starts[-1] > step / 2)
        if len(starts) >= _BORNE_OUT or (
            not back and starts[1:] and starts[1] - starts[0] <= _LATE * step
        ):
            self._go_to(starts[0])

    def _go_to(self, seconds: float) -> None:
        if seconds <= self._ended:
            starts_anew = self._is_before_start(seconds)
            self._release(lambda stamps: True)
            self._began = self._ended = -math.inf if starts_anew else self._skipped[0]
            self._start = math.inf if starts_anew else self._start
            self._resumed, self._skipped = min(self._resumed, self._ended), (math.inf, math.inf)
            self.assembler.latest.clear()
        elif is_stray(seconds - self._newest, self.assembler.interval):
            self._skipped = self._newest, seconds
        stamps, self._aside, self._newest = self._aside, {}, seconds - self.assembler.interval
        for stamp in stamps.values():
            self._admit(stamp)

    def _drop(self, stamp: _Stamp) -> None:
        time, step = stamp.time.isoformat(), self.assembler.interval
        if stamp.seconds <= self._resumed:
            self.replayed += 1
        elif stamp.seconds > self._newest + step or is_stray(self._newest - stamp.seconds, step):
            self._complain(stamp.line, f"the time {time} is far from those around it")
        elif self._holds and stamp.tags:
            latest = self.assembler.latest
            new = (tag for tag in stamp.tags if stamp.seconds > latest.get(tag, -math.inf))
            self._late.update((tag, stamp.flows[tag]) for tag in new)
        else:
            what = quoted(shown(min(stamp.tags))) if len(stamp.tags) == 1 else "it"
            self._complain(stamp.line, f"{what} came after the snapshot of {time} was closed")

    def _is_overdue(self, seconds: float) -> bool:
        return self._newest - seconds > (_LATE + self.assembler.staggered) * self.assembler.interval

    def _release(self, is_closed: Callable[[list[_Stamp]], bool]) -> None:
        stamps, start = [self.pending[seconds] for seconds in sorted(self.pending)], 0
        while start < len(stamps):
            own = stamps[start : self.assembler.end_of(stamps, start)]
            if not is_closed(own):
                return
            self._give(own)
            start += len(own)

    def _give(self, stamps: list[_Stamp]) -> None:
        self.assembler.note(stamps)
        first, self._current = stamps[0], None
        flows, tags = first.flows, first.tags
        for stamp in stamps[1:]:
            flows |= {t: kw for t, kw in stamp.flows.items() if kw is not None or t not in flows}
            tags |= stamp.tags
        for stamp in stamps:
            del self.pending[stamp.seconds]
        if self._late:
            flows |= {tag: kw for tag, kw in self._late.items() if flows.get(tag) is None}
            self._late = {}
        self._began, self._ended, self._tags = first.seconds, stamps[-1].seconds, set(tags)
        self._start = min(self._start, first.seconds)
        for tag in self.awaited - tags:
            if self.assembler.latest.setdefault(tag, self._began) < self._began - _FORGOTTEN_S:
                self.awaited.remove(tag)
                self._known.remove(tag)
        self._ready.append(Snapshot(first.time, flows, first.line))

    def _has(self, stamps: list[_Stamp], tags: set[Any]) -> bool:
        if len(stamps) == 1:
            return stamps[0].whole or tags <= stamps[0].tags
        return not tags.difference(*(stamp.tags for stamp in stamps))

    def due(self, now: float | None) -> list[Snapshot]:
        """Those that lack nothing; and unless `now` is None, those that have waited long enough."""
        step = self.assembler.interval

        def is_closed(stamps: list[_Stamp]) -> bool:
            first, staggered = stamps[0], self.assembler.staggered
            follows = first.seconds - self._began < (_NEXT + staggered / 2) * step
            first_ever = self._began == -math.inf
            # After a gap, a whole snapshot may be late.
            in_turn = follows or first_ever or self._is_overdue(self._began + step)
            if in_turn and self._has(stamps, self.awaited):
                return True
            longest = self._wait_s + (step - first.seconds % step) * staggered
            return now is not None and now - first.arrived >= longest

        if self.pending and step < math.inf:
            self._release(is_closed)
        ready, self._ready = self._ready, []
        return ready

    def rest(self, keeps: bool) -> list[Snapshot]:
        """At the end of the input. If it `keeps` what is in doubt, that waits for the next run."""
        step = self.assembler.interval
        while ahead := [seconds for seconds in self._aside if seconds > self._ended]:
            if is_stray(min(ahead) - self._newest, step):
                break
            self._go_to(min(ahead))
        for seconds in () if keeps else sorted(self._aside):
            self._drop(self._aside.pop(seconds))
        self._release(
            lambda own: not keeps or own[-1].seconds < self._newest or self._has(own, self._tags)
        )
        return self.due(None)

    def is_holding(self) -> bool:
        return bool(self.pending or self._aside or self._late)

    def record(self) -> dict[str, Any]:
        """What a later run needs, in order to go on as this one would have."""
        waiting = sorted([*self.pending.values(), *self._aside.values()], key=lambda s: s.seconds)
        return {
            "interval": self.assembler.interval,
            "staggered": self.assembler.staggered,
            "turns": self._timeline.turns,
            "last": [self._began, self._ended, list(self._tags)],
            "skipped": self._skipped,
            "awaited": list(self.awaited),
            "late": self._late,
            "rows": [[s.time.isoformat(), s.time.fold, s.whole, s.flows] for s in waiting],
        }

    def resume(
        self, cadence: Cadence, record: Mapping[str, Any], read: _Stored, now: float
    ) -> None:
        """Go on after a cadence's last snapshot. `record` is empty unless a stream gave that."""
        last = cadence.last
        assert last is not None
        step_s = cadence.step_hours * HOUR_S
        self._start = cadence.first_seconds
        self.assembler.note_gap(min(record.get("interval", math.inf), step_s))
        self.assembler.staggered = record.get("staggered", False)
        turns, self._has_offsets = record.get("turns", []), last.tzinfo is not None
        seconds = Timeline(turns).place(last, step_s, False)[0]
        self._began, self._ended, tags = record.get("last", (seconds, seconds, ()))
        self._tags, self._skipped = set(tags), record.get("skipped", cadence.leap)
        self._newest = self._resumed = self._ended
        self.awaited, self._late = set(record.get("awaited", ())), _flows(record.get("late", {}))
        self._known, self._timeline = set(self.awaited), Timeline(turns)
        for label, fold, whole, flows in record.get("rows", ()):
            self.add(Row("", read(label, fold), _flows(flows), whole, 0), now)
        self._timeline, self._advanced = Timeline(turns), math.inf


def _flows(stored: dict[str, Any]) -> Flows:
    """Earlier releases stored three phases as a list under one tag."""
    flows: Flows = {}
    for tag, kw in stored.items():
        flows |= zip(phase_tags(tag), kw, strict=True) if isinstance(kw, list) else [(tag, kw)]
    return flows
