"""Feed one feeder's monitor from the rows of a stream, and pass on its warnings as they come."""

import math
import time
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial

from feedersense.errors import InputError
from feedersense.feeder.feeder import device_spellings
from feedersense.live.events import BlindDevice, Coverage, FeederNews, SensorChange
from feedersense.live.feeder_monitor import FeederMonitor
from feedersense.live.messages.queue import MessageQueue
from feedersense.live.run import Run
from feedersense.live.state.restoring import stored_time
from feedersense.monitoring.model.loads import FINEST_STEP_HOURS
from feedersense.series.messages.table import TimedMessage
from feedersense.series.parse.stream import Stream
from feedersense.series.time.gathering import Gatherer, Snapshot
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.wording import counted

# This many complaints about rows are shown at once, and then one more in each period.
_COMPLAINTS_AT_ONCE = 10
_COMPLAINT_PERIOD_S = 600.0
_MOST_WARNINGS = 1000
# Warnings are looked for at each of the first readings, and then at an interval. A sensor is not
# said to be unread until those first readings are over.
_FIRST_READINGS = 9
_READINGS_PER_CHECK = 50
# A feed has stopped once this many intervals, and the wait, have passed with no reading.
_OVERDUE_INTERVALS = 2
# Readings that are this far behind the real time are a replay. No time zone would explain it.
_REPLAYED_AGE_S = 24 * HOUR_S
# Reports are weighed once none has arrived for this many real seconds, or else after the wait.
_QUIET_S = 15.0
# No message is as early as this.
_NEVER = datetime.min

_SENSOR_STATES = {
    "missing": "has stopped reporting, and is left out",
    "stuck": "is stuck at one value, and is left out",
    "disbelieved": "disagrees with the sensors around it, and is left out",
    "ok": "has recovered",
}


class Complaints:
    """Warnings about single rows. A flood of them is counted, and not shown."""

    def __init__(self, warn: Callable[[str], None], clock: Callable[[], float]) -> None:
        self._warn = warn
        self._clock = clock
        self._allowance = float(_COMPLAINTS_AT_ONCE)
        self._last_complaint_at = clock()
        self._hidden = 0

    def add(self, message: str) -> None:
        now = self._clock()
        earned = (now - self._last_complaint_at) / _COMPLAINT_PERIOD_S
        self._allowance = min(self._allowance + earned, _COMPLAINTS_AT_ONCE)
        self._last_complaint_at = now
        if self._allowance < 1:
            self._hidden += 1
            return
        self._allowance -= 1
        self.report_hidden()
        self._warn(f"{message}; any more will be counted" if self._allowance < 1 else message)

    def report_hidden(self) -> None:
        if self._hidden:
            self._warn(f"{counted(self._hidden, 'more row')} could not be used")
        self._hidden = 0


class Feed:
    """`clock` gives real seconds."""

    def __init__(
        self,
        monitor: FeederMonitor,
        stream: Stream,
        wait_s: float,
        warn: Callable[[str], None],
        clock: Callable[[], float],
    ) -> None:
        self.monitor = monitor
        self.warn = warn
        self.complaints = Complaints(warn, clock)
        self.readings = 0  # that this process has taken
        self.unsaved_readings = 0
        self.has_unsaved_messages = False
        # Messages from the stream are taken as they come. Those from a file wait for the readings.
        self.streamed_messages = MessageQueue()
        self.filed_messages = MessageQueue()
        self._first_report_at = clock()
        self._last_message_at = clock()
        self.is_stopped = False  # as it was last reported
        self._clock = clock
        self._wait_s = wait_s
        self._path = stream.path
        self._given_warnings: set[str] = set()
        self._last_reading_at = clock()
        self._longest_pause_s = 0.0

        holds_reports = monitor.settings.assumptions.silence == "unchanged"
        self.gatherer = Gatherer(wait_s, holds_reports, self._is_on_feeder, self._skip)
        monitor.describe_stream = self.gatherer.record
        if (run := monitor.run) and monitor.has_read:
            read_time = partial(stored_time, monitor.settings.series_options)
            self.gatherer.resume(run.cadence, monitor.saved_stream, read_time, clock())
            for sensor, state in run.health.failed().items():
                warn(f"as before the restart, {sensor} {_SENSOR_STATES[state]}")
            self._warn_once(monitor.notices())

    @property
    def name(self) -> str:
        return self.monitor.feeder.name

    def _is_on_feeder(self, tag: str) -> bool:
        names = self.monitor.settings.series_options.name_table
        feeder = self.monitor.feeder
        return bool(names.meaning(tag, device_spellings(feeder)) or names.sites([tag], feeder))

    def _skip(self, line: int, cause: str, what: str = "row") -> None:
        where = f"{self._path}:{line}: " if line else ""
        self.complaints.add(f"{where}the {what} is skipped: {cause}")

    def _warn_once(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._given_warnings and len(self._given_warnings) < _MOST_WARNINGS:
                self._given_warnings.add(warning)
                self.warn(warning)

    def take(self, snapshots: list[Snapshot]) -> list[FeederNews]:
        """An `InputError` means that the monitor cannot start."""
        news: list[FeederNews] = []
        for snapshot in snapshots:
            if self.streamed_messages or self.filed_messages:
                news += self._receive(snapshot.time, snapshot.time)
            if not self.monitor.has_read and not any(map(self._is_on_feeder, snapshot.flows)):
                if self.gatherer.awaited:
                    continue
                cause = "none of the names is on this feeder; map them with --names"
                raise InputError(cause, self._path, snapshot.line)
            try:
                news += self._take(snapshot)
            except InputError as error:
                if not self.monitor.has_read:
                    at_this_row = InputError(error.cause, self._path, snapshot.line)
                    raise (error if error.file else at_this_row) from None
                self._skip(snapshot.line, error.cause, "snapshot")
        return news

    def add_message(self, message: TimedMessage) -> None:
        if not (self.streamed_messages or self._has_unsettled_reports):
            self._first_report_at = self._clock()
        self._last_message_at = self._clock()
        self.streamed_messages.add(message)

    @property
    def _has_unsettled_reports(self) -> bool:
        return self.monitor.run is not None and self.monitor.run.desk.unsettled_since_s is not None

    @property
    def has_messages_to_weigh(self) -> bool:
        run = self.monitor.run
        is_undecided = self._has_unsettled_reports or bool(run and run.desk.awaits_readings)
        return bool(self.streamed_messages or self.filed_messages or is_undecided)

    def take_messages(self, is_idle: bool) -> list[FeederNews]:
        """Take the messages that need wait for no reading, and weigh them if it is time."""
        now = self._clock()
        # While lines are queueing, the rows that a snapshot lacks may be among them.
        incomplete = [] if is_idle else [stamp.time for stamp in self.gatherer.pending.values()]
        are_readings_over = is_idle and self.is_overdue()
        until = min(incomplete, default=None)
        news = self._receive(until, None if are_readings_over else _NEVER)
        is_quiet = now - self._last_message_at >= min(_QUIET_S, self._wait_s)
        if is_idle and (is_quiet or now - self._first_report_at >= self._wait_s):
            news += self._settle(expects_readings=not are_readings_over)
        return news

    def take_last_messages(self, expects_readings: bool) -> list[FeederNews]:
        return self._receive(None, None) + self._settle(expects_readings)

    def _receive(
        self, streamed_until: datetime | None, filed_until: datetime | None
    ) -> list[FeederNews]:
        """None takes all the messages."""
        messages = list(self.streamed_messages.up_to(streamed_until))
        if self.filed_messages:
            messages = list(
                MessageQueue([*self.filed_messages.up_to(filed_until), *messages]).up_to(None)
            )
        self.has_unsaved_messages |= bool(messages)
        return self._passed_on(self.monitor.receive(messages)) if messages else []

    def _settle(self, expects_readings: bool) -> list[FeederNews]:
        run = self.monitor.run
        if run is None or not (
            self._has_unsettled_reports or (run.desk.awaits_readings and not expects_readings)
        ):
            return []
        self.has_unsaved_messages = True
        return self._passed_on(run.settle(expects_readings))

    def _passed_on(self, news: list[FeederNews]) -> list[FeederNews]:
        self._warn_once(self.monitor.notices())
        while self.monitor.run and self.monitor.run.blindness.warnings:
            self.warn(self.monitor.run.blindness.warnings.popleft())
        return news

    def _take(self, snapshot: Snapshot) -> list[FeederNews]:
        has_read = self.monitor.has_read
        run = self.monitor.run_at(snapshot.time, snapshot.flows)
        if self.gatherer.assembler.staggered:
            run.stagger()
        complain = partial(self._skip, snapshot.line, what="reading") if has_read else None
        flows = run.reader.read(snapshot.time, snapshot.flows, self._step_hours(run), complain)
        news = run.step(snapshot.time, flows)

        now = self._clock()
        if self.readings:
            self._longest_pause_s = max(self._longest_pause_s, now - self._last_reading_at)
        self._last_reading_at = now
        self.readings += 1
        self.unsaved_readings += 1
        self._pass_on_warnings(run, news)
        return news

    def _step_hours(self, run: Run) -> float | None:
        if run.tracker.readings > 1:
            return run.cadence.step_hours
        interval_s = self.gatherer.assembler.interval
        return interval_s / HOUR_S if interval_s < math.inf else None

    def _pass_on_warnings(self, run: Run, news: list[FeederNews]) -> None:
        if news or self.readings <= _FIRST_READINGS or self.readings % _READINGS_PER_CHECK == 0:
            self._warn_once(self.monitor.notices())
            if run.tracker.readings >= _FIRST_READINGS:
                self._warn_once(run.health.notices())
        for each in news:
            if isinstance(each, SensorChange):
                self.warn(f"{each.time}: {each.sensor} {_SENSOR_STATES[each.state]}")
        while run.blindness.warnings:
            self.warn(run.blindness.warnings.popleft())

    def is_overdue(self) -> bool:
        """New readings are expected on time, and old ones at the pace at which they have come."""
        run = self.monitor.run
        step_s = (run.cadence.step_hours if run else FINEST_STEP_HOURS) * HOUR_S
        if run and self.readings and time.time() - run.cadence.last_seconds > _REPLAYED_AGE_S:
            step_s = min(step_s, self._longest_pause_s)
        allowed_s = self._wait_s + max(_OVERDUE_INTERVALS * step_s, 1.0)
        return self._clock() - self._last_reading_at > allowed_s

    def coverage(self, reason: str | None = None) -> Coverage:
        """Return what the monitor cannot see. With a `reason`, that is the whole feeder."""
        monitor = self.monitor
        if self.is_stopped:
            reason = reason or "its readings have stopped"
        blind: tuple[BlindDevice, ...] = monitor.all_devices(reason) if reason else monitor.blind
        last_time = monitor.run.times[-1].isoformat() if monitor.run and monitor.has_read else None
        return Coverage(self.name, last_time, blind)

    def finish(self) -> None:
        self.complaints.report_hidden()
        if self.gatherer.replayed and not self.readings:
            self.warn("all the readings were skipped, since the state has later ones")
        self._warn_once(self.monitor.warnings())
