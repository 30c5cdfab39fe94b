"""Update the load model from one reading.

A history shows each zone, and sensors show only areas. An area's residual is shared among its zones
by their size, so the same functions learn from both.
"""

import math
from typing import Any

import numpy as np

from feedersense.model.forecast import Flags, Floats, Ints
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.model.density import DEGREES_OF_FREEDOM
from feedersense.monitoring.model.loads import SLOTS, LoadModel, slot_of
from feedersense.series.time.cadence import ReadingTime

# Profiles and variances average this many days: enough to be smooth, and few enough for seasons.
_MEMORY_DAYS = 10.0
# The level averages this many days, so that it follows the weather.
_LEVEL_DAYS = 0.5
# The level fades over this many days. Otherwise all the levels could drift one way, and the common
# factor the other way.
_LEVEL_FADE_DAYS = 3.0
# A zone with no load has only line losses. They change slowly, and average this many days.
_LOSS_DAYS = 3.0
# A young variance averages only this last part of its days, so that it forgets its first guess.
_YOUNG_MEMORY_SHARE = 1 / 3
# One reading moves nothing by more than this part of the way, so that learning is stable.
_FASTEST_RATE = 0.5
# A residual is cut at this many standard deviations, so that a spike is not learnt.
_OUTLIER_SIGMAS = 3.0
# Even a constant load has this standard deviation, as a part of its size. A variance is learnt by
# multiplying it, so one that fell towards 0 would never recover.
_LEAST_ERROR = 2e-3
# A residual of this many standard deviations may be part of a lasting shift. See `earlier_loads`.
_SHIFT_SIGMAS = 2.5


@in_place
def learn_loads(
    model: LoadModel,
    time: ReadingTime,
    zones: Records,
    tops: Ints,
    weights: Floats,
    is_healthy: Flags,
) -> None:
    """Learn from the areas whose top edge `is_healthy`. `weights` shares out each residual."""
    _sum_areas(model.area_sums, zones, tops, weights)
    for edge in range(len(tops)):
        top = tops[edge]
        for channel in range(zones.shape[1]):
            load = model.loads[edge, channel]
            if top >= 0 and is_healthy[top] and weights[edge, channel] > 0:
                area = model.area_sums[top, channel]
                share = weights[edge, channel] / area.weight
                _learn_zone(load, zones[edge, channel].expected_kw, area, share, time)
            else:
                load.last_z = np.nan
    _learn_common_factor(model, time)


@inner
def _sum_areas(sums: Records, zones: Records, tops: Ints, weights: Floats) -> None:
    for edge in range(len(tops)):
        if tops[edge] < 0:
            continue
        for channel in range(zones.shape[1]):
            zone = zones[edge, channel]
            area = sums[tops[edge], channel]
            if tops[edge] == edge:
                area.residual_kw = zone.drawn_kw
                area.variance = zone.noise_variance
                area.weight = 0.0
            area.residual_kw -= zone.expected_kw
            area.variance += zone.variance
            area.weight += weights[edge, channel]


@inner
def _learn_common_factor(model: LoadModel, time: ReadingTime) -> None:
    for area in model.factor_sums:
        area.held_sum = area.weighted_sum
        area.held_precision = area.precision
    feeder = model.factor_sums[-1]
    mean_square = (feeder.weighted_sum / feeder.precision) ** 2 + 1 / feeder.precision
    rate = time.step_hours / 24 / _MEMORY_DAYS
    model.factor_variance[0] += rate * (mean_square - model.factor_variance[0])


@inner
def _learn_zone(load: Any, expected_kw: float, area: Any, share: float, time: ReadingTime) -> None:
    slot = slot_of(time, SLOTS)
    days = time.step_hours / 24
    # Several readings in one slot count as one day between them.
    visit = min(1.0, days * SLOTS)
    is_slot_known = load.slot_days[slot] >= 1
    sigma_kw = math.sqrt(area.variance)
    z = area.residual_kw / sigma_kw
    clipped_z = min(max(z, -_OUTLIER_SIGMAS), _OUTLIER_SIGMAS)
    residual_kw = (clipped_z if is_slot_known else z) * sigma_kw * share
    load.slot_days[slot] += visit
    load.days_watched += days
    if load.typical_kw == 0:
        load.level_kw += min(_FASTEST_RATE, days / _LOSS_DAYS) * residual_kw
        return

    weekend_extra_kw = load.weekend_extra_kw[slot] if time.is_weekend else 0.0
    weekday_kw = expected_kw + residual_kw - weekend_extra_kw
    profile_rate = visit / min(load.slot_days[slot], _MEMORY_DAYS)
    load.profile_kw[slot] += profile_rate * (weekday_kw - load.profile_kw[slot])
    if not is_slot_known:
        return
    if time.is_weekend:
        load.weekend_extra_kw[slot] += visit / _MEMORY_DAYS * residual_kw
    fading_kw = days / _LEVEL_FADE_DAYS * load.level_kw
    load.level_kw += min(_FASTEST_RATE, days / _LEVEL_DAYS) * residual_kw - fading_kw
    _learn_deviation(load, z, clipped_z, time)


@inner
def _learn_deviation(load: Any, z: float, clipped_z: float, time: ReadingTime) -> None:
    memory_days = min(_YOUNG_MEMORY_SHARE * load.days_watched, _MEMORY_DAYS)
    rate = time.step_hours / 24 / memory_days
    # This has a mean of 0 if z follows the Student t, and no single reading can make it large.
    excess = (DEGREES_OF_FREEDOM + 1) * z * z / (DEGREES_OF_FREEDOM + z * z) - 1
    least_variance = (_LEAST_ERROR * load.typical_kw) ** 2
    variance = load.variance * (1 + min(_FASTEST_RATE, rate) * excess)
    load.variance = max(variance, least_variance)
    hour = slot_of(time, 24)
    hourly_factor = load.hourly_factor[hour] * (1 + min(_FASTEST_RATE, 24 * rate) * excess)
    load.hourly_factor[hour] = max(hourly_factor, least_variance / load.variance)

    if time.steps == 1 and not math.isnan(load.last_z):
        load.lag_product += rate * (clipped_z * load.last_z - load.lag_product)
        load.lag_square += rate * (load.last_z**2 - load.lag_square)
    if abs(z) > _SHIFT_SIGMAS and not z * load.last_z < 0:
        load.shifted_hours += time.step_hours
    else:
        load.shifted_hours = 0.0
    load.last_z = clipped_z
