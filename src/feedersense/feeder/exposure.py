"""What a zone is exposed to, and for whom: its primary line, the faults on that, its customers."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

# Faults per km and year. These are round assumptions.
RATES = {"overhead": 0.1, "underground": 0.03}
KM = {"km": 1.0, "m": 1e-3, "cm": 1e-5, "mm": 1e-6, "mi": 1.609344, "kft": 0.3048}
KM |= {"ft": 0.3048e-3, "in": 0.0254e-3}

# Faults a year that differ by less than this differ only by a table's rounding.
_ROUNDING = 1e-6


class Exposure(NamedTuple):
    """None means that a figure is not known. Faults that are not stated are at the `RATES`."""

    length_km: float | None = None
    underground_km: float | None = None  # the part of that length
    faults_per_year: float | None = None
    customers: float | None = None  # those that the source states
    loaded_buses: float | None = None  # whose customers the source does not state

    def faults_at(self, rates: Mapping[str, float]) -> float | None:
        if self.length_km is None:
            return self.faults_per_year
        buried = self.underground_km or 0.0
        return rates["overhead"] * (self.length_km - buried) + rates["underground"] * buried

    @property
    def states_faults(self) -> bool:
        """Whether the faults are the source's own, and not from the default rates."""
        if self.faults_per_year is None or self.length_km is None:
            return self.faults_per_year is not None
        return abs(self.faults_per_year - (self.faults_at(RATES) or 0.0)) > _ROUNDING

    @property
    def assumes_faults(self) -> bool:
        return bool(self.length_km) and not self.states_faults

    def count_customers(self, load_kw: float) -> float:
        """A bus with load counts as one customer, and so does a load of which nothing is known."""
        if self.customers is None and self.loaded_buses is None:
            return float(load_kw > 0)
        return (self.customers or 0.0) + (self.loaded_buses or 0.0)


UNKNOWN = Exposure()


def of_line(km: float | None, underground: bool, faults_per_year: float | None = None) -> Exposure:
    if km is None or not 0 <= km < math.inf:
        return UNKNOWN
    line = Exposure(km, km if underground else None)
    if faults_per_year is None:
        faults_per_year = line.faults_at(RATES)
    return line._replace(faults_per_year=faults_per_year)


def together(exposures: Iterable[Exposure]) -> Exposure:
    known = [each for each in exposures if each is not UNKNOWN]
    if len(known) < 2:
        return known[0] if known else UNKNOWN
    columns = (
        [value for value in column if value is not None] for column in zip(*known, strict=True)
    )
    return Exposure(*(math.fsum(column) if column else None for column in columns))
