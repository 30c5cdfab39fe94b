"""What the monitor reports."""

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
    ended_by: str | None = None  # "restored" or "expired"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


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
    readings: int  # how many snapshots there were
    false_alarms_per_year: float  # the limit that the thresholds were set for
    assumptions: Assumptions = field(repr=False)
    warnings: tuple[str, ...]
    _traces: Traces | None = field(default=None, repr=False, compare=False)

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
        import pandas as pd

        columns = list(Event.__slots__)
        return pd.DataFrame(
            [[getattr(e, c) for c in columns] for e in self.events], columns=columns
        )

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw flows against what was expected, with the events; and save it if asked."""
        from feedersense.pictures.flows import draw

        assert self._traces is not None
        return draw(self, self._traces, path)
