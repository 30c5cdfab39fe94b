"""How likely an area's reading is, given the readings before and which zones were lit at each.

The monitor and its stated errors both use this. Only the monitor adds the `balance` of phases.

What the lit zones draw differs from what was expected in two ways. Their deviations persist from
one reading to the next. And sensors show an area's total, not how it is split among the zones, so
the split has an error: nothing while all are lit, and lasting while some are out. A Kalman filter
follows the sum of the two, and each reading is given the tails of a Student t.
"""

import math
from typing import NamedTuple, TypeVar

from feedersense.model.forecast import Floats
from feedersense.model.jit import inner
from feedersense.monitoring import parameters as p

Figure = TypeVar("Figure", float, Floats)
TINY = 1e-30  # a variance that stands for none, and can be divided by


class Spread(NamedTuple):
    """An area's variances at one reading, in kW², and the parts of them that are lit."""

    deviation: float
    split: float
    lit_deviation: float
    lit_split: float
    lit_zones: float  # how many, which tells a change of zones from a change of their sizes


class Estimate(NamedTuple):
    """Of how much more the lit zones draw than was expected."""

    kw: float
    variance: float


@inner
def _deviation(spread: Spread) -> float:
    return max(spread.deviation * spread.lit_deviation, 0.0)


@inner
def _split(spread: Spread) -> float:
    return max(spread.split * spread.lit_split * (1 - spread.lit_split), 0.0)


@inner
def _covariance(one: Spread, other: Spread, persistence: float) -> float:
    """Of the zones that are lit at both. The errors in all the shares add up to nothing."""
    if one.lit_zones == other.lit_zones:
        deviation = math.sqrt(_deviation(one) * _deviation(other))
        return persistence * deviation + math.sqrt(_split(one) * _split(other))
    deviation = math.sqrt(one.deviation * other.deviation)
    deviation *= min(one.lit_deviation, other.lit_deviation)
    both = min(one.lit_split, other.lit_split) - one.lit_split * other.lit_split
    return max(persistence * deviation + math.sqrt(one.split * other.split) * both, 0.0)


@inner
def unseen(spread: Spread) -> Estimate:
    """Before any reading."""
    return Estimate(0.0, max(_deviation(spread) + _split(spread), TINY))


@inner
def predicted(last: Estimate, before: Spread, now: Spread, persistence: float) -> Estimate:
    was = unseen(before).variance
    kept = _covariance(before, now, persistence) / was
    # Load beyond the usual deviations is as likely to be gone at the next reading as to last.
    excess = max(last.kw - p.USUAL_RISE * math.sqrt(was), 0.0)
    variance = unseen(now).variance - kept * kept * (was - last.variance - excess * excess / 4)
    return Estimate(kept * (last.kw - excess / 2), max(variance, TINY))


@inner
def corrected(prior: Estimate, miss: float, variance: float) -> Estimate:
    """After a reading that missed the prediction. It may be of several areas together."""
    gain = prior.variance / variance
    return Estimate(prior.kw + gain * miss, prior.variance * (1 - gain))


@inner
def partly(kw: float) -> Estimate:
    """What a reading's mean shows of a load that came or went at any moment during it."""
    return Estimate(kw / 2, kw * kw / 12)


@inner
def log_density(miss: float, variance: float) -> float:
    return joint_log_density(miss * miss / variance, variance, 1, miss > 0)


@inner
def joint_log_density(square: float, determinant: float, count: int, rose: bool) -> float:
    """Of `count` misses that are √`square` standard deviations from 0, with one Student t's tails.

    Past a surge it has no scale, so that no hypothesis gains from having the wider variance.
    """
    within = min(square, p.SURGE**2) if rose else square
    beyond = (square / within) ** count if square > within else 1.0
    return (
        count * _LOG_PEAK - math.log(determinant * beyond * (1 + within / p.NU) ** (p.NU + 1)) / 2
    )


_LOG_PEAK = math.lgamma((p.NU + 1) / 2) - math.lgamma(p.NU / 2) - math.log(p.NU * math.pi) / 2


@inner
def sensor_noise(flow: Figure, sensor_error: float, held_error: Figure) -> Figure:
    """The variance of one reading."""
    return (sensor_error**2 + held_error**2 + p.LEAST_NOISE**2) * flow * flow + p.LEAST_VARIANCE


@inner
def tempered(log_ratio: float, channels: int, correlation: float) -> float:
    """Phases that move together tell less than their number."""
    return log_ratio / (1 + max(channels - 1, 0) * correlation)
