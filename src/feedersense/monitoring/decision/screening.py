"""Find the outages and starts that the latest reading shows any sign of. Only those are weighed.

A sign is one of these:
- A sensor that the outage would darken went dark or silent at the start.
- Its area, or the areas below it, now lack much of the load that it would cut off.
- One phase of its area lacks that load, compared with another phase.
- It would leave its area empty, and the area draws nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Flags
from feedersense.model.jit import Records, in_place, inner, records
from feedersense.monitoring.evidence.dead_line import onset_nats
from feedersense.monitoring.evidence.silence import has_just_fallen_silent
from feedersense.monitoring.model.areas import estimate_of, variances_of
from feedersense.monitoring.model.kalman import predicted, unobserved
from feedersense.monitoring.model.loads import LEARNING_DAYS
from feedersense.monitoring.model.phases import correlation_of
from feedersense.monitoring.model.samples import GAIN_ERROR, LIVE
from feedersense.monitoring.model.window import (
    ALL_PHASES,
    WINDOW,
    Window,
    oldest_age,
    phases_out,
    row_of,
)

# The latest reading must lack this part of an outage's load. This only saves time.
_LEAST_LACKING_SHARE = 0.4
# What it lacks must also be this many standard deviations. Less would add up to no event.
_LEAST_LACKING_SIGMAS = 2.0
# An area's load is no evidence while more than this part of it is still being learnt.
_MOST_UNLEARNT_SHARE = 0.25
# An area draws nothing if its Δs is within this many times its sensors' errors.
_EMPTY_ERRORS = 2.0
# An outage empties an area if it takes this part of the area's variance.
_EMPTYING_SHARE = 0.75

# One channel of one edge. Areas here are those between the trusted sensors.
_SIGNS = [
    # By phase: what opening the edge would take from its own area, and from the areas below it.
    ("own_area_kw", float, 3),
    ("own_area_variance", float),
    ("lower_areas_kw", float, 3),
    # How the areas at and below the edge have changed since before the start.
    ("lower_change_kw", float),
    ("lower_change_variance", float),
    # These have a bit for each set of phases. It is set if opening those phases would darken a
    # sensor that went dark at the start, or one that has power now.
    ("explains_fall", int),
    ("darkens_live_sensor", int),
    # The rest are set at an edge with a trusted sensor, and are about its area.
    ("unlearnt_excess_kw", float),  # while this is positive, the area's load is no evidence
    ("is_empty", bool),
    ("change_kw", float),
    ("change_variance", float),
    ("imbalance_kw", float),  # the change, minus what another phase's change predicts
    ("imbalance_variance", float),
]


class Screen(NamedTuple):
    has_sign: Flags  # by the age of the start, and by candidate
    is_ruled_out: Flags  # by candidate: it would darken a sensor that has power
    signs: Records  # by channel and edge


def empty_screen(candidates: int, edges: int, channels: int) -> Screen:
    # A start needs a reading before it, so the oldest reading of a full window is never one.
    has_sign = np.zeros((WINDOW - 1, candidates), np.bool_)
    return Screen(has_sign, np.zeros(candidates, np.bool_), records(_SIGNS, channels, edges))


@inner
def lacks_load(change_kw: float, variance: float, outage_kw: float) -> bool:
    """Return whether a change in Δs shows that an outage's load is gone. That may be negative."""
    lacking_kw = -change_kw if outage_kw > 0 else change_kw
    is_enough = 0 < _LEAST_LACKING_SHARE * abs(outage_kw) < lacking_kw
    return is_enough and lacking_kw * lacking_kw > _LEAST_LACKING_SIGMAS**2 * variance


@inner
def unlearnt_excess_kw(load: Any, is_abnormal: bool) -> float:
    """Return one zone's part of its area's unlearnt load, minus the part that is allowed.

    There is no limit to the load that an abnormal zone may have gained or lost.
    """
    if is_abnormal:
        return math.inf
    is_unlearnt = load.days_watched < LEARNING_DAYS
    return float(load.typical_kw * (is_unlearnt - _MOST_UNLEARNT_SHARE))


@in_place
def find_signs(
    window: Window, loads: Records, areas: Records, candidates: Records, screen: Screen
) -> None:
    """`areas` must have been filtered with no change."""
    signs = screen.signs
    for channel in range(len(signs)):
        _sum_loads(window, loads, channel, signs[channel])
    for candidate in range(len(candidates)):
        outage = candidates[candidate]
        darkened = 0
        for channel in range(len(signs)):
            darkened |= signs[channel, outage.edge].darkens_live_sensor
        screen.is_ruled_out[candidate] = darkened >> outage.phases & 1
    for age in range(min(oldest_age(window) + 1, len(screen.has_sign))):
        for channel in range(len(signs)):
            _sum_changes(window, areas[channel], channel, age, signs[channel])
        if len(signs) > 1:
            _compare_phases(window, signs)
        for candidate in range(len(candidates)):
            outage = candidates[candidate]
            has_sign = False
            if not screen.is_ruled_out[candidate]:
                for channel in range(len(signs)):
                    has_sign |= _has_sign(window, signs[channel], outage.edge, outage.phases)
            screen.has_sign[age, candidate] = has_sign


@inner
def _darkening_sets(window: Window, edge: int, channel: int) -> int:
    """Return a bit for each set of phases that would darken a sensor which is taken to be lit."""
    lit = window.carried_phases[edge, channel] & ~phases_out(window, row_of(window, 0), edge)
    sets = 0
    if lit:
        for phases in range(ALL_PHASES + 1):
            sets |= (phases & lit == lit) << phases
    return sets


@in_place
def _sum_loads(window: Window, loads: Records, channel: int, signs: Records) -> None:
    row = row_of(window, 0)
    tops = window.tops[row]
    for edge in range(len(tops)):
        sign = signs[edge]
        zone = window.zones[row, edge, channel]
        sign.unlearnt_excess_kw = 0.0
        sign.own_area_variance = zone.variance * zone.lit_share
        sign.darkens_live_sensor = 0
        for phase in range(3):
            is_lit = not window.open_above[row, edge, phase]
            share = window.phase_shares[edge, channel, phase]
            sign.own_area_kw[phase] = is_lit * share * zone.expected_kw
            sign.lower_areas_kw[phase] = 0.0
        if tops[edge] == edge:
            sample = window.samples[row, edge, channel]
            if sample.band == LIVE:
                sign.darkens_live_sensor = _darkening_sets(window, edge, channel)
            error_kw = GAIN_ERROR * abs(sample.kw) + math.sqrt(zone.noise_variance)
            sign.is_empty = abs(zone.drawn_kw) < _EMPTY_ERRORS * error_kw
        if tops[edge] >= 0:
            excess_kw = unlearnt_excess_kw(loads[edge, channel], zone.is_abnormal)
            signs[tops[edge]].unlearnt_excess_kw += excess_kw

    for edge in range(len(tops) - 1, -1, -1):
        sign = signs[edge]
        is_top = tops[edge] == edge
        if is_top and sign.unlearnt_excess_kw <= 0:
            for phase in range(3):
                sign.lower_areas_kw[phase] += sign.own_area_kw[phase]
        if edge:
            parent = signs[window.edges[edge].parent]
            for phase in range(3):
                parent.own_area_kw[phase] += 0.0 if is_top else sign.own_area_kw[phase]
                parent.lower_areas_kw[phase] += sign.lower_areas_kw[phase]
            parent.own_area_variance += 0.0 if is_top else sign.own_area_variance
            parent.darkens_live_sensor |= sign.darkens_live_sensor


@in_place
def _sum_changes(window: Window, areas: Records, channel: int, age: int, signs: Records) -> None:
    row = row_of(window, 0)
    start_row = row_of(window, age)
    tops = window.tops[row]
    for edge in range(len(tops)):
        sign = signs[edge]
        sign.change_kw = window.zones[row, edge, channel].drawn_kw
        sign.change_variance = window.zones[row, edge, channel].noise_variance
        sign.lower_change_kw = 0.0
        sign.lower_change_variance = 0.0
        sign.explains_fall = 0
        if window.edges[edge].area != edge:
            continue
        is_dark = window.samples[start_row, edge, channel].band != LIVE
        has_fallen = is_dark and onset_nats(window, age, edge, channel, areas) > 0
        if has_fallen or has_just_fallen_silent(window, age, edge):
            sign.explains_fall = _darkening_sets(window, edge, channel)
        if tops[edge] >= 0:
            _subtract_prediction(window, areas, edge, age, signs[tops[edge]])

    for edge in range(len(tops) - 1, -1, -1):
        sign = signs[edge]
        if tops[edge] == edge and sign.unlearnt_excess_kw <= 0:
            sign.lower_change_kw += sign.change_kw
            sign.lower_change_variance += sign.change_variance
        if edge:
            parent = signs[window.edges[edge].parent]
            parent.lower_change_kw += sign.lower_change_kw
            parent.lower_change_variance += sign.lower_change_variance
            parent.explains_fall |= sign.explains_fall


@inner
def _subtract_prediction(window: Window, areas: Records, edge: int, age: int, top: Any) -> None:
    """Subtract what the readings before the start predict for an area's latest reading."""
    area = areas[row_of(window, 0), edge]
    if age < oldest_age(window):
        before = areas[row_of(window, age + 1), edge]
        persistence = 1.0
        for later_age in range(age + 1):
            persistence *= areas[row_of(window, later_age), edge].persistence
        prediction = predicted(
            estimate_of(before), variances_of(before), variances_of(area), persistence
        )
    else:
        prediction = unobserved(variances_of(area))
    top.change_kw -= area.expected_kw + prediction.kw
    top.change_variance += prediction.variance + area.change_variance


@in_place
def _compare_phases(window: Window, signs: Records) -> None:
    """Find each phase's change, given that of the phase which it follows most closely."""
    tops = window.tops[row_of(window, 0)]
    for edge in range(len(tops)):
        if tops[edge] != edge:
            continue
        for channel in range(3):
            sign = signs[channel, edge]
            sign.imbalance_kw = 0.0
            closest = 0.0
            for other in range(3):
                correlation = correlation_of(window.habits[edge], channel, other)
                if other != channel and correlation > closest:
                    closest = correlation
                    given = signs[other, edge]
                    slope = correlation * math.sqrt(sign.change_variance / given.change_variance)
                    sign.imbalance_kw = sign.change_kw - slope * given.change_kw
                    sign.imbalance_variance = sign.change_variance * (1 - correlation**2)


@inner
def _has_sign(window: Window, signs: Records, edge: int, phases: int) -> bool:
    sign = signs[edge]
    if sign.explains_fall >> phases & 1:
        return True
    top = window.tops[row_of(window, 0), edge]
    if phases != ALL_PHASES and window.zones.shape[2] == 1:
        # Totals alone never raise two open phases, or one phase of a sensed edge with none below.
        is_sensed_leaf = top == edge and window.edges[edge].end == edge + 1
        if is_sensed_leaf or phases & (phases - 1):
            return False

    own_area_kw = 0.0
    lower_areas_kw = 0.0
    for phase in range(3):
        own_area_kw += sign.own_area_kw[phase] * (phases >> phase & 1)
        lower_areas_kw += sign.lower_areas_kw[phase] * (phases >> phase & 1)
    if lacks_load(sign.lower_change_kw, sign.lower_change_variance, lower_areas_kw):
        return True
    area = signs[top]
    if top < 0 or top == edge or area.unlearnt_excess_kw > 0:
        return False
    # Under solar there may be no net load to lose, but an area that is all out stays at 0.
    would_empty = sign.own_area_variance > _EMPTYING_SHARE * area.own_area_variance
    if phases == ALL_PHASES and area.is_empty and would_empty:
        return True
    if lacks_load(area.change_kw, area.change_variance, own_area_kw):
        return True
    return lacks_load(area.imbalance_kw, area.imbalance_variance, own_area_kw)
