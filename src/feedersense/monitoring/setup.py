"""What a monitor is given, and how its run starts: at the first reading, or from a saved state."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.files.times import seconds_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.sensors import Devices, read_sensors
from feedersense.monitoring import parameters as p
from feedersense.monitoring.events import Event
from feedersense.monitoring.rule import alarm_limit, checked_hours
from feedersense.monitoring.run import Run
from feedersense.monitoring.saved import Saved, basis_of, progress_of
from feedersense.monitoring.state import Entry, State
from feedersense.monitoring.training import Training, unused_assumptions
from feedersense.series.history.history import History
from feedersense.series.history.meters import HistorySource
from feedersense.series.meaning.plausibility import Comparison
from feedersense.series.options import SeriesOptions
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.series.time.timeline import Timeline, is_stray
from feedersense.wording import counted

_FALSE_STARTS = 2  # first stamps that may turn out to be wrong; after those, readings are just rare


@dataclass(frozen=True)
class Options:
    """None is what the placement has, or else the saved state, or else the default."""

    history: HistorySource | None
    placement: Devices | Evaluation | None
    false_alarms_per_year: float | None
    assumptions: Assumptions | None
    series_options: SeriesOptions
    overrides: Mapping[str, Any]  # of the assumptions
    longest_outage: float | None


def overrides_of(silence: str | None) -> dict[str, str]:
    return {} if silence is None else {"silence": Assumptions(silence=silence).silence}


class Setup:
    """Its `run` starts at the first reading, which shows the sensors; unless a state has one.

    If it is `lazy`, the history too is read only then.
    """

    def __init__(
        self, feeder: Feeder, options: Options, state: State | None = None, lazy: bool = False
    ) -> None:
        self.feeder, self.series_options, self._source = (
            feeder,
            options.series_options,
            options.history,
        )
        self._placement = placement = read_sensors(
            options.placement, self.series_options.encoding, feeder
        )
        placement.on(tree_of(feeder, placement.names))  # a wrong name is refused at once
        self.series_options.name_table.check()
        self.run: Run | None = None
        self.basis_saved = False
        self.feed: Callable[[], Mapping[str, Any]] = dict  # what a stream adds to the state
        self.resumed: Mapping[str, Any] = {}  # and what it had added
        self._replay: Timeline | None = None
        self._history: History | None = None
        self._starts, self._run_notes = 0, list[str]()
        stored = state and state.load(feeder.name)
        try:
            saved = Saved.read(*stored[:2]) if stored else None
            self._settle(options, saved)
            if saved and stored:
                self._resume(saved, stored[2])
        except (KeyError, TypeError, IndexError, EOFError, ValueError) as error:
            if not (state and stored):
                raise
            cause = error.cause if isinstance(error, InputError) else "it is damaged"
            raise InputError(cause, state.path) from None
        if self.run is None and not lazy:
            self._history = self._read_history()

    def _settle(self, options: Options, saved: Saved | None) -> None:
        placement, basis = self._placement, saved.basis if saved else {}
        given = options.assumptions or placement.assumptions or (saved and saved.assumptions)
        given = replace(given or Assumptions(), **options.overrides)
        assumptions, warnings = placement.under(given)
        self.assumptions = replace(assumptions, prior=None, max_outages=1)
        rates = placement.alarms_per_year, basis.get("false_alarms_per_year")
        self.rate = alarm_limit(options.false_alarms_per_year, *rates)
        longest = options.longest_outage
        self._longest = checked_hours(basis.get("longest_outage") if longest is None else longest)
        asked = replace(options.assumptions or Assumptions(), **options.overrides)
        self._notes = [*warnings, *unused_assumptions(asked)]
        if not placement.history and options.history is None and not saved:
            self._notes += placement.for_detect(self.feeder)

    def _resume(self, saved: Saved, events: list[Event]) -> None:
        self._notes += saved.differences(self.feeder)
        settings = self.assumptions, self.rate, self._longest
        self.run = run = saved.run(self.feeder, *settings, self.series_options)
        run.events = {event.id: event for event in events}
        for event in [run.events[own] for own in run.open.values()]:
            if event.end is not None:
                run.dismiss(event)
        known = [name for name in self._placement.names if run.tree.spellings.get(name)]
        run.planned |= {run.tree.find(name) or 0 for name in known} - {0}
        run.install([])
        same = (
            saved.assumptions,
            saved.basis["false_alarms_per_year"],
            saved.basis["longest_outage"],
        )
        self.basis_saved = settings == same and len(run.planned) == len(saved.basis["planned"])
        self.resumed = {"turns": list(run.clock.turns)} | saved.progress["feed"]
        self._replay = Timeline(list(run.clock.turns))

    def _read_history(self) -> History | None:
        source = self._source
        return None if source is None else History.read(self.feeder, source, self.series_options)

    def run_at(self, time: datetime, tags: Iterable[str]) -> Run:
        """For a reading at this time. If that shows the first stamp to be wrong, it starts anew."""
        run = self.run
        if run is None:
            return self._start(time, tags)
        if run.tracker.count != 1 or self._starts > _FALSE_STARTS or run.events:
            return run
        if not is_stray(seconds_of(time) - seconds_of(run.times[0]), run.clock.step * HOUR_S):
            return run
        self._notes.append(stray_warning(run.times[0]))
        return self._start(time, tags)

    def _start(self, first: datetime, tags: Iterable[str]) -> Run:
        self._run_notes, self.basis_saved, self._starts = [], False, self._starts + 1
        history = self._before(self._history or self._read_history(), first)
        sites = [*self._placement.names, *self.series_options.name_table.sites(tags, self.feeder)]
        training = Training(self.feeder, sites, history, self.assumptions, self.rate)
        training.drop_history()
        planned, warnings = self._placement.on(training.tree)
        self._run_notes += [*training.warnings, *warnings]
        self.run, self._history = Run(training, planned, self.series_options, self._longest), None
        usual = history.last_week() if history else [float(training.forecast.flow[0].sum())] * 24
        self.run.comparison = Comparison(usual, history.step_hours if history else None)
        if self.run.is_learning():
            what = "" if history is None else " that the history does not show well"
            self._run_notes.append(
                f"learning the loads{what} from the first {p.LEARNING_DAYS:g} days of readings; "
                "until then, an outage there is found only if it darkens a sensor"
            )
        return self.run

    def _before(self, whole: History | None, first: datetime) -> History | None:
        if whole is None:
            return None
        if (whole.times[0].tzinfo is None) != (first.tzinfo is None):
            self._run_notes.append(
                "of the history and the readings, only one has offsets, so both are taken at "
                "their own clock time; if one is in UTC, give --timezone"
            )
        history, later = whole.split(first)
        if later.times:
            self._run_notes.append(
                f"the history's {counted(len(later.times), 'reading')} from "
                f"{first.isoformat()} on are not used, since the monitor never looks ahead"
            )
        return history if history.days >= 1 else None

    def has_seen(self, time: datetime) -> bool:
        """Whether a run before this one took that reading. Times must be asked about in order."""
        if self._replay is None or self.run is None:
            return False
        clock = self.run.clock
        if not clock.has_passed(self._replay.place(time, clock.step * HOUR_S, None)[0]):
            self._replay = None
        return self._replay is not None

    def has_read(self) -> bool:
        return self.run is not None and self.run.tracker.count > 0

    def entry(self) -> Entry:
        assert self.run is not None
        basis = None if self.basis_saved else basis_of(self.run, self.feeder)
        time = self.run.times[-1].isoformat()
        return Entry(self.feeder.name, time, basis, progress_of(self.run, self.feed()))

    def is_learning(self) -> bool:
        return self._source is None if self.run is None else self.run.is_learning()

    def events(self) -> tuple[Event, ...]:
        return tuple(self.run.events.values()) if self.run else ()

    def notices(self) -> list[str]:
        """The warnings that do not change once they are given."""
        run = self.run
        return [
            *self._notes,
            *self._run_notes,
            *([*run.notes, *run.reader.warnings()] if run else ()),
        ]

    def warnings(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys([*self.notices(), *(self.run.tally.warnings() if self.run else ())])
        )


def stray_warning(time: datetime) -> str:
    return f"the reading of {time.isoformat()} is skipped: its time is far from those around it"
