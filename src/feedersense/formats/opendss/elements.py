"""What the child process reports of a circuit, as plain data."""

from typing import NamedTuple


class Terminal(NamedTuple):
    bus: str
    nodes: list[int]  # of its conductors, in order; 0 is the ground
    kv: float = 0.0  # of a winding or a source


class Link(NamedTuple):
    """A line, a transformer, or a reactor or capacitor in series."""

    kind: str  # its class; or for a line, where it is known, `overhead_line` or `underground_line`
    name: str
    terminals: list[Terminal]
    phases: int
    opened: list[int]  # the positions of its open conductors
    device: str | None  # the kind of device that it is
    length_km: float | None = None
    is_breaker: bool = False  # a relay opens it


class Draw(NamedTuple):
    name: str
    terminal: Terminal
    kw: float
    customers: int | None = None


class Elements(NamedTuple):
    sources: list[Terminal]  # the circuit's own is first
    links: list[Link]
    loads: list[Draw]
    generation: list[tuple[str, float]]  # each one's name and kW
    meters: list[tuple[str, int]]  # each energy meter's name, and the position of its link
    points: dict[str, tuple[float, float]]
    objects: int
    warnings: list[str]
