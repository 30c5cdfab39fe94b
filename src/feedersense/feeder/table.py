"""The feeder table: one row for each zone, or with spans, for each part of one."""

from collections.abc import Sequence
from dataclasses import replace

from feedersense.errors import InputError
from feedersense.feeder import exposure_columns
from feedersense.feeder.exposure import Exposure
from feedersense.feeder.spans import Part, as_zone, can_open, is_underground, joined, whole_of
from feedersense.feeder.zones import Phases, Point, Zone, fault, in_tree_order
from feedersense.files.tables import Layout, Table
from feedersense.wording import Spellings, quoted

PHASE_COLUMNS = ("load_a_kw", "load_b_kw", "load_c_kw")
ENDS = ("from_bus", "to_bus")
_PLACES = ("x", "y", "to_x", "to_y")
_OPENS = {"": True, "yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_NUMERIC = ("load_kw", *PHASE_COLUMNS, "sigma_kw", "unmetered_kw")
_BETWEEN_NAMES = " | "

_EXPOSED = (*exposure_columns.COLUMNS, "loaded_buses")

LAYOUT = Layout(
    ("device", "parent", "load_kw"),
    ("kind", *_NUMERIC[1:], "parallel", "opens", *ENDS, *_PLACES, *_EXPOSED, "breaker"),
    (*_NUMERIC, *_PLACES, *_EXPOSED),
    exposure_columns.SYNONYMS,
)


def phase_loads(table: Table) -> list[Phases | None]:
    """Each row's phase loads. A blank is 0 beside a figure, and three blanks are unknown."""
    columns = zip(*(table.numbers(name) for name in PHASE_COLUMNS), strict=True)
    return [
        None if a is None and b is None and c is None else (a or 0.0, b or 0.0, c or 0.0)
        for a, b, c in columns
    ]


def to_zones(table: Table, warnings: list[str]) -> tuple[tuple[Zone, ...], tuple[Part, ...]]:
    """Return the zones; and if the table has spans or positions, its rows. Add any `warnings`."""
    table = _with_head(table)
    rows = _rows(table, warnings)
    opens = [word.lower() for word in table.names("opens")]
    x, y, to_x, to_y = (table.numbers(name, signed=True) for name in _PLACES)
    near, far = _points(x, y), _points(to_x, to_y)
    if all(map(_OPENS.get, opens)) and not any((*near, *far, *table.names(ENDS[0]))):
        return in_tree_order(rows, table.error), ()
    parts, ends = [], zip(*map(table.names, ENDS), strict=True)
    for row, (zone, word, (start, finish)) in enumerate(zip(rows, opens, ends, strict=True)):
        if word not in _OPENS:
            raise table.error(row, f"opens is yes or no, not {quoted(word)}")
        if not _OPENS[word] and (zone.sigma_kw is not None or zone.unmetered_kw or zone.parallel):
            cause = "sigma_kw, unmetered_kw and parallel go on a device's row, for its whole zone"
            raise table.error(row, cause)
        known = (start, finish) if start or finish else None
        figures = zone.device, zone.parent, zone.load_kw, zone.kind, zone.phase_kw, zone.sigma_kw
        parts.append(
            Part(
                *figures,
                0.0,
                zone.parallel,
                _OPENS[word] or not zone.parent,
                known,
                near[row],
                far[row],
                exposure=zone.exposure,
                is_breaker=zone.is_breaker,
            )
        )
    ordered = tuple(part for part in in_tree_order(parts, table.error) if isinstance(part, Part))
    row_of = {zone.device: row for row, zone in enumerate(rows)}
    zones = [
        replace(as_zone(part), unmetered_kw=rows[row_of[part.device]].unmetered_kw)
        for part in joined(ordered)
    ]
    for zone in zones:
        if wrong := fault(zone):
            raise table.error(row_of[zone.device], wrong)
    return tuple(zones), ordered


def _points(east: Sequence[float | None], north: Sequence[float | None]) -> list[Point | None]:
    return [None if x is None or y is None else (x, y) for x, y in zip(east, north, strict=True)]


def _with_head(table: Table) -> Table:
    """Parents in the case of their own rows; and a row for a source that is only a parent."""
    devices, parents = table.cells["device"], table.cells["parent"]
    if not (strangers := set(parents) - {*devices, ""}):
        return table
    known = Spellings(devices)
    parents = [known.get(name) or name for name in parents]
    strangers = set(parents) - {*devices, ""}
    cells, lines = table.cells | {"parent": parents}, table.lines
    if len(strangers) == 1 and all(parents):
        row = {"device": strangers.pop(), "load_kw": "0", "kind": "head"}
        row |= dict.fromkeys(PHASE_COLUMNS, "0" if any(phase_loads(table)) else "")
        cells, lines = (
            {name: [*cells[name], row.get(name, "")] for name in cells},
            [*lines, lines[0]],
        )
    return replace(table, cells=cells, lines=lines)


def _needs_length(opens: Sequence[bool], is_head: Sequence[bool]) -> list[bool]:
    """A table's lengths are on its spans if it has any, and otherwise on its devices."""
    has_spans = not all(opens)
    return [row != has_spans and not head for row, head in zip(opens, is_head, strict=True)]


def _exposures(table: Table, warnings: list[str]) -> list[Exposure]:
    opens = [_OPENS.get(word.lower(), True) for word in table.names("opens")]
    needs_length = _needs_length(opens, [not parent for parent in table.names("parent")])
    columns = table.names("device"), table.numbers("load_kw"), table.names("kind"), needs_length
    rows = [
        exposure_columns.Row(name, kw or 0.0, is_underground(kind), "rows" if needs else None)
        for name, kw, kind, needs in zip(*columns, strict=True)
    ]
    exposures, blanks = exposure_columns.read_exposures(table, rows)
    warnings += blanks
    # Each row is counted now, so that a zone has as many customers as its parts have together.
    return [
        exposure._replace(loaded_buses=exposure.count_customers(row.load_kw))
        if row.load_kw and exposure.customers is None
        else exposure
        for exposure, row in zip(exposures, rows, strict=True)
    ]


def _rows(table: Table, warnings: list[str]) -> list[Zone]:
    if not table.lines:
        raise InputError("the table has a header but no rows", table.path)
    loads, phases = table.numbers("load_kw"), phase_loads(table)
    sigmas, unmetered = table.numbers("sigma_kw"), table.numbers("unmetered_kw")
    parents, kinds, banks = (table.names(name) for name in ("parent", "kind", "parallel"))
    exposures = _exposures(table, warnings)
    breakers, zones = table.names("breaker"), []
    for row, device in enumerate(table.names("device")):
        load = loads[row]
        if load is None:
            raise table.error(row, "load_kw is blank; write 0 for a zone with no load")
        parallel = tuple(banks[row].split(_BETWEEN_NAMES)) if banks[row] else ()
        forecast = (phases[row], sigmas[row], unmetered[row] or 0.0)
        if (word := breakers[row].lower()) not in _OPENS:
            raise table.error(row, f"breaker is yes or no, not {quoted(word)}")
        figures = device, parents[row] or None, load, kinds[row], *forecast, parallel
        is_breaker = bool(word) and _OPENS[word]
        zones.append(Zone(*figures, exposure=exposures[row], is_breaker=is_breaker))
    return zones


def to_rows(zones: Sequence[Zone], exposed: bool = False) -> tuple[list[str], list[list[object]]]:
    """The header and rows, without the optional columns that no zone uses."""
    columns: dict[str, list[object]] = {
        "device": [zone.device for zone in zones],
        "parent": [zone.parent or "" for zone in zones],
        "kind": [zone.kind for zone in zones],
        "load_kw": [float(zone.load_kw) for zone in zones],
        **{
            name: [zone.phase_kw[phase] if zone.phase_kw else None for zone in zones]
            for phase, name in enumerate(PHASE_COLUMNS)
        },
        "sigma_kw": [zone.sigma_kw for zone in zones],
        "unmetered_kw": [whole_of(z).unmetered_kw * can_open(z) or None for z in zones],
        "parallel": [_BETWEEN_NAMES.join(zone.parallel) or None for zone in zones],
    }
    if not all(map(can_open, zones)):
        columns["opens"] = ["yes" if can_open(zone) else "no" for zone in zones]
    ends = [zone.ends if isinstance(zone, Part) else None for zone in zones]
    columns |= {name: [pair and pair[n] for pair in ends] for n, name in enumerate(ENDS)}
    points = [
        (z.near or (None, None)) + (z.far or (None, None)) for z in zones if isinstance(z, Part)
    ]
    columns |= dict(zip(_PLACES, map(list, zip(*points, strict=True)), strict=False))
    if exposed:
        columns["length_km"] = _lengths_km(zones)
        columns["faults_per_year"] = [zone.exposure.faults_per_year for zone in zones]
    columns["customers"] = [zone.exposure.customers for zone in zones]
    # A reader takes a loaded row with no count for one bus.
    if any(zone.exposure.loaded_buses not in (None, float(zone.load_kw > 0)) for zone in zones):
        columns["loaded_buses"] = [zone.exposure.loaded_buses for zone in zones]
    if exposed:
        columns["underground_km"] = list(map(_unsaid_underground, zones))
        columns["breaker"] = ["yes" if zone.is_breaker else None for zone in zones]
    used = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
    return list(used), [list(row) for row in zip(*used.values(), strict=True)]


def _lengths_km(zones: Sequence[Zone]) -> list[object]:
    """A row with no line gets 0 where a reader would take a blank for a missing figure."""
    needs_length = _needs_length(list(map(can_open, zones)), [not zone.parent for zone in zones])
    has_lengths = any(zone.exposure.length_km is not None for zone in zones)
    return [
        0.0 if has_lengths and needs and exposure.faults_per_year is None else exposure.length_km
        for exposure, needs in zip((zone.exposure for zone in zones), needs_length, strict=True)
    ]


def _unsaid_underground(zone: Zone) -> float | None:
    """None if its kind says as much."""
    buried = zone.exposure.underground_km or 0.0
    said = (zone.exposure.length_km or 0.0) * is_underground(zone.kind)
    return None if buried == said else buried
