"""Which outages the monitor would raise now, judged at each zone's mean load over a day.

An ideal outage of each edge is put to the same terms and thresholds as a real one, for its first
two readings. The day's mean is used so that the answer does not change with every evening's peak.
"""

from typing import Any

import numpy as np

from feedersense.model.forecast import Flags, Floats
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.decision.screening import unlearnt_excess_kw
from feedersense.monitoring.evidence.dead_line import DARK_NATS, usual_outage_nats
from feedersense.monitoring.evidence.load import first_estimate, weigh_next
from feedersense.monitoring.model.kalman import TINY, Estimate, Variances
from feedersense.monitoring.model.loads import SLOTS, persistence_of, share_variance_of
from feedersense.monitoring.model.samples import GAIN_ERROR, held_error_of, sensor_noise
from feedersense.monitoring.model.window import Window, row_of

_READINGS_WEIGHED = 2

# One edge. The caller sets `is_trusted`, and reads the next four fields.
PROSPECT = [
    ("is_trusted", bool),  # it has a sensor that works
    ("top", int),  # the nearest such edge at or above it, or -1
    ("dark_nats", float),  # from the sensors that its outage would darken
    ("load_nats", float),  # from the load that its area would lose
    ("is_learning", bool),  # its area's load is no evidence yet
    # The rest are sums for one channel, over the lit zones at and below the edge within its area.
    ("load_kw", float),
    ("variance", float),
    ("share_variance", float),
    ("lasting_variance", float),  # each variance times its persistence
    ("noise_variance", float),
    ("unlearnt_excess_kw", float),
    ("flow_variance", float),  # of all the zones at and below it
    ("channel_dark_nats", float),
]


@in_place
def estimate_prospects(window: Window, loads: Records, prospects: Records) -> None:
    for edge in range(len(prospects)):
        prospect = prospects[edge]
        top_above = prospects[window.edges[edge].parent].top if edge else -1
        prospect.top = edge if prospect.is_trusted else top_above
        prospect.dark_nats = 0.0
        prospect.load_nats = 0.0
        prospect.is_learning = False
    for channel in range(loads.shape[1]):
        _sum_zones(window, loads, channel, prospects)
        for edge in range(len(prospects)):
            prospect = prospects[edge]
            prospect.dark_nats = max(prospect.dark_nats, prospect.channel_dark_nats)
            if prospect.top < 0 or prospect.top == edge:
                continue
            area = prospects[prospect.top]
            if area.unlearnt_excess_kw > 0:
                prospect.is_learning = True
            else:
                prospect.load_nats = max(prospect.load_nats, _load_nats(area, prospect))


def would_be_raised(prospects: Records, least: float, thresholds: Floats, margin: Floats) -> Flags:
    """Return whether each edge's evidence would pass its threshold by a margin, in nats."""
    dark_nats = prospects["dark_nats"]
    threshold = np.where(dark_nats > DARK_NATS, least, thresholds)
    return np.asarray(dark_nats + prospects["load_nats"] > threshold + margin)


@inner
def _sum_zones(window: Window, loads: Records, channel: int, prospects: Records) -> None:
    zones = window.zones[row_of(window, 0)]
    for edge in range(len(prospects)):
        prospect = prospects[edge]
        load = loads[edge, channel]
        mean_kw = 0.0
        for slot in range(SLOTS):
            mean_kw += abs(load.profile_kw[slot] + load.level_kw) / SLOTS
        mean_factor = 0.0
        for hour in range(24):
            mean_factor += load.hourly_factor[hour] / 24
        lit_share = zones[edge, channel].lit_share
        prospect.load_kw = lit_share * mean_kw
        prospect.variance = lit_share * load.variance * mean_factor
        prospect.share_variance = share_variance_of(prospect.load_kw)
        prospect.lasting_variance = prospect.variance * persistence_of(load)
        prospect.noise_variance = 0.0
        prospect.unlearnt_excess_kw = unlearnt_excess_kw(load, window.edges[edge].is_abnormal)
        prospect.flow_variance = prospect.variance
        prospect.channel_dark_nats = 0.0

    for edge in range(len(prospects) - 1, -1, -1):
        prospect = prospects[edge]
        parent = prospects[max(window.edges[edge].parent, 0)]
        if prospect.is_trusted:
            _add_sensor(window, edge, channel, prospect, parent)
        elif edge:
            parent.load_kw += prospect.load_kw
            parent.variance += prospect.variance
            parent.share_variance += prospect.share_variance
            parent.lasting_variance += prospect.lasting_variance
            parent.noise_variance += prospect.noise_variance
            parent.unlearnt_excess_kw += prospect.unlearnt_excess_kw
        if edge:
            parent.flow_variance += prospect.flow_variance
            parent.channel_dark_nats += prospect.channel_dark_nats


@inner
def _add_sensor(window: Window, edge: int, channel: int, prospect: Any, parent: Any) -> None:
    settings = window.settings[0]
    habit = window.habits[edge, channel]
    flow_kw = window.typical_flow_kw[edge, channel]
    if flow_kw > 0 and not window.zones[row_of(window, 0), edge, channel].is_dead:
        variance = prospect.flow_variance
        prospect.channel_dark_nats += usual_outage_nats(habit, flow_kw, variance, _READINGS_WEIGHED)
    held_error = held_error_of(habit.reporting_band) if settings.silent_if_unchanged else 0.0
    noise_variance = sensor_noise(flow_kw, settings.sensor_error, held_error)
    noise_variance += window.samples[row_of(window, 0), edge, channel].rounding_variance
    gain_variance = (GAIN_ERROR * flow_kw) ** 2
    prospect.noise_variance += noise_variance
    prospect.share_variance += gain_variance
    if edge:
        parent.noise_variance += noise_variance
        parent.share_variance += gain_variance


@inner
def _load_nats(area: Any, outage: Any) -> float:
    """Return the load term, if an area draws just its forecast and then loses an outage's load."""
    deviation = area.variance + TINY
    share_error = area.share_variance + TINY
    persistence = area.lasting_variance / deviation
    all_lit = Variances(deviation, share_error, 1.0, 1.0, 1.0)
    lit_deviation = 1 - outage.variance / deviation
    some_out = Variances(
        deviation, share_error, lit_deviation, 1 - outage.share_variance / share_error, 0.0
    )
    as_forecast = Estimate(0.0, area.noise_variance)
    lacking = Estimate(-outage.load_kw, area.noise_variance)
    if_healthy = first_estimate(as_forecast, all_lit)
    if_out = if_healthy
    nats = 0.0
    for reading in range(_READINGS_WEIGHED):
        before = some_out if reading else all_lit
        out_nats, if_out = weigh_next(if_out, before, some_out, persistence, as_forecast)
        healthy_nats, if_healthy = weigh_next(if_healthy, all_lit, all_lit, persistence, lacking)
        nats += out_nats - healthy_nats
    return nats
