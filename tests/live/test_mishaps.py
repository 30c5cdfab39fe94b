"""Ordinary dirt in a history or in the readings must not hide the outages that follow it."""

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, VILLAGE, feed, final_events, fleet_lines, flows, spans

from feedersense import Monitor, SensorChange, events, monitor, place, watch

OUTAGES = [("fuse_sawmill", 40, 46), ("fuse_dairy", 140, 146), ("fuse_school", 180, 186)]
WIDE = flows(OUTAGES)[: 2 * DAY]


@pytest.fixture
def fleet(write):
    write("history.csv", HISTORY.to_csv())
    return write("fleet.csv", "name,model,history\nvillage,village,history.csv\n")


def with_episode(values, zone="fuse_sawmill"):
    history = HISTORY.copy()
    first = history.index.get_loc("2024-01-16 12:30")
    history.iloc[first : first + len(values), history.columns.get_loc(zone)] = values
    return history


@pytest.mark.parametrize(
    "values",
    [[5] * 8, [-999] * 8, [90, 0, 0, 0, 0, 0, 0, 60], [30, 0, 30], [999999], [65535] * 30],
    ids=str,
)
def test_an_episode_in_the_history_is_left_out_and_named(values):
    result = monitor(VILLAGE, WIDE, with_episode(values))
    assert spans(result.events) == OUTAGES
    (warning,) = result.warnings
    assert "fuse_sawmill" in warning
    assert "2024-01-16 12:" in warning


def test_an_episode_in_the_history_costs_no_sensor():
    dirty, clean = (place(VILLAGE, 0.1, history=h) for h in (with_episode([5] * 8), HISTORY))
    assert len(dirty.sensors) == len(clean.sensors)


def test_a_dip_that_is_a_habit_stays_in_the_history_and_is_said_to_blind_the_monitor():
    history = HISTORY.copy()
    starts = np.random.default_rng(0).integers(len(history) - 8, size=40)
    for start in starts:
        history.iloc[start : start + 8, history.columns.get_loc("fuse_sawmill")] = 5
    result = monitor(VILLAGE, WIDE, history)
    assert "fuse_sawmill" not in [event.device for event in result.events]
    assert "fuse_sawmill" in [blind.device for blind in result.blind]


@pytest.mark.parametrize("row", [0, 1, 20])
@pytest.mark.parametrize("value", [1e7, -(2**31), 1e6, 9999, -999])
@pytest.mark.parametrize("sensor", ["head", "recloser_valley"])
def test_one_wild_reading(sensor, value, row):
    wide = WIDE.copy()
    wide.iloc[row, wide.columns.get_loc(sensor)] = value
    found = spans(monitor(VILLAGE, wide, HISTORY).events)
    assert set(OUTAGES) <= set(found)
    assert len(found) <= len(OUTAGES) + 1


@pytest.mark.parametrize("history", [HISTORY, None], ids=["history", "none"])
@pytest.mark.parametrize("first", [(0.8, 0.1), (4, 0.1), (0, 0), (1e6, 1e5), (1e9, 100)], ids=str)
@pytest.mark.parametrize("snapshots", [1, 12])
def test_first_snapshots_do_not_fix_a_wrong_unit_or_size(snapshots, first, history):
    outage = ("fuse_school", 5 * DAY + 40, 5 * DAY + 46)
    wide = flows([outage], sensors=["fuse_school"])
    without_it = monitor(VILLAGE, wide, history).events
    wide.iloc[:snapshots] = first
    found = monitor(VILLAGE, wide, history).events
    assert spans(found)[-1] == outage
    assert 100 < found[-1].load_kw < 400
    # A first snapshot that is dark is an outage of the head.
    assert sum(event.device != "head" for event in found) <= len(without_it) + 1


def test_a_dead_feeder_that_looked_like_megawatts_for_hours():
    wide = WIDE.copy()
    wide[:12] /= 1000
    result = monitor(VILLAGE, wide, HISTORY)
    assert spans(result.events) == OUTAGES
    assert "in kW after all" in result.warnings[1]


def test_a_feeder_in_kilowatts_that_dies_is_not_taken_for_megawatts():
    wide = flows()[:DAY]
    wide[40:50] /= 1000
    assert spans(monitor(VILLAGE, wide, HISTORY).events) == [("head", 40, 50)]


def test_a_history_that_is_far_too_small_is_given_up_with_a_warning():
    outage = ("fuse_sawmill", 5 * DAY + 40, 5 * DAY + 46)
    result = monitor(VILLAGE, flows([outage]), HISTORY / 20)
    assert spans(result.events) == [outage]
    assert any("learnt anew" in warning for warning in result.warnings)


def with_first_hour_off_by(days):
    offsets = pd.to_timedelta(days * (np.arange(len(WIDE)) < 4), "D").round("15min")
    return WIDE.set_axis(WIDE.index + offsets).rename_axis("time")


@pytest.mark.parametrize("days", [366, 3, 0.9, -366])
def test_a_wrong_clock_at_the_start(fleet, days):
    wide = with_first_hour_off_by(days)
    assert spans(final_events(watch(fleet, fleet_lines(wide.reset_index())))) == OUTAGES
    assert spans(final_events(feed(Monitor(VILLAGE, HISTORY), wide))) == OUTAGES


@pytest.mark.parametrize("days", [366, -366])
@pytest.mark.parametrize("is_stream", [True, False])
def test_a_wrong_clock_that_is_put_right_at_a_restart(fleet, state, days, is_stream):
    wide = with_first_hour_off_by(days)
    for part in (wide[:4], wide[4:]):
        if is_stream:
            list(watch(fleet, fleet_lines(part.reset_index()), state=state))
        else:
            monitor(VILLAGE, part, HISTORY, state=state)
    assert spans(events(state).events) == OUTAGES


def test_a_replay_from_before_the_first_reading_is_no_wrong_clock(fleet, state):
    whole = flows([("fuse_school", 20, 26), ("fuse_school", 6 * DAY, 6 * DAY + 6)])
    monitor(VILLAGE, whole[5 * DAY :][:8], HISTORY, state=state)
    list(watch(fleet, fleet_lines(whole[4 * DAY :][: DAY + 12].reset_index()), state=state))
    result = monitor(VILLAGE, whole, state=state)
    assert result.readings == 2 * DAY - 12
    assert spans(result.events) == [("fuse_school", 6 * DAY, 6 * DAY + 6)]


@pytest.mark.parametrize("factor", [0, 0.5, 2])
@pytest.mark.parametrize("zone", ["fuse_sawmill", "fuse_dairy"])
def test_a_day_after_a_week_of_load_transfer(zone, factor):
    loads = LATER.copy()
    loads.iloc[DAY : 8 * DAY, loads.columns.get_loc(zone)] *= factor
    devices = ["fuse_sawmill", "fuse_dairy"] * 3
    outages = [
        (name, 9 * DAY + 48 * n + 36, 9 * DAY + 48 * n + 42) for n, name in enumerate(devices)
    ]

    def later_events(loads):
        found = spans(monitor(VILLAGE, flows(outages, loads), HISTORY).events)
        return [span for span in found if span[1] >= 9 * DAY]

    assert len(later_events(LATER)) >= 5
    assert later_events(loads) == later_events(LATER)


def in_whole_amps(wide):
    kw_per_amp = 3**0.5 * 12.47 * 0.95
    return (wide / kw_per_amp).round() * kw_per_amp


def stuck_sensors(result):
    changes = (news for news in result.news if isinstance(news, SensorChange))
    return {change.sensor for change in changes if change.state == "stuck"}


def test_a_sensor_that_reads_whole_amps_is_not_stuck():
    outage = ("fuse_school", 5 * DAY + 40, 5 * DAY + 46)
    result = monitor(VILLAGE, in_whole_amps(flows([outage], LATER)), HISTORY)
    assert not stuck_sensors(result)
    assert outage in spans(result.events)


@pytest.mark.parametrize("sensor", ["head", "fuse_school"])
def test_a_sensor_that_reads_whole_amps_may_still_freeze(sensor):
    wide = in_whole_amps(flows())
    wide.loc[wide.index[3 * DAY + 48 :], sensor] = wide[sensor].iloc[3 * DAY + 48]
    assert stuck_sensors(monitor(VILLAGE, wide, HISTORY)) == {sensor}
