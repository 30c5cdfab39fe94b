"""Ask the engine for the circuit that it has built."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from feedersense.feeder.exposure import KM
from feedersense.formats.opendss.controls import DEVICE_OF, Control, Key, is_yes
from feedersense.formats.opendss.elements import Draw, Elements, Link, Shunt, Terminal
from feedersense.formats.opendss.growth import growth
from feedersense.formats.opendss.guard import Guard
from feedersense.wording import listed

_SWITCH_LENGTH = 0.001  # what the engine gives a switch, as it gives 1 to any other line
# Exporters write the engine's default `faultrate` on every line code, which tells nothing.
_NO_OWN_RATE = (None, "0.1")
_LINKS = ("line", "transformer", "autotrans", "reactor", "capacitor", "upfc")
_BUSES = ("bus1", "bus2", "bus", "buses")
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")  # as the engine numbers them
_DRAWS = ("load", "indmach012", "generator", "pvsystem")
_UNKNOWN_POWER = ("isource", "vccs", "vsconverter")


@cache
def _nodes(given: str, phases: int, conductors: int) -> list[int]:
    nodes = [int(node) if node.isdecimal() else 0 for node in given.split(".")] if given else []
    return [*nodes, *(n + 1 if n < phases else 0 for n in range(len(nodes), conductors))][
        :conductors
    ]


class Survey:
    def __init__(self, circuit: Any, guard: Guard) -> None:
        self._circuit, self._guard, self._things = circuit, guard, guard.things
        self._element, self._lines = circuit.ActiveCktElement, circuit.Lines
        specs = (
            thing.properties.get(name, "") for thing in self._things.values() for name in _BUSES
        )
        names = (
            spec.strip("\"'").partition(".")[0]
            for spec in " ".join(specs).replace(",", " ").split()
        )
        self._buses = {name.lower(): name for name in reversed(list(names))}  # as first written
        self._has_types = any("linetype" in thing.properties for thing in self._things.values())
        self._scales = {"load": circuit.Solution.LoadMult, "generator": circuit.Solution.GenMult}
        self._grown = cache(self._growth)
        lines = (key for key in guard.elements if key[0] == "line")
        self._line_numbers = {key: number for number, key in enumerate(lines, 1)}

    def elements(self) -> Elements:
        things, controls = self._things, self._guard.controls.values()
        for (kind, _), thing in things.items():
            own = thing.properties
            if kind == "loadshape" and "missing" in own and is_yes(own.get("useactual", "n")):
                raise thing.made.error(own["missing"])
        marks = {c.target: c for kind in reversed(DEVICE_OF) for c in controls if c.kind == kind}
        relayed = {control.target for control in controls if control.kind == "relay"}
        found = (
            (key, self._link(key, marks.get(key), key in relayed)) for key in self._each(*_LINKS)
        )
        links = {key: link for key, link in found if link}
        rows = {".".join(key): row for row, key in enumerate(links)}
        meters = [
            (thing.name, rows[target])
            for (kind, _), thing in things.items()
            if kind == "energymeter" and (target := thing.properties.get("target", "")) in rows
        ]
        sources = [
            self._terminals(key)[0]._replace(kv=float(self._value("basekv")))
            for key in self._enabled("vsource")
        ]
        # Unless the script says otherwise, each load has one customer, which tells nothing.
        counts = any("numcust" in t.properties for (kind, _), t in things.items() if kind == "load")
        draws = [self._draw(key, counts) for key in self._enabled(*_DRAWS)]
        shunts = [self._shunt(key) for key in self._enabled("reactor", "fault") if key not in links]
        storage = [
            (things[key].name, -float(self._value("kw"))) for key in self._enabled("storage")
        ]
        points = {self._buses.get(bus, bus): point for bus, point in self._guard.points.items()}
        warnings = self._guard.warnings + self._line_code_warnings()
        if others := [
            f"{key[0]}.{t.name}" for key, t in things.items() if key[0] in _UNKNOWN_POWER
        ]:
            warnings.append(f"left out, since only a solution shows its power: {listed(others)}")
        notes = meters, points, len(things), warnings
        return Elements(sources, list(links.values()), draws, shunts, storage, *notes)

    def _each(self, *kinds: str) -> Iterator[Key]:
        """Each made the engine's active element in turn. By name, that would be a search."""
        for index, key in enumerate(self._guard.elements):
            if key[0] in kinds:
                self._circuit.CktElements(index)
                yield key

    def _enabled(self, *kinds: str) -> Iterator[Key]:
        return (key for key in self._each(*kinds) if self._element.Enabled)

    def _value(self, name: str) -> str:
        return str(self._element.Properties(name).Val)

    def _terminals(self, key: Key) -> list[Terminal]:
        element, found = self._element, []
        phases, conductors = element.NumPhases, element.NumConductors
        is_off = "enabled" in self._things[key].properties and not element.Enabled
        moved = is_off or key in self._guard.switching.opened
        for number, spec in enumerate(element.BusNames, 1):
            bus, _, given = spec.partition(".")
            opened = (
                [n for n in range(phases) if is_off or element.IsOpen(number, n + 1)]
                if moved
                else ()
            )
            found.append(
                Terminal(
                    self._buses.get(bus.lower(), bus), _nodes(given, phases, conductors), 0, opened
                )
            )
        return found

    def _link(self, key: Key, control: Control | None, is_breaker: bool) -> Link | None:
        kind, terminals, thing = key[0], self._terminals(key), self._things[key]
        if len({terminal.bus for terminal in terminals}) < 2:
            return None
        own = thing.properties
        device = DEVICE_OF[control.kind] if control else None
        km = faults = None
        if kind == "line":
            self._lines.idx = self._line_numbers[key]  # it does not follow the active element
            km = self._length_km(own)
            faults = self._faults_per_year() if "faultrate" in own else None
            device = device or ("switch" if "switch" in own and self._lines.IsSwitch else None)
            is_typed = self._has_types and self._value("linetype").lower().startswith("ug")
            buried = is_typed or self._has_cable(own)
            kind = "underground_line" if buried else "overhead_line"
        elif kind in ("transformer", "autotrans"):
            volts = self._value("kvs").strip("[] ,").replace(",", " ").split()
            terminals = [t._replace(kv=float(kv)) for t, kv in zip(terminals, volts, strict=True)]
        at = min(max(control.terminal, 1), len(terminals)) - 1 if control else 0
        phases = self._element.NumPhases
        return Link(kind, thing.name, terminals, phases, device, km, is_breaker, at, faults)

    def _faults_per_year(self) -> float:
        """As RelCalc counts them: the rate is for a unit of the line's own length."""
        permanent_share = float(self._value("pctperm")) / 100
        return float(self._value("faultrate")) * permanent_share * float(self._lines.Length)

    def _line_code_warnings(self) -> list[str]:
        codes = [
            thing.name
            for (kind, _), thing in self._things.items()
            if kind == "linecode" and thing.properties.get("faultrate") not in _NO_OWN_RATE
        ]
        if not codes:
            return []
        return [
            "OpenDSS does not pass a line code's faultrate on to its lines, so it is not used "
            f"here either; set it on the lines, or give --fault-rates: {listed(codes)}"
        ]

    def _length_km(self, line: dict[str, str]) -> float | None:
        """With no unit of its own, a length is in the unit that its impedance is for.

        That is the metre for a geometry or a spacing, a line code's own unit, or else the kft.
        """
        length, unit = self._lines.Length, _UNITS[self._lines.Units]
        if unit not in KM and ("geometry" in line or "spacing" in line):
            unit = "m"
        elif unit not in KM:
            code = self._things.get(("linecode", line.get("linecode", "").lower()))
            written = code.properties.get("units", "").lower() if code else ""
            unit = next(
                (name for name in sorted(KM, reverse=True) if written.startswith(name)), "kft"
            )
        return (
            float(length) * KM[unit]
            if "length" in line or length not in (1.0, _SWITCH_LENGTH)
            else None
        )

    def _has_cable(self, line: dict[str, str]) -> bool:
        geometry = self._things.get(("linegeometry", line.get("geometry", "").lower()))
        return "cable" in " ".join([*line, *(geometry.properties if geometry else ())])

    def _draw(self, key: Key, counts: bool) -> Draw:
        kind, thing, terminal = key[0], self._things[key], self._terminals(key)[0]
        own, phases = thing.properties, self._element.NumPhases
        kw = float(self._value("pmpp" if kind == "pvsystem" else "kw"))
        spared = "status" in own and self._value("status")[:1].lower() in "fe"  # fixed and exempt
        kw *= 1.0 if spared else self._scales.get(kind, 1.0)
        kw *= self._grown(own.get("growth", "").lower()) if kind == "load" else 1.0
        is_whole = (
            phases == 1
            or len(terminal.nodes) == phases
            or own.get("conn", "w")[:2].lower() in ("d", "de", "ll")
        )
        customers = int(self._value("numcust")) if counts and kind == "load" else None
        return Draw(thing.name, terminal, kw if kind in _DRAWS[:2] else -kw, is_whole, customers)

    def _growth(self, name: str) -> float:
        guard, shape = self._guard, self._things.get(("growthshape", name))
        if guard.year is None:
            return 1.0
        year, command = guard.year
        return growth(
            year,
            guard.growth_percent,
            shape.properties if shape else None,
            shape.made if shape else command,
        )

    def _shunt(self, key: Key) -> Shunt:
        r, x, rp = float(self._value("r")), 0.0, 0.0
        if key[0] == "reactor":
            x, rp = float(self._value("x")), float(self._value("rp"))
        terminals = self._terminals(key)
        siemens = (r / (r * r + x * x) if r else 0.0) + (1 / rp if rp else 0.0)
        is_delta = len(terminals) == 1 or any(node in (1, 2, 3) for node in terminals[1].nodes)
        phases = terminals[0]._replace(nodes=terminals[0].nodes[: self._element.NumPhases])
        return Shunt(
            ".".join([key[0], self._things[key].name]), phases, siemens * (3 if is_delta else 1)
        )
