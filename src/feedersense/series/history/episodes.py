"""Leave past outages and sentinel values out of a history that is to be learnt from.

A monitor sets its thresholds above all that a history shows. So one outage that stays in the
history would hide every later outage of the same size.
"""

from dataclasses import replace

import numpy as np

from feedersense.model.forecast import Flags, Floats, Ints
from feedersense.series.history.history import History
from feedersense.series.history.meters import Meter
from feedersense.series.meaning.dead_band import ZERO_KW
from feedersense.wording import listed

# Sentinels and outages make up less than this share of a series. More than that is its habit.
_MOST_SHARE = 0.25
# A sentinel lies apart from a meter's other values by at least this many times their range.
_SENTINEL_GAP = 2.0
# It is also at least this large. The least that systems use is 99, and a home's peak is less.
_LEAST_SENTINEL_KW = 90.0

# A smaller load is one or two homes, which may draw nothing while they are lit.
_LEAST_ZONE_KW = 5.0
# A zone's usual low is this quantile of its load, within an hour of the same time of day. That is
# a weekend's load, so a holiday is no outage.
_LOW_QUANTILE = 0.15
# Under solar, a net load is often near 0. A usual low counts only above this share of the median.
_LEAST_STEADY_SHARE = 0.25
# An outage leaves less than one of these shares of the usual low. A zone that often falls to the
# larger share may still fall to the smaller one only rarely.
_DEPTHS = (0.5, 0.2)
# These are shares of the usual low. An outage starts from at least the first, and then varies by
# less than the second.
_SUDDEN_FROM = 0.9
_FLAT_WITHIN = 0.05
# Falls are rare if there are at most this many, and one more for each week.
_RARE_FALLS = 3
# A fall must last this many readings. A single low reading sets no threshold, and may stay.
_FEWEST_READINGS = 2


def without_episodes(history: History) -> History:
    """Return the history with those readings missing, and with warnings that name them."""
    meters = []
    sentinels = []
    for meter in history.meters:
        is_sentinel = _sentinels(meter.load)
        meters.append(_blanked(meter, is_sentinel))
        if is_sentinel.any():
            first = int(is_sentinel.argmax())
            when = f"{history.times[first]:%Y-%m-%d %H:%M}"
            sentinels.append(f"{meter.tag} ({meter.load[first]:g} kW, first at {when})")
    history = replace(history, meters=meters)

    outages_by_zone, outages = _past_outages(history)
    meters = [_blanked(meter, outages_by_zone.get(meter.zone)) for meter in meters]
    warnings = list(history.warnings)
    if sentinels:
        warnings.append(
            "values far outside their meter's range are left out of the history: "
            f"{listed(sentinels)}"
        )
    if outages:
        warnings.append(
            f"falls that look like past outages are left out of the history: {listed(outages, 10)}"
        )
    return replace(history, meters=meters, warnings=warnings)


def _blanked(meter: Meter, is_left_out: Flags | None) -> Meter:
    if is_left_out is None or not is_left_out.any():
        return meter
    phases = None if meter.phases is None else np.where(is_left_out[:, None], np.nan, meter.phases)
    return meter._replace(load=np.where(is_left_out, np.nan, meter.load), phases=phases)


def _sentinels(load_kw: Floats) -> Flags:
    """Return which values lie far above or far below all the others, such as 99999 or -999."""
    is_sentinel = np.zeros(len(load_kw), bool)
    if not (np.abs(load_kw) >= _LEAST_SENTINEL_KW).any():
        return is_sentinel
    ordered = np.sort(load_kw[~np.isnan(load_kw)])
    # The low end is the high end of the negated values.
    for sign, values in ((1, ordered), (-1, -ordered[::-1])):
        tail = int(_MOST_SHARE * len(values))
        upper = values[len(values) - 1 - tail :]
        range_below = upper[:-1] - values[tail]
        is_apart = np.diff(upper) > _SENTINEL_GAP * np.maximum(range_below, abs(upper[:-1]))
        is_apart &= upper[1:] >= _LEAST_SENTINEL_KW
        if is_apart.any():
            outliers = upper[is_apart.argmax() + 1 :]
            # A machine that runs now and then lies apart too, but it has many different values.
            if len(np.unique(outliers)) <= _RARE_FALLS:
                is_sentinel |= sign * load_kw >= outliers[0]
    return is_sentinel


def _past_outages(history: History) -> tuple[dict[int, Flags], list[str]]:
    """Return the readings to leave out of each zone, and a description of each outage."""
    loads_kw = {zone: kw[:, 0] for zone, kw in history.zone_loads(False).items()}
    if not loads_kw:
        return {}, []
    hours = np.array([time.hour for time in history.times])
    rows_near_hour = _rows_near_each_hour(hours)
    most_falls = _RARE_FALLS + int(history.days / 7)

    def outage_readings(load_kw: Floats) -> Flags:
        if np.nansum(np.abs(load_kw)) <= _LEAST_ZONE_KW * np.count_nonzero(~np.isnan(load_kw)):
            return np.zeros(len(load_kw), bool)
        return _rare_falls(load_kw, _usual_lows(load_kw, rows_near_hour)[hours], most_falls)

    # An outage of the whole feeder is known from the total, even in zones that often read 0.
    is_feeder_out = outage_readings(np.sum(list(loads_kw.values()), axis=0))
    described = _described("the whole feeder", is_feeder_out, history)
    outages_by_zone = {}
    for zone, load_kw in loads_kw.items():
        is_zone_out = outage_readings(np.where(is_feeder_out, np.nan, load_kw))
        described += _described(history.original.zones[zone].device, is_zone_out, history)
        outages_by_zone[zone] = _widened(is_feeder_out | is_zone_out)
    return outages_by_zone, described


def _rows_near_each_hour(hours: Ints) -> Ints:
    """Return the readings within an hour of each hour of the day, padded with -1."""
    rows_by_hour = [np.flatnonzero((hours - hour + 1) % 24 <= 2) for hour in range(24)]
    table = np.full((24, max(map(len, rows_by_hour))), -1)
    for hour, rows in enumerate(rows_by_hour):
        table[hour, : len(rows)] = rows
    return table


def _usual_lows(load_kw: Floats, rows_near_hour: Ints) -> Floats:
    """Return the usual low at each hour, or NaN where the load is not steadily positive."""
    # The padding takes the NaN that is appended here, and NaN is sorted to the end.
    ordered = np.sort(np.append(load_kw, np.nan)[rows_near_hour], axis=1)
    known = np.count_nonzero(~np.isnan(ordered), axis=1)
    hours = np.arange(24)
    lows_kw = ordered[hours, (_LOW_QUANTILE * known).astype(int)]
    least_kw = _LEAST_STEADY_SHARE * ordered[hours, known // 2]
    return np.where((lows_kw > least_kw) & (least_kw > 0), lows_kw, np.nan)


def _rare_falls(load_kw: Floats, low_kw: Floats, most_falls: int) -> Flags:
    is_out = np.zeros(len(load_kw), bool)
    is_zero = np.abs(load_kw) <= ZERO_KW
    for first, after in _rare_runs(is_zero, most_falls):
        is_out[first:after] = True
    for depth in _DEPTHS:
        for first, after in _rare_runs(load_kw < depth * low_kw, most_falls):
            is_out[first:after] |= _is_step(load_kw, low_kw, first, after)
    return is_out


def _is_step(load_kw: Floats, low_kw: Floats, first: int, after: int) -> bool:
    """Return whether a fall is sudden and flat. A sunny noon is neither."""
    share_of_low = load_kw / low_kw
    # The first and the last reading may show only a part of an outage, unless there is no other.
    during = share_of_low[first + 1 : after - 1] if after - first > 2 else share_of_low[first:after]
    # The reading before a fall may show a part of it, so the one before that counts too.
    # Those readings are compared with the fall's own usual low, since their hour may have none.
    before = load_kw[max(first - 2, 0) : first] / low_kw[first]
    is_sudden = not len(before) or not (before < _SUDDEN_FROM).all()
    return is_sudden and during.min() >= 0 and np.median(during) - during.min() < _FLAT_WITHIN


def _rare_runs(flags: Flags, most_runs: int) -> list[tuple[int, int]]:
    """Return the runs that are long enough to be outages, or none if runs are a habit."""
    runs = _runs(flags) if flags.any() else []
    if len(runs) > most_runs or flags.mean() >= _MOST_SHARE:
        return []
    return [(first, after) for first, after in runs if after - first >= _FEWEST_READINGS]


def _runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the first row of each run of true flags, and the row after its last."""
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))


def _widened(flags: Flags) -> Flags:
    """Add the reading on either side of each run, since it may show a part of the outage."""
    widened = flags.copy()
    widened[1:] |= flags[:-1]
    widened[:-1] |= flags[1:]
    return widened


def _described(name: str, is_out: Flags, history: History) -> list[str]:
    return [
        f"{name} from {history.times[first]:%Y-%m-%d %H:%M} for "
        f"{(after - first) * history.step_hours:g} h"
        for first, after in (_runs(is_out) if is_out.any() else ())
    ]
