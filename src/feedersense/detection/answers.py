"""What the detector reports."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from feedersense.model.assumptions import Assumptions

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class Candidate:
    """Another answer that would explain the same readings.

    Attributes
    ----------
    devices : tuple of str
        The devices that would be open. It is empty for the answer that there is no outage.
    probability : float
        The probability of this answer.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> flows = {"head": 1270, "recloser_valley": 282, "recloser_village": 530}
    >>> (outage,) = feedersense.detect(village, flows).snapshots[0].outages
    >>> outage.alternatives[0].devices
    ('fuse_dairy',)
    """

    devices: tuple[str, ...]
    probability: float


@dataclass(frozen=True, slots=True)
class Outage:
    """An outage that `detect` has found in one snapshot.

    Attributes
    ----------
    device : str
        The device that is open.
    equivalent : tuple of str
        The other devices whose opening would look the same.
    probability : float
        The posterior probability that this device, or an equivalent one, is open.
    load_kw : float
        The forecast load that is lost.
    alternatives : tuple of Candidate
        The next most likely answers, in order.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> flows = {"head": 1270, "recloser_valley": 282, "recloser_village": 530}
    >>> (outage,) = feedersense.detect(village, flows).snapshots[0].outages
    >>> outage.device, outage.load_kw
    ('fuse_sawmill', 180.0)
    """

    device: str
    equivalent: tuple[str, ...]
    probability: float
    load_kw: float
    alternatives: tuple[Candidate, ...] = ()


@dataclass(frozen=True, slots=True)
class Problem:
    """Readings that no hypothesis explains. No doubtful device is named in the areas concerned.

    Attributes
    ----------
    kind : str
        One of "lit_under_dark", "reversed_flow", "no_fit", "no_head", "too_many_hypotheses" and
        "meter_out_under_lit".
    sensor : str
        The sensor at which the problem shows.
    message : str
        The problem, in words.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> flows = {"head": 1450, "recloser_valley": 0, "fuse_dairy": 135}
    >>> feedersense.detect(village, flows).snapshots[0].problems[0].kind
    'lit_under_dark'
    """

    kind: str
    sensor: str
    message: str


@dataclass(frozen=True, slots=True)
class Snapshot:
    """What `detect` has found in the readings of one moment.

    Attributes
    ----------
    time : str or None
        The time or the label of the readings.
    outages : tuple of Outage
        The outages that were found.
    problems : tuple of Problem
        The readings that no hypothesis explains.
    notes : tuple of str
        The searches that were widened, and the sensors that were missing.
    status : str
        "unexplained" if there is a problem, and otherwise "outage" or "healthy".

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> flows = {"head": 1270, "recloser_valley": 282, "recloser_village": 530}
    >>> feedersense.detect(village, flows).snapshots[0].status
    'outage'
    """

    time: str | None
    outages: tuple[Outage, ...]
    problems: tuple[Problem, ...]
    notes: tuple[str, ...]

    @property
    def status(self) -> str:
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
    """The outages in each snapshot of some readings. `detect` returns this.

    Attributes
    ----------
    snapshots : tuple of Snapshot
        What was found at each time.
    assumptions : Assumptions
        The assumptions that the detector used.
    warnings : tuple of str
        What was guessed, skipped or doubted along the way.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> flows = {"head": 1270, "recloser_valley": 282, "recloser_village": 530}
    >>> feedersense.detect(village, flows).to_frame()["device"].tolist()
    ['fuse_sawmill']
    """

    snapshots: tuple[Snapshot, ...]
    assumptions: Assumptions = field(repr=False)
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return {
            "snapshots": [_record(snapshot) for snapshot in self.snapshots],
            "assumptions": self.assumptions.to_dict(),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with one row for each outage, and for each snapshot that has none."""
        import pandas as pd

        columns = ["time", "status", "device", "equivalent", "probability", "load_kw"]
        rows: list[tuple[object, ...]] = []
        for s in self.snapshots:
            found = [(o.device, o.equivalent, o.probability, o.load_kw) for o in s.outages]
            rows += [(s.time, s.status, *answer) for answer in found]
            rows += [] if found else [(s.time, s.status, None, (), None, None)]
        return pd.DataFrame(rows, columns=columns)
