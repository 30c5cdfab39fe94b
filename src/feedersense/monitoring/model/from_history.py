"""Learn the loads and the sensors' habits from a history, in which each zone is seen by itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Flags, Floats, flows
from feedersense.model.jit import Kernel, Records, jitable, records
from feedersense.monitoring.model.common_factor import add_common_factor
from feedersense.monitoring.model.habits import count_band
from feedersense.monitoring.model.learning import learn_loads
from feedersense.monitoring.model.loads import (
    FACTOR_SUMS,
    LEARNING_DAYS,
    SLOTS,
    ZONE,
    LoadModel,
    forecast_zones,
)
from feedersense.monitoring.model.samples import FEW_HOMES_KW, LEAST_VARIANCE, ZERO, band_of
from feedersense.series.time.cadence import ReadingTime

# A history of totals hides a home that reads 0 on its own phase. So such a phase is first taken to
# fall at this share of its readings, which is just too often for a fall to raise an event.
_ASSUMED_FALL_RATE = 0.005
# A sensor whose meters have only ever read 0 is taken to fall at this share of its readings.
_EMPTY_ZONE_FALL_RATE = 0.1


def learn_from_zones(
    tree: EdgeTree,
    model: LoadModel,
    habits: Records,
    is_metered: Flags,
    times: Sequence[ReadingTime],
    loads_kw: Floats,
    *,
    keeps_forecasts: bool,
) -> tuple[Records, Records]:
    """Learn from loads by reading, edge and channel. Return each reading's zones and sums."""
    kept_readings = len(times) if keeps_forecasts else 1
    zones = records(ZONE, kept_readings, *model.loads.shape)
    factor_sums = records(FACTOR_SUMS, kept_readings, len(tree) + 1)
    flows_kw = np.ascontiguousarray(flows(tree, loads_kw.swapaxes(0, 1)).swapaxes(0, 1))
    typical_kw = model.loads.typical_kw.copy()
    given = (np.array(times, float), np.ascontiguousarray(loads_kw), flows_kw, is_metered)
    learnt = (tuple(model), habits, typical_kw, flows(tree, typical_kw))
    _KERNEL.pick(heavy=True)(learnt, given, zones, factor_sums)
    return zones, factor_sums


def _learn(
    learnt: tuple[Any, ...], given: tuple[Any, ...], zones: Records, factor_sums: Records
) -> None:
    model = LoadModel(*learnt[0])
    habits, typical_kw, typical_flow_kw = learnt[1:]
    times, loads_kw, flows_kw, is_metered = given
    tops = np.zeros(len(is_metered), np.int64)
    is_healthy = np.ones(len(is_metered), np.bool_)
    for reading in range(len(loads_kw)):
        hour, weekend, step_hours, steps = times[reading]
        time = ReadingTime(hour, weekend > 0, step_hours, steps)
        kept = min(reading, len(zones) - 1)
        forecast_zones(model.loads, time, zones[kept])
        for edge in range(len(tops)):
            # Each zone is an area of its own, unless its load is missing.
            tops[edge] = -1 if np.isnan(loads_kw[reading, edge, 0]) else edge
            for channel in range(loads_kw.shape[2]):
                zone = zones[kept, edge, channel]
                zone.lit_share = 1.0
                zone.drawn_kw = loads_kw[reading, edge, channel]
                zone.noise_variance = LEAST_VARIANCE
            previous_kw = flows_kw[max(reading - 1, 0), edge]
            _count_bands(habits[edge], flows_kw[reading, edge], previous_kw, typical_flow_kw[edge])
        add_common_factor(model, zones[kept], tops, is_metered)
        for edge in range(len(model.factor_sums)):
            factor_sums[kept, edge].weighted_sum = model.factor_sums[edge].weighted_sum
            factor_sums[kept, edge].precision = model.factor_sums[edge].precision
        learn_loads(model, time, zones[kept], tops, typical_kw, is_healthy)


_KERNEL = Kernel(_learn)


@jitable
def _count_bands(habits: Records, kw: Floats, previous_kw: Floats, typical_kw: Floats) -> None:
    """Count what a sensor on one edge would have read. The arrays are by channel."""
    liveliest_band = ZERO
    for channel in range(len(kw)):
        liveliest_band = min(liveliest_band, band_of(kw[channel], typical_kw[channel]))
    for channel in range(len(kw)):
        if not np.isnan(kw[channel] + previous_kw[channel]):
            band = band_of(kw[channel], typical_kw[channel])
            previous_band = band_of(previous_kw[channel], typical_kw[channel])
            count_band(habits[channel], band, previous_band, liveliest_band)


def fill_unseen_slots(loads: Records) -> None:
    """Interpolate the profiles, since readings may come at other minutes than the history did."""
    for load in loads.flat:
        seen = np.flatnonzero(load.slot_days)
        if 0 < len(seen) < SLOTS:
            for curve in (load.profile_kw, load.weekend_extra_kw, load.slot_days):
                curve[:] = np.interp(np.arange(SLOTS), seen, curve[seen], period=SLOTS)


def allow_for_unknown_split(loads: Records, edges: list[int]) -> None:
    """These zones' history gave only totals, in which each phase looks as calm as the whole.

    The phases may have customers of their own. So each starts with its share of the variance, as
    by the forecast law, and the sensors soon outweigh the history.
    """
    typical_kw = loads.typical_kw[edges]
    total_kw = np.broadcast_to(typical_kw.sum(axis=1, keepdims=True), typical_kw.shape)
    ones = np.ones(typical_kw.shape)
    loads.variance[edges] *= np.divide(total_kw, typical_kw, out=ones, where=typical_kw > 0)
    loads.days_watched[edges] = np.minimum(loads.days_watched[edges], LEARNING_DAYS)
    loads.slot_days[edges] = np.minimum(loads.slot_days[edges], 1)


def assume_falls(
    habits: Records, typical_flow_kw: Floats, guessed_splits: list[int], empty_edges: list[int]
) -> None:
    """Give sensors the falls to 0 that the history could not show."""
    is_few_homes = typical_flow_kw[guessed_splits] < FEW_HOMES_KW
    habits.assumed_fall_rate[guessed_splits] = _ASSUMED_FALL_RATE * is_few_homes
    for edge in empty_edges:
        habits.falls[edge, :, ZERO] = _EMPTY_ZONE_FALL_RATE * habits.readings[edge]
        habits.stays[edge] = habits.readings[edge]
