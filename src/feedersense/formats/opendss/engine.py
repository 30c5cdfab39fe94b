"""The child process: give the engine what the guard allows, and report the circuit that it built.

Nothing is solved. It is a process of its own because the engine can crash, or take for ever.
"""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from feedersense.errors import InputError, LimitError
from feedersense.feeder.exposure import KM
from feedersense.formats.opendss.elements import Draw, Elements, Link, Terminal
from feedersense.formats.opendss.guard import CONTROLS, SOURCE, Guard, Key
from feedersense.formats.opendss.script import Script

_MOST_BYTES = 8 << 30
_SWITCH_LENGTH = 0.001  # what the engine gives a switch, as it gives 1 to any other line
_RATINGS = {"generator": "kw", "pvsystem": "pmpp", "storage": "kwrated"}


def build(entry: Path, encoding: str | None) -> Elements:
    import dss

    engine: Any = dss.DSS
    engine.AllowDOScmd = engine.AllowEditor = engine.AllowForms = engine.AllowChangeDir = False
    script, text = Script(entry, encoding), engine.Text
    guard = Guard(script)
    for line in guard.afresh():
        text.Command = line
    for command in script.commands():
        try:
            for line in guard.lines(command):
                text.Command = line
        except dss.DSSException as error:
            raise command.error(f"OpenDSS says: {' '.join(str(error.args[-1]).split())}") from None
    if SOURCE not in guard.things:
        raise InputError("the script makes no circuit: give the file that has New Circuit", entry)
    return _Survey(engine.ActiveCircuit, guard).elements()


class _Survey:
    def __init__(self, circuit: Any, guard: Guard) -> None:
        self._circuit, self._guard = circuit, guard
        self._element = circuit.ActiveCktElement
        self._buses: dict[str, str] = {}  # as each was first written
        for thing in guard.things.values():
            for name in ("bus1", "bus2", "bus", "buses"):
                for spec in thing.properties.get(name, "").replace(",", " ").split():
                    bus = spec.strip("\"'").partition(".")[0]
                    self._buses.setdefault(bus.lower(), bus)

    def elements(self) -> Elements:
        things = self._guard.things
        for (kind, _), thing in things.items():
            own = thing.properties
            if kind == "loadshape" and "missing" in own and own.get("useactual", "n")[:1] in "yYtT":
                raise thing.made.error(own["missing"])
        marks = {
            thing.properties.get("target"): device
            for control, device in reversed(CONTROLS.items())
            for (kind, _), thing in things.items()
            if kind == control
        }
        relayed = {t.properties.get("target") for (k, _), t in things.items() if k == "relay"}
        links = {
            ".".join(key): link._replace(is_breaker=".".join(key) in relayed)
            for key in self._each("line", "transformer", "autotrans", "reactor", "capacitor")
            if (link := self._link(key, marks.get(".".join(key))))
        }
        rows = {name: row for row, name in enumerate(links)}
        meters = [
            (thing.name, rows[target])
            for (kind, _), thing in things.items()
            if kind == "energymeter" and (target := thing.properties.get("target", "")) in rows
        ]
        sources = [
            self._terminals()[0]._replace(kv=float(self._value("basekv")))
            for _ in self._each("vsource")
            if self._element.Enabled
        ]
        generation = [
            (things[key].name, float(self._value(_RATINGS[key[0]])))
            for key in self._each(*_RATINGS)
            if self._element.Enabled
        ]
        # Unless the script says otherwise, each load has one customer, which tells nothing.
        counts = any("numcust" in t.properties for (kind, _), t in things.items() if kind == "load")
        loads = [self._draw(key, counts) for key in self._each("load") if self._is_drawing()]
        points = {self._buses.get(bus, bus): point for bus, point in self._guard.points.items()}
        notes = meters, points, len(things), self._guard.warnings
        return Elements(sources, list(links.values()), loads, generation, *notes)

    def _each(self, *kinds: str) -> Iterator[Key]:
        """Disabled ones too, each made the engine's active element in turn."""
        for key in self._guard.things:
            if key[0] in kinds:
                self._circuit.SetActiveElement(".".join(key))
                yield key

    def _value(self, name: str) -> str:
        return str(self._element.Properties(name).Val)

    def _terminals(self) -> list[Terminal]:
        phases, conductors = self._element.NumPhases, self._element.NumConductors
        found = []
        for spec in self._element.BusNames:
            bus, *given = spec.split(".")
            nodes = [int(node) if node.isdecimal() else 0 for node in given]
            nodes += [n + 1 if n < phases else 0 for n in range(len(nodes), conductors)]
            found.append(Terminal(self._buses.get(bus.lower(), bus), nodes[:conductors]))
        return found

    def _link(self, key: Key, device: str | None) -> Link | None:
        element, kind, terminals = self._element, key[0], self._terminals()
        if len({terminal.bus for terminal in terminals}) < 2:
            return None
        phases, own = element.NumPhases, self._guard.things[key].properties
        ends = [end for end in range(1, len(terminals[:2]) + 1) if element.IsOpen(end, 0)]
        opened = [
            n
            for n in range(phases)
            if not element.Enabled or any(element.IsOpen(end, n + 1) for end in ends)
        ]
        km = None
        if kind == "line":
            km = self._length_km(own)
            device = device or ("switch" if self._value("switch")[:1] in "yYtT" else None)
            buried = self._value("linetype").lower().startswith("ug") or self._has_cable(own)
            kind = "underground_line" if buried else "overhead_line"
        elif kind in ("transformer", "autotrans"):
            volts = self._value("kvs").strip("[] ,").replace(",", " ").split()
            terminals = [t._replace(kv=float(kv)) for t, kv in zip(terminals, volts, strict=True)]
        return Link(kind, self._guard.things[key].name, terminals, phases, opened, device, km)

    def _length_km(self, line: dict[str, str]) -> float | None:
        """With no unit of its own, it is in its line code's; the default impedances are per kft."""
        length, unit = float(self._value("length")), self._value("units").lower()
        if unit not in KM:
            code = self._guard.things.get(("linecode", line.get("linecode", "").lower()))
            written = code.properties.get("units", "").lower() if code else ""
            unit = next(
                (name for name in sorted(KM, reverse=True) if written.startswith(name)), "kft"
            )
        return (
            length * KM[unit] if "length" in line or length not in (1.0, _SWITCH_LENGTH) else None
        )

    def _has_cable(self, line: dict[str, str]) -> bool:
        geometry = self._guard.things.get(("linegeometry", line.get("geometry", "").lower()))
        names = {*line, *(geometry.properties if geometry else ())}
        return any("cable" in name for name in names)

    def _is_drawing(self) -> bool:
        return bool(self._element.Enabled) and not self._element.IsOpen(1, 0)

    def _draw(self, key: Key, counts: bool) -> Draw:
        spared = self._value("status")[:1].lower() in "fe"  # fixed and exempt
        kw = float(self._value("kw")) * (1.0 if spared else self._circuit.Solution.LoadMult)
        customers = int(self._value("numcust")) if counts else None
        return Draw(self._guard.things[key].name, self._terminals()[0], kw, customers)


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    entry, encoding = json.loads(sys.argv[1])
    try:
        answer: object = {"elements": build(Path(entry), encoding)}
    except InputError as error:
        answer = {
            "error": [error.cause, error.file, error.line],
            "limit": isinstance(error, LimitError),
        }
    sys.stdout.write("\n" + json.dumps(answer))


if __name__ == "__main__":
    main()
