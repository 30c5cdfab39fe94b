"""A monitor's run: the names and times around a `Tracker`."""

from collections import deque
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from feedersense.detection.answers import Candidate
from feedersense.files.times import may_repeat, seconds_of
from feedersense.model.forecast import Floats
from feedersense.monitoring import parameters as p
from feedersense.monitoring.clock import Clock, Now, now_at
from feedersense.monitoring.events import Event
from feedersense.monitoring.load_model import change_step
from feedersense.monitoring.rule import silence_doubt
from feedersense.monitoring.tally import Tally
from feedersense.monitoring.tracker import Track
from feedersense.monitoring.training import Training
from feedersense.series.readings import SnapshotReader
from feedersense.series.tags import Conventions
from feedersense.series.units import wrong_unit

_ALTERNATIVES, _NEGLIGIBLE = 3, 1e-4  # how many are listed, and from what probability
_EVENTS_KEPT = 10_000


class Run:
    """A monitor from its first reading on. An event expires after `longest` hours."""

    def __init__(
        self, training: Training, planned: frozenset[int], conventions: Conventions, longest: float
    ) -> None:
        self.training, self.tree, self._planned = training, training.tree, planned
        self.tracker, self.clock = training.tracker(), Clock(training.step)
        self.reader = SnapshotReader(
            training.feeder, self.tree, training.assumptions.per_phase, conventions
        )
        self.tally = Tally(self.tree.names, planned, self.tracker, training.assumptions.silence)
        self.events: dict[Track, Event] = {}
        self.notes: list[str] = []
        self.kept: float = _EVENTS_KEPT
        self.factor: float | None = None  # to kW, once a reading has shown it
        self._times: deque[datetime] = deque(maxlen=p.WINDOW)
        self._step, self._longest_s = training.step, longest * 3600
        self._expiry: dict[Track, float] = {}  # of the open events, in seconds

    def install(self, sensors: list[int]) -> None:
        """With those that were planned, and any that are there already."""
        sensors = [0, *sensors, *self._planned]
        if not self.tracker.window.edges.installed[sensors].all():
            self.training.install(self.tracker, sensors)
        self._doubt_silence()

    def _doubt_silence(self) -> None:
        window, rate = self.tracker.window, self.training.alarms_per_year
        sensors = max(int(window.edges.installed.sum()), 1)
        window.settings.silence_doubt = silence_doubt(rate, sensors, self._step)

    def stagger(self) -> None:
        """The sensors turn out not to be read at the same time."""
        self.tracker.window.settings.staggered = True

    def step(self, time: datetime, flow: Floats) -> tuple[Event, ...]:
        """`flow` is by edge and channel."""
        now, tracker, tally = self.clock.tick(time), self.tracker, self.tally
        if now.step != self._step:
            change_step(tracker.model.loads, self._step, now.step)
            self._step = now.step
            self._doubt_silence()
        if now.step > p.LONGEST_STEP and tracker.count == p.GAPS_KEPT:
            self.notes.append(
                f"readings {now.step:g} hours apart are too few to follow the loads by"
            )
        present = ~np.isnan(flow[:, 0])
        if not tracker.count or (present > tally.seen).any():
            tally.seen |= present
            self.install(np.flatnonzero(present).tolist())
        if self.factor is None and present[0] and abs(flow[0]).sum() > 0:
            usual = self.training.forecast.flow[present].sum(axis=1)
            found = wrong_unit(flow[present].sum(axis=1)[:, None], usual)
            self.factor = found[0] if found else 1.0
            self.notes += found[1:] if found else []
        events = []
        for silent in self._silent_times(now):
            events += self._take(silent, now_at(silent, now.step, 1.0), np.full_like(flow, np.nan))
            now = now._replace(steps=max(now.steps - 1, 1.0))
        return (*events, *self._take(time, now, flow * (self.factor or 1.0)))

    def _silent_times(self, now: Now) -> list[datetime]:
        """Where silence means something, so do the first readings of a gap in all the rows."""
        if now.steps == 1 or self.training.assumptions.silence == "missing":
            return []
        if self.tracker.count <= p.GAPS_KEPT:  # the step is not yet known
            return []
        last, lacking = self._times[-1], round(now.steps) - 1
        if may_repeat(last) and round(1 / now.step) == lacking:  # the clocks may have gone forward
            return []
        return [last + timedelta(hours=n * now.step) for n in range(1, min(lacking, p.WINDOW) + 1)]

    def _take(self, time: datetime, now: Now, flow: Floats) -> list[Event]:
        self._times.append(time)
        tracker = self.tracker
        changed = tracker.step(now, flow)
        self.tally.count(changed)
        events = list(map(self._event, changed))
        for track, expiry in list(self._expiry.items()):
            if seconds_of(time) >= expiry and not tracker.darkens(track):
                tracker.give_up(track, "expired")
                events.append(self._event(track))
        return events

    def _event(self, track: Track) -> Event:
        def time_of(count: int) -> datetime:
            return self._times[count - self.tracker.count]

        if track.end is not None:
            end = time_of(track.end).isoformat()
            self.events[track] = ended = replace(
                self.events[track], end=end, ended_by=track.ended_by
            )
            del self._expiry[track]
            if len(self.events) > self.kept:
                del self.events[next(old for old in self.events if old.end is not None)]
            return ended
        self._expiry[track] = seconds_of(time_of(track.start)) + self._longest_s
        self.events[track] = event_of(
            self.training, track, time_of(track.start), time_of(track.raised)
        )
        return self.events[track]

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
    )
