"""What a monitor is given, before its first reading."""

from collections.abc import Iterable
from datetime import datetime

from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.sensors import Devices, read_sensors
from feedersense.monitoring import parameters as p
from feedersense.monitoring.events import Event
from feedersense.monitoring.rule import alarm_limit, checked_hours
from feedersense.monitoring.run import Run
from feedersense.monitoring.training import Training, unused_assumptions
from feedersense.series.history import History, HistorySource
from feedersense.series.tags import Conventions
from feedersense.wording import counted


class Setup:
    """Its `run` starts at the first reading, which shows the sensors."""

    def __init__(
        self,
        feeder: Feeder,
        history: HistorySource | None,
        placement: Devices | Evaluation | None,
        false_alarms_per_year: float | None,
        assumptions: Assumptions | None,
        conventions: Conventions,
        silence: str | None = None,
        longest_outage: float | None = None,
    ) -> None:
        self._longest = checked_hours(longest_outage)
        self._placement = read_sensors(placement, conventions.encoding, feeder)
        self.assumptions, warnings = self._placement.under(assumptions, silence)
        self.rate = alarm_limit(false_alarms_per_year, self._placement.alarms_per_year)
        self._feeder, self.conventions = feeder, conventions
        self._history = None if history is None else History.read(feeder, history, conventions)
        self._notes = [*warnings, *unused_assumptions(assumptions or Assumptions())]
        if not self._placement.history and history is None:
            self._notes += self._placement.for_detect(feeder)
        self.run: Run | None = None
        # A wrong name is refused now, not at the first reading.
        self._placement.on(tree_of(feeder, self._placement.names))

    def start(self, first: datetime, tags: Iterable[str]) -> Run:
        history = self._before(first)
        sites = [*self._placement.names, *self.conventions.sites(tags, self._feeder)]
        training = Training(self._feeder, sites, history, self.assumptions, self.rate)
        planned, warnings = self._placement.on(training.tree)
        self._notes += [*training.warnings, *warnings]
        self.run, self._history = Run(training, planned, self.conventions, self._longest), None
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
        return tuple(
            dict.fromkeys([*self.notices(), *(self.run.tally.warnings() if self.run else ())])
        )
