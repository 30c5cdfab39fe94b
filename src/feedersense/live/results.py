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
    """The events in a monitor's state file. `events` returns this.

    Attributes
    ----------
    events : tuple of Event
        The events, in the order in which they were raised.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> status = [("2024-02-06 09:00", "fuse_dairy", "open")]
    >>> result = feedersense.monitor(village, messages=status, state="village.db")
    >>> feedersense.events("village.db").to_frame()["device"].tolist()
    ['fuse_dairy']
    """

    events: tuple[Event, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return {"events": [event.to_dict() for event in self.events]}

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with one row for each event."""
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
    """The events in some readings and messages. `monitor` returns this.

    Attributes
    ----------
    feeder : Feeder
        The feeder that was monitored.
    events : tuple of Event
        The events, in the order in which they were raised.
    readings : int
        The number of snapshots that were taken.
    false_alarms_per_year : float
        The limit that the thresholds were set for.
    assumptions : Assumptions
        The assumptions that the monitor used.
    warnings : tuple of str
        What was guessed, skipped or doubted along the way.
    news : tuple of Event, SensorChange and Coverage
        All that a live monitor would have announced, in order.
    blind : tuple of BlindDevice
        The devices that the monitor could not see at the end.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> days = feedersense.simulate_days(village, 14, ["fuse_school"], open="fuse_school")
    >>> result = feedersense.monitor(village, days.readings, days.history)
    >>> result.readings, result.to_frame()["device"].tolist()
    (672, ['fuse_school'])
    """

    feeder: Feeder
    events: tuple[Event, ...]
    readings: int
    false_alarms_per_year: float
    assumptions: Assumptions = field(repr=False)
    warnings: tuple[str, ...]
    _traces: Traces | None = field(default=None, repr=False, compare=False)
    news: tuple[FeederNews, ...] = field(default=(), repr=False, compare=False)
    blind: tuple[BlindDevice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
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
        """Return a DataFrame with one row for each event."""
        return _frame(self.events)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw the measured and the expected flows, with the events.

        Parameters
        ----------
        path : path, optional
            Where to save the picture. The name must end in .png, .svg or .pdf.

        Returns
        -------
        matplotlib.figure.Figure
            The picture.
        """
        if self._traces is None:
            raise InputError("the picture is of the flows, and there were no readings")
        return drawings.draw("monitoring", self, self._traces, path)
