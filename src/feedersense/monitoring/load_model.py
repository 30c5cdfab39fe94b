"""What the monitor expects each zone to draw, and how it learns that.

A zone's load is its daily profile, a weekend extra, a level, its part of the feeder's common swing,
and a deviation that fades from one reading to the next. A history shows each zone. Sensors show
only areas, and what an area shows is shared among its zones, so the same functions learn from both.

Arrays are by edge and channel: the total, or each phase. These functions are compiled (see `jit`).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Forecast, Ints
from feedersense.model.jit import Records, in_place, inner, records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.clock import Now
from feedersense.monitoring.likelihood import TINY

LOAD = [
    ("profile", float, p.SLOTS),  # kW
    ("weekend", float, p.SLOTS),  # kW more on Saturday and Sunday
    ("visits", float, p.SLOTS),  # days on which each slot was seen
    ("level", float),  # kW
    ("typical", float),  # kW: its mean magnitude
    ("variance", float),  # kW², of the deviation
    ("by_hour", float, 24),  # times that
    ("lag_product", float),  # running means, whose ratio is the persistence
    ("lag_square", float),
    ("last_miss", float),  # its area's, in standard deviations; NaN if it was not learnt from
    ("share_error", float),  # relative: of its share of its area, which sensors cannot see
    ("days", float),  # for which it has been watched
]
COMMON = [
    ("swing_variance", float),
    ("phase_product", float),  # running means, whose ratio is the correlation between phases
    ("phase_square", float),
]
# One zone at one reading.
ZONE = [
    ("alone", float),  # kW expected, without the common swing
    ("expected", float),  # kW, with the swing that the other areas show
    ("scale", float),  # kW for each unit of the swing
    ("variance", float),  # kW², of the deviation
    ("split", float),  # kW², of the error in its share
    ("persistence", float),
    ("weight", float),  # kW: it learns its area's miss in proportion to this
    ("through", float),  # kW: the typical load at and below it
    ("lit", float),  # the part of it that no open edge cuts off
    ("dead", bool),  # nor is any of the load below it lit, on that account
    ("partial", float),  # the part that went out during the reading; negative if it came back
    ("slack", float),  # kW² of doubt, from sensors that were read on either side of a change
    ("drawn", float),  # kW: Δs, if it is the top of an area
    ("noise", float),  # kW², that the sensors add to that
]
# What one area shows of the swing. Its estimate alone would be `pull / precision`.
SWING = [
    *(("gap", float), ("scale", float), ("variance", float)),
    *(("pull", float), ("precision", float)),
    *(("last_pull", float), ("last_precision", float)),  # which stand in while it shows nothing
]
_WEEKEND = 2 / 7  # of the days
_SUMS = [("miss", float), ("variance", float), ("weight", float)]


class LoadModel(NamedTuple):
    """All that has been learnt of the loads. Its size does not grow with time."""

    loads: Records
    common: Records  # one record
    swings: Records  # by edge, and last for the whole feeder
    sums: Records  # room to work in


def from_forecast(forecast: Forecast) -> LoadModel:
    loads, common = records(LOAD, *forecast.load.shape), records(COMMON, 1)
    loads.profile, loads.typical = forecast.load[:, :, None], forecast.load
    loads.variance = forecast.variance + (p.FIRST_ERROR * forecast.load) ** 2
    loads.by_hour, loads.lag_square, loads.lag_product = 1, 1, p.FIRST_PERSISTENCE
    loads.last_miss, loads.share_error = np.nan, p.MODEL_SHARE_ERROR
    common.swing_variance, common.phase_product, common.phase_square = p.FIRST_SWING**2, 1, 1
    return LoadModel(loads, common, records(SWING, len(loads) + 1), records(_SUMS, *loads.shape))


def rescale(loads: Records, factor: float) -> None:
    """A model's loads may be its peaks, or those of another year."""
    loads.profile *= factor
    loads.typical *= factor
    loads.variance *= factor * max(factor, 1)  # fewer customers vary more, for their size


def forget(loads: Records, zones: Flags) -> None:
    """Their load has changed for good. Its profile is taken anew from the next readings."""
    loads.visits[zones], loads.days[zones] = 0, 0
    loads.level[zones], loads.share_error[zones] = 0, p.MODEL_SHARE_ERROR


def doubt_split(loads: Records, edges: list[int]) -> None:
    """A history gave only these zones' totals, in which each phase looks as calm as the whole.

    The phases may have customers of their own. So each starts with its share of the variance, as
    by the forecast law, and the sensors soon outweigh the history.
    """
    typical = loads.typical[edges]
    shares = typical / np.maximum(typical.sum(axis=1, keepdims=True), TINY)
    loads.variance[edges] /= np.maximum(shares, p.LEAST_SHARE)
    loads.days[edges] = np.minimum(loads.days[edges], p.LEARNING_DAYS)
    loads.visits[edges] = np.minimum(loads.visits[edges], 1)


def shed(loads: Records, gone: Floats) -> None:
    """These parts of the zones' loads have stayed away, so the rest of their area is as it was."""
    kept = np.maximum(1 - gone, p.LEFT_AT_EXPIRY)
    for name in ("profile", "weekend"):
        loads[name] *= kept[..., None]
    for name in ("typical", "variance"):
        loads[name] *= kept


def change_step(loads: Records, old: float, new: float) -> None:
    """Readings come at another interval than was learnt from. Shorter ones are rougher."""
    kept = np.clip(loads.lag_product / loads.lag_square, 0, p.MOST_PERSISTENCE)
    loads.lag_product = kept ** math.sqrt(new / old) * loads.lag_square
    before, after = np.clip([old, new], p.FINEST_STEP, p.LONGEST_STEP)
    loads.variance *= math.sqrt(before / after)


@inner
def _slot(now: Now, slots: int) -> int:
    return int(now.hour * slots / 24 + 0.5) % slots


@inner
def phase_correlation(model: LoadModel) -> float:
    ratio: float = model.common[0].phase_product / model.common[0].phase_square
    return max(ratio, 0.0)


@in_place
def expect(loads: Records, now: Now, zones: Records) -> None:
    """Each zone's load and variance, before the other areas are looked at."""
    slot, hour = _slot(now, p.SLOTS), _slot(now, 24)
    for edge in range(loads.shape[0]):
        for channel in range(loads.shape[1]):
            load, zone = loads[edge, channel], zones[edge, channel]
            zone.alone = load.profile[slot] + load.level + load.weekend[slot] * now.weekend
            zone.scale = max(abs(zone.alone), p.LEAST_SCALE * load.typical)
            zone.weight = load.typical
            zone.variance = load.variance * load.by_hour[hour]
            zone.split = (load.share_error * zone.scale) ** 2
            kept = min(max(load.lag_product / load.lag_square, 0.0), p.MOST_PERSISTENCE)
            zone.persistence = kept if now.steps == 1 else kept**now.steps


@in_place
def add_swing(model: LoadModel, zones: Records, tops: Ints, usable: Flags) -> None:
    """Weather and habit move all loads together. Each area is told what the others show of that.

    `tops` has each zone's area, or -1. One that is far from the rest counts for little.
    """
    swings, whole = model.swings, model.swings[-1]
    for edge in range(len(tops)):
        own = swings[edge]
        own.gap = own.scale = own.variance = own.pull = own.precision = 0.0
        for channel in range(zones.shape[1] if tops[edge] >= 0 else 0):
            area, zone = swings[tops[edge]], zones[edge, channel]
            if tops[edge] == edge:
                area.gap += zone.drawn
                area.variance += zone.noise
            area.gap -= zone.lit * zone.alone
            area.scale += zone.lit * zone.scale
            area.variance += zone.lit * zone.variance
    prior = 1 / model.common[0].swing_variance
    whole.pull, whole.precision = 0.0, prior
    for _ in range(p.SWING_PASSES):
        swing, doubt = whole.pull / whole.precision, 1 / whole.precision
        whole.pull, whole.precision = 0.0, prior
        for top in range(len(tops)):
            area = swings[top]
            if area.scale > 0 and usable[top]:
                miss = area.gap - area.scale * swing
                square = miss * miss / (area.variance + area.scale**2 * doubt)
                weight = area.scale / area.variance / (1 + (square / p.NU) ** 2)
                area.pull, area.precision = weight * area.gap, weight * area.scale
            elif tops[top] == top:
                area.pull, area.precision = (
                    p.HELD_SWING * area.last_pull,
                    p.HELD_SWING * area.last_precision,
                )
            whole.pull += area.pull
            whole.precision += area.precision
    for edge in range(len(tops)):
        own = swings[max(tops[edge], 0)]
        told = (whole.pull - own.pull) / (whole.precision - own.precision)
        for channel in range(zones.shape[1]):
            zone = zones[edge, channel]
            zone.expected = zone.alone + zone.scale * told


@in_place
def learn(model: LoadModel, now: Now, zones: Records, tops: Ints, healthy: Flags) -> None:
    """From the `healthy` areas, by their tops."""
    loads, sums, common = model.loads, model.sums, model.common[0]
    edges, channels = loads.shape
    for edge in range(edges):
        for channel in range(channels if tops[edge] >= 0 else 0):
            zone, area = zones[edge, channel], sums[tops[edge], channel]
            if tops[edge] == edge:
                area.miss, area.variance, area.weight = zone.drawn, zone.noise, 0.0
            area.miss -= zone.expected
            area.variance += zone.variance
            area.weight += zone.weight

    product = square = 0.0
    for edge in range(edges):
        swing = model.swings[edge]
        swing.last_pull, swing.last_precision = swing.pull, swing.precision
        total = own = 0.0
        count = 0
        for channel in range(channels):
            load = loads[edge, channel]
            if tops[edge] >= 0 and healthy[tops[edge]] and zones[edge, channel].weight:
                z = _learn_zone(load, zones[edge, channel], sums[tops[edge], channel], now)
                total, own, count = total + z, own + z * z, count + 1
            else:
                load.last_miss = np.nan
        if count > 1:
            product, square = product + (total * total - own) / (count - 1), square + own

    rate, whole = now.step / 24 / p.PROFILE_DAYS, model.swings[-1]
    if square:
        common.phase_product += rate * (product - common.phase_product)
        common.phase_square += rate * (square - common.phase_square)
    seen = (whole.pull / whole.precision) ** 2 + 1 / whole.precision
    common.swing_variance += rate * (max(seen, p.LEAST_SWING**2) - common.swing_variance)


@inner
def _learn_zone(load: Any, zone: Any, area: Any, now: Now) -> float:
    """Returns its area's miss, in standard deviations."""
    slot, days, visit = _slot(now, p.SLOTS), now.step / 24, min(1.0, now.step * p.SLOTS / 24)
    known, sigma = load.visits[slot] >= 1, math.sqrt(area.variance)
    z = area.miss / sigma
    cut = min(max(z, -p.OUTLIER), p.OUTLIER)
    miss = (cut if known else z) * sigma * zone.weight / area.weight
    load.visits[slot] += visit
    load.days += days
    if not load.typical:  # it has only losses, which are too small to show a profile
        load.level += min(p.FASTEST, days / p.LOSS_DAYS) * miss
        return 0.0
    seen = zone.expected + miss - load.weekend[slot] * now.weekend
    load.profile[slot] += (
        visit / min(load.visits[slot], p.PROFILE_DAYS) * (seen - load.profile[slot])
    )
    if not known:
        return 0.0
    if now.weekend:
        seen_on = p.FIRST_WEEKEND_DAYS + load.visits[slot] * _WEEKEND
        load.weekend[slot] += visit / min(seen_on, p.PROFILE_DAYS) * miss
    load.level += min(p.FASTEST, days / p.LEVEL_DAYS) * miss - days / p.LEVEL_FADE_DAYS * load.level

    rate = days / min(load.days / p.SETTLING, p.VARIANCE_DAYS)
    # This has a mean of 0 if z follows the Student t, and no single reading can make it large.
    surprise = (p.NU + 1) * z * z / (p.NU + z * z) - 1
    least = (p.LEAST_ERROR * load.typical) ** 2
    load.variance = max(load.variance * (1 + min(p.FASTEST, rate) * surprise), least)
    hour = _slot(now, 24)
    hourly = load.by_hour[hour] * (1 + min(p.FASTEST, 24 * rate) * surprise)
    load.by_hour[hour] = max(hourly, least / load.variance)
    if now.steps == 1 and not math.isnan(load.last_miss):
        load.lag_product += rate * (cut * load.last_miss - load.lag_product)
        load.lag_square += rate * (load.last_miss**2 - load.lag_square)
    load.last_miss = cut
    result: float = cut
    return result
