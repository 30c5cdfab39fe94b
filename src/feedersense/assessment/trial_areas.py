"""One area of a history's last weeks, summed so that any outage in it can be tried quickly.

A search tries many thousands of areas, which is too many to run the tracker on. So this module
builds what the tracker's window would hold, for one area at every reading. The evidence itself
comes from `monitoring/evidence/`. These functions are compiled; see `model/jit.py`.

An area's *members* are its edges, with its top first. Its *nodes* are the members below the top,
and the sensed edges that bound it.
"""

from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Forecast, Ints
from feedersense.model.hypotheses import Nodes
from feedersense.model.jit import Records, inner, jitable, record_type
from feedersense.monitoring.model.samples import GAIN_ERROR

# One channel of a zone at one reading, or the sum of several zones.
ZONE_SUMS = record_type(
    [
        ("load_kw", float),  # that it drew
        ("expected_kw", float),  # the baseline, until an area adds the common factor
        ("scale_kw", float),
        ("variance", float),
        ("lasting_variance", float),  # each variance times its persistence
        ("share_variance", float),
        ("share_error_kw", float),  # a draw of the share error
    ]
)
# One channel of a sensor that might be put on an edge, at one reading.
SENSOR = record_type(
    [
        ("flow_kw", float),
        ("error_kw", float),  # a draw of its random error
        ("noise_variance", float),  # of that error
        ("gain_error_kw", float),  # a draw of its fixed error
    ]
)
_NOISE = record_type([("error_kw", float), ("variance", float)])


class Past(NamedTuple):
    zones: Records  # `ZONE_SUMS`, by edge, channel and reading
    sensors: Records  # `SENSOR`, by the same
    factor_sums: Records  # as in `LoadModel`, by edge and reading
    dark_nats: Floats  # by edge: the evidence from a sensor there that falls to 0
    starts: Ints  # the readings at which outages are tried; none is next to a gap
    phase_flow_kw: Floats  # by edge, phase and channel: the typical flow
    opens_alone: Flags  # by edge and phase: that phase is a candidate by itself
    least_threshold: float
    headroom: float


class Area(NamedTuple):
    """A member's *slot* is its position less one, so the slot -1 stands for the whole area."""

    below: Records  # by slot, channel and reading: the sum of the zones at and below that member
    noise: Records  # by channel and reading: what the sensors add to Δs
    phase_shares: Floats  # by slot, phase and channel: the part of `below` that one phase takes


@jitable
def area_of(forecast: Forecast, past: Past, members: Ints, nodes: Nodes) -> Area:
    _, channels, readings = past.zones.shape
    below = np.zeros((len(members), channels, readings), ZONE_SUMS)
    noise = np.zeros((channels, readings), _NOISE)
    _add_sensor(past.sensors[members[0]], below[-1], noise)
    for node in range(len(nodes.edge)):
        if nodes.sensed[node]:
            parent = np.searchsorted(members, forecast.parent[nodes.edge[node]])
            _add_sensor(past.sensors[nodes.edge[node]], below[parent - 1], noise)
    for member in range(len(members) - 1, -1, -1):
        _add_zones(below[member - 1], past.zones[members[member]])
        if member:
            parent = np.searchsorted(members, forecast.parent[members[member]])
            _add_zones(below[parent - 1], below[member - 1])
    _add_common_factor(past.factor_sums, members, below)
    return Area(below, noise, _phase_shares(forecast, past, members, nodes))


@inner
def _add_sensor(sensor: Records, zone: Records, noise: Records) -> None:
    """A sensor's gain error is like a load of unknown size in the zone beside it."""
    for channel in range(sensor.shape[0]):
        for reading in range(sensor.shape[1]):
            sample = sensor[channel, reading]
            zone[channel, reading].share_variance += (GAIN_ERROR * sample.flow_kw) ** 2
            zone[channel, reading].share_error_kw += sample.gain_error_kw
            noise[channel, reading].error_kw += sample.error_kw
            noise[channel, reading].variance += sample.noise_variance


@inner
def _add_zones(sums: Records, more: Records) -> None:
    for channel in range(sums.shape[0]):
        for reading in range(sums.shape[1]):
            total = sums[channel, reading]
            added = more[channel, reading]
            total.load_kw += added.load_kw
            total.expected_kw += added.expected_kw
            total.scale_kw += added.scale_kw
            total.variance += added.variance
            total.lasting_variance += added.lasting_variance
            total.share_variance += added.share_variance
            total.share_error_kw += added.share_error_kw


@inner
def _add_common_factor(factor_sums: Records, members: Ints, below: Records) -> None:
    """The area gets the factor that the rest of the feeder shows."""
    for reading in range(below.shape[2]):
        weighted_sum = factor_sums[-1, reading].weighted_sum
        precision = factor_sums[-1, reading].precision
        for edge in members:
            weighted_sum -= factor_sums[edge, reading].weighted_sum
            precision -= factor_sums[edge, reading].precision
        for slot in range(len(members)):
            for channel in range(below.shape[1]):
                zones = below[slot, channel, reading]
                zones.expected_kw += zones.scale_kw * weighted_sum / precision


@jitable
def _phase_shares(forecast: Forecast, past: Past, members: Ints, nodes: Nodes) -> Floats:
    """The share is 0 for a phase that a sensor below carries, since that sensor would show it."""
    shares = np.zeros((len(members), 3, past.phase_flow_kw.shape[2]))
    for member, edge in enumerate(members):
        for channel in range(shares.shape[2]):
            flow_kw = past.phase_flow_kw[edge, :, channel].copy()
            sensed_kw = np.zeros(3)
            for node in range(len(nodes.edge)):
                if nodes.sensed[node] and edge < nodes.edge[node] < forecast.end[edge]:
                    for phase in range(3):
                        sensed_kw[phase] += past.phase_flow_kw[nodes.edge[node], phase, channel]
            unsensed_kw = flow_kw.sum() - sensed_kw.sum()
            for phase in range(3):
                if past.opens_alone[edge, phase] and flow_kw[phase] and not sensed_kw[phase]:
                    shares[member - 1, phase, channel] = flow_kw[phase] / unsensed_kw
    return shares
