"""The last few readings, with the forecasts that were made for them and the zones that were lit.

An *area* reaches from one installed sensor down to the next ones. While a sensor is not trusted,
its area is seen only together with the area above. Areas that are joined so at any reading of the
window form a *block*. Blocks are independent, so a change needs only its own blocks weighed again.

A reading's *age* is the number of readings that came after it. A set of phases is a number, with
the bits 1, 2 and 4 for A, B and C.
"""

from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Floats, Forecast, Ints
from feedersense.model.jit import Records, in_place, inner, records
from feedersense.monitoring.model.loads import ZONE
from feedersense.monitoring.model.samples import (
    GAIN_ERROR,
    LIVE,
    SAMPLE,
    TRUSTED,
    ZERO,
    sensor_noise,
)

# The number of readings that are weighed. With more, a slow sag would add up to an outage.
WINDOW = 6
ALL_PHASES = 7
# A changing share below this is rounding, left by changes that were tried and undone.
_ROUNDING = 1e-9

_EDGE = [
    ("parent", int),
    ("end", int),  # one past the last edge below it
    ("has_sensor", bool),
    ("is_abnormal", bool),  # at the next reading
    ("area", int),  # the nearest edge at or above it that has a sensor
    ("block", int),  # the edge at the top of its block
    ("next_in_block", int),  # or -1
]
_SETTINGS = [
    ("latest", int),  # the latest reading's number, from 0
    ("least_threshold", float),  # for an outage that darkens a sensor
    ("sensor_error", float),
    ("most_plausible_kw", float),
    ("silent_if_dead", bool),
    ("silent_if_unchanged", bool),
    ("is_staggered", bool),  # the sensors are not read at the same time
]


class Window(NamedTuple):
    settings: Records  # one record
    edges: Records
    phase_shares: Floats  # by edge, channel and phase: that phase's part of the zone's load
    carried_phases: Ints  # by edge and channel: the phases that must be out for it to be dead
    typical_flow_kw: Floats  # by edge and channel
    habits: Records  # by edge and channel
    # The others are rings of `WINDOW` rows. `row_of` gives the row of a reading.
    statuses: Ints  # by row and edge
    tops: Ints  # by row and edge: the nearest edge at or above with a trusted sensor, or -1
    open_above: Ints  # by row, edge and phase: how many open edges cut it off
    samples: Records  # by row, edge and channel
    zones: Records  # by row, edge and channel


class Change(NamedTuple):
    """Some phases of an edge open, or close again."""

    edge: int
    phases: int
    opens: bool
    age: int  # of the first reading that it affects
    starts_partly: bool = False  # that reading shows only some of it
    ends_partly: bool = False  # and so does the latest, since it is already over


def empty_window(
    forecast: Forecast, phase_shares: Floats, carried_phases: Ints, habits: Records
) -> Window:
    edge_count, channels = forecast.load.shape
    settings = records(_SETTINGS, 1)
    settings.latest = -1
    edges = records(_EDGE, edge_count)
    edges.parent = forecast.parent
    edges.end = forecast.end
    samples = records(SAMPLE, WINDOW, edge_count, channels)
    samples.kw = np.nan
    zones = records(ZONE, WINDOW, edge_count, channels)
    zones.lit_share = 1.0
    return Window(
        settings,
        edges,
        phase_shares,
        carried_phases,
        typical_flow_kw=np.zeros((edge_count, channels)),
        habits=habits,
        statuses=np.zeros((WINDOW, edge_count), np.int64),
        tops=np.zeros((WINDOW, edge_count), np.int64),
        open_above=np.zeros((WINDOW, edge_count, 3), np.int64),
        samples=samples,
        zones=zones,
    )


@inner
def row_of(window: Window, age: int) -> int:
    return int((window.settings[0].latest - age) % WINDOW)


@inner
def oldest_age(window: Window) -> int:
    return int(min(window.settings[0].latest, WINDOW - 1))


@inner
def follows_earlier_readings(window: Window) -> bool:
    """Return whether some readings have already left the window."""
    return bool(window.settings[0].latest >= WINDOW)


@inner
def phases_out(window: Window, row: int, edge: int) -> int:
    counts = window.open_above[row, edge]
    return int((counts[0] > 0) + 2 * (counts[1] > 0) + 4 * (counts[2] > 0))


@inner
def is_going_out(changing_share: float) -> bool:
    return changing_share > _ROUNDING


@inner
def is_changing(changing_share: float) -> bool:
    return abs(changing_share) > _ROUNDING


@in_place
def advance(window: Window) -> None:
    """Make room for a reading, with the same edges open as at the last one."""
    window.settings[0].latest += 1
    row = row_of(window, 0)
    previous_row = row_of(window, 1)
    for edge in range(len(window.edges)):
        for phase in range(3):
            window.open_above[row, edge, phase] = window.open_above[previous_row, edge, phase]
        for channel in range(window.zones.shape[2]):
            zone = window.zones[row, edge, channel]
            previous = window.zones[previous_row, edge, channel]
            zone.lit_share = previous.lit_share
            zone.is_dead = previous.is_dead
            zone.is_abnormal = window.edges[edge].is_abnormal
            zone.changing_share = 0.0


@in_place
def add_gain_errors(window: Window) -> None:
    """A sensor's gain error is like a load of unknown size in the zones on either side of it."""
    edges = window.edges
    zones = window.zones[row_of(window, 0)]
    for channel in range(zones.shape[1]):
        for edge in range(len(edges)):
            zones[edge, channel].baseline_flow_kw = zones[edge, channel].baseline_kw
        for edge in range(len(edges) - 1, -1, -1):
            zone = zones[edge, channel]
            variance = (GAIN_ERROR * zone.baseline_flow_kw) ** 2 * edges[edge].has_sensor
            zone.share_variance += variance
            if edge:
                parent = zones[edges[edge].parent, channel]
                parent.share_variance += variance
                parent.baseline_flow_kw += zone.baseline_flow_kw


@in_place
def subtract_flows(window: Window, row: int) -> None:
    """Find Δs and its noise, for each area between the sensors that are trusted at a reading."""
    tops = window.tops[row]
    zones = window.zones[row]
    for edge in range(len(tops)):
        top_above = tops[window.edges[edge].parent] if edge else -1
        if window.statuses[row, edge] != TRUSTED:
            tops[edge] = top_above
            continue
        tops[edge] = edge
        for channel in range(zones.shape[1]):
            sample = window.samples[row, edge, channel]
            noise = sensor_noise(sample.kw, window.settings[0].sensor_error, sample.held_error)
            noise += sample.rounding_variance
            zones[edge, channel].drawn_kw = sample.kw
            zones[edge, channel].noise_variance = noise
            if top_above >= 0:
                zones[top_above, channel].drawn_kw -= sample.kw
                zones[top_above, channel].noise_variance += noise
    _note_sensors_below(window, row)
    _note_disturbed_areas(tops, zones)


@inner
def _note_disturbed_areas(tops: Ints, zones: Records) -> None:
    for edge in range(len(tops)):
        for channel in range(zones.shape[1]):
            zones[edge, channel].is_disturbed = False
            if tops[edge] >= 0 and zones[edge, channel].is_abnormal:
                zones[tops[edge], channel].is_disturbed = True


@inner
def _note_sensors_below(window: Window, row: int) -> None:
    samples = window.samples[row]
    for channel in range(samples.shape[1]):
        for edge in range(len(samples)):
            samples[edge, channel].has_zero_below = False
            samples[edge, channel].has_power_below = False
        for edge in range(len(samples) - 1, 0, -1):
            sample = samples[edge, channel]
            parent = samples[window.edges[edge].parent, channel]
            is_trusted = window.statuses[row, edge] == TRUSTED
            is_zero = sample.band == ZERO and window.typical_flow_kw[edge, channel] > 0
            parent.has_zero_below |= sample.has_zero_below or (is_trusted and is_zero)
            parent.has_power_below |= sample.has_power_below or (is_trusted and sample.band == LIVE)


@in_place
def find_blocks(window: Window) -> None:
    edges = window.edges
    for edge in range(len(edges)):
        is_always_trusted = True
        for age in range(oldest_age(window) + 1):
            if window.statuses[row_of(window, age), edge] != TRUSTED:
                is_always_trusted = False
                break
        record = edges[edge]
        record.area = edge if record.has_sensor or edge == 0 else edges[record.parent].area
        record.block = edge if is_always_trusted or edge == 0 else edges[record.parent].block
        record.next_in_block = -1
    for edge in range(len(edges) - 1, 0, -1):
        if edges[edge].block != edge:
            top = edges[edges[edge].block]
            edges[edge].next_in_block = top.next_in_block
            top.next_in_block = edge


@in_place
def make_change(window: Window, change: Change, is_undone: bool) -> None:
    """Open or close an edge in each reading that a change affects, or undo that."""
    count = 1 if change.opens != is_undone else -1
    for age in range(change.age + 1):
        row = row_of(window, age)
        is_partial = (change.starts_partly and age == change.age) or (
            change.ends_partly and age == 0
        )
        for edge in range(change.edge, window.edges[change.edge].end):
            for phase in range(3):
                window.open_above[row, edge, phase] += count * (change.phases >> phase & 1)
            _update_zone(window, row, edge, is_partial)
        if window.zones.shape[2] > 1:
            for channel in range(window.zones.shape[2]):
                _darken_trunk(window, row, change.edge, channel)


@inner
def _update_zone(window: Window, row: int, edge: int, is_partial: bool) -> None:
    out = phases_out(window, row, edge)
    for channel in range(window.zones.shape[2]):
        zone = window.zones[row, edge, channel]
        lit_share = 1.0
        if out:
            lit_share = 0.0
            for phase in range(3):
                lit_share += window.phase_shares[edge, channel, phase] * (not out >> phase & 1)
        if is_partial:
            zone.changing_share += zone.lit_share - lit_share
        zone.lit_share = lit_share
        zone.is_dead = not window.carried_phases[edge, channel] & ~out


@inner
def _darken_trunk(window: Window, row: int, changed_edge: int, channel: int) -> None:
    """A phase of a trunk is dead too, if all that it feeds is one lateral that is dead."""
    flow_kw = window.typical_flow_kw
    edge = window.edges[changed_edge].end - 1
    while edge > 0:
        parent = window.edges[edge].parent
        is_all_that_parent_feeds = 0 < flow_kw[edge, channel] >= flow_kw[parent, channel]
        if is_all_that_parent_feeds:
            is_cut = not window.carried_phases[parent, channel] & ~phases_out(window, row, parent)
            is_lateral_dead = window.zones[row, edge, channel].is_dead
            window.zones[row, parent, channel].is_dead = is_lateral_dead or is_cut
        # Visit every edge below the changed one, and then go up for as long as the trunk is bare.
        if edge > changed_edge:
            edge -= 1
        else:
            edge = parent if is_all_that_parent_feeds else 0
