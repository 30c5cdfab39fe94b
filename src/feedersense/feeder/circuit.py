"""A network as every reader gives it: buses, branches and loads, of no file format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.feeder.exposure import UNKNOWN, Exposure, together
from feedersense.feeder.zones import Phases, Point

DEVICES = ("fuse", "switch", "recloser", "sectionalizer")  # the kinds of branch that can open
LINES = ("overhead_line", "underground_line", "line")  # the kinds that can be spans
HEAD = "head"  # the name of the zone at the source, which no device may take

Bus = int  # a position in `Circuit.buses`


class Branch(NamedTuple):
    name: str  # distinct among the closed devices
    kind: str  # of `DEVICES` or `LINES`, or the format's own word for anything else that conducts
    start: Bus  # power may flow either way
    finish: Bus
    phases: str = "ABC"
    open_phases: str = ""  # "ABC" if it carries nothing, whichever phases it has
    exposure: Exposure = UNKNOWN  # of a primary line, or of a device that is one
    is_breaker: bool = False  # a switch that opens for a fault

    @property
    def is_open(self) -> bool:
        return self.open_phases == "ABC"


class Load(NamedTuple):
    bus: Bus
    phase_kw: Phases  # on the primary's phases
    sigma_kw: float | None = None
    whole: bool = False  # it needs every one of its phases, as a delta load does
    fault: InputError | None = None  # why it could not be read, unless `--loads` replaces its zone
    names: tuple[str, ...] = ()  # of the object that draws it, and of those that it hangs from
    customers: float | None = None


def exposure_of(lines: Iterable[Exposure], loads: Sequence[Load]) -> Exposure:
    served = [Exposure(customers=load.customers) for load in loads if load.customers is not None]
    if buses := {load.bus for load in loads if load.customers is None and any(load.phase_kw)}:
        served.append(Exposure(loaded_buses=float(len(buses))))
    return together([*lines, *served])


class Source(NamedTuple):
    name: str  # as `--head` takes it
    bus: Bus


@dataclass(frozen=True)
class Circuit:
    """It may have loops, islands and several sources. Reduction sorts those out."""

    path: Path
    buses: Sequence[str]  # their names
    branches: Sequence[Branch]
    loads: Sequence[Load]
    sources: Sequence[Source]  # those that the model marks
    head: Source | None = None  # the one that the user chose
    tops: Sequence[Source] = ()  # the buses that could be the source, if none is marked
    objects: Mapping[str, Bus] = field(default_factory=dict)  # all that a meter could be named for
    counts: Mapping[str, int] = field(default_factory=dict)  # of what only the format has
    warnings: Sequence[str] = ()
    points: Mapping[Bus, Point] = field(default_factory=dict)  # where they are known
