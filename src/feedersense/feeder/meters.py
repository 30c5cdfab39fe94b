"""The user's own figures, which replace those of a model or a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from feedersense.errors import InputError
from feedersense.feeder.table import PHASE_COLUMNS, phase_loads
from feedersense.feeder.zones import Phases, Zone, fault, spread
from feedersense.files.tables import Layout, Table, read_table
from feedersense.files.text import FilePath
from feedersense.wording import Spellings, quoted, suggestion

_NUMERIC = ("load_kw", *PHASE_COLUMNS, "sigma_kw")
_LAYOUT = Layout(("name",), _NUMERIC, _NUMERIC, {"device": "name", "object": "name"})


@dataclass(frozen=True)
class Metered:
    """One row. What it leaves blank stays as it was."""

    table: Table
    row: int
    load_kw: float | None
    phase_kw: Phases | None
    sigma_kw: float | None

    def error(self, cause: str) -> InputError:
        return self.table.error(self.row, cause)


def read_meters(path: FilePath, encoding: str | None) -> tuple[dict[str, Metered], list[str]]:
    table = read_table(path, _LAYOUT, encoding)
    meters: dict[str, Metered] = {}
    columns = table.numbers("load_kw"), phase_loads(table), table.numbers("sigma_kw")
    for row, (name, load, phases, sigma) in enumerate(
        zip(table.names("name"), *columns, strict=True)
    ):
        if name in meters:
            raise table.error(row, f"{quoted(name)} is repeated")
        if load is None and phases is None and sigma is None:
            raise table.error(row, "the row gives no load_kw, phase load or sigma_kw")
        total = sum(phases) if load is None and phases else load

        if cause := fault(Zone(name, None, total or 0.0, phase_kw=phases, sigma_kw=sigma)):
            raise table.error(row, cause)
        meters[name] = Metered(table, row, total, phases, sigma)
    empty = [] if meters else [f"{table.path.name} has no rows, so no load was replaced"]
    return meters, table.warnings + empty


def apply_to_zones(zones: Sequence[Zone], meters: dict[str, Metered]) -> list[Zone]:
    """Replace the figures of each zone whose device is named. Any other name is an error."""
    rows = {name: row for row, z in enumerate(zones) for name in (z.device, *z.parallel)}
    changed: dict[int, Zone] = {}
    known = Spellings(rows if meters else ())
    for written, meter in meters.items():
        if (name := known.get(written) or written) not in rows:
            cause = (
                f"{quoted(name)} is not a device in use, a node or a house of this "
                f"feeder{suggestion(name, rows)}"
            )
            raise meter.error(cause)
        zone = zones[rows[name]]
        if rows[name] in changed:
            raise meter.error(
                f"{quoted(name)} is in parallel with {zone.device}, which has a row already; "
                "keep one row"
            )
        if meter.load_kw is not None:
            like = meter.phase_kw or zone.phase_kw
            phases = spread(meter.load_kw, like) if like else None
            zone = replace(zone, load_kw=meter.load_kw, phase_kw=phases, sigma_kw=None)
        changed[rows[name]] = replace(zone, sigma_kw=meter.sigma_kw, unmetered_kw=0.0)
    return [changed.get(row, zone) for row, zone in enumerate(zones)]
