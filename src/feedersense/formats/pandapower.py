"""A pandapower network, as a net object or its JSON.

The JSON is read as plain data. pandapower's own reader imports any module that a file names.
"""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder.circuit import LINES, Branch, Bus, Circuit, Load, Source
from feedersense.feeder.exposure import of_line
from feedersense.feeder.zones import spread
from feedersense.files.text import read_text
from feedersense.formats.building import distinct_names, generation_warnings, headed

Row = dict[str, Any]
Tables = dict[str, dict[int, Row]]  # each one's rows, by index

_LINKS = {
    "line": ("l", ("from_bus", "to_bus")),
    "trafo": ("t", ("hv_bus", "lv_bus")),
    "trafo3w": ("t3", ("hv_bus", "mv_bus", "lv_bus")),
    "impedance": ("", ("from_bus", "to_bus")),
    "tcsc": ("", ("from_bus", "to_bus")),
}
_POWERS = {
    **dict.fromkeys(("load", "sgen", "gen", "storage"), ("p_mw",)),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), ("p_a_mw", "p_b_mw", "p_c_mw")),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "pz_mw")),
    "motor": ("pn_mech_mw",),
}
_NEEDED = {"bus", "bus_geodata", "switch", "ext_grid", *_LINKS, *_POWERS}
_LINE_KINDS = {"ol": "overhead_line", "cs": "underground_line"}
_LOW_KV = 1.0


def is_net(source: object) -> bool:
    return isinstance(source, Mapping) and hasattr(source.get("bus"), "columns")


def read_circuit(source: Path | Mapping[str, Any], head: str | None) -> Circuit:
    path = source if isinstance(source, Path) else Path("<net>")
    try:
        if isinstance(source, Path):
            tables = _from_json(source)
        else:
            frames = {name: source[name] for name in _NEEDED if name in source}
            tables = {name: _rows(frame.to_dict("split")) for name, frame in frames.items()}
        circuit = _Net(tables, path).circuit()
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", path, error.lineno) from None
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
        cause = (
            f"this is not a pandapower network that can be read ({type(error).__name__}: {error})"
        )
        raise InputError(cause[:300], path) from None
    if head is None:
        return circuit
    is_index = head.isdecimal() and head not in circuit.buses and int(head[:18]) in tables["bus"]
    return headed(
        circuit, circuit.buses[list(tables["bus"]).index(int(head))] if is_index else head
    )


def _from_json(path: Path) -> Tables:
    def unwrapped(value: Any) -> Any:
        value = value.get("_object", value) if isinstance(value, dict) else value
        return json.loads(value) if isinstance(value, str) else value

    net = unwrapped(json.loads(read_text(path).content))
    if not isinstance(net, dict) or "bus" not in net:
        raise InputError("this JSON is not a pandapower network: it has no table of buses", path)
    return {name: _rows(unwrapped(net[name])) for name in _NEEDED if name in net}


def _rows(table: Mapping[str, Any]) -> dict[int, Row]:
    """A blank is left out of its row."""
    cells = (zip(table["columns"], row, strict=True) for row in table["data"])
    rows = (
        {name: cell for name, cell in row if str(cell) not in ("None", "nan", "<NA>")}
        for row in cells
    )
    return dict(zip(map(int, table["index"]), rows, strict=True))


class _Net:
    def __init__(self, tables: Tables, path: Path) -> None:
        self._tables, self._path = tables, path
        self._number = {index: number for number, index in enumerate(tables["bus"])}
        self._buses = _names("bus", tables["bus"])
        self._points = {self._number[i]: p for i in tables["bus"] if (p := self._point(i))}
        self._dead = {self._number[i] for i, row in tables["bus"].items() if not _is_on(row)}

    def circuit(self) -> Circuit:
        grids = [row for _, _, row in self._each("ext_grid")]
        grids += [row for _, _, row in self._each("gen") if row.get("slack")]
        marked = dict.fromkeys(self._bus(row["bus"]) for row in grids if _is_on(row))
        if not marked:
            raise InputError("the network has no ext_grid in service", self._path)
        objects = {name: bus for bus, name in enumerate(self._buses)}
        branches = [
            branch._replace(open_phases="ABC")
            if self._dead & {branch.start, branch.finish}
            else branch
            for branch in self._branches()
        ]
        loads, made = self._loads()
        return Circuit(
            self._path,
            self._buses,
            distinct_names(branches),
            loads,
            [Source(self._buses[bus], bus) for bus in marked],
            objects=objects | {load.names[0]: load.bus for load in loads},
            counts={"objects": sum(map(len, self._tables.values()))},
            warnings=generation_warnings(made),
            points=self._points,
        )

    def _each(self, table: str) -> Iterator[tuple[int, str, Row]]:
        rows = self._tables.get(table, {})
        return zip(rows, _names(table, rows), rows.values(), strict=True)

    def _bus(self, index: Any) -> Bus:
        if index not in self._number:
            raise InputError(f"something is on bus {index}, which is not in the table", self._path)
        return self._number[index]

    def _point(self, index: int) -> tuple[float, float] | None:
        older = self._tables.get("bus_geodata", {}).get(index)
        with suppress(LookupError, TypeError, ValueError):
            geo = (
                {"coordinates": [older["x"], older["y"]]}
                if older
                else self._tables["bus"][index]["geo"]
            )
            x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
            return (x, y) if math.isfinite(x + y) else None
        return None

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
            opened, is_breaker = "" if row.get("closed", True) else "ABC", words == "cb"
            yield Branch(name, kind, start, finish, open_phases=opened, is_breaker=is_breaker)
        volts = [row.get("vn_kv", _LOW_KV) for row in self._tables["bus"].values()]
        lines = self._tables.get("line", {}).values()
        has_primary = any(volts[self._bus(row["from_bus"])] >= _LOW_KV for row in lines)
        for table, (letters, columns) in _LINKS.items():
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

    def _loads(self) -> tuple[list[Load], list[tuple[str, float]]]:
        loads, made = [], []
        for table, columns in _POWERS.items():
            for _, name, row in self._each(table):
                scale = 1e3 * row.get("scaling", 1) * _is_on(row)
                scale *= row.get("loading_percent", 100) / row.get("efficiency_percent", 100)
                parts = [float(row.get(column, 0)) * scale for column in columns]
                if not abs(kw := sum(parts)) < 1e11:
                    raise InputError(f"the power of {name} is not finite, or too large", self._path)
                if "gen" in table or table == "storage" or kw < 0:
                    made += [(name, abs(kw))] * bool(kw)
                elif kw:
                    bus, like = self._bus(row["bus"]), [max(part, 0) for part in parts]
                    phases = spread(kw, like if len(like) == 3 else None)
                    loads.append(Load(bus, phases, names=(name, self._buses[bus])))
        return loads, made


def _is_on(row: Row) -> bool:
    return bool(row.get("in_service", True))


def _names(table: str, rows: Mapping[int, Row]) -> list[str]:
    """Its own name, unless another has the same; or else the table's and the index."""
    given = [str(row.get("name", "")).strip() for row in rows.values()]
    counts = Counter(given)
    pairs = zip(given, rows, strict=True)
    return [name if name and counts[name] == 1 else f"{table}_{index}" for name, index in pairs]
