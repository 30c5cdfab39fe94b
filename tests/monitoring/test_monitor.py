"""The monitor, on readings that are summed here from made-up loads."""

import pickle

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, flows, spans, weeks

from feedersense import Assumptions, InputError, Monitor, monitor, simulate_days

DAIRY, SAWMILL = ("fuse_dairy", 300, 305), ("fuse_sawmill", 420, 424)  # neither darkens a sensor


def found(readings, history=HISTORY, **options):
    return spans(monitor(VILLAGE, readings, history, **options).events)


def test_healthy_weeks_raise_nothing():
    assert found(flows(loads=LATER)) == []


@pytest.mark.parametrize(
    "device",
    ["fuse_dairy", "fuse_north_street", "switch_upper", "fuse_church_road", "fuse_orchard", "head"],
)
def test_an_outage_is_raised_once_and_ended(device):
    (event,) = monitor(VILLAGE, flows([(device, 330, 336)]), HISTORY).events
    assert spans([event]) == [(device, 330, 336)]
    assert event.raised <= LATER.index[331].isoformat()
    assert event.probability > 0.8
    lost = flows()["head"].iloc[330] - flows([(device, 330, 336)])["head"].iloc[330]
    assert event.load_kw == pytest.approx(lost, rel=0.5)


def test_equivalent_devices_are_named():
    (event,) = monitor(VILLAGE, flows([("fuse_quarry", 330, 336)]), HISTORY).events
    assert (event.device, event.equivalent) == ("switch_quarry", ("fuse_quarry",))


@pytest.mark.parametrize("device", ["fuse_dairy", "fuse_school", "head"])
def test_a_long_outage_is_held_and_not_learnt(device):
    outages = [(device, 300, 300 + 4 * DAY), (device, 800, 805)]
    assert found(flows(outages, LATER), longest_outage=100) == outages


def test_an_outage_that_has_not_ended_has_no_end():
    assert found(flows([("fuse_dairy", 650, 9999)])) == [("fuse_dairy", 650, None)]


@pytest.mark.parametrize(
    "outages",
    [
        [("fuse_dairy", 300, 310), ("fuse_north_street", 300, 306), ("fuse_school", 302, 312)],
        [("fuse_dairy", 300, 320), ("fuse_sawmill", 306, 312)],
        [("fuse_dairy", 300, 306), ("fuse_sawmill", 300, 306)],
        [("fuse_school", 300, 306), ("fuse_mill_lane", 300, 306)],
        [("fuse_school", 300, 330), ("recloser_village", 310, 320)],
    ],
)
def test_several_at_once(outages):
    assert sorted(found(flows(outages))) == sorted(outages)


def test_a_fault_that_stays_when_its_recloser_closes():
    outages = [("recloser_village", 300, 304), ("fuse_school", 304, 320)]
    assert found(flows(outages)) == outages


def test_gaps():
    readings = flows([DAIRY, SAWMILL, ("fuse_school", 500, 560)])
    kept = np.ones(len(readings), bool)
    kept[[*range(100, 250), 302, 410, *range(510, 550)]] = False
    assert found(readings[kept]) == [DAIRY, SAWMILL, ("fuse_school", 500, 560)]


@pytest.mark.parametrize("sensor", ["recloser_valley", "fuse_school", "head"])
@pytest.mark.parametrize(("fault", "warning"), [("missing", "no reading"), ("stuck", "repeated")])
def test_a_failed_sensor_is_no_outage(sensor, fault, warning):
    readings = flows([SAWMILL])
    rows, column = slice(220, 400), readings.columns.get_loc(sensor)
    readings.iloc[rows, column] = np.nan if fault == "missing" else readings[sensor].iloc[219]
    result = monitor(VILLAGE, readings, HISTORY)
    assert spans(result.events) == [SAWMILL]
    assert any(warning in text and f"{sensor} (180)" in text for text in result.warnings)


@pytest.mark.parametrize("sensor", ["recloser_valley", "fuse_school", "switch_quarry"])
@pytest.mark.parametrize("factor", [0, 10])
def test_a_sensor_that_the_others_contradict_is_no_outage(sensor, factor):
    readings = flows()
    readings.iloc[330:336, readings.columns.get_loc(sensor)] *= factor
    assert found(readings) == []


def test_an_outage_is_found_while_its_sensor_is_missing():
    readings = flows([("fuse_school", 330, 336)])
    readings.iloc[300:400, readings.columns.get_loc("fuse_school")] = np.nan
    assert found(readings) == [("fuse_school", 330, 336)]


def test_readings_of_a_few_percent_missing():
    readings = flows([DAIRY, SAWMILL])
    lost = np.random.default_rng(0).random(readings.shape) < 0.03
    lost[295:310] = lost[415:430] = False
    assert found(readings.mask(lost)) == [DAIRY, SAWMILL]


@pytest.mark.parametrize("seed", range(3))
def test_gain_errors_and_losses(seed):
    readings = flows([DAIRY, SAWMILL])
    readings *= 1 + 0.015 * np.random.default_rng(seed).standard_normal(readings.shape[1])
    readings["head"] += 2e-5 * readings["head"] ** 2
    assert found(readings) == [DAIRY, SAWMILL]


def test_noisy_sensors():
    readings = flows([DAIRY, SAWMILL])
    readings *= 1 + 0.01 * np.random.default_rng(0).standard_normal(readings.shape)
    assert found(readings, assumptions=Assumptions(sensor_error=0.01)) == [DAIRY, SAWMILL]


def test_dead_lines_that_read_a_little():
    readings = flows([("recloser_village", 330, 336)])
    noise = np.random.default_rng(0).normal(0, 0.1, readings.shape)
    assert found(readings + noise) == [("recloser_village", 330, 336)]


@pytest.mark.parametrize("first", ["2024-03-06", "2024-10-30"])
@pytest.mark.parametrize("written", ["wall", "offsets", "utc"])
def test_clock_changes(first, written):
    """Loads follow the wall clock, which skips or repeats an hour on the fifth day."""
    zone, whole = "America/Chicago", pd.concat([HISTORY, LATER])
    times = pd.date_range(first, periods=7 * DAY, freq="15min", tz=zone)
    history = HISTORY.set_axis(
        HISTORY.index - LATER.index[0] + pd.Timestamp(first) - pd.Timedelta("2D")
    )
    wall = times.tz_localize(None)
    loads = whole.loc[wall - wall[0] + LATER.index[2 * DAY]].set_axis(times)
    loads *= 1 + 0.01 * np.random.default_rng(0).standard_normal(loads.shape)
    readings = flows([("fuse_dairy", 500, 505)], loads)
    stamps = {"wall": wall, "offsets": times, "utc": times.tz_convert("UTC")}[written]
    options = {"timezone": zone} if written == "utc" else {}
    (event,) = monitor(VILLAGE, readings.set_axis(stamps), history, **options).events
    shown = wall if written == "wall" else times
    assert spans([event], shown) == [("fuse_dairy", 500, 505)]


def test_per_phase():
    phased = Assumptions(per_phase=True)
    opened = ["fuse_north_street@2024-02-02T10:00", "fuse_church_road@2024-02-03T19:00/2h"]
    made = simulate_days(
        VILLAGE, 28, ["recloser_village", "fuse_school"], opened, assumptions=phased, seed=3
    )
    events = monitor(VILLAGE, made.readings, made.history, assumptions=phased).events
    assert [(event.device, event.start, event.end) for event in events] == list(made.outages)


def test_solar():
    history, later = weeks(solar=1.5)
    outages = [
        ("fuse_dairy", 3 * DAY + 80, 3 * DAY + 85),
        ("fuse_school", 5 * DAY + 48, 5 * DAY + 53),
    ]
    readings = flows(outages, later)
    assert (readings.min() < 0).sum() > 5
    assert found(readings, history) == outages


def test_an_hourly_history_serves_finer_readings():
    assert found(flows([DAIRY, SAWMILL]), HISTORY.resample("h").mean()) == [DAIRY, SAWMILL]


def test_a_fine_history_serves_hourly_readings():
    hourly = LATER.resample("h").mean()
    events = monitor(VILLAGE, flows([("fuse_dairy", 100, 104)], hourly), HISTORY).events
    assert spans(events, hourly.index) == [("fuse_dairy", 100, 104)]


def test_a_history_from_a_lighter_season():
    assert found(flows([DAIRY, SAWMILL]), HISTORY * 0.7) == [DAIRY, SAWMILL]


def test_with_no_history_it_learns_and_says_so():
    outages = [("fuse_school", 30, 36), ("fuse_sawmill", 900, 905)]
    result = monitor(VILLAGE, flows(outages, LATER))
    assert spans(result.events) == outages
    assert "learning the loads from the first 3 days" in result.warnings[0]


def test_it_never_looks_ahead():
    readings = flows([DAIRY, SAWMILL])
    whole = monitor(VILLAGE, readings, HISTORY)
    assert monitor(VILLAGE, readings[:400], HISTORY).events == whole.events[:1]
    peeking = monitor(VILLAGE, readings, pd.concat([HISTORY, LATER * 3]))
    assert peeking.events == whole.events
    assert "never looks ahead" in peeking.warnings[0]


def test_one_snapshot_at_a_time_is_the_same():
    readings, watcher, told = flows([DAIRY, SAWMILL]), Monitor(VILLAGE, HISTORY), []
    for time, row in readings.iterrows():
        told += watcher.update(time, row.to_dict())
    assert watcher.events == monitor(VILLAGE, readings, HISTORY).events
    assert [event.end is None for event in told] == [True, False, True, False]
    assert [(event.device, event.raised) for event in told[::2]] == [
        (event.device, event.raised) for event in told[1::2]
    ]


def test_its_memory_is_flat():
    watcher, sizes = Monitor(VILLAGE), []
    for time, row in flows(loads=LATER).iterrows():
        watcher.update(time, row.to_dict())
        if time.hour == time.minute == 0:
            sizes.append(len(pickle.dumps(watcher)))
    assert sizes[-1] < sizes[1] + 1000


def test_a_restart_needs_only_recent_readings():
    outage = ("fuse_dairy", 1200, 1300)
    assert found(flows([outage], LATER)[1200 - 2 * DAY :]) == [outage]


def test_it_may_start_during_an_outage():
    assert found(flows([("fuse_school", 0, 6), ("fuse_sawmill", 0, 9)])) == [
        ("fuse_school", 0, 6),
        ("fuse_sawmill", 0, 9),
    ]


def test_a_lower_limit_gives_fewer_false_alarms():
    readings = flows(loads=LATER, sensors=SENSORS[:1])
    counts = [len(found(readings, false_alarms_per_year=rate)) for rate in (5000, 500, 0.5)]
    assert counts[0] > counts[1] > counts[2] == 0


def test_a_refused_snapshot_changes_nothing():
    watcher = Monitor(VILLAGE, HISTORY)
    for time, row in flows([DAIRY]).iterrows():
        watcher.update(time, row.to_dict())
        if time.hour == 12:
            with pytest.raises(InputError, match="is not after"):
                watcher.update(time, {"head": 0})
            with pytest.raises(InputError, match="not a finite number"):
                watcher.update(time + pd.Timedelta("1min"), {"head": "x"})
    assert spans(watcher.events) == [DAIRY]


def test_readings_in_another_unit_are_named():
    result = monitor(VILLAGE, flows([DAIRY]) / 1000, HISTORY)
    assert spans(result.events) == [DAIRY]
    assert "in MW" in result.warnings[0]


@pytest.mark.parametrize("rate", [0, -1, float("nan"), "6", True])
def test_a_wrong_limit_is_refused(rate):
    with pytest.raises(InputError, match="false-alarms-per-year"):
        Monitor(VILLAGE, false_alarms_per_year=rate)


def test_the_picture_shows_each_event(tmp_path):
    result = monitor(VILLAGE, flows([DAIRY, ("fuse_school", 400, 404)]), HISTORY)
    titles = [axes.get_title("left") for axes in result.plot(tmp_path / "m.png").axes]
    assert [title.split()[1] for title in titles] == ["2", "fuse_dairy,", "fuse_school,"]
    assert list(result.to_frame()["device"]) == ["fuse_dairy", "fuse_school"]
