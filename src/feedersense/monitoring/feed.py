"""One feeder's monitor, on the rows of a stream: what it takes, and what it has to say."""

import math
import time
from collections.abc import Callable, Iterable
from functools import partial

from feedersense.errors import InputError
from feedersense.feeder.feeder import device_spellings
from feedersense.monitoring import parameters as p
from feedersense.monitoring.events import Event, SensorChange
from feedersense.monitoring.saved import time_stored
from feedersense.monitoring.setup import Setup
from feedersense.series.parse.stream import Stream
from feedersense.series.time.gathering import Gatherer, Snapshot
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.wording import counted

_AT_ONCE = 10  # complaints about rows that are shown, and then one in each `_EVERY_S`
_EVERY_S = 600.0
_MOST_WARNINGS = 1000
_PATIENCE = 9  # readings, before a sensor is said to be unread
_READINGS_PER_CHECK = 50  # for new warnings, after that
_OVERDUE = 2  # intervals with no reading, beyond the wait, after which a feed has stopped
_OLD_S = 24 * HOUR_S  # behind the real time, which no time zone would explain
_SAYINGS = {
    "missing": "has stopped reporting, and is left out",
    "stuck": "is stuck at one value, and is left out",
    "disbelieved": "disagrees with the sensors around it, and is left out",
    "ok": "has recovered",
}


class Complaints:
    """About rows. A flood of them is counted, and not shown."""

    def __init__(self, warn: Callable[[str], None], clock: Callable[[], float]) -> None:
        self._warn, self._clock = warn, clock
        self._allowed, self._last, self._hidden = float(_AT_ONCE), clock(), 0

    def add(self, message: str) -> None:
        now = self._clock()
        self._allowed = min(self._allowed + (now - self._last) / _EVERY_S, _AT_ONCE)
        self._last, self._hidden = now, self._hidden + 1
        if self._allowed >= 1:
            self._allowed, self._hidden = self._allowed - 1, self._hidden - 1
            self.sum_up()
            self._warn(message + "; any more will be counted" * (self._allowed < 1))

    def sum_up(self) -> None:
        if self._hidden:
            self._warn(f"{counted(self._hidden, 'more row')} could not be used")
        self._hidden = 0


class Feed:
    """`clock` gives real seconds."""

    def __init__(
        self,
        setup: Setup,
        stream: Stream,
        wait_s: float,
        warn: Callable[[str], None],
        clock: Callable[[], float],
    ) -> None:
        self.setup, self.warn, self._clock, self._wait_s = setup, warn, clock, wait_s
        self.complaints = Complaints(warn, clock)
        self.readings = 0  # snapshots that this process has taken
        self.unsaved = 0  # of those
        self.stopped = False
        self._path = stream.path
        self._told: set[str] = set()
        self._taken = clock()  # when it last took one
        self._pause = 0.0  # the longest that it has had to wait for one
        holds = setup.assumptions.silence == "unchanged"
        self.gatherer = Gatherer(wait_s, holds, self._is_ours, self._skip)
        setup.feed = self.gatherer.record
        if run := setup.run:
            stored = partial(time_stored, setup.series_options)
            last = run.times[-1], run.clock.step * HOUR_S
            self.gatherer.resume(*last, setup.resumed, stored, clock())
            for sensor, state in run.tally.unwell().items():
                warn(f"as before the restart, {sensor} {_SAYINGS[state]}")
            self._tell(setup.notices())

    def _is_ours(self, tag: str) -> bool:
        """Return whether a snapshot should wait for this tag."""
        names = self.setup.series_options.name_table
        feeder = self.setup.feeder
        return bool(names.meaning(tag, device_spellings(feeder)) or names.sites([tag], feeder))

    def _skip(self, line: int, cause: str, what: str = "row") -> None:
        where = f"{self._path}:{line}: " if line else ""
        self.complaints.add(f"{where}the {what} is skipped: {cause}")

    def _tell(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._told and len(self._told) < _MOST_WARNINGS:
                self._told.add(warning)
                self.warn(warning)

    def take(self, snapshots: list[Snapshot]) -> list[Event | SensorChange]:
        """An `InputError` means that the monitor cannot start."""
        news: list[Event | SensorChange] = []
        for snapshot in snapshots:
            try:
                news += self._take(snapshot)
            except InputError as error:
                if not self.setup.has_read():
                    here = InputError(error.cause, self._path, snapshot.line)
                    raise (error if error.file else here) from None
                self._skip(snapshot.line, error.cause, "snapshot")
        return news

    def _take(self, snapshot: Snapshot) -> list[Event | SensorChange]:
        (when, flows, line), assembler = snapshot, self.gatherer.assembler
        begun = self.setup.has_read()
        if not begun and not any(map(self._is_ours, flows)):
            if self.gatherer.awaited:
                return []
            raise InputError("none of the names is on this feeder; map them with --names")
        run = self.setup.run or self.setup.run_at(when, flows)
        step_hours = run.clock.step if run.tracker.count > 1 else self._first_step()
        if assembler.staggered:
            run.stagger()
        complain = partial(self._skip, line, what="reading") if begun else None
        news = run.step(when, run.reader.read(when, flows, step_hours, complain))
        now = self._clock()
        self._pause = max(self._pause, now - self._taken if self.readings else 0.0)
        self._taken, self.readings, self.unsaved = now, self.readings + 1, self.unsaved + 1
        if self.readings <= _PATIENCE or not self.readings % _READINGS_PER_CHECK:
            patient = run.tracker.count >= _PATIENCE
            self._tell(self.setup.notices() + (run.tally.notices() if patient else []))
        for each in news:
            if isinstance(each, SensorChange):
                self.warn(f"{each.time}: {each.sensor} {_SAYINGS[each.state]}")
        return news

    def _first_step(self) -> float | None:
        interval = self.gatherer.assembler.interval
        return interval / HOUR_S if interval < math.inf else None

    def has_stopped(self) -> bool:
        """Old readings are expected at the pace at which they have come, and new ones on time."""
        run = self.setup.run
        step = (run.clock.step if run else p.FINEST_STEP) * HOUR_S
        if run and self.readings and time.time() - run.clock.seconds > _OLD_S:
            step = min(step, self._pause)
        return self._clock() - self._taken > self._wait_s + max(_OVERDUE * step, 1.0)

    def finish(self) -> None:
        self.complaints.sum_up()
        if self.gatherer.replayed and not self.readings:
            self.warn("all the readings were skipped, since the state has later ones")
        self._tell(self.setup.warnings())
