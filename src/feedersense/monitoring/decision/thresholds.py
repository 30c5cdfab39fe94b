"""How much evidence makes an event. The tracker and the stated errors both ask here."""

import math
from numbers import Real

from feedersense.errors import InputError
from feedersense.model.jit import inner

DEFAULT_ALARMS_PER_YEAR = 6.0
_FEWEST_ALARMS_PER_YEAR = 1e-6
_MOST_ALARMS_PER_YEAR = 1e6

# The threshold in nats that keeps the default limit on measured loads.
_DEFAULT_THRESHOLD = 4.5
# No limit gives a lower threshold than this.
_LOWEST_THRESHOLD = 1.0
# The logarithm of the false-alarm rate falls by this much for each nat of threshold.
_TAIL_SLOPE = 0.8
# An outage that darkens no sensor needs this many nats more, since loads often fall by themselves.
_NATS_IF_NONE_DARK = 1.0
# One reading alone may be a spike, so it needs this many nats more.
_NATS_AT_FIRST_READING = 6.0
# The threshold for an outage's end. When two in one area end together, each gives only this much.
_END_THRESHOLD = 2.0
# Load sags slowly, and an outage does not. So each reading after the second needs this many more.
_NATS_FOR_EACH_LATE_READING = 1.0


def alarm_limit(*choices: object) -> float:
    """Return the false alarms a year to allow: the first choice that is not None, or 6."""
    rate = next((rate for rate in choices if rate is not None), DEFAULT_ALARMS_PER_YEAR)
    if isinstance(rate, bool) or not (
        isinstance(rate, Real) and _FEWEST_ALARMS_PER_YEAR <= float(rate) <= _MOST_ALARMS_PER_YEAR
    ):
        raise InputError(f"--false-alarms-per-year must be a number above 0, not {rate!r}")
    return float(rate)


def least_threshold(alarms_per_year: float) -> float:
    """Return the threshold for an outage that darkens a sensor."""
    more_nats = math.log(DEFAULT_ALARMS_PER_YEAR / alarms_per_year) / _TAIL_SLOPE
    return max(_LOWEST_THRESHOLD, _DEFAULT_THRESHOLD + more_nats)


def headroom(alarms_per_year: float, healthy_days: float, risky_edges: int = 1) -> float:
    """Return the nats to add to the most evidence that some healthy days gave.

    That peak is passed about once in as many days. The edges that come near share the limit.
    """
    peaks_per_year = max(risky_edges, 1) * 365.25 / healthy_days
    return math.log(peaks_per_year / alarms_per_year) / _TAIL_SLOPE


@inner
def load_threshold(least: float, healthy_peak_with_headroom: float) -> float:
    """Return the threshold for an outage that darkens no sensor."""
    return max(least + _NATS_IF_NONE_DARK, healthy_peak_with_headroom)


@inner
def highest_passed(evidence: float, is_dark: bool, age: int) -> float:
    """Return the highest threshold that some evidence passes, `age` readings after its start.

    The start is the first reading that shows the whole outage. That reading alone is enough only if
    a sensor is dark, since any other reading may show a part of a larger outage.
    """
    if age:
        return evidence - _NATS_FOR_EACH_LATE_READING * (age - 1)
    return evidence - _NATS_AT_FIRST_READING if is_dark else -math.inf


@inner
def has_ended(evidence: float, age: int) -> bool:
    return evidence > (_END_THRESHOLD if age else _END_THRESHOLD + _NATS_AT_FIRST_READING)
