"""What the child process reports of a circuit, as plain data."""

from collections.abc import Sequence
from typing import NamedTuple


class Terminal(NamedTuple):
    bus: str
    nodes: list[int]  # of its conductors, in order; 0 is the ground
    kv: float = 0.0  # of a winding or a source
    opened: Sequence[int] = ()  # the positions of its open conductors


class Link(NamedTuple):
    """A line, a transformer, or a reactor, capacitor or flow controller in series."""

    kind: str  # its class; or for a line, where it is known, `overhead_line` or `underground_line`
    name: str
    terminals: list[Terminal]
    phases: int
    device: str | None  # the kind of device that it is
    length_km: float | None = None
    is_breaker: bool = False  # a relay opens it
    switched: int = 0  # the position of the terminal that the device is at
    faults_per_year: float | None = None  # permanent ones, if the line states its `faultrate`


class Draw(NamedTuple):
    """Below 0, it generates."""

    name: str
    terminal: Terminal
    kw: float
    is_whole: bool  # it is connected between its conductors, and needs them all
    customers: int | None = None


class Shunt(NamedTuple):
    """A reactor or a fault on one bus."""

    name: str
    terminal: Terminal
    siemens: float  # of each phase, as if to the ground


class Elements(NamedTuple):
    sources: list[Terminal]  # the circuit's own is first
    links: list[Link]
    draws: list[Draw]
    shunts: list[Shunt]
    storage: list[tuple[str, float]]  # each one's name, and the kW that it draws
    meters: list[tuple[str, int]]  # each energy meter's name, and the position of its link
    points: dict[str, tuple[float, float]]
    objects: int
    warnings: list[str]
