"""Outages and sensors as they are in the field, on made-up loads."""

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, flows, spans, weeks
from oracle import feeder_of

from feedersense import Assumptions, InputError, Monitor, Zone, monitor, place, simulate_days
from feedersense.feeder.feeder import Feeder

PHASED = Assumptions(per_phase=True)
AT = "@2024-02-01T19:00/90m"


def watched(opened, assumptions=None, told=None, **made):
    days = simulate_days(VILLAGE, 28, SENSORS, opened, assumptions=assumptions, **made)
    options = {"assumptions": assumptions, "silence": made.get("silence")} | (told or {})
    return days, monitor(VILLAGE, days.readings, days.history, **options)


def named(days, result):
    """The outages that have an event by their third reading, if there is no other event."""
    assert len(result.events) <= len(days.outages)
    return [
        outage.device
        for outage in days.outages
        for event in result.events
        if outage.device in (event.device, *event.equivalent)
        and pd.Timedelta(0)
        <= pd.Timestamp(event.raised) - pd.Timestamp(outage.start)
        < pd.Timedelta("45min")
    ]


@pytest.mark.parametrize("first", [0.1, 0.35, 0.6, 0.9])
@pytest.mark.parametrize("device", ["fuse_sawmill", "switch_upper", "recloser_village"])
def test_a_partial_reading_names_no_smaller_outage(device, first):
    readings, out = flows(), flows([(device, 364, 370)])
    readings[365:369] = out[365:369]
    for row, part in ((364, first), (369, 1 - first)):
        readings.iloc[row] += part * (out.iloc[row] - readings.iloc[row])
    (event,) = monitor(VILLAGE, readings, HISTORY).events
    ((name, start, end),) = spans([event])
    assert (name, start in (364, 365), end in (369, 370)) == (device, True, True)
    assert event.raised <= LATER.index[366].isoformat()


@pytest.mark.parametrize("row", [364, 366])
@pytest.mark.parametrize("left", [0.01, 0.015, 0.03])
def test_a_partial_reading_that_leaves_only_small_laterals_dark(left, row):
    lit, readings = flows(), flows([("head", 364, 367)])
    readings.iloc[row] = left * lit.iloc[row]
    assert [event.device for event in monitor(VILLAGE, readings, HISTORY).events] == ["head"]


@pytest.mark.parametrize("phases", ["A", "B", "C", "AC"])
@pytest.mark.parametrize("device", ["head", "recloser_village", "fuse_school", "fuse_sawmill"])
def test_some_phases_with_sensors_on_each(device, phases):
    days, result = watched(f"{device}:{phases}{AT}", PHASED)
    assert named(days, result) == [device]
    assert (result.events[0].phases, result.events[0].end) == (phases, days.outages[0].end)
    assert not result.warnings


@pytest.mark.parametrize("phase", "ABC")
@pytest.mark.parametrize("device", ["head", "recloser_village"])
def test_one_phase_from_totals(device, phase):
    days, result = watched(f"{device}:{phase}{AT}")
    assert named(days, result) == [device]
    assert (result.events[0].phases, result.warnings) == (phase, ())


def small(*zones):
    return Feeder(tuple(Zone(name, up, sum(kw), phase_kw=kw) for name, up, kw in zones))


def test_devices_that_one_phase_cannot_tell_apart():
    feeder = small(
        ("h", None, (90, 90, 90)), ("trunk", "h", (80, 0, 80)), ("tap", "trunk", (0, 70, 0))
    )
    days = simulate_days(feeder, 14, ["tap"], "trunk:B", assumptions=PHASED)
    (event,) = monitor(feeder, days.readings, days.history, assumptions=PHASED).events
    assert (event.device, event.equivalent, event.phases) == ("tap", ("trunk",), "B")


def test_where_the_readings_can_hardly_tell_the_probability_says_so():
    feeder = small(
        ("h", None, (90, 90, 90)), ("trunk", "h", (80, 1, 80)), ("tap", "trunk", (0, 70, 0))
    )
    days = simulate_days(feeder, 14, ["tap"], "trunk:B")
    (event,) = monitor(feeder, days.readings, days.history).events
    assert event.probability < 0.9
    assert {event.device, *event.alternatives[0].devices} == {"tap", "trunk"}


def test_a_feeder_with_no_phases_states_none():
    feeder = feeder_of(("h", None, 100), ("tap", "h", 80))
    days = simulate_days(feeder, 14, ["tap"], "tap")
    assert [e.phases for e in monitor(feeder, days.readings, days.history).events] == [None]
    with pytest.raises(InputError, match="load_a_kw"):
        simulate_days(feeder, 14, open="tap:B")


@pytest.mark.parametrize(
    "device", ["fuse_orchard", "fuse_school", "switch_upper", "recloser_valley", "head"]
)
@pytest.mark.parametrize(
    "made",
    [{"silence": "dead"}, {"silence": "unchanged"}, {"conditions": "staggered"}],
    ids=str,
)
def test_sensors_that_are_not_punctual(device, made):
    days, result = watched(device + AT, **made)
    assert named(days, result) == [device]
    assert abs(
        pd.Timestamp(result.events[0].end) - pd.Timestamp(days.outages[0].end)
    ) <= pd.Timedelta("30min")
    assert not any("--silence" in text or "disagreed" in text for text in result.warnings)


def test_a_lost_link_is_no_outage_where_the_flows_deny_it():
    readings = flows()
    readings.loc[LATER.index[330:360], ["recloser_village", *SENSORS[5:9]]] = np.nan
    assert not monitor(VILLAGE, readings, HISTORY, silence="dead").events


@pytest.mark.parametrize(("silent_sensors", "events"), [(1, 1), (4, 0)])
def test_small_laterals_that_fall_silent_together_have_lost_their_link(silent_sensors, events):
    """The head's load varies by too much to deny that they are out."""
    taps = [f"tap_{number}" for number in range(4)]
    feeder = feeder_of(("h", None, 3000), *((tap, "h", 15) for tap in taps))
    loads = simulate_days(feeder, 30).history.set_index("time")
    history, later = loads[: 28 * DAY], loads[28 * DAY :]
    readings = later.assign(h=later.sum(axis=1))
    readings.loc[later.index[100:120], taps[:silent_sensors]] = np.nan
    assert len(monitor(feeder, readings, history, silence="dead").events) == events


def test_the_night_that_clocks_go_forward_is_no_silence():
    readings = flows().drop(LATER.index[3 * DAY + 8 : 3 * DAY + 12])
    assert not monitor(VILLAGE, readings, HISTORY, silence="dead").events


@pytest.mark.parametrize("silence", ["dead", "unchanged", "missing"])
def test_the_flag_is_suggested(silence):
    _, result = watched("fuse_school" + AT, told={"silence": None}, silence=silence)
    suggested = [text.split()[-1] for text in result.warnings if "--silence" in text]
    assert suggested == [silence] * (silence != "missing")


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_a_placement_records_the_silence(tmp_path, name):
    place(VILLAGE, 0.1, silence="dead").save(tmp_path / name)
    assert monitor(VILLAGE, flows()[:9], placement=tmp_path / name).assumptions.silence == "dead"


@pytest.mark.parametrize("early", [["head"], ["fuse_school"], ["recloser_village", "fuse_orchard"]])
@pytest.mark.parametrize("device", ["fuse_school", "recloser_village"])
def test_sensors_that_are_read_on_either_side_of_a_change(device, early):
    readings = flows([(device, 364, 370)])
    readings[early] = flows([(device, 365, 371)])[early]
    rows = readings.rename_axis(columns="sensor").stack().rename("flow_kw").reset_index()
    rows["time"] += pd.to_timedelta(np.where(rows["sensor"].isin(early), 0, 10), "min")
    for table in (rows, rows.pivot(index="time", columns="sensor", values="flow_kw")):
        result = monitor(VILLAGE, table, HISTORY)
        assert ([event.device for event in result.events], result.readings) == ([device], 7 * DAY)


@pytest.mark.parametrize("lower", ["fuse_dairy", "fuse_hill_farms"])
def test_an_outage_within_another_stays_one_event(lower):
    outages = [(lower, 360, 380), ("recloser_valley", 366, 371)]
    assert spans(monitor(VILLAGE, flows(outages), HISTORY).events) == outages


@pytest.mark.parametrize("opened", [["mill"], ["farm"], ["farm", "mill"]])
def test_two_in_one_area_are_raised_together_whatever_sensors_lie_below(opened):
    taps = [f"tap_{n}" for n in range(8)]
    zones = ("h", None, 300), ("mill", "h", 900), ("farm", "h", 500)
    feeder = feeder_of(*zones, *((tap, "h", 200) for tap in taps))
    days = simulate_days(feeder, 28, taps, [device + AT for device in opened])
    events = monitor(feeder, days.readings, days.history).events
    assert sorted((e.device, e.start, e.end) for e in events) == sorted(days.outages)
    assert len({(event.raised, event.probability) for event in events}) == 1


def test_storms():
    """Each takes about half of the village's devices, several in one area and at one reading."""
    storms = [watched((), conditions="storm", seed=seed) for seed in range(10)]
    outages = sum(len(days.outages) for days, _ in storms)
    assert sum(len(named(*storm)) for storm in storms) >= 0.75 * outages >= 40


def test_load_that_goes_for_good_expires_and_is_learnt():
    loads = LATER.copy()
    loads.iloc[300:, loads.columns.get_loc("fuse_dairy")] = 0
    outage = ("fuse_sawmill", 1200, 1205)
    events = monitor(VILLAGE, flows([outage], loads), HISTORY, longest_outage=24).events
    assert spans(events) == [("fuse_dairy", 300, 300 + DAY), outage]
    assert [event.ended_by for event in events] == ["expired", "restored"]


@pytest.mark.parametrize("readings", [1, 2, 8])
@pytest.mark.parametrize("times", [2, 5, 30])
def test_the_end_of_a_surge_in_load_is_no_outage(times, readings):
    loads = LATER[: 7 * DAY].copy()
    for start, zone in ((300, "fuse_dairy"), (400, "fuse_sawmill"), (500, "switch_upper")):
        loads.iloc[start : start + readings, loads.columns.get_loc(zone)] *= times
    outage = ("fuse_sawmill", 430, 435)
    assert spans(monitor(VILLAGE, flows([outage], loads), HISTORY).events) == [outage]


def test_load_that_is_picked_up_and_given_back():
    loads = LATER.copy()
    loads.iloc[200:500, loads.columns.get_loc("fuse_sawmill")] += 250
    events = monitor(VILLAGE, flows(loads=loads), HISTORY).events
    assert len(events) <= 1
    assert all(end is not None and end - start <= 3 * DAY for _, start, end in spans(events))


def test_an_event_does_not_expire_while_its_sensor_is_dark_but_does_if_that_fails():
    readings = flows([("fuse_school", 300, 9999)], LATER)
    readings.iloc[700:, readings.columns.get_loc("fuse_school")] = np.nan
    (event,) = monitor(VILLAGE, readings, HISTORY).events
    assert (spans([event]), event.ended_by) == ([("fuse_school", 300, 700)], "expired")


def test_net_flow_that_passes_through_exactly_0():
    history, later = weeks(solar=1.5)
    readings = flows(loads=later)
    signs = np.sign(readings["fuse_school"])
    crossings = (signs.diff().abs() == 2) & (readings["fuse_school"].abs() < 20)
    readings.loc[crossings, "fuse_school"] = 0
    readings["fuse_school"] = readings["fuse_school"].round(-1)
    assert crossings.sum() > 5
    assert not monitor(VILLAGE, readings, history).events


def test_a_coarse_net_flow_that_is_caught_at_0_between_large_values():
    feeder = feeder_of(("h", None, 0), ("wind", "h", 2000), ("town", "h", 3000))
    loads = simulate_days(feeder, 35).history.set_index("time")
    gusts = scipy.signal.lfilter(
        [1], [1, -0.9], np.random.default_rng(0).normal(0, 900, len(loads))
    )
    loads["wind"] = gusts.round(-1) + 10 * (gusts.round(-1) == 0)
    history, later = loads[: 28 * DAY], loads[28 * DAY :].copy()
    near = np.flatnonzero(later["wind"].abs() < 400)
    wind = later.columns.get_loc("wind")
    later.iloc[near[near > DAY][::12], wind] = 0
    assert (later["wind"] == 0).sum() > 4
    later.iloc[-20:-10, wind] = 0
    (event,) = monitor(feeder, later.assign(h=later.sum(axis=1)), history).events
    assert (event.device, event.start) == ("wind", later.index[-20])


def test_a_sensor_learns_no_habit_from_the_outages_below_it():
    zones = Zone("h", None, 90, "", (30, 30, 30)), Zone("trunk", "h", 0, "", (0, 0, 0))
    zones += Zone("a", "trunk", 150, "", (150, 0, 0)), Zone("b", "trunk", 150, "", (0, 150, 0))
    feeder, opened = Feeder(zones), [f"a@2024-01-{day}T12:00/2h" for day in range(15, 22)]
    days = simulate_days(feeder, 14, ["trunk"], opened, assumptions=PHASED)
    assert (
        named(days, monitor(feeder, days.readings, days.history, assumptions=PHASED)) == ["a"] * 7
    )


def test_an_area_whose_net_load_sits_at_0():
    feeder = feeder_of(("h", None, 0), ("roofs", "h", 400), ("town", "h", 900))
    days = simulate_days(feeder, 35, solar=1.5).history.set_index("time")
    history, loads = days[: 28 * DAY], days[28 * DAY :].copy()
    start = 3 * DAY + 30 + loads["roofs"][3 * DAY + 30 : 3 * DAY + 50].abs().argmin()
    loads.iloc[start : start + 32, 0] = 0
    readings = pd.DataFrame({"h": loads.sum(axis=1), "town": loads["town"]})
    (event,) = monitor(feeder, readings, history).events
    assert event.device == "roofs"
    assert event.raised <= loads.index[start + 8]


@pytest.mark.parametrize(
    "wrong", [{"silence": "zero"}, {"longest_outage": 0}, {"longest_outage": "3"}]
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(InputError, match=r"silence must|--longest-outage"):
        Monitor(VILLAGE, **wrong)
