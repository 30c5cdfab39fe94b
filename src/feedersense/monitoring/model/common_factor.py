"""The common factor: the share by which weather and habit move all of a feeder's loads together.

Each area gets the factor that the *other* areas show, so that its own outage cannot hide in it.
"""

from typing import Any

from feedersense.model.forecast import Flags, Ints
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.model.density import DEGREES_OF_FREEDOM
from feedersense.monitoring.model.loads import LoadModel

# The estimate is a weighted mean, in which an area far from the rest has little weight. It hardly
# moves after this many passes of reweighting.
_PASSES = 4
# An area that cannot be used keeps this part of its last weight at each reading. Otherwise the
# factor would jump whenever an outage takes a large area out of the mean.
_HELD_WEIGHT = 0.8


@in_place
def add_common_factor(model: LoadModel, zones: Records, tops: Ints, is_usable: Flags) -> None:
    """Set each zone's expected load. `tops` has the edge at the top of each zone's area, or -1."""
    sums = model.factor_sums
    _sum_areas(sums, zones, tops)
    feeder = sums[-1]
    feeder.weighted_sum = 0.0
    feeder.precision = 1 / model.factor_variance[0]
    for _ in range(_PASSES):
        _reweight(model, tops, is_usable)
    for edge in range(len(tops)):
        area = sums[max(tops[edge], 0)]
        factor = (feeder.weighted_sum - area.weighted_sum) / (feeder.precision - area.precision)
        for channel in range(zones.shape[1]):
            zone = zones[edge, channel]
            zone.common_factor = factor
            zone.expected_kw = zone.baseline_kw + zone.scale_kw * factor


@inner
def _sum_areas(sums: Records, zones: Records, tops: Ints) -> None:
    for edge in range(len(tops)):
        _clear(sums[edge])
        if tops[edge] < 0:
            continue
        area = sums[tops[edge]]
        for channel in range(zones.shape[1]):
            zone = zones[edge, channel]
            if tops[edge] == edge:
                area.residual_kw += zone.drawn_kw
                area.variance += zone.noise_variance
            area.residual_kw -= zone.lit_share * zone.baseline_kw
            area.scale_kw += zone.lit_share * zone.scale_kw
            area.variance += zone.lit_share * zone.variance


@inner
def _clear(area: Any) -> None:
    area.residual_kw = 0.0
    area.scale_kw = 0.0
    area.variance = 0.0
    area.weighted_sum = 0.0
    area.precision = 0.0


@inner
def _reweight(model: LoadModel, tops: Ints, is_usable: Flags) -> None:
    """Weight each area by its distance from the last estimate, and make a new estimate."""
    feeder = model.factor_sums[-1]
    factor = feeder.weighted_sum / feeder.precision
    factor_variance = 1 / feeder.precision
    feeder.weighted_sum = 0.0
    feeder.precision = 1 / model.factor_variance[0]
    for top in range(len(tops)):
        area = model.factor_sums[top]
        if area.scale_kw > 0 and is_usable[top]:
            residual_kw = area.residual_kw - area.scale_kw * factor
            z_squared = residual_kw**2 / (area.variance + area.scale_kw**2 * factor_variance)
            weight = area.scale_kw / area.variance / (1 + (z_squared / DEGREES_OF_FREEDOM) ** 2)
            area.weighted_sum = weight * area.residual_kw
            area.precision = weight * area.scale_kw
        elif tops[top] == top:
            area.weighted_sum = _HELD_WEIGHT * area.held_sum
            area.precision = _HELD_WEIGHT * area.held_precision
        feeder.weighted_sum += area.weighted_sum
        feeder.precision += area.precision
