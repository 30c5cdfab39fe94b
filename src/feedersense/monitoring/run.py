"""A monitor's run: the names, times and warnings around a `Tracker`."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np

from feedersense.detection.answers import Candidate
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import Floats
from feedersense.model.sensors import Devices, read_sensors
from feedersense.monitoring import parameters as p
from feedersense.monitoring.clock import Clock
from feedersense.monitoring.events import Event
from feedersense.monitoring.load_model import change_step
from feedersense.monitoring.rule import alarm_limit
from feedersense.monitoring.sensor_health import FAULTY, MISSING, STATES, STUCK
from feedersense.monitoring.tracker import Track
from feedersense.monitoring.training import Training, unused_assumptions
from feedersense.series.history import History, HistorySource
from feedersense.series.readings import SnapshotReader
from feedersense.series.tags import Conventions
from feedersense.series.units import wrong_unit
from feedersense.wording import counted, listed

_ALTERNATIVES, _NEGLIGIBLE = 3, 1e-4  # how many are listed, and from what probability
_EVENTS_KEPT = 10_000
_DOUBTS = {
    MISSING: "had no reading",
    STUCK: "repeated the reading before to the last digit",
    FAULTY: "disagreed with the sensors around",
}


class Setup:
    """What a monitor is given. Its `run` starts at the first reading, which shows the sensors."""

    def __init__(
        self,
        feeder: Feeder,
        history: HistorySource | None,
        placement: Devices | Evaluation | None,
        false_alarms_per_year: float | None,
        assumptions: Assumptions | None,
        conventions: Conventions,
    ) -> None:
        self._placement = read_sensors(placement, conventions.encoding, feeder)
        self.assumptions, warnings = self._placement.under(assumptions)
        self.rate = alarm_limit(false_alarms_per_year, self._placement.alarms_per_year)
        self._feeder, self.conventions = feeder, conventions
        self._history = None if history is None else History.read(feeder, history, conventions)
        self._notes = [*warnings, *unused_assumptions(assumptions or Assumptions())]
        if not self._placement.history and history is None:
            self._notes += self._placement.for_detect(feeder)
        self.run: Run | None = None
        # A wrong name is refused now, not at the first reading.
        self._placement.on(tree_of(feeder, self._placement.names))

    def start(self, first: datetime, tags: Iterable[str]) -> "Run":
        history = self._before(first)
        sites = [*self._placement.names, *self.conventions.sites(tags, self._feeder)]
        training = Training(self._feeder, sites, history, self.assumptions, self.rate)
        planned, warnings = self._placement.on(training.tree)
        self._notes += [*training.warnings, *warnings]
        self.run, self._history = Run(training, planned, self.conventions), None
        if self.run.is_learning():
            what = "" if history is None else " that the history does not show well"
            self._notes.append(
                f"learning the loads{what} from the first {p.LEARNING_DAYS:g} days of readings; "
                "until then, an outage there is found only if it darkens a sensor"
            )
        return self.run

    def _before(self, first: datetime) -> History | None:
        if self._history is None:
            return None
        if (self._history.times[0].tzinfo is None) != (first.tzinfo is None):
            self._notes.append(
                "of the history and the readings, only one has offsets, so both are taken at "
                "their own clock time; if one is in UTC, give --timezone"
            )
        history, later = self._history.split(first)
        if later.times:
            self._notes.append(
                f"the history's {counted(len(later.times), 'reading')} from "
                f"{first.isoformat()} on are not used, since the monitor never looks ahead"
            )
        return history if history.days >= 1 else None

    def is_learning(self) -> bool:
        return self._history is None if self.run is None else self.run.is_learning()

    def events(self) -> tuple[Event, ...]:
        return tuple(self.run.events.values()) if self.run else ()

    def notices(self) -> list[str]:
        """The warnings that do not change once they are given."""
        run = self.run
        return [*self._notes, *([*run.notes, *run.reader.warnings()] if run else ())]

    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.notices(), *(self.run.tallies() if self.run else ())]))


class Run:
    """A monitor from its first reading on."""

    def __init__(self, training: Training, planned: frozenset[int], conventions: Conventions):
        self.training, self.tree, self._planned = training, training.tree, planned
        self.tracker, self.clock = training.tracker(), Clock(training.step)
        self.reader = SnapshotReader(
            training.feeder, self.tree, training.assumptions.per_phase, conventions
        )
        self.events: dict[Track, Event] = {}
        self.notes: list[str] = []
        self.kept: float = _EVENTS_KEPT
        self.factor: float | None = None  # to kW, once a reading has shown it
        self._times: deque[datetime] = deque(maxlen=p.WINDOW)
        self._step = training.step
        self._seen = np.zeros(len(self.tree), np.bool_)
        self._states = np.zeros((len(self.tree), len(STATES)), np.int64)
        self._frozen = np.zeros(len(self.tree), np.bool_)  # one repeat may be chance
        self._edges = np.arange(len(self.tree))

    def step(self, time: datetime, flow: Floats) -> tuple[Event, ...]:
        """`flow` is by edge and channel."""
        now, tracker = self.clock.tick(time), self.tracker
        self._times.append(time)
        if now.step != self._step:
            change_step(tracker.model.loads, self._step, now.step)
            self._step = now.step
        if now.step > p.LONGEST_STEP and tracker.count == p.GAPS_KEPT:
            self.notes.append(
                f"readings {now.step:g} hours apart are too few to follow the loads by"
            )
        present = ~np.isnan(flow[:, 0])
        if not tracker.count or (present > self._seen).any():
            self._seen |= present
            sensors = [0, *np.flatnonzero(self._seen).tolist(), *self._planned]
            if not tracker.window.edges.installed[sensors].all():
                self.training.install(tracker, sensors)
        if self.factor is None and present[0] and abs(flow[0]).sum() > 0:
            usual = self.training.forecast.flow[present].sum(axis=1)
            found = wrong_unit(flow[present].sum(axis=1)[:, None], usual)
            self.factor = found[0] if found else 1.0
            self.notes += found[1:] if found else []
        changed = tracker.step(now, flow * (self.factor or 1.0))
        self._states[self._edges, tracker.latest(tracker.window.states)] += 1
        self._frozen |= tracker.latest(tracker.window.flows)["run"].max(axis=1) > 1
        return tuple(map(self._event, changed))

    def _event(self, track: Track) -> Event:
        def time_of(count: int) -> str:
            return self._times[count - self.tracker.count].isoformat()

        if track.end is not None:
            self.events[track] = ended = replace(self.events[track], end=time_of(track.end))
            if len(self.events) > self.kept:
                del self.events[next(old for old in self.events if old.end is not None)]
            return ended
        names = self.tree.names
        others = tuple(
            Candidate((names[edge],) if edge >= 0 else (), round(chance, 6))
            for edge, chance in track.rivals[:_ALTERNATIVES]
            if chance >= _NEGLIGIBLE
        )
        figures = round(track.probability, 6), round(track.load_kw, 3), others
        times = time_of(track.start), time_of(track.raised), None
        self.events[track] = Event(
            names[track.edge], self.tree.equivalent[track.edge], *times, *figures
        )
        return self.events[track]

    def is_learning(self) -> bool:
        loads = self.tracker.model.loads
        return bool(((loads.days < p.LEARNING_DAYS) & (loads.typical > 0)).any())

    def unread(self) -> list[str]:
        names, found = self.tree.names, []
        if not self._seen[0]:
            found.append(f"the head, {names[0]}, has had no reading, so its area is not watched")
        if never := [names[edge] for edge in sorted(self._planned) if not self._seen[edge]]:
            found.append(f"never read, so merged into the area above: {listed(never)}")
        return found

    def tallies(self) -> list[str]:
        names, found = self.tree.names, self.unread()
        for state, what in _DOUBTS.items():
            counts = self._states[:, state] * (self._frozen if state == STUCK else self._seen)
            if counts.any():
                order = np.argsort(-counts, kind="stable")
                worst = (f"{names[edge]} ({counts[edge]:,})" for edge in order if counts[edge])
                found.append(f"left out where it {what}: {listed(worst)}")
        return found
