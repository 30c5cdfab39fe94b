"""A monitor's run. It gives the tracker's edges their names, and its readings their times."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from feedersense.files.times import may_repeat, seconds_of
from feedersense.live.blindness import Blindness
from feedersense.live.describing import Told, described
from feedersense.live.events import EVENTS_KEPT, Coverage, Event, FeederNews, SensorChange, event_id
from feedersense.live.health import SensorHealth
from feedersense.live.messages.desk import MessageDesk
from feedersense.live.units import UnitGuess
from feedersense.model.forecast import Floats
from feedersense.monitoring.decision.candidates import PHASE_BITS
from feedersense.monitoring.decision.tracker import Outage
from feedersense.monitoring.decision.witness import lit_split
from feedersense.monitoring.model.loads import LONGEST_STEP_HOURS, change_interval
from feedersense.monitoring.model.window import ALL_PHASES, WINDOW
from feedersense.monitoring.training import Training
from feedersense.series.meaning.plausibility import Comparison
from feedersense.series.options import SeriesOptions
from feedersense.series.snapshot_reader import SnapshotReader
from feedersense.series.time.cadence import GAPS_KEPT, Cadence, ReadingTime, reading_time
from feedersense.series.time.repeated_hour import HOUR_S

# Learning changes the blind devices only slowly, so they are looked for at this interval. A change
# in the events or the sensors has them looked for at once.
_COVERAGE_HOURS = 3.0
# An event that has lasted this many hours may be load that was moved, and no outage.
_LONG_EVENT_HOURS = 6.0


class Run:
    """A monitor from its first reading or message on. The `planned` edges should have sensors."""

    def __init__(
        self,
        training: Training,
        planned: frozenset[int],
        series_options: SeriesOptions,
        longest_outage_hours: float,
    ) -> None:
        self.training = training
        self.tree = training.tree
        self.planned = planned
        self.series_options = series_options
        self.longest_outage_hours = longest_outage_hours
        self.tracker = training.new_tracker()
        self.cadence = Cadence(training.step_hours)
        self.times: deque[datetime] = deque(maxlen=WINDOW)
        per_phase = training.assumptions.per_phase
        self.reader = SnapshotReader(training.feeder, self.tree, per_phase, series_options)
        self.unit_guess = None if series_options.readings.unit else UnitGuess()
        self.health = SensorHealth(self.tracker, training.assumptions.silence)
        self.blindness = Blindness(self.tracker)
        self.events: dict[str, Event] = {}  # by id
        self.events_kept: float = EVENTS_KEPT
        self.open_ids: dict[Outage, str] = {}
        self.notes: list[str] = []
        self.comparison: Comparison | None = None  # only a run that has just begun has one
        self.is_coverage_stale = True
        # Events that an edit of the model has ended. They are reported with the next reading.
        self.unreported_events: list[Event] = []
        # Which edges had no reading, the last time.
        self._blank_pattern = b""
        self.desk = MessageDesk(self)

    def note_once(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def receive(self, time: datetime, name: str, kind: str) -> list[FeederNews]:
        """Take one message. Reports from meters are weighed a little later, or by `settle`."""
        return self._with_coverage(self.desk.receive(time, name, kind))

    def settle(self, expects_readings: bool, now: datetime | None = None) -> list[FeederNews]:
        """Weigh the reports that have come. If it `expects_readings`, a doubt may wait for them."""
        return self._with_coverage(self.desk.settle(expects_readings, now))

    def _with_coverage(self, events: list[Event]) -> list[FeederNews]:
        is_due = self.is_coverage_stale and self.tracker.readings_in_window
        return [*events, *(self._check_coverage() if is_due else ())]

    def install(self, sensors: Iterable[int], resets_thresholds: bool = False) -> None:
        """Add sensors to the head's, the planned ones and those that are there already."""
        edges = [0, *sensors, *self.planned]
        if resets_thresholds or not self.tracker.has_sensor[edges].all():
            self.training.install(self.tracker, edges)
            self.health.note_new_sensors()
            self.is_coverage_stale = True

    def stagger(self) -> None:
        """Note that the sensors are not read at the same time."""
        self.tracker.window.settings["is_staggered"] = True

    def step(self, time: datetime, flows: Floats) -> list[FeederNews]:
        """Take flows by edge and channel, in the readings' own unit and with NaN for none."""
        now = self._advance_clock(time)
        self._install_new_sensors(flows)
        news: list[FeederNews] = [*self.unreported_events]
        self.unreported_events.clear()
        for silent_time in self._silent_times(now):
            silent_now = reading_time(silent_time, now.step_hours, 1.0)
            news += self._take(silent_time, silent_now, np.full_like(flows, np.nan))
            now = now._replace(steps=max(now.steps - 1, 1.0))
        flows_kw = self._in_kw(flows)
        if self.comparison and not self.comparison.is_done:
            self.notes += self.comparison.add(time, float(flows_kw[0].sum()), now.step_hours)
        if self.tracker.fit_size(flows_kw):
            self.notes.append(
                f"{time.isoformat()}: the readings have stayed far above the loads that were "
                "expected, so the loads are learnt anew; check the units of the readings, the "
                "history and the model"
            )
            self.is_coverage_stale = True
        return news + self._take(self.cadence.last or time, now, flows_kw)

    def _advance_clock(self, time: datetime) -> ReadingTime:
        cadence = self.cadence
        earlier_step_hours = cadence.step_hours
        earlier_seconds = cadence.last_seconds
        now = cadence.advance(time)
        if cadence.first_seconds == cadence.last_seconds < earlier_seconds:
            self.notes.append(
                f"the readings go back from {self.times[-1].isoformat()} to {time.isoformat()}, "
                "so their clock is taken to have been wrong until now"
            )
        if now.step_hours != earlier_step_hours:
            change_interval(self.tracker.model.loads, earlier_step_hours, now.step_hours)
        if now.step_hours > LONGEST_STEP_HOURS and self.tracker.readings == GAPS_KEPT:
            self.notes.append(
                f"readings {now.step_hours:g} hours apart are too few for the monitor, which "
                f"needs one at least every {LONGEST_STEP_HOURS:g} hours"
            )
        return now

    def _install_new_sensors(self, flows: Floats) -> None:
        is_blank = np.isnan(flows)
        if is_blank.tobytes() == self._blank_pattern:
            return
        self._blank_pattern = is_blank.tobytes()
        is_read = ~is_blank[:, 0]
        has_reported = self.health.sensors["has_reported"]
        if not self.tracker.readings or (is_read & ~has_reported).any():
            has_reported |= is_read
            self.install(np.flatnonzero(is_read).tolist())

    def _in_kw(self, flows: Floats) -> Floats:
        guess = self.unit_guess
        if guess is None:
            return flows
        tracker = self.tracker
        earlier_factor = guess.factor
        factor = guess.factor_for(flows, tracker.window.typical_flow_kw, tracker.most_plausible_kw)
        if guess.factor != earlier_factor:
            tracker.forget_readings()
            if not self.training.has_history:
                tracker.forget_loads()
        return flows if factor == 1 else flows * factor

    def _silent_times(self, now: ReadingTime) -> list[datetime]:
        """Return the first times of a gap in all the rows, if silence has a meaning."""
        if now.steps in (1, math.inf) or self.training.assumptions.silence == "missing":
            return []
        is_interval_known = self.tracker.readings > GAPS_KEPT
        if not is_interval_known:
            return []
        last = self.times[-1]
        lacking = round(now.steps) - 1
        clocks_may_have_changed = may_repeat(last) and lacking == round(1 / now.step_hours)
        if clocks_may_have_changed:
            return []
        steps = range(1, min(lacking, WINDOW) + 1)
        gaps = [timedelta(hours=step * now.step_hours) for step in steps]
        if last.tzinfo is None:
            return [last + gap for gap in gaps]
        return [(last.astimezone(UTC) + gap).astimezone(last.tzinfo) for gap in gaps]

    def _take(self, time: datetime, now: ReadingTime, flows_kw: Floats) -> list[FeederNews]:
        desk = self.desk
        news: list[FeederNews] = []
        if desk.is_in_use:
            desk.before_reading(time)
            self.times.append(time)
            weigh_messages = desk.weigh_with_reading if desk.has_work_at_reading else None
            changed = self.tracker.step(now, flows_kw, weigh_messages, desk.adjust_standings)
            news += desk.ledger.take_news()
        else:
            self.times.append(time)
            changed = self.tracker.step(now, flows_kw)
        for sensor, state in self.health.count(changed):
            news.append(SensorChange(self.training.feeder.name, sensor, state, time.isoformat()))
        for outage in changed:
            if event := self._log(outage):
                news.append(event)
        if changed and desk.is_in_use:
            desk.ledger.hold_outages()
            self.is_coverage_stale = True
        # Just after a gap, the stamp may be wrong.
        if self.open_ids and now.steps < WINDOW:
            news += self._expire()
        readings_per_check = max(round(_COVERAGE_HOURS / now.step_hours), 1)
        if news or self.is_coverage_stale or self.tracker.readings % readings_per_check == 0:
            news += self._check_coverage()
        return news

    def _hours_open(self, outage: Outage) -> float:
        start = datetime.fromisoformat(self.events[self.open_ids[outage]].start)
        hours = (seconds_of(self.times[-1]) - seconds_of(start)) / HOUR_S
        # An event may have started under a clock that was ahead.
        return max(hours, (self.tracker.readings - 1 - outage.start) * self.cadence.step_hours)

    def _expire(self) -> list[Event]:
        expired: list[Event] = []
        for outage in list(self.open_ids):
            is_too_long = self._hours_open(outage) >= self.longest_outage_hours
            is_out = outage.is_held or outage in self.desk.ledger.waiting
            if is_too_long and not (is_out or self.tracker.darkens_a_sensor(outage)):
                self.tracker.give_up(outage, "expired")
                expired += filter(None, [self._log(outage)])
        return expired

    def _check_coverage(self) -> list[Coverage]:
        self.is_coverage_stale = False
        long_outages = [
            outage.edge
            for outage in self.open_ids
            if outage.phases == ALL_PHASES and self._hours_open(outage) >= _LONG_EVENT_HOURS
        ]
        time = self.times[-1].isoformat()
        is_working = self.health.is_working
        if self.blindness.update(time, is_working, long_outages, self.desk.amend_blindness):
            return [Coverage(self.training.feeder.name, time, self.blindness.devices())]
        return []

    def dismiss(self, event: Event) -> None:
        """Note an event that the user has ended. If it is still open here, learn its load."""
        for outage, open_id in list(self.open_ids.items()):
            if open_id == event.id:
                if outage not in self.desk.ledger.waiting:
                    self.tracker.give_up(outage, "dismissed")
                self.desk.ledger.note_end(outage, self.desk.clock.now_s)
                del self.open_ids[outage]
                self.is_coverage_stale = True
        self.events[event.id] = event

    def _time_of(self, reading: int) -> datetime:
        return self.times[reading - self.tracker.readings]

    def _log(self, outage: Outage) -> Event | None:
        """Raise or end the event of an outage that the tracker has changed, if it has one."""
        desk = self.desk
        if outage.end is not None:
            end = self._time_of(outage.end)
            desk.ledger.note_end(outage, seconds_of(end))
            has_event = outage in self.open_ids
            return self.end_event(outage, end.isoformat(), outage.ended_by) if has_event else None
        start = self._time_of(outage.start)
        if desk.ledger.adopts(outage) or desk.ledger.hides(outage, seconds_of(start)):
            return None
        return self.open_event(outage, start.isoformat(), self._time_of(outage.raised).isoformat())

    def open_event(self, outage: Outage, start: str, raised: str) -> Event:
        desk = self.desk
        now_s = desk.clock.now_s
        told = Told(
            evidence=desk.ledger.evidence_for(outage, seconds_of(datetime.fromisoformat(start))),
            open_device=desk.devices.open_device(outage.edge),
            is_closed=lambda device: desk.devices.is_closed(device, now_s),
        )
        event = described(self.training, outage, start, raised, told)
        event = replace(event, id=event_id(event, self.events))
        self.open_ids[outage] = event.id
        self.events[event.id] = event
        return event

    def end_event(self, outage: Outage, end: str, ended_by: str | None) -> Event:
        event = replace(self.events[self.open_ids.pop(outage)], end=end, ended_by=ended_by)
        self.events[event.id] = event
        if len(self.events) > self.events_kept:
            oldest_ended = next(old for old in self.events.values() if old.end)
            del self.events[oldest_ended.id]
        return event

    def lit_load_kw(self, outage: Outage) -> float:
        """Return the load that an outage takes, beyond what the open events have taken."""
        tracker = self.tracker
        expected_kw = self.training.forecast.load
        if tracker.readings_in_window:
            expected_kw = tracker.latest_zones["expected_kw"]
        shares = lit_split(tracker, self.open_ids) @ ((outage.phases & PHASE_BITS) > 0)
        below = slice(outage.edge, self.tree.end[outage.edge])
        return float(expected_kw[below].sum(axis=1) @ shares[below])

    def notices(self) -> list[str]:
        """Return the warnings that do not change once they are given."""
        unit_warnings = self.unit_guess.warnings if self.unit_guess else []
        return [*unit_warnings, *self.notes, *self.reader.warnings()]
