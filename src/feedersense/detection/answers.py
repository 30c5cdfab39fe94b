"""What the detector reports."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from feedersense.model.assumptions import Assumptions

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class Candidate:
    """Another answer for the same area. No devices means no outage there."""

    devices: tuple[str, ...]
    probability: float


@dataclass(frozen=True, slots=True)
class Outage:
    device: str
    equivalent: tuple[str, ...]  # opening any of these would read the same
    probability: float  # the posterior probability that this edge is open
    load_kw: float  # the forecast load that is lost
    alternatives: tuple[Candidate, ...] = ()  # the next most likely, in order


@dataclass(frozen=True, slots=True)
class Problem:
    """Readings that no hypothesis explains. The areas concerned name no doubtful device."""

    # One of "lit_under_dark", "reversed_flow", "no_fit", "no_head", "too_many_hypotheses" and
    # "meter_out_under_lit". For the last, the area is still decided, without that meter.
    kind: str
    sensor: str
    message: str


@dataclass(frozen=True, slots=True)
class Snapshot:
    time: str | None
    outages: tuple[Outage, ...]
    problems: tuple[Problem, ...]
    notes: tuple[str, ...]  # searches that were widened, and sensors that were missing

    @property
    def status(self) -> str:
        """ "unexplained" if there is a problem; otherwise "outage" or "healthy"."""
        return "unexplained" if self.problems else "outage" if self.outages else "healthy"


def _record(snapshot: Snapshot) -> dict[str, Any]:
    """As `asdict` would give it, but many times as fast."""
    outages = tuple(
        {
            "device": o.device,
            "equivalent": o.equivalent,
            "probability": o.probability,
            "load_kw": o.load_kw,
            "alternatives": tuple(
                {"devices": a.devices, "probability": a.probability} for a in o.alternatives
            ),
        }
        for o in snapshot.outages
    )
    problems = tuple(
        {"kind": p.kind, "sensor": p.sensor, "message": p.message} for p in snapshot.problems
    )
    return {
        "time": snapshot.time,
        "status": snapshot.status,
        "outages": outages,
        "problems": problems,
        "notes": snapshot.notes,
    }


@dataclass(frozen=True)
class Detection:
    snapshots: tuple[Snapshot, ...]
    assumptions: Assumptions = field(repr=False)
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "snapshots": [_record(snapshot) for snapshot in self.snapshots],
            "assumptions": self.assumptions.to_dict(),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row for each outage, and one with no device for a snapshot that has none."""
        import pandas as pd

        columns = ["time", "status", "device", "equivalent", "probability", "load_kw"]
        rows: list[tuple[object, ...]] = []
        for s in self.snapshots:
            found = [(o.device, o.equivalent, o.probability, o.load_kw) for o in s.outages]
            rows += [(s.time, s.status, *answer) for answer in found]
            rows += [] if found else [(s.time, s.status, None, (), None, None)]
        return pd.DataFrame(rows, columns=columns)
