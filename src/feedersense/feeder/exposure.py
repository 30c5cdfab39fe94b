"""What a zone is exposed to, and for whom: its primary line, the faults on that, its customers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from feedersense.files.tables import Table

RATES = {"overhead": 0.1, "underground": 0.03}  # faults per km and year; round assumptions
KM = {"km": 1.0, "m": 1e-3, "cm": 1e-5, "mm": 1e-6, "mi": 1.609344, "kft": 0.3048}
KM |= {"ft": 0.3048e-3, "in": 0.0254e-3}
_LENGTHS = {f"length_{unit}": KM[unit] for unit in ("km", "m", "mi", "kft", "ft")}
COLUMNS = (*_LENGTHS, "underground_km", "faults_per_year", "customers")
SYNONYMS = {"length_miles": "length_mi", "length_feet": "length_ft", "faults": "faults_per_year"}
SYNONYMS |= dict.fromkeys(("customer_count", "num_customers", "numcust"), "customers")


class Exposure(NamedTuple):
    """None is not known. Unless a user states them, the faults are at the default `RATES`."""

    length_km: float | None = None
    underground_km: float | None = None  # of that
    faults_per_year: float | None = None
    customers: float | None = None

    def faults_at(self, rates: Mapping[str, float]) -> float | None:
        if self.length_km is None:
            return self.faults_per_year
        buried = self.underground_km or 0.0
        return rates["overhead"] * (self.length_km - buried) + rates["underground"] * buried


UNKNOWN = Exposure()


def of_line(km: float | None, underground: bool) -> Exposure:
    if km is None or not 0 <= km < math.inf:
        return UNKNOWN
    line = Exposure(km, km if underground else None)
    return line._replace(faults_per_year=line.faults_at(RATES))


def together(exposures: Iterable[Exposure]) -> Exposure:
    known = [each for each in exposures if each is not UNKNOWN]
    if len(known) < 2:
        return known[0] if known else UNKNOWN
    columns = (
        [value for value in column if value is not None] for column in zip(*known, strict=True)
    )
    return Exposure(*(math.fsum(column) if column else None for column in columns))


def from_table(table: "Table", underground: Sequence[bool]) -> list[Exposure]:
    """Of each row. `underground` says which are so by their kind."""
    lengths = [
        [None if n is None else n * km for n in table.numbers(c)] for c, km in _LENGTHS.items()
    ]
    others = map(table.numbers, COLUMNS[len(_LENGTHS) :])
    found = []
    for row, (*given, buried, faults, customers) in enumerate(zip(*lengths, *others, strict=True)):
        km, *more = [length for length in given if length is not None] or [None]
        if more:
            raise table.error(row, "the length is given in two units")
        if (buried or 0) > (km or 0) + 1e-9:
            raise table.error(row, "underground_km is more than the length")
        own = Exposure(km, km if buried is None and underground[row] else buried, faults, customers)
        own = own._replace(faults_per_year=own.faults_at(RATES)) if faults is None else own
        found.append(UNKNOWN if own == UNKNOWN else own)
    return found
