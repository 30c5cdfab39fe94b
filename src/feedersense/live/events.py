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
    """An outage that the monitor has raised.

    Times are in ISO 8601. Once an event is raised, only `end` and `ended_by` change. An event from
    a state of format 3 or earlier lacks the attributes from `customers` on.

    Attributes
    ----------
    device : str
        The device that has opened.
    equivalent : tuple of str
        The other devices whose opening would look the same.
    start : str
        The time of the first reading or message that showed the outage.
    raised : str
        The time of the reading or message at which the monitor raised the event.
    end : str or None
        The time at which the event ended. It is None while the event is open.
    probability : float
        The probability that this device, or an equivalent one, has opened.
    load_kw : float
        The load that was expected behind the device.
    alternatives : tuple of Candidate
        The next most likely answers, in order.
    phases : str or None
        The phases that are out, such as "B". It is None if they are not known.
    ended_by : str or None
        "restored" if the supply is back. "expired" if nothing upheld the event after the longest
        outage. "dismissed" if a user ended it. "declared" if a late message showed it to be
        planned.
    feeder : str
        The name of the feeder.
    id : str
        An identifier, which follows from the feeder, the device and the start.
    customers : int or None
        The customers behind the device, on the phases that are out.
    x, y : float or None
        The device's position in the model's coordinates, if it is known.
    protective_device : str or None
        The fuse or recloser among the equivalent devices, if there is one.
    evidence : tuple of str
        What showed the outage: some of "load", "dead_line", "silence", "meters", "calls" and
        "status".

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> days = feedersense.simulate_days(village, 14, ["fuse_school"], open="fuse_school")
    >>> result = feedersense.monitor(village, days.readings, days.history)
    >>> (event,) = result.events
    >>> event.device, event.start, event.ended_by
    ('fuse_school', '2024-01-18T12:00:00', 'restored')
    """

    device: str
    equivalent: tuple[str, ...]
    start: str
    raised: str
    end: str | None
    probability: float
    load_kw: float
    alternatives: tuple[Candidate, ...]
    phases: str | None = None
    ended_by: str | None = None
    feeder: str = ""
    id: str = ""
    customers: int | None = None
    x: float | None = None
    y: float | None = None
    protective_device: str | None = None
    evidence: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as a dictionary, ready for JSON."""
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
    """The monitor has stopped using a sensor, or has started to use it again.

    Attributes
    ----------
    feeder : str
        The name of the feeder.
    sensor : str
        The name of the sensor.
    state : str
        "missing" if the sensor has stopped reporting. "stuck" if it repeats one value.
        "disbelieved" if it disagrees with the sensors around it. "ok" if it has recovered.
    time : str
        The time of the reading at which the monitor noticed the change.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> days = feedersense.simulate_days(village, 14, ["fuse_school"], open="fuse_school")
    >>> flows = days.readings.to_frame().query("sensor == 'head' or time < '2024-01-16'")
    >>> news = feedersense.monitor(village, flows, days.history).news
    >>> [each.state for each in news if isinstance(each, feedersense.SensorChange)]
    ['missing']
    """

    feeder: str
    sensor: str
    state: str
    time: str

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as a dictionary, ready for JSON."""
        return asdict(self)


@dataclass(frozen=True, slots=True)
class BlindDevice:
    """A device whose outage the monitor would probably not raise now.

    Attributes
    ----------
    device : str or None
        The device. None stands for all the devices of a feeder whose model cannot be read.
    reason : str
        Why the monitor cannot see the device.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> feedersense.Monitor(village).blind[0]
    BlindDevice(device='head', reason='there has been no reading yet')
    """

    device: str | None
    reason: str

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as a dictionary, ready for JSON."""
        return asdict(self)


@dataclass(frozen=True, slots=True)
class Coverage:
    """The list of the devices that the monitor cannot see has changed.

    Attributes
    ----------
    feeder : str
        The name of the feeder.
    time : str or None
        The time of the feeder's latest reading, if it has had one.
    blind : tuple of BlindDevice
        All the devices that the monitor now cannot see.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> days = feedersense.simulate_days(village, 14, ["fuse_school"], open="fuse_school")
    >>> result = feedersense.monitor(village, days.readings, days.history)
    >>> coverage = next(each for each in result.news if isinstance(each, feedersense.Coverage))
    >>> coverage.time, "fuse_orchard" in [blind.device for blind in coverage.blind]
    ('2024-01-15T00:00:00', True)
    """

    feeder: str
    time: str | None
    blind: tuple[BlindDevice, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as a dictionary, ready for JSON."""
        return asdict(self)


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """A sign that a live monitor is still running.

    Attributes
    ----------
    time : str
        The time by the machine's clock, in UTC.
    last_reading : str or None
        The time of the latest reading of any feeder.
    readings : int
        The number of snapshots that the monitor has taken since it was started.
    open : int
        The number of open events.
    stopped : tuple of str
        The feeders whose readings have stopped coming.
    failed : tuple of str
        The feeders that cannot be watched.

    Examples
    --------
    >>> import feedersense, pandas
    >>> pandas.DataFrame({"name": ["north"], "model": ["village"]}).to_csv("fleet.csv", index=False)
    >>> status = ["feeder,time,name,message", "north,2024-02-06 09:00,fuse_dairy,open"]
    >>> *_, heartbeat = feedersense.watch("fleet.csv", status, health=True)
    >>> heartbeat.open, heartbeat.failed
    (1, ())
    """

    time: str
    last_reading: str | None
    readings: int
    open: int
    stopped: tuple[str, ...]
    failed: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as a dictionary, ready for JSON."""
        return asdict(self)


FeederNews = Event | SensorChange | Coverage
News = FeederNews | Heartbeat
