"""Evidence that a sensor is wrong, and not the feeder. Such a sensor is left out of the reading.

A sensor is missing, or stuck at one value, or contradicted by the sensors around it or by the size
of the feeder. Its area is then seen together with the area above.
"""

import math
from typing import Any

from feedersense.model.forecast import Floats
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.evidence.dead_line import DARK_NATS, onset_nats
from feedersense.monitoring.model.samples import (
    CONTRADICTED,
    LIVE,
    MISSING,
    STUCK,
    TRUSTED,
    band_of,
    held_error_of,
)
from feedersense.monitoring.model.window import Window, row_of

# A new sensor's rate of repeats starts as if it had repeated this many readings.
_FIRST_REPEATS = 0.5
# A sensor that repeats less often than this reads finely, and is stuck at its first repeat.
_RARE_REPEATS = 0.02
# Any other sensor is stuck only if its run of equal readings is less likely than this.
_UNLIKELY_RUN = 1e-4
# A coarse sensor should have moved once the flow has moved by this many of its steps.
_STEPS_TO_MOVE = 4.0
# No sensor is coarser than this, which is one amp at 35 kV.
_COARSEST_STEP_KW = 60.0
# A load may ignore its forecast for a holiday, but not for more readings than this.
_LONGEST_STEADY_RUN = 96

# A wrong sensor gives both of its areas a residual of at least this many standard deviations.
_WRONG_SIGMAS = 4.0
# Those residuals cancel, so the sum of the two areas has at most this part of either one's z².
_UNCANCELLED_SHARE = 0.25


@in_place
def take_readings(window: Window, flows_kw: Floats) -> None:
    """Put the latest flows into the window, and judge each sensor by its own readings."""
    row = row_of(window, 0)
    samples = window.samples[row]
    for edge in range(len(samples)):
        for channel in range(samples.shape[1]):
            samples[edge, channel].flow_below_kw = 0.0
    for edge in range(len(samples) - 1, -1, -1):
        window.statuses[row, edge] = MISSING
        if window.edges[edge].has_sensor:
            for channel in range(flows_kw.shape[1]):
                _take_sample(window, edge, channel, flows_kw[edge, channel])
            window.statuses[row, edge] = _status_of(window, edge)
        for channel in range(samples.shape[1] if edge else 0):
            sample = samples[edge, channel]
            flow_kw = sample.flow_below_kw if math.isnan(sample.kw) else sample.kw
            samples[window.edges[edge].parent, channel].flow_below_kw += flow_kw


@inner
def _take_sample(window: Window, edge: int, channel: int, kw: float) -> None:
    row = row_of(window, 0)
    sample = window.samples[row, edge, channel]
    previous = window.samples[row_of(window, 1), edge, channel]
    habit = window.habits[edge, channel]
    typical_kw = window.typical_flow_kw[edge, channel]
    holds_reports = window.settings[0].silent_if_unchanged

    is_blank = math.isnan(kw)
    sample.kw = previous.kw if is_blank else kw
    sample.blanks = previous.blanks + 1 if is_blank else 0
    sample.band = band_of(sample.kw, typical_kw)

    is_repeated = sample.kw == previous.kw and (holds_reports or not is_blank)
    sample.repeats = previous.repeats + 1 if is_repeated and sample.band == LIVE else 0
    sample.forecast_at_change_kw = window.zones[row, edge, channel].baseline_flow_kw
    sample.flow_below_at_change_kw = sample.flow_below_kw
    if sample.repeats:
        sample.forecast_at_change_kw = previous.forecast_at_change_kw
        sample.flow_below_at_change_kw = previous.flow_below_at_change_kw
    sample.held_error = 0.0
    if holds_reports and is_repeated:
        sample.held_error = held_error_of(habit.reporting_band)
    sample.rounding_variance = 0.0
    is_coarse = habit.repeats > 1 and habit.least_step_kw <= _COARSEST_STEP_KW
    if is_coarse and not holds_reports:
        sample.rounding_variance = habit.least_step_kw**2 / 12


@inner
def _status_of(window: Window, edge: int) -> int:
    row = row_of(window, 0)
    settings = window.settings[0]
    is_moving = False
    is_stuck = False
    for channel in range(window.samples.shape[2]):
        sample = window.samples[row, edge, channel]
        if math.isnan(sample.kw) or (sample.blanks and not settings.silent_if_unchanged):
            return MISSING
        if abs(sample.kw) > settings.most_plausible_kw:
            return CONTRADICTED
        if sample.repeats:
            is_stuck = is_stuck or _is_stuck(window, edge, channel, sample)
        elif sample.band == LIVE:
            is_moving = True
    return STUCK if is_stuck and not is_moving else TRUSTED


@inner
def _is_stuck(window: Window, edge: int, channel: int, sample: Any) -> bool:
    """Judge a reading that repeats the one before to the last digit."""
    habit = window.habits[edge, channel]
    repeat_rate = (habit.repeats + _FIRST_REPEATS) / (habit.own_readings + 1)
    is_unlikely = bool(repeat_rate**sample.repeats < _UNLIKELY_RUN)
    if sample.held_error > 0:
        return is_unlikely
    if repeat_rate < _RARE_REPEATS or window.statuses[row_of(window, 1), edge] == STUCK:
        return True
    is_long = bool(sample.repeats >= _LONGEST_STEADY_RUN)
    if math.isinf(habit.least_step_kw):
        return is_long
    # A sensor that reads whole amps stays at one value for hours, while its load is steady.
    move_kw = abs(sample.flow_below_kw - sample.flow_below_at_change_kw)
    if is_long:
        forecast_kw = window.zones[row_of(window, 0), edge, channel].baseline_flow_kw
        move_kw = max(move_kw, abs(forecast_kw - sample.forecast_at_change_kw))
    return is_unlikely and move_kw > _STEPS_TO_MOVE * habit.least_step_kw


@in_place
def most_contradicted(window: Window, areas: Records) -> int:
    """Return the edge of the sensor that the others contradict most, or -1.

    A wrong sensor moves load between the two areas that it separates, and an outage does not. Or it
    is dark while power flows below it.
    """
    row = row_of(window, 0)
    worst_edge = -1
    worst_z_squared = 0.0
    for edge in range(len(window.edges)):
        if window.tops[row, edge] != edge:
            continue
        top_above = window.tops[row, window.edges[edge].parent] if edge else -1
        for channel in range(len(areas)):
            fall_nats = onset_nats(window, 0, edge, channel, areas[channel])
            has_power_below = window.samples[row, edge, channel].has_power_below
            if fall_nats > DARK_NATS and has_power_below:
                return edge
            # A staggered sensor above may have been read on the other side of an outage.
            if fall_nats > DARK_NATS and window.settings[0].is_staggered:
                continue
            zones = window.zones[row, :, channel]
            if top_above < 0 or zones[edge].is_disturbed or zones[top_above].is_disturbed:
                continue
            if zones[edge].lit_share == 1:
                z_squared = _moved_load(areas[channel, row, edge], areas[channel, row, top_above])
                if z_squared > worst_z_squared:
                    worst_edge = edge
                    worst_z_squared = z_squared
    return worst_edge


@inner
def _moved_load(below: Any, above: Any) -> float:
    """Return the sum of two areas' z² if their residuals are large and cancel, and otherwise 0."""
    z_squared_below = below.residual_kw**2 / below.residual_variance
    z_squared_above = above.residual_kw**2 / above.residual_variance
    joint_variance = below.residual_variance + above.residual_variance
    z_squared_joint = (below.residual_kw + above.residual_kw) ** 2 / joint_variance
    smaller = min(z_squared_below, z_squared_above)
    if smaller > _WRONG_SIGMAS**2 and z_squared_joint < _UNCANCELLED_SHARE * smaller:
        return float(z_squared_below + z_squared_above)
    return 0.0
