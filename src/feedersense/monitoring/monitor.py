"""`Monitor` and `monitor`: follow readings in time order, and report outages as events."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from feedersense.detection.answers import Candidate
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import Floats, flows
from feedersense.model.sensors import Devices, read_sensors
from feedersense.monitoring.clock import Clock
from feedersense.monitoring.events import Event, Monitoring, Traces
from feedersense.monitoring.evidence import LEARNING_DAYS, OLDEST
from feedersense.monitoring.experience import LONGEST_STEP, Experience, unused_assumptions
from feedersense.monitoring.memory import change_step
from feedersense.monitoring.rules import ALARMS_PER_YEAR, checked_rate
from feedersense.monitoring.screening import FAULTY, MISSING, STUCK
from feedersense.monitoring.tracker import Track
from feedersense.series.history import History, HistorySource, time_given
from feedersense.series.readings import ReadingsSource, SnapshotReader, as_series, measured
from feedersense.series.tags import Conventions, Names
from feedersense.series.units import wrong_unit
from feedersense.wording import counted, listed

_ALTERNATIVES, _NEGLIGIBLE = 3, 1e-4
_EVENTS_KEPT = 10_000
_DOUBTS = {
    MISSING: "had no reading",
    STUCK: "repeated the reading before to the last digit",
    FAULTY: "disagreed with the sensors around",
}


class Monitor:
    """Takes one snapshot at a time. See `monitor` for the arguments.

    Its memory does not grow: `events` has the last 10,000.
    """

    def __init__(
        self,
        feeder: Feeder,
        history: HistorySource | None = None,
        *,
        placement: Devices | Evaluation | None = None,
        false_alarms_per_year: float | None = None,
        assumptions: Assumptions | None = None,
        names: Names | None = None,
        day_first: bool | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self._placement = read_sensors(placement, encoding, feeder)
        self._assumptions, warnings = self._placement.under(assumptions)
        given = (false_alarms_per_year, self._placement.alarms_per_year, ALARMS_PER_YEAR)
        self._rate = checked_rate(next(rate for rate in given if rate is not None))
        self._feeder, self._conventions = feeder, Conventions(names, day_first, timezone, encoding)
        self._history = (
            None if history is None else History.read(feeder, history, self._conventions)
        )
        self._notes = [*warnings, *unused_assumptions(assumptions or Assumptions())]
        if not self._placement.history and history is None:
            self._notes += self._placement.for_detect(feeder)
        self._run: _Run | None = None
        # A wrong name is refused now, not at the first reading.
        self._placement.on(tree_of(feeder, self._placement.names))

    def update(
        self, time: str | datetime, flows: Mapping[str, float | Sequence[float] | None]
    ) -> tuple[Event, ...]:
        """Take the next snapshot: each sensor's kW, or its three phases'. None or NaN is missing.

        Returns the events that it raised, whose `end` is None, and those that it ended. A time that
        is not after the one before is an `InputError`, and changes nothing.
        """
        when = time_given("the time", time, self._conventions)
        run = self._run or self._start(when, map(str, flows))
        return run.step(when, run.reader.read(flows))

    @property
    def events(self) -> tuple[Event, ...]:
        """In the order in which they were raised."""
        return tuple(self._run.events.values()) if self._run else ()

    @property
    def learning(self) -> bool:
        """Whether some of the feeder's load is still too new for its outages to be looked for."""
        return self._history is None if self._run is None else self._run.is_learning()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self._notices(), *(self._run.tallies() if self._run else ())]))

    def _notices(self) -> list[str]:
        """The warnings that do not change once they are given."""
        return [
            *self._notes,
            *([*self._run.notes, *self._run.reader.warnings()] if self._run else ()),
        ]

    def _start(self, first: datetime, tags: Iterable[str]) -> "_Run":
        history = self._history
        if history is not None:
            if (history.times[0].tzinfo is None) != (first.tzinfo is None):
                self._notes.append(
                    "of the history and the readings, only one has offsets, so both are taken at "
                    "their own clock time; if one is in UTC, give --timezone"
                )
            history, later = history.split(first)
            if later.times:
                self._notes.append(
                    f"the history's {counted(len(later.times), 'reading')} from "
                    f"{first.isoformat()} on are not used, since the monitor never looks ahead"
                )
            history = history if history.days >= 1 else None
        sites = [*self._placement.names, *self._conventions.sites(tags, self._feeder)]
        experience = Experience(self._feeder, sites, history, self._assumptions, self._rate)
        planned, warnings = self._placement.on(experience.tree)
        self._notes += [*experience.warnings, *warnings]
        self._run, self._history = _Run(experience, planned, self._conventions), None
        if self._run.is_learning():
            what = (
                "the loads" if history is None else "the loads that the history does not show well"
            )
            self._notes.append(
                f"learning {what} from the first {LEARNING_DAYS:g} days of readings; until then, "
                "an outage there is found only if it darkens a sensor"
            )
        return self._run


class _Run:
    """A monitor from its first reading on."""

    def __init__(
        self, experience: Experience, planned: frozenset[int], conventions: Conventions
    ) -> None:
        self.experience, self.tree, self.planned = experience, experience.tree, planned
        self.tracker, self.clock = experience.tracker(), Clock(experience.step)
        self.reader = SnapshotReader(
            experience.feeder, self.tree, experience.assumptions.per_phase, conventions
        )
        self.events: dict[Track, Event] = {}
        self.notes: list[str] = []
        self.kept = _EVENTS_KEPT
        self._times: deque[datetime] = deque(maxlen=OLDEST + 2)
        self._step = experience.step
        self._factor: float | None = None  # to kW, once a reading has shown it
        self._seen = np.zeros(len(self.tree), np.bool_)
        self._states = np.zeros((len(self.tree), 4), np.int64)
        self._frozen = np.zeros(len(self.tree), np.bool_)  # one repeat may be chance
        self._edges = np.arange(len(self.tree))

    def step(self, time: datetime, flow: Floats) -> tuple[Event, ...]:
        """`flow` is by edge and phase."""
        now, tracker = self.clock.tick(time), self.tracker
        self._times.append(time)
        if now.step != self._step:
            change_step(tracker.memory, self._step, now.step)
            self._step = now.step
            if now.step > LONGEST_STEP and tracker.count == 9:
                self.notes.append(
                    f"readings {now.step:g} hours apart are too few to follow the loads by"
                )
        present = ~np.isnan(flow[:, 0])
        if not tracker.count or (present > self._seen).any():
            self._seen |= present
            sensors = {*np.flatnonzero(self._seen).tolist(), *self.planned} - {0}
            if not tracker.count or len(sensors) + 1 > tracker.installed.sum():
                self.experience.install(tracker, sensors)
        if self._factor is None and present[0] and abs(flow[0]).sum() > 0:
            found = wrong_unit(
                flow[present].sum(axis=1)[:, None],
                self.experience.forecast.flow[present].sum(axis=1),
            )
            self._factor = found[0] if found else 1.0
            self.notes += found[1:] if found else []
        changed = tracker.step(now, flow * (self._factor or 1.0))
        self._states[self._edges, tracker.sensors.state] += 1
        self._frozen |= tracker.habits.run > 1
        return tuple(map(self._event, changed))

    def _event(self, track: Track) -> Event:
        def time_of(count: int) -> str:
            return self._times[max(count - self.tracker.count, -len(self._times))].isoformat()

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
        memory = self.tracker.memory
        return bool(((memory.days < LEARNING_DAYS) & memory.size.any(axis=1)).any())

    def unread(self) -> list[str]:
        names, found = self.tree.names, []
        if not self._seen[0]:
            found.append(f"the head, {names[0]}, has had no reading, so its area is not watched")
        if never := [names[edge] for edge in sorted(self.planned) if not self._seen[edge]]:
            found.append(f"never read, so merged into the area above: {listed(never)}")
        return found

    def tallies(self) -> list[str]:
        names, found = self.tree.names, self.unread()
        for state, what in _DOUBTS.items():
            counts = self._states[:, state] * (self._frozen if state == STUCK else self._seen)
            if counts.any():
                worst = (
                    f"{names[edge]} ({counts[edge]:,})"
                    for edge in np.argsort(-counts, kind="stable")
                    if counts[edge]
                )
                found.append(f"left out where it {what}: {listed(worst)}")
        return found


def monitor(
    feeder: Feeder,
    readings: ReadingsSource,
    history: HistorySource | None = None,
    *,
    placement: Devices | Evaluation | None = None,
    false_alarms_per_year: float | None = None,
    assumptions: Assumptions | None = None,
    names: Names | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Monitoring:
    """Follow `readings` in time order, and report each outage once, with its start and end.

    `history` has the customers' or zones' loads before the readings; with none, the first days of
    readings are learnt from. Each is a file or a DataFrame. `placement` supplies the sensors to
    expect, and the assumptions and `false_alarms_per_year` (6) unless they are given. `names` maps
    tags to the feeder's names. `day_first` settles dates such as 03/11/2024, and `timezone` is that
    of the feeder's own clocks, for times that are in UTC.
    """
    watcher = Monitor(
        feeder,
        history,
        placement=placement,
        false_alarms_per_year=false_alarms_per_year,
        assumptions=assumptions,
        names=names,
        day_first=day_first,
        timezone=timezone,
        encoding=encoding,
    )
    series = as_series(readings, watcher._conventions)
    order = series.order
    times = [series.times[row] for row in order.tolist()]
    run = watcher._start(times[0], series.tags)
    tree, run.kept = run.tree, 1 << 62
    read = measured(tree, series, watcher._assumptions.per_phase, watcher._conventions)
    flow = np.full((len(tree), read.flow.shape[2]), np.nan)
    expected = np.empty((len(tree), len(times)), np.float32)
    edges = np.array(read.edges)
    for count, (row, time) in enumerate(zip(order.tolist(), times, strict=True)):
        flow[edges] = read.flow[:, row]
        try:
            run.step(time, flow)
        except InputError as error:
            raise series.error(error.cause, snapshot=row) from None
        expected[:, count] = run.tracker.view.mean.sum(axis=1)
        if progress and not count % 500:
            progress(count / len(times))
    measured_kw = read.flow.sum(axis=2, dtype=np.float32)[:, order] * (run._factor or 1.0)
    traces = Traces(tree, times, read.edges, measured_kw, flows(tree, expected)[edges])  # type: ignore[arg-type]
    warnings = tuple(dict.fromkeys([*read.warnings, *watcher.warnings]))
    summary = len(times), watcher._rate, run.experience.assumptions, warnings
    return Monitoring(run.experience.feeder, watcher.events, *summary, traces)
