"""Ordinary imperfections, each of which needs a rule that exact sensors would not."""

import numpy as np
from metered import DAY, HISTORY, LATER, VILLAGE, flows, spans
from oracle import feeder_of

from feedersense import monitor, simulate_days

# The trunk has no load of its own, and its one lateral without a sensor is a fiftieth of its flow.
TRUNK = feeder_of(("h", None, 0), ("east", "h", 2000), ("west", "h", 2000), ("tap", "h", 80))
STARTS = range(3 * DAY, 7 * DAY - 10, 37)


def trunk_readings(starts, loads=lambda loads: loads):
    made = loads(simulate_days(TRUNK, 35).history.set_index("time"))
    history, later = made[: 28 * DAY], made[28 * DAY :].copy()
    for start in starts:
        later.iloc[start : start + 5, later.columns.get_loc("tap")] = 0
    return history, later[["east", "west"]].assign(h=later.sum(axis=1))


def named_and_other(history, readings):
    found = [(e.device, e.start) for e in monitor(TRUNK, readings, history).events]
    named = len(set(found) & {("tap", readings.index[start]) for start in STARTS})
    return named, len(found) - named


def test_line_losses_on_a_trunk_with_no_load():
    history, readings = trunk_readings(STARTS)
    named, other = named_and_other(history, readings.assign(h=1.02 * readings["h"]))
    assert named >= 0.7 * len(STARTS)
    assert other <= 1


def test_a_constant_load_under_readings_that_are_not_quite_simultaneous():
    history, readings = trunk_readings(STARTS, lambda loads: loads.assign(tap=80.0))
    readings["h"] += np.random.default_rng(0).normal(0, 0.5, len(readings))
    assert named_and_other(history, readings) == (len(STARTS), 0)


def test_sensors_that_report_only_a_move_of_15_percent():
    readings = flows(loads=LATER)
    last = readings.iloc[0].copy()
    for time, row in readings[1:].iterrows():
        has_moved = (row - last).abs() > 0.15 * last.abs()
        last[has_moved] = row
        readings.loc[time] = row.where(has_moved)
    events = monitor(VILLAGE, readings, HISTORY, silence="unchanged").events
    assert not [start for _, start, _ in spans(events) if start > 4 * DAY]


def test_a_sensor_that_freezes_twice_is_stuck_both_times():
    readings = flows()
    for first in (100, 400):
        readings.loc[readings.index[first : first + 60], "fuse_school"] = 123.4
    news = monitor(VILLAGE, readings, HISTORY).news
    assert [getattr(each, "state", None) for each in news].count("stuck") == 2
