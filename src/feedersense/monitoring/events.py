"""What the monitor reports."""

import hashlib
import json
from collections.abc import Container, Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from feedersense.detection.answers import Candidate
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder
from feedersense.files.text import FilePath
from feedersense.model.assumptions import Assumptions
from feedersense.model.forecast import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

EVENTS_KEPT = 10_000  # of one feeder, in memory
_ID_DIGITS = 12


@dataclass(frozen=True, slots=True)
class Event:
    """An outage. Times are ISO 8601. Once it is raised, only `end` and `ended_by` change."""

    device: str
    equivalent: tuple[str, ...]  # opening any of these would read the same
    start: str  # the first reading that it affected
    raised: str  # the reading at which the monitor said so
    end: str | None  # the first reading with supply back
    probability: float  # that this device opened
    load_kw: float  # the load that was expected there
    alternatives: tuple[Candidate, ...]  # the next most likely, in order
    phases: str | None = None  # those that are out, such as "B"; None if it is not known
    ended_by: str | None = None  # "restored", "expired" or "dismissed"
    feeder: str = ""
    id: str = ""  # it follows from the feeder, the device and the start

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def event_id(event: Event, taken: Container[str]) -> str:
    """Two phases of one device may be raised apart, with one start. The later gets a number."""
    key = json.dumps([event.feeder, event.device, event.start]).encode()
    found = first = hashlib.sha256(key).hexdigest()[:_ID_DIGITS]
    number = 1
    while found in taken:
        number += 1
        found = f"{first}-{number}"
    return found


def event_from(record: Mapping[str, Any]) -> Event:
    others = (Candidate(tuple(o["devices"]), o["probability"]) for o in record["alternatives"])
    whole = {"equivalent": tuple(record["equivalent"]), "alternatives": tuple(others)}
    return Event(**{**record, **whole})


@dataclass(frozen=True, slots=True)
class SensorChange:
    """A sensor has been left out, or has recovered."""

    feeder: str
    sensor: str
    state: str  # "missing", "stuck", "disbelieved" or "ok"
    time: str  # of the reading at which the monitor said so

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """A live monitor is still running."""

    time: str  # by the machine's clock, in UTC
    last_reading: str | None
    readings: int  # snapshots, since it was started
    open: int  # events
    stopped: tuple[str, ...]  # feeders whose readings have stopped coming
    failed: tuple[str, ...]  # feeders that cannot be watched

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


News = Event | SensorChange | Heartbeat


def _frame(events: tuple[Event, ...]) -> "pd.DataFrame":
    import pandas as pd

    columns = list(Event.__slots__)
    return pd.DataFrame([[getattr(e, c) for c in columns] for e in events], columns=columns)


@dataclass(frozen=True)
class EventLog:
    """Events from a state file, in the order in which they were raised."""

    events: tuple[Event, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"events": [event.to_dict() for event in self.events]}

    def to_frame(self) -> "pd.DataFrame":
        return _frame(self.events)


class Traces(NamedTuple):
    """For the picture. The arrays are by sensor and reading."""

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
    # What a live monitor would have said, in order: each event raised and ended, and each sensor.
    news: tuple[Event | SensorChange, ...] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "feeder": self.feeder.name,
            "events": [event.to_dict() for event in self.events],
            "readings": self.readings,
            "false_alarms_per_year": self.false_alarms_per_year,
            "assumptions": self.assumptions.to_dict(),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row for each event."""
        return _frame(self.events)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw flows against what was expected, with the events; and save it if asked."""
        from feedersense.pictures.flows import draw

        assert self._traces is not None
        return draw(self, self._traces, path)
