"""What a monitor reports as it runs: events, and changes in its own health."""

import hashlib
import json
from collections.abc import Container, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from feedersense.detection.answers import Candidate

# A monitor keeps this many of one feeder's events in memory. Its state file keeps them all.
EVENTS_KEPT = 10_000
_ID_DIGITS = 12


@dataclass(frozen=True, slots=True)
class Event:
    """An outage. Times are ISO 8601. Once it is raised, only `end` and `ended_by` change."""

    device: str
    equivalent: tuple[str, ...]  # opening any of these would read the same
    start: str  # the first reading that it affected, or the first message
    raised: str  # the reading or the message at which the monitor said so
    end: str | None  # the first reading or message with supply back
    probability: float  # that this device opened
    load_kw: float  # the load that was expected there
    alternatives: tuple[Candidate, ...]  # the next most likely, in order
    phases: str | None = None  # those that are out, such as "B"; None if it is not known
    ended_by: str | None = None  # "restored", "expired", "dismissed" or "declared"
    feeder: str = ""
    id: str = ""  # it follows from the feeder, the device and the start
    # An event that an earlier release raised does not have the rest.
    customers: int | None = None  # behind the device, on the phases that are out
    x: float | None = None  # the device's position, in the model's coordinates
    y: float | None = None
    protective_device: str | None = None  # the fuse or recloser among the equivalent devices
    # Some of "load", "dead_line", "silence", "meters", "calls" and "status".
    evidence: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def event_id(event: Event, taken: Container[str]) -> str:
    """Two phases of one device may be raised apart, with one start. The later gets a number."""
    key = json.dumps([event.feeder, event.device, event.start]).encode()
    digest = hashlib.sha256(key).hexdigest()[:_ID_DIGITS]
    candidate_id = digest
    number = 1
    while candidate_id in taken:
        number += 1
        candidate_id = f"{digest}-{number}"
    return candidate_id


def event_from(record: Mapping[str, Any]) -> Event:
    """Read what `Event.to_dict` wrote, after it has been through JSON."""
    alternatives = tuple(
        Candidate(tuple(other["devices"]), other["probability"]) for other in record["alternatives"]
    )
    tuples: dict[str, Any] = {
        "equivalent": tuple(record["equivalent"]),
        "alternatives": alternatives,
    }
    tuples["evidence"] = tuple(record.get("evidence", ()))
    return Event(**{**record, **tuples})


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
class BlindDevice:
    """A device whose outage the monitor would probably not raise now."""

    device: str | None  # None stands for all the devices of a feeder whose model cannot be read
    reason: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, slots=True)
class Coverage:
    """The devices that the monitor cannot see have changed. `blind` lists all of them."""

    feeder: str
    time: str | None  # of the feeder's latest reading, if it has had one
    blind: tuple[BlindDevice, ...]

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


FeederNews = Event | SensorChange | Coverage
News = FeederNews | Heartbeat
