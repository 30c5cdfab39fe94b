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


def checked_hours(longest_outage: object) -> float:
    hours = p.LONGEST_OUTAGE if longest_outage is None else longest_outage
    if isinstance(hours, bool) or not (isinstance(hours, Real) and float(hours) > 0):
        raise InputError(f"--longest-outage must be a number of hours above 0, not {hours!r}")
    return float(hours)


def least_threshold(alarms_per_year: float) -> float:
    """For an outage that darkens a sensor."""
    more = math.log(p.ALARMS_PER_YEAR / alarms_per_year) / p.TAIL
    return max(p.LOWEST_THRESHOLD, p.THRESHOLD + more)


def headroom(alarms_per_year: float, days: float, risky_edges: int = 0) -> float:
    """Over the most that so many healthy days gave; as many more would pass that half the time."""
    return math.log(max(risky_edges, p.RISKY_EDGES) * 365.25 / days / alarms_per_year) / p.TAIL


def step_margin(alarms_per_year: float, days: float) -> float:
    """Times the steepest step in so many healthy days."""
    rarer = p.STEEPER_DAYS / days * p.ALARMS_PER_YEAR / alarms_per_year
    return max(p.STEEPER * math.pow(rarer, 1 / p.STEP_TAIL), 1.0)


@inner
def load_threshold(least: float, healthy: float) -> float:
    """For one that darkens none. `healthy` is the history's peak, with its headroom."""
    return max(least + p.NONE_DARK, healthy)


@inner
def is_missing(change_kw: float, variance: float, lost_kw: float) -> bool:
    """Whether the latest reading, against the one before an outage's start, lacks its load."""
    lack, lost = -change_kw if lost_kw > 0 else change_kw, abs(lost_kw)
    return 0 < p.STILL_MISSING * lost < lack and lack * lack > p.NOTICEABLE**2 * variance


@inner
def reached(evidence: float, dark: bool, age: int) -> float:
    """The highest threshold that evidence passes, `age` readings after the first whole one.

    One reading is enough only if a sensor is `dark`: any other may show part of a larger outage.
    """
    if age:
        return evidence - p.LATE * (age - 1)
    return evidence - p.AT_ONCE if dark else -math.inf


@inner
def is_event(highest: float, threshold: float, at_once: bool, lead: float) -> bool:
    """`highest` is what an outage has `reached`, and `lead` is over the best of its rivals."""
    return highest > threshold and lead >= (p.CLEAR_LEAD if at_once else 0.0)


@inner
def has_ended(evidence: float, age: int) -> bool:
    return evidence > (p.END if age else p.END + p.AT_ONCE)


def silence_doubt(alarms_per_year: float, sensors: int, step_hours: float) -> float:
    """Nats of silence to ignore, so that runs of lost readings keep within the limit."""
    chances = sensors * 365.25 * 24 / step_hours / alarms_per_year
    return max(math.log(chances) - least_threshold(alarms_per_year) - p.SILENCE_SLACK, 0.0)
