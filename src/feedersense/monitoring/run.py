"""A monitor's run: the names and times around a `Tracker`."""

import math
from collections import deque
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from feedersense.detection.answers import Candidate
from feedersense.files.times import may_repeat, seconds_of
from feedersense.model.forecast import Flags, Floats
from feedersense.monitoring import parameters as p
from feedersense.monitoring.clock import Clock, Now, now_at
from feedersense.monitoring.events import EVENTS_KEPT, Event, SensorChange, event_id
from feedersense.monitoring.load_model import change_step
from feedersense.monitoring.rule import silence_doubt
from feedersense.monitoring.tally import Tally
from feedersense.monitoring.tracker import Track
from feedersense.monitoring.training import Training
from feedersense.series.meaning.plausibility import Comparison, wrong_unit
from feedersense.series.options import SeriesOptions
from feedersense.series.snapshot_reader import SnapshotReader

_ALTERNATIVES, _NEGLIGIBLE = 3, 1e-4  # how many are listed, and from what probability


class Run:
    """A monitor from its first reading on. An event expires after `longest` hours."""

    def __init__(
        self,
        training: Training,
        planned: frozenset[int],
        series_options: SeriesOptions,
        longest: float,
    ) -> None:
        self.training, self.tree, self.planned = training, training.tree, planned
        self.tracker, self.clock = training.tracker(), Clock(training.step)
        self.reader = SnapshotReader(
            training.feeder, self.tree, training.assumptions.per_phase, series_options
        )
        self.tally = Tally(self.tree.names, planned, self.tracker, training.assumptions.silence)
        self.events: dict[str, Event] = {}  # by id
        self.open: dict[Track, str] = {}  # with their ids
        self.notes: list[str] = []
        self.kept: float = EVENTS_KEPT
        # To kW. Unless the unit is declared, this is known only once a reading has shown it.
        self.factor: float | None = 1.0 if series_options.readings.unit else None
        self.times: deque[datetime] = deque(maxlen=p.WINDOW)
        self.longest = longest
        self.comparison: Comparison | None = None  # of a run that has just begun
        self._blanks = b""  # which edges had no reading, the last time

    def install(self, sensors: list[int], anew: bool = False) -> None:
        """With those that were planned, and any that are there already."""
        sensors = [0, *sensors, *self.planned]
        if anew or not self.tracker.window.edges.installed[sensors].all():
            self.training.install(self.tracker, sensors)
            self.tally.wake()
        self._doubt_silence()

    def _doubt_silence(self) -> None:
        window, rate = self.tracker.window, self.training.alarms_per_year
        sensors = max(int(window.edges.installed.sum()), 1)
        window.settings.silence_doubt = silence_doubt(rate, sensors, self.clock.step)

    def stagger(self) -> None:
        """The sensors turn out not to be read at the same time."""
        self.tracker.window.settings["staggered"] = True

    def step(self, time: datetime, flow: Floats) -> list[Event | SensorChange]:
        """`flow` is by edge and channel."""
        step, now, tracker = self.clock.step, self.clock.tick(time), self.tracker
        if now.step != step:
            change_step(tracker.model.loads, step, now.step)
            self._doubt_silence()
        if now.step > p.LONGEST_STEP and tracker.count == p.GAPS_KEPT:
            self.notes.append(
                f"readings {now.step:g} hours apart are too few to follow the loads by"
            )
        blanks = np.isnan(flow)
        if blanks.tobytes() != self._blanks or self.factor is None:
            self._blanks = blanks.tobytes()
            self._meet_sensors(flow, blanks[:, 0])
        news = []
        for silent in self._silent_times(now):
            news += self._take(silent, now_at(silent, now.step, 1.0), np.full_like(flow, np.nan))
            now = now._replace(steps=max(now.steps - 1, 1.0))
        kw = flow * self.factor if self.factor and self.factor != 1 else flow
        if self.comparison and not self.comparison.is_done:
            self.notes += self.comparison.add(time, float(kw[0].sum()), now.step)
        return news + self._take(self.clock.last or time, now, kw)

    def _meet_sensors(self, flow: Floats, absent: Flags) -> None:
        """Install any that is new, and find the unit that they read in."""
        seen = self.tally.sensors["seen"]
        if not self.tracker.count or not (seen | absent).all():
            seen |= ~absent
            self.install(np.flatnonzero(~absent).tolist())
        if self.factor is None and not absent[0] and abs(flow[0]).sum() > 0:
            usual = self.training.forecast.flow[~absent].sum(axis=1)
            found = wrong_unit(flow[~absent].sum(axis=1)[:, None], usual)
            self.factor = found[0] if found else 1.0
            self.notes += found[1:] if found else []

    def _silent_times(self, now: Now) -> list[datetime]:
        """Where silence means something, so do the first readings of a gap in all the rows."""
        if now.steps in (1, math.inf) or self.training.assumptions.silence == "missing":
            return []
        if self.tracker.count <= p.GAPS_KEPT:  # the step is not yet known
            return []
        last, lacking = self.times[-1], round(now.steps) - 1
        if may_repeat(last) and round(1 / now.step) == lacking:  # the clocks may have gone forward
            return []
        gaps = [timedelta(hours=n * now.step) for n in range(1, min(lacking, p.WINDOW) + 1)]
        if last.tzinfo is None:
            return [last + gap for gap in gaps]
        return [(last.astimezone(UTC) + gap).astimezone(last.tzinfo) for gap in gaps]

    def _take(self, time: datetime, now: Now, flow: Floats) -> list[Event | SensorChange]:
        self.times.append(time)
        changed, name = self.tracker.step(now, flow), self.training.feeder.name
        news: list[Event | SensorChange] = []
        for sensor, state in self.tally.count(changed):
            news.append(SensorChange(name, sensor, state, time.isoformat()))
        news += map(self._event, changed)
        # After a gap, the stamp may be wrong.
        for track, own in list(self.open.items()) if self.open and now.steps < p.WINDOW else ():
            start = datetime.fromisoformat(self.events[own].start)
            lasted = (seconds_of(time) - seconds_of(start)) / 3600
            if lasted >= self.longest and not self.tracker.darkens(track):
                self.tracker.give_up(track, "expired")
                news.append(self._event(track))
        return news

    def dismiss(self, event: Event) -> None:
        """An event has been ended in the log. If it is still open here, its load is learnt."""
        for track in [track for track, own in self.open.items() if own == event.id]:
            self.tracker.give_up(track, "dismissed")
            del self.open[track]
        self.events[event.id] = event

    def _event(self, track: Track) -> Event:
        def time_of(count: int) -> datetime:
            return self.times[count - self.tracker.count]

        if track.end is not None:
            own, end = self.open.pop(track), time_of(track.end).isoformat()
            self.events[own] = ended = replace(self.events[own], end=end, ended_by=track.ended_by)
            if len(self.events) > self.kept:
                del self.events[next(old.id for old in self.events.values() if old.end)]
            return ended
        event = event_of(self.training, track, time_of(track.start), time_of(track.raised))
        own = self.open[track] = event_id(event, self.events)
        self.events[own] = replace(event, id=own)
        return self.events[own]

    def is_learning(self) -> bool:
        loads = self.tracker.model.loads
        return bool(((loads.days < p.LEARNING_DAYS) & (loads.typical > 0)).any())


def event_of(training: Training, track: Track, start: datetime, raised: datetime) -> Event:
    names, equivalent = training.tree.names, training.tree.equivalent
    above = training.outages.above[track.outage]
    return Event(
        names[track.edge],
        (*equivalent[track.edge], *(n for edge in above for n in (names[edge], *equivalent[edge]))),
        start.isoformat(),
        raised.isoformat(),
        None,
        round(track.probability, 6),
        round(track.load_kw, 3),
        tuple(
            Candidate((names[edge],) if edge >= 0 else (), round(chance, 6))
            for edge, chance in track.rivals[:_ALTERNATIVES]
            if chance >= _NEGLIGIBLE
        ),
        track.phases,
        feeder=training.feeder.name,
    )
