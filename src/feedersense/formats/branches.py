"""A planner's branch list: one row for each device or line, between two buses."""

import re
from dataclasses import replace

from feedersense.errors import InputError
from feedersense.feeder import exposure_columns
from feedersense.feeder.circuit import DEVICES, LINES, Branch, Circuit, Load, Source
from feedersense.feeder.exposure import Exposure
from feedersense.feeder.table import PHASE_COLUMNS, phase_loads
from feedersense.feeder.zones import Zone, fault, spread
from feedersense.files.tables import Layout, Table
from feedersense.formats.building import Buses, distinct_names, fed_from, headed
from feedersense.wording import listed, quoted

_NUMERIC = ("load_kw", *PHASE_COLUMNS, "sigma_kw", "x", "y", *exposure_columns.COLUMNS)
_SYNONYMS = {"name": "device", "type": "kind", "device_type": "kind", "state": "status"}
_SYNONYMS |= {"normal_state": "status", "normally_open": "open", "kw": "load_kw", "load": "load_kw"}
_SYNONYMS |= {f"{end}_{word}": end for end in ("from", "to") for word in ("bus", "node")}
_SYNONYMS |= {f"{end}_pole": end for end in ("from", "to")} | exposure_columns.SYNONYMS
LAYOUT = Layout(
    ("from", "to"),
    ("device", "kind", "status", "open", "closed", "opens", *_NUMERIC),
    _NUMERIC,
    _SYNONYMS,
)

_KINDS = {
    **{kind: kind for kind in DEVICES},
    "overhead|^oh$": "overhead_line",
    "underground|cable|^ug$": "underground_line",
    "line|span|conductor|wire": "line",
    "transformer|xfmr|regulator|reactor": "transformer",
}
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")
# For each column: the words that mean open, and those that mean closed. A blank is closed.
_STATES = {
    "status": (
        ("open", "o", "no", "normallyopen"),
        ("closed", "close", "c", "nc", "normallyclosed"),
    ),
    "open": (_YES, _NO),
    "closed": (_NO, _YES),
}
_BREAKER = re.compile("breaker|relay|^cb($|_)", re.IGNORECASE)
_SOURCE = re.compile(
    r"(?:sub|substation|source|src|head|swing|slack|feeder)[ _]?(?:bus)?[01]?", re.I
)


def read_circuit(table: Table, head: str | None) -> Circuit:
    """A row's load and position are those of its end that is further from the source."""
    if not table.lines:
        raise InputError("the table has a header but no rows", table.path)
    buses, spelt = Buses(), dict[str, str]()
    starts, finishes = (
        [spelt.setdefault(name.casefold(), name) for name in table.names(end)]
        for end in ("from", "to")
    )
    branches, named = [], set()
    columns = starts, finishes, table.names("device"), _kinds(table), _opened(table)
    exposures, blanks = _exposures(table)
    breakers = [bool(_BREAKER.search(text)) for text in table.names("kind")]
    for row, (start, finish, name, kind, opened) in enumerate(zip(*columns, strict=True)):
        if not start or not finish or start == finish:
            raise table.error(row, "from and to must name two buses")
        if name and kind in DEVICES and name in named:
            raise table.error(row, f"the device {quoted(name)} is repeated")
        named.add(name)
        ends = buses[start], buses[finish]
        own = exposures[row]._replace(customers=None), breakers[row]
        branches.append(
            Branch(name or f"{start}-{finish}", kind, *ends, "ABC", "ABC" * opened, *own)
        )
    circuit = Circuit(
        table.path, list(buses), distinct_names(branches), (), (), objects=dict(buses)
    )
    top = _source(circuit)
    if top is None and head is None:
        leaves = listed(set(starts) ^ set(finishes))
        raise InputError(f"the source is not clear; name it with --head BUS: {leaves}", table.path)
    source = headed(circuit, head or "").head if top is None else Source(circuit.buses[top], top)
    assert source is not None
    before = fed_from(circuit, [source.bus], closed=False) | fed_from(circuit, [source.bus])
    far = [
        b.start if before.get(b.finish) != b.start and before.get(b.start) == b.finish else b.finish
        for b in branches
    ]
    places = zip(far, table.numbers("x", signed=True), table.numbers("y", signed=True), strict=True)
    points = {bus: (x, y) for bus, x, y in places if x is not None and y is not None}
    loads = _loads(table, far, circuit, exposures)
    warnings = [*table.warnings, *blanks]
    circuit = replace(circuit, loads=loads, sources=[source], warnings=warnings, points=points)
    return circuit if head is None else headed(circuit, head)


def _source(circuit: Circuit) -> int | None:
    """The bus that is called one; or else the only one that the rows all lead from, or all to."""
    closed = [branch for branch in circuit.branches if not branch.is_open]
    starts, finishes = {b.start for b in closed}, {b.finish for b in closed}
    called = {bus for bus, name in enumerate(circuit.buses) if _SOURCE.fullmatch(name)}
    tops = (called, starts - finishes, finishes - starts)
    return next((min(buses) for buses in tops if len(buses) == 1), None)


def _kinds(table: Table) -> list[str]:
    """A row with a name is a switch, and one without is a line, unless it says otherwise."""
    kinds = []
    for name, text, opens in zip(*map(table.names, ("device", "kind", "opens")), strict=True):
        said = (kind for pattern, kind in _KINDS.items() if re.search(pattern, text.lower()))
        kind = next(said, "switch" if name or text else "line")
        kinds.append("line" if opens.lower() in _NO and kind in DEVICES else kind)
    return kinds


def _opened(table: Table) -> list[bool]:
    opened = [False] * len(table.lines)
    for column, (open_words, closed_words) in _STATES.items():
        for row, text in enumerate(table.names(column)):
            word = re.sub(r"[\W_]", "", text.lower())
            if word and word not in (*open_words, *closed_words):
                choices = f"{open_words[0]} or {closed_words[0]}"
                raise table.error(row, f"{column} is {choices}, not {quoted(text)}")
            opened[row] |= word in open_words
    return opened


def _exposures(table: Table) -> tuple[list[Exposure], list[str]]:
    names = zip(*map(table.names, ("device", "from", "to")), strict=True)
    loads = zip(table.numbers("load_kw"), phase_loads(table), strict=True)
    rows = []
    for (name, start, finish), (kw, phases), kind, is_open in zip(
        names, loads, _kinds(table), _opened(table), strict=True
    ):
        peers = "lines" if kind in LINES else "devices" if kind in DEVICES else None
        rows.append(
            exposure_columns.Row(
                name=name or f"{start}-{finish}",
                load_kw=sum(phases or ()) if kw is None else kw,
                is_underground=kind == "underground_line",
                peers=None if is_open else peers,
            )
        )
    return exposure_columns.read_exposures(table, rows)


def _loads(table: Table, far: list[int], circuit: Circuit, exposures: list[Exposure]) -> list[Load]:
    loads = []
    columns = far, table.numbers("load_kw"), phase_loads(table), table.numbers("sigma_kw")
    customers = [exposure.customers for exposure in exposures]
    for row, (bus, kw, phases, sigma) in enumerate(zip(*columns, strict=True)):
        total, name = sum(phases or ()) if kw is None else kw, circuit.buses[bus]
        if cause := fault(Zone(name, None, total, phase_kw=phases, sigma_kw=sigma)):
            raise table.error(row, cause)
        if total or customers[row]:
            own = spread(total, phases), sigma if total else None
            loads.append(Load(bus, *own, names=(name,), customers=customers[row]))
    return loads


def knows_phases(table: Table) -> bool:
    rows = zip(table.numbers("load_kw"), phase_loads(table), strict=True)
    return all(phases or not kw for kw, phases in rows)
