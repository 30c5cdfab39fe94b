"""Read the lengths, faults and customers of a feeder table or a branch list.

A blank beside other rows' figures is not 0. Taken as 0, it would give a device no weight, and a
plan would then ignore that device. So the blank gets a typical figure, with a warning.
"""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from feedersense.feeder.exposure import KM, RATES, UNKNOWN, Exposure
from feedersense.files.tables import Table
from feedersense.wording import listed

_LENGTHS = {f"length_{unit}": KM[unit] for unit in ("km", "m", "mi", "kft", "ft")}
COLUMNS = (*_LENGTHS, "underground_km", "faults_per_year", "customers")
SYNONYMS = {"length_miles": "length_mi", "length_feet": "length_ft", "faults": "faults_per_year"}
SYNONYMS |= dict.fromkeys(("customer_count", "num_customers", "numcust"), "customers")


class Row(NamedTuple):
    """What the table's other columns say about one row."""

    name: str
    load_kw: float
    is_underground: bool
    # Rows with the same label are alike, such as all lines. None is for a row that needs no length.
    peers: str | None


def read_exposures(table: Table, rows: Sequence[Row]) -> tuple[list[Exposure], list[str]]:
    """Return each row's exposure, and warnings about the blanks that were filled."""
    lengths_km = _lengths_km(table)
    faults = table.numbers("faults_per_year")
    customers = table.numbers("customers")
    loaded_buses = table.numbers("loaded_buses")
    warnings = _fill_lengths(table, rows, lengths_km, faults)
    warnings += _fill_customers(table, rows, customers, loaded_buses)
    exposures = []
    for at, stated_km in enumerate(table.numbers("underground_km")):
        km = lengths_km[at]
        if (stated_km or 0) > (km or 0) + 1e-9:
            raise table.error(at, "underground_km is more than the length")
        buried_km = km if stated_km is None and rows[at].is_underground else stated_km
        exposure = Exposure(km, buried_km, faults[at], customers[at], loaded_buses[at])
        if faults[at] is None:
            exposure = exposure._replace(faults_per_year=exposure.faults_at(RATES))
        exposures.append(UNKNOWN if exposure == UNKNOWN else exposure)
    return exposures, warnings


def _lengths_km(table: Table) -> list[float | None]:
    lengths_km: list[float | None] = [None] * len(table.lines)
    for column, km_per_unit in _LENGTHS.items():
        for at, length in enumerate(table.numbers(column)):
            if length is None:
                continue
            if lengths_km[at] is not None:
                raise table.error(at, "the length is given in two units")
            lengths_km[at] = length * km_per_unit
    return lengths_km


def _fill_lengths(
    table: Table, rows: Sequence[Row], lengths_km: list[float | None], faults: list[float | None]
) -> list[str]:
    """Give a row with neither figure the mean length of its peers, or else their mean faults."""
    warnings = []
    for label in dict.fromkeys(row.peers for row in rows if row.peers):
        peers = [at for at, row in enumerate(rows) if row.peers == label]
        blanks = [at for at in peers if lengths_km[at] is None and faults[at] is None]
        for column, unit in ((lengths_km, "km"), (faults, "faults a year")):
            known = [figure for at in peers if (figure := column[at]) is not None]
            if not blanks or not known:
                continue
            mean = fmean(known)
            for at in blanks:
                column[at] = mean
            warnings.append(
                f"{table.path.name}: the length and the faults a year are blank for "
                f"{listed(rows[at].name for at in blanks)}, so each is given the other {label}' "
                f"mean of {mean:.3g} {unit}; fill them in, with 0 where there is no line"
            )
            break
    return warnings


def _fill_customers(
    table: Table,
    rows: Sequence[Row],
    customers: list[float | None],
    loaded_buses: list[float | None],
) -> list[str]:
    """Give a loaded row with no count as many customers for each kW as the other rows have."""
    loaded = [at for at, row in enumerate(rows) if row.load_kw > 0]
    counted_rows = [at for at in loaded if customers[at] is not None]
    blanks = [at for at in loaded if customers[at] is None and loaded_buses[at] is None]
    if not counted_rows or not blanks:
        return []
    counted_kw = sum(rows[at].load_kw for at in counted_rows)
    customers_per_kw = sum(customers[at] or 0 for at in counted_rows) / counted_kw
    for at in blanks:
        customers[at] = max(1.0, round(customers_per_kw * rows[at].load_kw, 0))
    return [
        f"{table.path.name}: customers is blank for {listed(rows[at].name for at in blanks)}, so "
        "each is given as many for its load as the other rows have; fill them in"
    ]
