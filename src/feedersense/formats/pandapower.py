"""A pandapower network, as a net object or its JSON."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder.circuit import LINES, Branch, Bus, Circuit, Load, Source
from feedersense.feeder.exposure import of_line
from feedersense.feeder.zones import spread
from feedersense.formats.building import distinct_names, headed, power_warnings
from feedersense.formats.pandapower_json import Row, Rows, tables_in
from feedersense.wording import listed

_LINKS = {
    "line": ("l", ("from_bus", "to_bus")),
    "trafo": ("t", ("hv_bus", "lv_bus")),
    "trafo3w": ("t3", ("hv_bus", "mv_bus", "lv_bus")),
    "impedance": ("", ("from_bus", "to_bus")),
    "tcsc": ("", ("from_bus", "to_bus")),
}
_POWERS = {
    **dict.fromkeys(("load", "sgen", "gen", "storage", "shunt"), ("p_mw",)),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), ("p_a_mw", "p_b_mw", "p_c_mw")),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "pz_mw")),
    "motor": ("pn_mech_mw",),
}
_CONVERTERS = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc")
_NEEDED = {"bus", "bus_geodata", "switch", "ext_grid", "dcline", *_CONVERTERS, *_LINKS, *_POWERS}
_LINE_KINDS = {"ol": "overhead_line", "cs": "underground_line"}
_LOW_KV = 1.0


def is_net(source: object) -> bool:
    return isinstance(source, Mapping) and hasattr(source.get("bus"), "columns")


def read_circuit(source: Path | Mapping[str, Any], head: str | None) -> Circuit:
    path = source if isinstance(source, Path) else Path("<net>")
    try:
        net = _Net(tables_in(source, _NEEDED), path)
        circuit = net.circuit()
    except InputError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        what = (
            f"{error} is missing" if isinstance(error, KeyError) else "a value is of the wrong kind"
        )
        raise InputError(
            f"this is not a pandapower network that can be read: {what}"[:300], path
        ) from None
    if head is None:
        return circuit
    is_index = head.isdecimal() and head not in circuit.buses and int(head[:18]) in net.number
    return headed(circuit, circuit.buses[net.number[int(head)]] if is_index else head)


class _Net:
    def __init__(self, tables: dict[str, Rows], path: Path) -> None:
        self._tables, self._path = tables, path
        self._bus_rows = [row for _, row in tables["bus"]]
        self.number = {index: number for number, (index, _) in enumerate(tables["bus"])}
        self._buses = _names("bus", tables["bus"])
        self._refuse_repeats("bus", self.number)
        older = dict(tables.get("bus_geodata", ()))
        places = (_point(row, older.get(index, {})) for index, row in tables["bus"])
        self._points = {bus: point for bus, point in enumerate(places) if point}
        self._dead = {bus for bus, row in enumerate(self._bus_rows) if not _is_on(row)}

    def _refuse_repeats(self, table: str, named: Collection[int]) -> None:
        """Rows may share an index, unless something names one of them by it."""
        counts = Counter(index for index, _ in self._tables.get(table, ()))
        if twice := [str(index) for index in named if counts[index] > 1]:
            cause = f"the {table} table has the index {listed(twice)} twice; renumber it"
            raise InputError(cause, self._path)

    def circuit(self) -> Circuit:
        grids = [row for _, _, row in self._each("ext_grid")]
        grids += [row for _, _, row in self._each("gen") if row.get("slack")]
        marked = dict.fromkeys(self._bus(row["bus"]) for row in grids if _is_on(row))
        marked = {bus: None for bus in marked if bus not in self._dead}
        if not marked:
            raise InputError("the network has no ext_grid in service", self._path)
        objects = {name: bus for bus, name in enumerate(self._buses)}
        branches = [
            branch._replace(open_phases="ABC")
            if self._dead & {branch.start, branch.finish}
            else branch
            for branch in self._branches()
        ]
        loads, warnings = self._loads()
        return Circuit(
            self._path,
            self._buses,
            distinct_names(branches),
            loads,
            [Source(self._buses[bus], bus) for bus in marked],
            objects=objects | {load.names[0]: load.bus for load in loads},
            counts={"objects": sum(map(len, self._tables.values()))},
            warnings=warnings,
            points=self._points,
        )

    def _each(self, table: str) -> Iterator[tuple[int, str, Row]]:
        rows = self._tables.get(table, [])
        return ((at, name, row) for (at, row), name in zip(rows, _names(table, rows), strict=True))

    def _bus(self, index: Any) -> Bus:
        if index not in self.number:
            raise InputError(f"something is on bus {index}, which is not in the table", self._path)
        return self.number[index]

    def _branches(self) -> Iterator[Branch]:
        """A switch at the end of a line or a transformer gets a bus between the two."""
        ends: dict[tuple[str, int, Bus], Bus] = {}
        for _, name, row in self._each("switch"):
            bus, words = self._bus(row["bus"]), str(row.get("type", "")).lower()
            key = row["et"], int(row["element"]), bus
            start = ends.get(key, bus)
            if row["et"] == "b":
                finish = self._bus(row["element"])
            else:
                finish = ends[key] = len(self._buses)
                self._buses.append(self._buses[bus])
                self._points |= {finish: self._points[bus]} if bus in self._points else {}
            kind = next((word for word in ("fuse", "recloser") if word in words), "switch")
            opened = "" if row.get("closed", True) else "ABC"
            # A breaker's type may name its relay, as CB_DTOC, CB_IDMT and CB_IDTOC do.
            is_breaker = words.partition("_")[0] == "cb"
            yield Branch(name, kind, start, finish, open_phases=opened, is_breaker=is_breaker)
        volts = [row.get("vn_kv", _LOW_KV) for row in self._bus_rows]
        lines = [row for _, row in self._tables.get("line", ())]
        has_primary = any(volts[self._bus(row["from_bus"])] >= _LOW_KV for row in lines)
        for table, (letters, columns) in _LINKS.items():
            self._refuse_repeats(table, {index for kind, index, _ in ends if kind == letters})
            for index, name, row in self._each(table):
                buses = [self._bus(row[column]) for column in columns]
                first, *others = (ends.get((letters, index, bus), bus) for bus in buses)
                kind = _LINE_KINDS.get(row.get("type", ""), "line") if table == "line" else table
                kind = "secondary" if has_primary and volts[buses[0]] < _LOW_KV else kind
                km = row.get("length_km") if kind in LINES else None
                line = of_line(km and float(km), kind == "underground_line")
                for other in others:
                    yield Branch(
                        name, kind, first, other, "ABC", "" if _is_on(row) else "ABC", line
                    )

    def _loads(self) -> tuple[list[Load], list[str]]:
        """All that draws power is load, but for storage. The rest gets a warning."""
        loads, left = [], defaultdict[str, list[tuple[str, float]]](list)
        for table in (*_POWERS, "dcline"):
            for _, name, row in self._each(table):
                for bus, parts in self._draws(table, row) if _is_on(row) else ():
                    if not abs(kw := sum(parts)) < 1e11:
                        raise InputError(
                            f"the power of {name} is not finite, or too large", self._path
                        )
                    if table == "storage" or kw < 0:
                        left["storage" if table == "storage" else "generation"].append((name, kw))
                    elif kw:
                        like = [max(part, 0) for part in parts] if len(parts) == 3 else None
                        loads.append(Load(bus, spread(kw, like), names=(name, self._buses[bus])))
        others = [
            name for table in _CONVERTERS for _, name, row in self._each(table) if _is_on(row)
        ]
        unknown = f"left out, since only a power flow shows its power: {listed(others)}"
        return loads, [*power_warnings(**left), *[unknown] * bool(others)]

    def _draws(self, table: str, row: Row) -> Iterator[tuple[Bus, list[float]]]:
        """The kW that it draws at each of its buses, at their rated voltage."""
        if table == "dcline":
            sent, ends = (
                1e3 * float(row["p_mw"]),
                [self._bus(row[end]) for end in ("from_bus", "to_bus")],
            )
            lost = abs(sent) * row.get("loss_percent", 0) / 100 + 1e3 * row.get("loss_mw", 0)
            yield ends[sent < 0], [abs(sent)]
            yield ends[sent >= 0], [lost - abs(sent)]
        elif not row.get("slack"):
            bus, scale = (
                self._bus(row["bus"]),
                (-1e3 if "gen" in table else 1e3) * row.get("scaling", 1),
            )
            if table == "motor":
                scale *= row.get("loading_percent", 100) / row.get("efficiency_percent", 100)
            elif table == "shunt":
                kv = self._bus_rows[bus].get("vn_kv", 1)
                scale *= row.get("step", 1) * (kv / row.get("vn_kv", kv)) ** 2
            yield bus, [float(row.get(column, 0)) * scale for column in _POWERS[table]]


def _point(bus: Row, older: Row) -> tuple[float, float] | None:
    with suppress(LookupError, TypeError, ValueError):
        geo = older.get("geometry") or bus.get("geo") or {"coordinates": [older["x"], older["y"]]}
        geo = json.loads(geo) if isinstance(geo, str) else getattr(geo, "__geo_interface__", geo)
        x, y = map(float, geo["coordinates"][:2])
        return (x, y) if math.isfinite(x + y) else None
    return None


def _is_on(row: Row) -> bool:
    return bool(row.get("in_service", True))


def _names(table: str, rows: Rows) -> list[str]:
    """Its own name, unless another has the same; or else the table's and the index."""
    given = [str(row.get("name", "")).strip() for _, row in rows]
    counts, seen, names = Counter(given), Counter[int](), []
    for name, (index, _) in zip(given, rows, strict=True):
        seen[index] += 1
        copy = f"~{seen[index]}" * (seen[index] > 1)
        names.append(name if name and counts[name] == 1 else f"{table}_{index}{copy}")
    return names
