"""How much a load has grown by the year that a script sets."""

import math
from collections.abc import Mapping

from feedersense.formats.opendss.script import Command
from feedersense.formats.opendss.side_files import numbers_in

USUAL_PERCENT = 2.5  # a year, which is the engine's own default
_MOST_YEARS = 10_000


def growth(year: int, percent: float, shape: Mapping[str, str] | None, where: Command) -> float:
    """Year 0 is no growth. A shape's rate holds from its year until the next that it lists."""
    if not year:
        return 1.0
    rates = {1: 1 + percent / 100}
    if shape is not None:
        lists = (
            numbers_in(shape.get(name, "").replace(",", " ").split()) for name in ("year", "mult")
        )
        rates = {round(own): rate for own, rate in zip(*lists, strict=False)}
        if not rates:
            raise where.error("a growth shape must list its year and mult in the script itself")
    first, factor = next(iter(rates)), 1.0
    rate = rates[first]
    if abs(year - first) > _MOST_YEARS or min(rates.values()) <= 0:
        raise where.error("the year or the rate of growth is out of range")
    for each in range(first, year):
        factor *= (rate := rates.get(each, rate))
    for _ in range(year, first) if shape is None else ():
        factor /= rate
    if not math.isfinite(factor):
        raise where.error("the year or the rate of growth is out of range")
    return factor
