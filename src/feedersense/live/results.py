"""What `monitor` and `events` return."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from feedersense import drawings
from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder
from feedersense.files.text import FilePath
from feedersense.live.events import BlindDevice, Event, FeederNews
from feedersense.model.assumptions import Assumptions
from feedersense.model.forecast import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def _frame(events: tuple[Event, ...]) -> "pd.DataFrame":
    import pandas as pd

    columns = list(Event.__slots__)
    rows = [[getattr(event, column) for column in columns] for event in events]
    return pd.DataFrame(rows, columns=columns)


@dataclass(frozen=True)
class EventLog:
    """Events from a state file, in the order in which they were raised."""

    events: tuple[Event, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"events": [event.to_dict() for event in self.events]}

    def to_frame(self) -> "pd.DataFrame":
        return _frame(self.events)


class Traces(NamedTuple):
    """The flows that a picture shows. The arrays are by sensor and reading."""

    tree: EdgeTree
    times: list[datetime]
    sensors: list[int]
    measured: Floats
    expected: Floats


@dataclass(frozen=True)
class Monitoring:
    """The events in a file of readings, in the order in which they were raised."""

    feeder: Feeder
    events: tuple[Event, ...]
    readings: int  # how many snapshots were taken
    false_alarms_per_year: float  # the limit that the thresholds were set for
    assumptions: Assumptions = field(repr=False)
    warnings: tuple[str, ...]
    _traces: Traces | None = field(default=None, repr=False, compare=False)
    # What a live monitor would have said, in order.
    news: tuple[FeederNews, ...] = field(default=(), repr=False, compare=False)
    blind: tuple[BlindDevice, ...] = ()  # at the last reading

    def to_dict(self) -> dict[str, Any]:
        return {
            "feeder": self.feeder.name,
            "events": [event.to_dict() for event in self.events],
            "blind": [device.to_dict() for device in self.blind],
            "readings": self.readings,
            "false_alarms_per_year": self.false_alarms_per_year,
            "assumptions": self.assumptions.to_dict(),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """Return one row for each event."""
        return _frame(self.events)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw flows against what was expected, with the events; and save it if asked."""
        if self._traces is None:
            raise InputError("the picture is of the flows, and there were no readings")
        return drawings.draw("monitoring", self, self._traces, path)
