"""The compiled part of the monitor: weigh a reading, and learn from it.

It is one function with several operations, because each compiled function costs time to load.
"""

import math
from typing import Any, NamedTuple

from feedersense.model.forecast import Flags, Floats
from feedersense.model.jit import Kernel, Records, in_place
from feedersense.monitoring.decision.coverage import estimate_prospects
from feedersense.monitoring.decision.cusum import (
    Cusum,
    filter_unchanged,
    weigh_candidates,
    weigh_pair,
    weigh_starts,
)
from feedersense.monitoring.decision.screening import Screen, find_signs
from feedersense.monitoring.decision.thresholds import has_ended
from feedersense.monitoring.evidence.sensor_faults import most_contradicted, take_readings
from feedersense.monitoring.model.common_factor import add_common_factor
from feedersense.monitoring.model.habits import count_sample
from feedersense.monitoring.model.learning import learn_loads
from feedersense.monitoring.model.loads import LoadModel, forecast_zones
from feedersense.monitoring.model.phases import learn_correlations
from feedersense.monitoring.model.samples import CONTRADICTED, FEW_HOMES_KW, LIVE, bands_of
from feedersense.monitoring.model.window import (
    WINDOW,
    Change,
    Window,
    add_gain_errors,
    advance,
    find_blocks,
    is_changing,
    make_change,
    oldest_age,
    row_of,
    subtract_flows,
)
from feedersense.series.time.cadence import ReadingTime

# The first two return 1 if an event may have begun or ended. Otherwise they go on to `LEARN`.
TAKE_READING = 0
WEIGH_AGAIN = 1  # after an event has changed the window
LEARN = 2
MAKE_CHANGE = 3
WEIGH_PAIR = 4  # returns the evidence
REFILTER = 5  # after the window has been changed from outside
ESTIMATE_PROSPECTS = 6
TAKE_READING_AND_STOP = 7  # so that messages can be weighed with it; `WEIGH_AGAIN` goes on
WEIGH_STARTS = 8  # of the candidate whose number is in place of the first change's edge

# An area is not learnt from while an outage in it has this many nats.
_SUSPECT_NATS = 3.0


class Workspace(NamedTuple):
    learning_weights: Floats  # by edge and channel
    is_area_usable: Flags  # by the edge at its top
    prospects: Records


def _operate(
    state: tuple[Any, ...],
    operation: int,
    time_fields: tuple[Any, ...],
    flows_kw: Floats,
    changes: tuple[Any, ...],
) -> float:
    # Numba's cache cannot hold named tuples, so they arrive as plain ones.
    window = Window(*state[0])
    model = LoadModel(*state[1])
    cusum = Cusum(*state[2])
    screen = Screen(*state[3])
    work = Workspace(*state[4])
    time = ReadingTime(*time_fields)
    if operation == MAKE_CHANGE:
        make_change(window, Change(*changes[0]), False)
    elif operation == WEIGH_PAIR:
        return weigh_pair(window, cusum, Change(*changes[0]), Change(*changes[1]))
    elif operation == WEIGH_STARTS:
        change = Change(*changes[0])
        weigh_starts(window, cusum, change.edge, change.age)
    elif operation == REFILTER:
        _refilter(window, cusum)
    elif operation == ESTIMATE_PROSPECTS:
        estimate_prospects(window, model.loads, work.prospects)
    else:
        is_new = operation in (TAKE_READING, TAKE_READING_AND_STOP)
        if is_new:
            _start_reading(window, model, cusum, time, flows_kw)
        if operation != LEARN:
            _filter(window, model, cusum, work.is_area_usable, is_new)
            find_signs(window, model.loads, cusum.areas, cusum.candidates, screen)
            weigh_candidates(window, cusum, screen)
            if operation == TAKE_READING_AND_STOP or _has_news(window, cusum):
                return 1.0
        _learn(window, model, cusum, work, time)
    return 0.0


KERNEL = Kernel(_operate, has_fixed_types=True)


@in_place
def _start_reading(
    window: Window, model: LoadModel, cusum: Cusum, time: ReadingTime, flows_kw: Floats
) -> None:
    advance(window)
    for standing in cusum.standings:
        if standing.open_readings:
            standing.open_readings += 1
    forecast_zones(model.loads, time, window.zones[row_of(window, 0)])
    add_gain_errors(window)
    take_readings(window, flows_kw)


@in_place
def _refilter(window: Window, cusum: Cusum) -> None:
    for age in range(oldest_age(window) + 1):
        subtract_flows(window, row_of(window, age))
    find_blocks(window)
    filter_unchanged(window, cusum, WINDOW)


@in_place
def _filter(window: Window, model: LoadModel, cusum: Cusum, is_usable: Flags, is_new: bool) -> None:
    """Filter the window with no change. In a new reading, leave out each sensor that is wrong."""
    row = row_of(window, 0)
    for edge in range(len(is_usable)):
        # An area shows the common factor only while its line is lit throughout the reading.
        is_usable[edge] = True
        for channel in range(window.zones.shape[2]):
            zone = window.zones[row, edge, channel]
            has_load = window.typical_flow_kw[edge, channel] > 0
            is_dark = has_load and window.samples[row, edge, channel].band != LIVE
            if is_dark or zone.is_dead or is_changing(zone.changing_share):
                is_usable[edge] = False
    while True:
        subtract_flows(window, row)
        for edge in range(len(is_usable)):
            is_usable[edge] &= not window.zones[row, edge, 0].is_disturbed
        add_common_factor(model, window.zones[row], window.tops[row], is_usable)
        find_blocks(window)
        filter_unchanged(window, cusum, 0 if is_new else WINDOW)
        wrong_sensor = most_contradicted(window, cusum.areas) if is_new else -1
        if wrong_sensor < 0:
            return
        window.statuses[row, wrong_sensor] = CONTRADICTED


@in_place
def _has_news(window: Window, cusum: Cusum) -> bool:
    least = window.settings[0].least_threshold
    for standing in cusum.standings:
        if standing.open_readings:
            if has_ended(standing.rank, standing.age):
                return True
        elif standing.passes > (least if standing.is_dark else standing.threshold):
            return True
    return False


@in_place
def _learn(
    window: Window, model: LoadModel, cusum: Cusum, work: Workspace, time: ReadingTime
) -> None:
    row = row_of(window, 0)
    for standing in cusum.standings:
        is_closed = standing.open_readings == 0
        standing.has_just_begun = is_closed and standing.age == 0 and standing.total > _SUSPECT_NATS
        if is_closed and not standing.is_dark:
            standing.peak = max(standing.peak, standing.passes)
    is_healthy = work.is_area_usable
    _find_healthy_areas(window, cusum, is_healthy)
    learn_loads(model, time, window.zones[row], window.tops[row], work.learning_weights, is_healthy)
    if len(cusum.areas) > 1:
        learn_correlations(window, cusum.areas, is_healthy)
    _learn_habits(window)


@in_place
def _find_healthy_areas(window: Window, cusum: Cusum, is_healthy: Flags) -> None:
    """An area is healthy if all of it is lit and normal, and no outage there is suspected."""
    row = row_of(window, 0)
    tops = window.tops[row]
    for edge in range(len(tops)):
        is_healthy[edge] = not window.zones[row, edge, 0].is_disturbed
        for channel in range(window.zones.shape[2]):
            zone = window.zones[row, edge, channel]
            if tops[edge] >= 0 and (zone.lit_share != 1 or is_changing(zone.changing_share)):
                is_healthy[tops[edge]] = False
    for candidate in range(len(cusum.candidates)):
        standing = cusum.standings[candidate]
        if standing.open_readings == 0 and (standing.is_dark or standing.total > _SUSPECT_NATS):
            suspect = cusum.candidates[candidate].edge
            for edge in range(suspect, window.edges[suspect].end):
                if tops[edge] >= 0:
                    is_healthy[tops[edge]] = False


@in_place
def _learn_habits(window: Window) -> None:
    """Learn from the oldest step in the window, since any outage in it has been raised by now."""
    row = row_of(window, WINDOW - 2)
    previous_row = row_of(window, WINDOW - 1)
    for edge in range(len(window.edges)):
        if not window.edges[edge].has_sensor:
            continue
        liveliest_band = bands_of(window.samples[row, edge], window.typical_flow_kw[edge])[0]
        for channel in range(window.habits.shape[1]):
            habit = window.habits[edge, channel]
            sample = window.samples[row, edge, channel]
            previous = window.samples[previous_row, edge, channel]
            # On a few homes with no history, each fall to 0 raises an event. Those falls must count
            # too, since nothing else could show the habit.
            has_no_history = habit.readings <= habit.own_readings + 1
            is_few_homes = window.typical_flow_kw[edge, channel] < FEW_HOMES_KW
            counts_outages = has_no_history and is_few_homes and sample.blanks == 0
            is_lit = not window.zones[row, edge, channel].is_dead
            if not math.isnan(previous.kw) and (is_lit or counts_outages):
                count_sample(habit, sample, previous, liveliest_band)
