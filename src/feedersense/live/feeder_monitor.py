"""Start one feeder's run at its first reading, or resume the run from a saved state."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.files.times import seconds_of
from feedersense.live.blindness import all_devices, blind_devices, describe_change
from feedersense.live.events import BlindDevice, Event, FeederNews
from feedersense.live.given_history import GivenHistory
from feedersense.live.run import Run
from feedersense.live.settings import Request, settings_for
from feedersense.live.state import schema
from feedersense.live.state.database import Entry, OwnedDatabase
from feedersense.live.state.messages import messages_record, restore_messages
from feedersense.live.state.restoring import Restoration, SavedRun, saved_run
from feedersense.live.state.saving import basis_of, progress_of, settings_record
from feedersense.model.sensors import read_sensors
from feedersense.monitoring.model.loads import LEARNING_DAYS, is_learning
from feedersense.monitoring.training import Training
from feedersense.series.history.history import History
from feedersense.series.meaning.plausibility import Comparison
from feedersense.series.messages.table import MessageSource, TimedMessage, read_messages
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.series.time.timeline import Timeline, is_stray

# This many first stamps may turn out to be wrong. After those, the readings are simply rare.
_MOST_FALSE_STARTS = 2
# Each batch of messages may bring a warning of its own, and no more than this many are kept.
_MOST_NOTES = 100


class FeederMonitor:
    """Its `run` is None until the first reading or message, unless the state has a run.

    If it `is_lazy`, then the history too is read only at the first reading.
    """

    def __init__(
        self,
        feeder: Feeder,
        request: Request,
        database: OwnedDatabase | None = None,
        is_lazy: bool = False,
    ) -> None:
        self.feeder = feeder
        self.run: Run | None = None
        self.is_basis_saved = False
        # A stream sets the first to describe the rows that it holds. The second is what was saved.
        self.describe_stream: Callable[[], Mapping[str, Any]] = dict
        self.saved_stream: Mapping[str, Any] = {}
        self._replay: Timeline | None = None
        self._starts = 0
        self._start_notes: list[str] = []

        self._placement = read_sensors(request.placement, request.series_options.encoding, feeder)
        # A wrong name is refused now, and not at the first reading.
        self._placement.on(tree_of(feeder, self._placement.names))
        request.series_options.name_table.check()
        stored = database.load(feeder.name) if database else None
        if database and stored:
            self._resume(request, stored, database)
        else:
            self.settings, self._notes = settings_for(request, self._placement, None)
            self._history = GivenHistory(feeder, request.history, self.settings.series_options)
            if request.history is None and not self._placement.history:
                self._notes += self._placement.for_detect(feeder)
        if not is_lazy:
            self._history.read_ahead()

    def _resume(
        self, request: Request, stored: tuple[bytes, bytes, list[Event]], database: OwnedDatabase
    ) -> None:
        try:
            saved = saved_run(*stored)
            self.settings, self._notes = settings_for(request, self._placement, saved.settings)
            restoration = Restoration(saved, self.feeder, self.settings, self._placement.names)
        except InputError as error:
            raise InputError(error.cause, database.path) from None
        except (KeyError, TypeError, IndexError, EOFError, ValueError):
            cause = "it is damaged; restore a backup, or give another --state file to start afresh"
            raise InputError(cause, database.path) from None
        self.run = run = restoration.run
        basis = saved.basis.fields
        self._notes += restoration.edit.warnings()
        if blind := run.blindness.devices():
            self._notes.append(f"as before the restart, {describe_change((), blind)}")
        self._history = GivenHistory(self.feeder, request.history, self.settings.series_options)
        self._notes += self._history.compare_with(basis["history"])
        self.is_basis_saved = (
            not saved.is_migrated
            and not restoration.edit.changes_anything
            and basis["devices"] == run.tree.names
            and basis["settings"] == settings_record(self.settings)
            and basis["history"] == self._history.learnt
            and len(basis["planned_sensors"]) == len(run.planned)
        )
        self.saved_stream = {"turns": list(run.cadence.turns)} | saved.progress.fields["stream"]
        self._replay = Timeline(list(run.cadence.turns))

    def run_at(self, time: datetime, tags: Iterable[str]) -> Run:
        """Return the run that is to take a reading with this time and these tags."""
        run = self.run
        if run is None or not (self._starts or self.has_read):
            return self._start(time, tags)
        may_start_again = 0 < self._starts <= _MOST_FALSE_STARTS and not run.events
        if may_start_again and run.tracker.readings == 1 and self._is_leap(run, time):
            self._notes.append(stray_warning(run.times[0]))
            return self._start(time, tags)
        # A history that lay ahead of a wrong clock can be used once the clock has leapt.
        if self._history.is_unused and (not self._starts or self._is_leap(run, time)):
            return self._learn_new_history(run, time)
        return run

    def run_for_messages(self) -> Run:
        """Messages need no loads. If they come first, the history waits for the first reading."""
        if self.run is None:
            self._replace_run(self._train(None, ()))
        assert self.run is not None
        return self.run

    def receive(self, messages: Iterable[TimedMessage]) -> list[FeederNews]:
        return [news for message in messages for news in self.run_for_messages().receive(*message)]

    def settle(self, expects_readings: bool, now: datetime | None = None) -> list[FeederNews]:
        return self.run.settle(expects_readings, now) if self.run else []

    def read_messages(self, source: MessageSource) -> list[TimedMessage]:
        options = self.settings.series_options
        table = read_messages(source, self.feeder.name, options.encoding)
        self._notes += [each for each in table.warnings if each not in self._notes]
        del self._notes[_MOST_NOTES:]
        return table.in_time_order(options.readings.calendar)

    def _replace_run(self, training: Training) -> Run:
        """Start from no reading, but with the messages so far and their events."""
        planned, warnings = self._placement.on(training.tree)
        self._start_notes += warnings
        settings = self.settings
        earlier = self.run
        self.run = Run(training, planned, settings.series_options, settings.longest_outage_hours)
        if earlier and earlier.desk.is_in_use:
            self.run.events = earlier.events
            self.run.unreported_events = earlier.unreported_events
            self._notes += earlier.notes
            restore_messages(self.run, messages_record(earlier))
        return self.run

    @staticmethod
    def _is_leap(run: Run, time: datetime) -> bool:
        if not run.times:
            return False
        gap_s = seconds_of(time) - seconds_of(run.times[-1])
        return is_stray(gap_s, run.cadence.step_hours * HOUR_S)

    def _start(self, time: datetime, tags: Iterable[str]) -> Run:
        settings = self.settings
        self._starts += 1
        history, self._start_notes = self._history.take_before(time, may_be_learnt=False)
        spans = settings.series_options.name_table.sites(tags, self.feeder)
        training = self._train(history, spans)
        run = self._replace_run(training)
        if history:
            run.comparison = Comparison(history.last_week(), history.step_hours)
        else:
            run.comparison = Comparison([float(training.forecast.flow[0].sum())] * 24, None)
        if self.is_learning:
            which = "" if history is None else " that the history does not show well"
            self._start_notes.append(
                f"learning the loads{which} from the first {LEARNING_DAYS:g} days of readings; "
                "until then, an outage there is found only if it darkens a sensor"
            )
        return run

    def _learn_new_history(self, run: Run, time: datetime) -> Run:
        """Replace the loads and thresholds. The events, the sensors and the clock go on."""
        self._starts += 1
        self.is_basis_saved = False
        learnt_before = self._history.learnt
        try:
            history, self._start_notes = self._history.take_before(time, may_be_learnt=True)
            if history is None:
                return run
            training = self._train(history, run.tree.names)
        except InputError as error:
            self._history.learnt = learnt_before
            self._history.is_unused = False
            self._notes.append(
                f"the new history cannot be used, so the monitor goes on without it: {error}"
            )
            return run
        saved = SavedRun(
            basis_of(run, self.feeder, self.settings, None),
            progress_of(run, {}),
            run.events.values(),
        )
        self.run = Restoration(saved, self.feeder, self.settings, (), training).run
        self.run.events_kept = run.events_kept
        self.run.unreported_events += run.unreported_events
        self.run.comparison = Comparison(history.last_week(), history.step_hours)
        self._notes += run.notes
        self._start_notes.append(
            "the monitor had not learnt from this history, so its loads and thresholds are now "
            "taken from it; the events are kept"
        )
        return self.run

    def _train(self, history: History | None, spans: Iterable[str]) -> Training:
        sites = [*self._placement.names, *spans]
        settings = self.settings
        training = Training(
            self.feeder, sites, history, settings.assumptions, settings.alarms_per_year
        )
        training.drop_history()
        self._start_notes += training.warnings
        self.is_basis_saved = False
        return training

    def has_seen(self, time: datetime) -> bool:
        """Return whether an earlier run took this reading. Ask about times in their order."""
        if self._replay is None or self.run is None:
            return False
        cadence = self.run.cadence
        seconds = self._replay.place(time, cadence.step_hours * HOUR_S, None)[0]
        if not cadence.has_passed(seconds):
            self._replay = None
        return self._replay is not None

    @property
    def has_read(self) -> bool:
        return self.run is not None and self.run.tracker.readings > 0

    @property
    def has_progress(self) -> bool:
        """Whether it has taken a reading or a message, and so has something to save."""
        return self.has_read or (self.run is not None and self.run.desk.is_in_use)

    def entry(self) -> Entry:
        run = self.run
        assert run is not None
        basis = None
        if not self.is_basis_saved:
            basis = schema.encoded(basis_of(run, self.feeder, self.settings, self._history.learnt))
        progress = schema.encoded(progress_of(run, self.describe_stream()))
        clock = run.desk.clock
        return Entry(self.feeder.name, clock.label(clock.now_s), basis, progress)

    @property
    def is_learning(self) -> bool:
        if self.run is None or not (self._starts or self.has_read):
            return not self._history.is_unused
        return is_learning(self.run.tracker.model.loads)

    @property
    def events(self) -> tuple[Event, ...]:
        return tuple(self.run.events.values()) if self.run else ()

    @property
    def blind(self) -> tuple[BlindDevice, ...]:
        if self.run and self.has_read:
            return self.run.blindness.devices()
        reason = "there has been no reading yet"
        if self.run is None:
            return self.all_devices(reason)
        reasons = dict.fromkeys([0, *self.run.tree.outages], reason)
        return blind_devices(self.run.tree, self.run.desk.amend_blindness(reasons))

    def all_devices(self, reason: str) -> tuple[BlindDevice, ...]:
        return all_devices(self.run.tree if self.run else tree_of(self.feeder), reason)

    def notices(self) -> list[str]:
        """Return the warnings that do not change once they are given."""
        return [*self._notes, *self._start_notes, *(self.run.notices() if self.run else ())]

    def warnings(self) -> tuple[str, ...]:
        warnings = self.notices()
        if self.has_read and self._history.is_unused and not self._starts:
            warnings.append(
                "the state has not learnt from this history, and will do so only at a new reading"
            )
        if self.run:
            warnings += self.run.desk.warnings()
        if self.run and self.has_read:
            warnings += [*self.run.health.warnings(), *self.run.blindness.warnings]
        return tuple(dict.fromkeys(warnings))


def stray_warning(time: datetime) -> str:
    return f"the reading of {time.isoformat()} is skipped: its time is far from those around it"
