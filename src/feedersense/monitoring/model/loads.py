"""The load model: what has been learnt about each zone, and the forecast that follows from it.

    load     = baseline + scale × common factor + deviation + share error
    baseline = profile(time of day) + weekend extra(time of day) + level
    scale    = max(|baseline|, half the typical load)

The deviation is autoregressive: a part of it, the persistence, is left at the next reading. Sensors
show only an area's total, so each zone's share of that total has a lasting error.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Forecast
from feedersense.model.jit import Records, in_place, inner, records
from feedersense.series.meaning.dead_band import ZERO_KW
from feedersense.series.time.cadence import ReadingTime

# A profile has a slot for every 15 minutes, since meters seldom report more often.
SLOTS = 96
# Histories that are finer than this are thinned. Readings that are coarser show no profile.
FINEST_STEP_HOURS = 0.25
LONGEST_STEP_HOURS = 2.0
# A zone's load is evidence once it has been watched for so long that each slot was seen thrice.
LEARNING_DAYS = 3.0

# The standard deviation of a zone's share error, as a part of its scale.
_SHARE_ERROR = 0.12
# A zone's scale is at least this part of its typical load. Under solar, its net load may be
# nothing while its errors are as large as ever.
_LEAST_SCALE = 0.5
# The common factor's standard deviation, until readings have shown it.
_FIRST_FACTOR_SIGMA = 0.15
# With a persistence of 1, a reading could be predicted exactly.
_MOST_PERSISTENCE = 0.98
# The standard deviation of a model's load, as a part of that load, and the error's persistence.
_MODEL_ERROR = 0.5
_MODEL_ERROR_PERSISTENCE = 0.95
# The part of an expired event's load that its zones keep, so that they can still learn.
_KEPT_AT_EXPIRY = 0.1

# What has been learnt about one channel of one zone.
LOAD = [
    ("profile_kw", float, SLOTS),
    ("weekend_extra_kw", float, SLOTS),
    ("slot_days", float, SLOTS),  # the number of days on which each slot was seen
    ("level_kw", float),  # follows the weather
    ("typical_kw", float),  # the load's mean magnitude
    ("variance", float),  # kW², of the deviation
    ("hourly_factor", float, 24),  # multiplies the variance
    # Running means of z·z′ and z′², where z is the area's residual in standard deviations and z′
    # is the one before. Their ratio is the persistence.
    ("lag_product", float),
    ("lag_square", float),
    ("last_z", float),  # NaN if the last reading was not learnt from
    ("shifted_hours", float),  # for which z has stayed far from 0, on one side
    ("days_watched", float),
]

# One channel of one zone, at one reading.
ZONE = [
    ("baseline_kw", float),
    ("scale_kw", float),
    ("baseline_flow_kw", float),  # the sum of the baselines at and below its edge
    ("common_factor", float),  # as the other areas show it
    ("expected_kw", float),  # the baseline, with the common factor
    ("variance", float),  # kW², of the deviation
    ("share_variance", float),  # kW², of the share error
    ("persistence", float),
    ("lit_share", float),  # the part of the load that no open edge cuts off
    ("is_dead", bool),  # all the load at and below its edge is cut off
    ("changing_share", float),  # the part that went out during the reading, or minus what returned
    ("is_abnormal", bool),  # it is declared not to be as in the model
    # These three are of the whole area, and are set only at the zone that has the area's sensor.
    ("is_disturbed", bool),  # one of its zones is abnormal, so its load is no evidence
    ("drawn_kw", float),  # Δs: the sensor's flow, minus those of the next sensors below
    ("noise_variance", float),  # kW², that those sensors add
]

# What one area shows of the common factor. Alone, it would estimate weighted_sum / precision.
FACTOR_SUMS = [
    ("residual_kw", float),  # Δs minus the baselines
    ("scale_kw", float),  # the sum of its zones' scales
    ("variance", float),
    ("weighted_sum", float),
    ("precision", float),
    # The same two at the reading before. They stand in while the area cannot be used.
    ("held_sum", float),
    ("held_precision", float),
]

_AREA_SUMS = [("residual_kw", float), ("variance", float), ("weight", float)]


class LoadModel(NamedTuple):
    """Its size does not grow with time."""

    loads: Records  # `LOAD`, by edge and channel
    factor_variance: Floats  # one number
    factor_sums: Records  # by edge; the last row is for the whole feeder
    area_sums: Records  # room for `learning` to work in


def from_forecast(forecast: Forecast) -> LoadModel:
    """Start from the feeder's model: a flat profile, with the forecast law's variance."""
    loads = records(LOAD, *forecast.load.shape)
    loads.profile_kw = forecast.load[:, :, None]
    loads.typical_kw = forecast.load
    loads.variance = forecast.variance
    loads.hourly_factor = 1
    loads.lag_square = 1
    loads.last_z = np.nan
    return LoadModel(
        loads,
        np.array([_FIRST_FACTOR_SIGMA**2]),
        records(FACTOR_SUMS, len(loads) + 1),
        records(_AREA_SUMS, *loads.shape),
    )


@inner
def slot_of(time: ReadingTime, slots: int) -> int:
    return int(time.hour * slots / 24 + 0.5) % slots


@inner
def baseline_of(load: Any, time: ReadingTime) -> float:
    slot = slot_of(time, SLOTS)
    weekend_extra_kw = load["weekend_extra_kw"][slot] if time.is_weekend else 0.0
    return float(load["profile_kw"][slot] + weekend_extra_kw + load["level_kw"])


@inner
def scale_of(load: Any, baseline_kw: float) -> float:
    return float(max(abs(baseline_kw), _LEAST_SCALE * load["typical_kw"]))


@inner
def persistence_of(load: Any) -> float:
    return float(min(max(load.lag_product / load.lag_square, 0.0), _MOST_PERSISTENCE))


@inner
def share_variance_of(load_kw: float) -> float:
    return (_SHARE_ERROR * load_kw) ** 2


@in_place
def forecast_zones(loads: Records, time: ReadingTime, zones: Records) -> None:
    """Fill in each zone's baseline and variances. The common factor is added later."""
    hour = slot_of(time, 24)
    for edge in range(loads.shape[0]):
        for channel in range(loads.shape[1]):
            load = loads[edge, channel]
            zone = zones[edge, channel]
            zone.baseline_kw = baseline_of(load, time)
            zone.scale_kw = scale_of(load, zone.baseline_kw)
            zone.variance = load.variance * load.hourly_factor[hour]
            zone.share_variance = share_variance_of(zone.scale_kw)
            zone.persistence = persistence_of(load)
            if time.steps != 1:
                zone.persistence **= time.steps


def is_learning(loads: Records) -> bool:
    return bool(((loads.days_watched < LEARNING_DAYS) & (loads.typical_kw > 0)).any())


def learn_typical_loads(loads: Records) -> bool:
    """Take the typical load of each zone that is being learnt from its profile, after one day.

    A model's load may be ten times the true one, and a sensor's dead band is a part of it. Return
    whether any zone has changed.
    """
    days_watched = loads["days_watched"]
    # The check below runs every hour on every feeder, and a short list is quicker than an array.
    if not any(1 <= days < LEARNING_DAYS for days in days_watched.ravel().tolist()):
        return False
    is_young = (days_watched >= 1) & (days_watched < LEARNING_DAYS)
    is_seen = loads["slot_days"] > 0
    total_kw = np.abs(loads["profile_kw"] * is_seen).sum(axis=-1)
    is_changed = is_young & (loads["typical_kw"] > 0) & (total_kw > ZERO_KW)
    loads["typical_kw"][is_changed] = total_kw[is_changed] / is_seen.sum(axis=-1)[is_changed]
    return bool(is_changed.any())


def rescale(loads: Records, factor: float) -> None:
    """Multiply some zones' loads."""
    for name in ("profile_kw", "weekend_extra_kw", "level_kw", "typical_kw"):
        loads[name] *= factor
    # Fewer customers vary more, for their size.
    loads["variance"] *= factor * max(factor, 1)


def allow_for_unknown_load(loads: Records, unknown_kw: Floats) -> None:
    """Widen the forecasts of zones whose load an edit of the model has changed by so much.

    A model's figure may be far from the truth. That error lasts, so it is no sudden change.
    """
    added_variance = (_MODEL_ERROR * unknown_kw) ** 2
    is_changed = added_variance > loads.variance
    loads.variance += added_variance
    loads.lag_product[is_changed] = _MODEL_ERROR_PERSISTENCE * loads.lag_square[is_changed]
    loads.days_watched[is_changed] = np.minimum(loads.days_watched[is_changed], LEARNING_DAYS)


def forget(loads: Records, edges: Flags) -> None:
    """Take these zones' profiles anew from the next readings."""
    loads.slot_days[edges] = 0
    loads.days_watched[edges] = 0
    loads.level_kw[edges] = 0


def shed(loads: Records, gone_share: Floats) -> None:
    """Remove load that has stayed away, so that the rest of its area keeps its own load."""
    kept_share = np.maximum(1 - gone_share, _KEPT_AT_EXPIRY)
    loads.profile_kw *= kept_share[..., None]
    loads.weekend_extra_kw *= kept_share[..., None]
    loads.typical_kw *= kept_share
    loads.variance *= kept_share


def change_interval(loads: Records, old_hours: float, new_hours: float) -> None:
    """Adapt to another interval. A shorter one has more variance, and more persistence."""
    persistence = np.clip(loads.lag_product / loads.lag_square, 0, _MOST_PERSISTENCE)
    loads.lag_product = persistence ** math.sqrt(new_hours / old_hours) * loads.lag_square
    before, after = np.clip([old_hours, new_hours], FINEST_STEP_HOURS, LONGEST_STEP_HOURS)
    loads.variance *= math.sqrt(before / after)
