"""The feeder table: one row for each zone."""

from collections.abc import Sequence

from feedersense.errors import InputError
from feedersense.feeder.zones import Phases, Zone, in_tree_order
from feedersense.files.tables import Layout, Table

PHASE_COLUMNS = ("load_a_kw", "load_b_kw", "load_c_kw")
_NUMERIC = ("load_kw", *PHASE_COLUMNS, "sigma_kw", "unmetered_kw")
_BETWEEN_NAMES = " | "

LAYOUT = Layout(("device", "parent", "load_kw"), ("kind", *_NUMERIC[1:], "parallel"), _NUMERIC)


def phase_loads(table: Table) -> list[Phases | None]:
    """Each row's phase loads. A blank is 0 beside a figure, and three blanks are unknown."""
    columns = zip(*(table.numbers(name) for name in PHASE_COLUMNS), strict=True)
    return [
        None if a is None and b is None and c is None else (a or 0.0, b or 0.0, c or 0.0)
        for a, b, c in columns
    ]


def to_zones(table: Table) -> tuple[Zone, ...]:
    if not table.lines:
        raise InputError("the table has a header but no rows", table.path)
    loads, phases = table.numbers("load_kw"), phase_loads(table)
    sigmas, unmetered = table.numbers("sigma_kw"), table.numbers("unmetered_kw")
    parents, kinds, banks = (table.names(name) for name in ("parent", "kind", "parallel"))
    zones = []
    for row, device in enumerate(table.names("device")):
        load = loads[row]
        if load is None:
            raise table.error(row, "load_kw is blank; write 0 for a zone with no load")
        parallel = tuple(banks[row].split(_BETWEEN_NAMES)) if banks[row] else ()
        forecast = (phases[row], sigmas[row], unmetered[row] or 0.0)
        zones.append(Zone(device, parents[row] or None, load, kinds[row], *forecast, parallel))
    return in_tree_order(zones, table.error)


def to_rows(zones: Sequence[Zone]) -> tuple[list[str], list[list[object]]]:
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
        "unmetered_kw": [zone.unmetered_kw or None for zone in zones],
        "parallel": [_BETWEEN_NAMES.join(zone.parallel) or None for zone in zones],
    }
    used = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
    return list(used), [list(row) for row in zip(*used.values(), strict=True)]
