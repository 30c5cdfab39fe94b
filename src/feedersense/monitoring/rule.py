"""When evidence becomes an event. The tracker and the stated errors both ask here."""

import math
from numbers import Real

from feedersense.errors import InputError
from feedersense.model.jit import inner
from feedersense.monitoring import parameters as p

_RATES = 1e-6, 1e6


def alarm_limit(*given: object) -> float:
    """The false alarms a year to allow: the first of these that is not None, or the default."""
    rate = next((rate for rate in given if rate is not None), p.ALARMS_PER_YEAR)
    if isinstance(rate, bool) or not (
        isinstance(rate, Real) and _RATES[0] <= float(rate) <= _RATES[1]
    ):
        raise InputError(f"--false-alarms-per-year must be a number above 0, not {rate!r}")
    return float(rate)


def least_threshold(alarms_per_year: float) -> float:
    """For an outage that darkens a sensor."""
    more = math.log(p.ALARMS_PER_YEAR / alarms_per_year) / p.TAIL
    return max(p.LOWEST_THRESHOLD, p.THRESHOLD + more)


def headroom(alarms_per_year: float, days: float, risky_edges: int = 0) -> float:
    """Over the most that so many healthy days gave; as many more would pass that half the time."""
    return math.log(max(risky_edges, p.RISKY_EDGES) * 365.25 / days / alarms_per_year) / p.TAIL


@inner
def load_threshold(least: float, healthy: float) -> float:
    """For one that darkens none. `healthy` is the history's peak, with its headroom."""
    return max(least + p.NONE_DARK, healthy)


@inner
def is_missing(change_kw: float, variance: float, lost_kw: float) -> bool:
    """Whether the latest reading, against the one before an outage's start, lacks its load."""
    lack = -change_kw if lost_kw > 0 else change_kw
    return lack > p.STILL_MISSING * abs(lost_kw) and lack * lack > p.NOTICEABLE**2 * variance


@inner
def reached(evidence: float, age: int) -> float:
    """The highest threshold that evidence passes, `age` readings after its start."""
    return evidence - (p.LATE * (age - 1) if age else p.AT_ONCE)


@inner
def is_event(evidence: float, age: int, threshold: float, lead: float) -> bool:
    """`lead` is over the best of the edges that would explain the same readings."""
    return reached(evidence, age) > threshold and lead >= (0.0 if age else p.CLEAR_LEAD)
