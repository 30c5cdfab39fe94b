"""Run the Kalman filter over the window, for the areas of one block."""

from typing import Any

from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.model.kalman import (
    TINY,
    Estimate,
    Variances,
    corrected,
    partly_seen,
    predicted,
    unobserved,
)
from feedersense.monitoring.model.samples import LIVE
from feedersense.monitoring.model.window import Window, is_going_out, oldest_age, row_of

# One channel of one area, at one reading.
AREA = [
    # These are sums over its zones.
    ("expected_kw", float),  # of the lit zones
    *((name, float) for name in Variances._fields),
    ("persistence", float),
    ("changing_kw", float),  # that went out during the reading
    ("change_variance", float),  # kW², from not knowing at which moment it did
    # This is the filter's estimate, after the reading.
    ("estimate_kw", float),
    ("estimate_variance", float),
    # These are set where the sensor is trusted, and include the areas that are joined to this one.
    ("residual_kw", float),  # Δs minus its prediction
    ("residual_variance", float),
    ("noise_variance", float),  # the sensors' part of that
    ("shows_load", bool),  # the residual is evidence about loads, since the line has power
]


@inner
def variances_of(area: Any) -> Variances:
    return Variances(
        area.deviation, area.share_error, area.lit_deviation, area.lit_share_error, area.lit_zones
    )


@inner
def estimate_of(area: Any) -> Estimate:
    return Estimate(area.estimate_kw, area.estimate_variance)


@in_place
def filter_block(window: Window, block: int, areas: Records, oldest_changed: int) -> None:
    """Fill in `areas`, which is by channel, row and edge.

    The sums of readings that are older than the age `oldest_changed` are taken to be there already.
    """
    for channel in range(len(areas)):
        for age in range(oldest_age(window), -1, -1):
            row = row_of(window, age)
            if age <= oldest_changed:
                _sum_zones(window, block, row, channel, areas[channel, row])
            _predict(window, block, age, channel, areas[channel])
            _correct(window, block, row, channel, areas[channel, row])


@inner
def _sum_zones(window: Window, block: int, row: int, channel: int, areas: Records) -> None:
    edges = window.edges
    edge = block
    while edge >= 0:
        zone = window.zones[row, edge, channel]
        area = areas[edges[edge].area]
        if edges[edge].area == edge:
            _clear(area)
        area.deviation += zone.variance
        area.share_error += zone.share_variance
        area.persistence += zone.variance * zone.persistence
        area.expected_kw += zone.lit_share * zone.expected_kw
        # If one open phase lowered the variance, then any calm hour would be evidence of it.
        area.lit_deviation += (zone.lit_share > 0) * zone.variance
        area.lit_share_error += zone.lit_share * zone.share_variance
        area.lit_zones += zone.lit_share
        area.changing_kw += zone.changing_share * zone.expected_kw
        area.change_variance += zone.changing_share**2 * zone.variance / 3
        edge = edges[edge].next_in_block
    edge = block
    while edge >= 0:
        if edges[edge].area == edge:
            area = areas[edge]
            area.persistence /= area.deviation
            area.lit_deviation /= area.deviation
            area.lit_share_error /= area.share_error
            seen = partly_seen(area.changing_kw)
            area.expected_kw += seen.kw
            area.change_variance += seen.variance
        edge = edges[edge].next_in_block


@inner
def _clear(area: Any) -> None:
    area.expected_kw = 0.0
    area.deviation = TINY
    area.share_error = TINY
    area.lit_deviation = 0.0
    area.lit_share_error = 0.0
    area.lit_zones = 0.0
    area.persistence = 0.0
    area.changing_kw = 0.0
    area.change_variance = 0.0


@inner
def _predict(window: Window, block: int, age: int, channel: int, areas: Records) -> None:
    """Predict each area, and take that from the Δs of the trusted sensor that sees the area."""
    row = row_of(window, age)
    previous_row = row_of(window, age + 1)
    edge = block
    while edge >= 0:
        if window.edges[edge].area == edge:
            area = areas[row, edge]
            if age < oldest_age(window):
                last = areas[previous_row, edge]
                prediction = predicted(
                    estimate_of(last), variances_of(last), variances_of(area), area.persistence
                )
            else:
                prediction = unobserved(variances_of(area))
            area.estimate_kw, area.estimate_variance = prediction
            top = window.tops[row, edge]
            if top == edge:
                zone = window.zones[row, edge, channel]
                area.residual_kw = zone.drawn_kw
                area.residual_variance = zone.noise_variance
                area.noise_variance = zone.noise_variance
            if top >= 0:
                areas[row, top].residual_kw -= area.expected_kw + prediction.kw
                areas[row, top].residual_variance += prediction.variance + area.change_variance
        edge = window.edges[edge].next_in_block


@inner
def _correct(window: Window, block: int, row: int, channel: int, areas: Records) -> None:
    edge = block
    while edge >= 0:
        if window.edges[edge].area == edge:
            area = areas[edge]
            top = window.tops[row, edge]
            area.shows_load = top == edge and _shows_load(window, row, edge, channel)
            if top >= 0 and _is_usable(window, row, top, channel):
                seen = areas[top]
                estimate = corrected(estimate_of(area), seen.residual_kw, seen.residual_variance)
                area.estimate_kw, area.estimate_variance = estimate
        edge = window.edges[edge].next_in_block


@inner
def _is_usable(window: Window, row: int, edge: int, channel: int) -> bool:
    is_live = window.samples[row, edge, channel].band == LIVE
    return bool(is_live and not window.zones[row, edge, channel].is_disturbed)


@inner
def _shows_load(window: Window, row: int, edge: int, channel: int) -> bool:
    zone = window.zones[row, edge, channel]
    # A line that died during the interval still shows the load that it had until then.
    has_power = not zone.is_dead or is_going_out(zone.changing_share)
    return has_power and _is_usable(window, row, edge, channel)
