"""The Kalman filter of one area. Its state x is what the lit zones draw, minus their forecast.

x is the sum of two things. The zones' deviations persist from one reading to the next. Their share
errors add up to 0 over the area, so they matter only while some zones are out.

    var(x)     = g·V + h·(1 − h)·W
    cov(x, x′) = ρ·√(V·V′)·min(g, g′) + √(W·W′)·(min(h, h′) − h·h′)

V and W are the area's variances of deviation and of share error, and g and h are the parts of them
that are lit. ρ is the persistence, and ′ marks the reading before.
"""

import math
from typing import NamedTuple

from feedersense.model.jit import inner

# This stands for a variance of 0, and can be divided by.
TINY = 1e-30
# Load that is more standard deviations than this above its forecast may end at any reading.
_USUAL_RISE_SIGMAS = 3.0


class Variances(NamedTuple):
    """Of one area at one reading."""

    deviation: float  # V, in kW²
    share_error: float  # W, in kW²
    lit_deviation: float  # g
    lit_share_error: float  # h
    lit_zones: float  # their number, which tells a change of zones from a change of their sizes


class Estimate(NamedTuple):
    kw: float
    variance: float


@inner
def _lit_deviation(area: Variances) -> float:
    return max(area.deviation * area.lit_deviation, 0.0)


@inner
def _lit_share_error(area: Variances) -> float:
    return max(area.share_error * area.lit_share_error * (1 - area.lit_share_error), 0.0)


@inner
def _covariance(before: Variances, now: Variances, persistence: float) -> float:
    if before.lit_zones == now.lit_zones:
        deviation = math.sqrt(_lit_deviation(before) * _lit_deviation(now))
        return persistence * deviation + math.sqrt(_lit_share_error(before) * _lit_share_error(now))
    deviation = math.sqrt(before.deviation * now.deviation)
    deviation *= min(before.lit_deviation, now.lit_deviation)
    overlap = min(before.lit_share_error, now.lit_share_error)
    overlap -= before.lit_share_error * now.lit_share_error
    share_error = math.sqrt(before.share_error * now.share_error) * overlap
    return max(persistence * deviation + share_error, 0.0)


@inner
def unobserved(area: Variances) -> Estimate:
    """Return the estimate before any reading."""
    return Estimate(0.0, max(_lit_deviation(area) + _lit_share_error(area), TINY))


@inner
def predicted(last: Estimate, before: Variances, now: Variances, persistence: float) -> Estimate:
    """Carry an estimate forward by one reading."""
    variance_before = unobserved(before).variance
    slope = _covariance(before, now, persistence) / variance_before
    # The end of a surge must not look like an outage. So load beyond the usual deviations is as
    # likely to be gone as to last, which gives it the mean e/2 and the variance e²/4.
    excess_kw = max(last.kw - _USUAL_RISE_SIGMAS * math.sqrt(variance_before), 0.0)
    explained = variance_before - last.variance - excess_kw * excess_kw / 4
    variance = unobserved(now).variance - slope * slope * explained
    return Estimate(slope * (last.kw - excess_kw / 2), max(variance, TINY))


@inner
def corrected(prediction: Estimate, residual_kw: float, residual_variance: float) -> Estimate:
    """Return the estimate after a reading, which may be of several areas together."""
    gain = prediction.variance / residual_variance
    return Estimate(prediction.kw + gain * residual_kw, prediction.variance * (1 - gain))


@inner
def partly_seen(load_kw: float) -> Estimate:
    """Return what an interval's mean shows of a load that came or went at any moment in it."""
    return Estimate(load_kw / 2, load_kw * load_kw / 12)
