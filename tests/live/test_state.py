"""A monitor that is stopped and started again is one that was never stopped."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, feed, flows, long_form, spans

from feedersense import (
    Assumptions,
    InputError,
    Monitor,
    events,
    monitor,
    place,
    read_feeder,
    simulate_days,
    watch,
)
from feedersense.monitoring.decision.cusum import Cusum
from feedersense.series.parse.lines import Inbox

OUTAGES = [("fuse_dairy", 20, 40), ("recloser_valley", 26, 31), ("fuse_school", 50, 54)]
WIDE = flows(OUTAGES)[:60]
SHORT = HISTORY[-8 * DAY :]


@pytest.fixture
def fleet(write):
    write("history.csv", SHORT.to_csv())
    return write("fleet.csv", "name,model,history\nvillage,village,history.csv\n")


def filter_estimates(watcher):
    cusum = Cusum(*watcher._monitor.run.tracker._state[2])
    return cusum.areas.estimate_kw[:, :, watcher._monitor.run.tracker.has_sensor]


@pytest.mark.parametrize("silence", ["missing", "dead", "unchanged"])
def test_a_restart_after_every_reading_changes_nothing(state, silence):
    """A sensor first reports long after the history was last given."""
    wide = WIDE.mask(np.random.default_rng(0).random(WIDE.shape) < 0.03)
    wide = wide.mask((wide == 0) & (silence == "dead"))
    snapshots = [(time, row.dropna().to_dict()) for time, row in wide.iterrows()]
    for _, own in snapshots[:10]:
        own.pop("recloser_village", None)
    steady, told = Monitor(VILLAGE, SHORT, silence=silence), []
    expected = []
    for count in range(len(snapshots)):
        expected += steady.update(*snapshots[count])
        first = {"history": SHORT, "silence": silence} if not count else {}
        with Monitor(VILLAGE, state=state, **first) as watcher:
            for snapshot in snapshots[max(count - 5, 0) : count + 1]:
                told += watcher.update(*snapshot)
        if count:
            np.testing.assert_allclose(*map(filter_estimates, (watcher, steady)), atol=1e-9)
    assert len(expected) >= 6
    assert told == expected
    assert events(state).events == watcher.events == steady.events


@pytest.mark.parametrize("overlap", [0, 60])
@pytest.mark.parametrize("condition", ["late", "staggered"])
def test_a_stream_that_is_cut_and_partly_replayed(state, fleet, condition, overlap):
    opened = ["fuse_dairy@2024-01-29T06:00/2h", "fuse_school@2024-01-29T12:00/2h"]
    days = simulate_days(VILLAGE, 28, SENSORS, opened, reading_days=1, conditions=condition)
    header, *rows = days.readings.to_frame().assign(feeder="village").to_csv(index=False).split()
    steady, told = list(watch(fleet, [header, *rows])), []
    for end in range(37, len(rows) + 37, 37):
        news = watch(fleet, cut_off([header, *rows[max(end - 37 - overlap, 0) : end]]), state=state)
        with pytest.raises(InputError, match="the link failed"):
            told.extend(news)
    assert len(steady) == 4
    assert told == steady


def cut_off(lines):
    yield from lines
    raise OSError(0, "the link failed")


def test_the_end_of_the_input_may_fall_within_a_snapshot(state, fleet):
    header, *rows = long_form(WIDE).assign(feeder="village").to_csv(index=False).splitlines()
    parts = ([header, *rows[start : start + 47]] for start in range(0, len(rows), 47))
    told = [event for part in parts for event in watch(fleet, part, state=state)]
    assert told == list(watch(fleet, [header, *rows]))


@pytest.mark.parametrize("zone", [None, "America/Chicago"])
def test_restarts_on_the_night_that_the_clocks_go_back(state, zone):
    times = pd.date_range("2024-11-02 23:00", periods=24, freq="15min", tz="America/Chicago")
    wide = flows([("fuse_school", 10, 14)])[:24].set_axis(times.tz_localize(None))
    told = []
    for count in range(1, 25):
        with Monitor(VILLAGE, state=state, timezone=zone) as watcher:
            told += feed(watcher, wide[:count])
    assert len(told) == 2
    assert told == feed(Monitor(VILLAGE, timezone=zone), wide)


def test_a_file_a_stream_and_update_take_turns(state, fleet):
    assert monitor(VILLAGE, WIDE[:23], SHORT, state=state).readings == 23
    sent = WIDE[:33].reset_index().assign(feeder="village").to_csv(index=False).splitlines()
    list(watch(fleet, sent, state=state))
    with Monitor(VILLAGE, state=state) as watcher:
        feed(watcher, WIDE[30:45])
    last = monitor(VILLAGE, WIDE, state=state)
    assert (last.readings, len(last.news)) == (15, 2)
    assert last.events == events(state).events == monitor(VILLAGE, WIDE, SHORT).events


def test_an_event_that_was_saved_but_never_announced_is_announced(state, fleet):
    sent = WIDE.reset_index().assign(feeder="village").to_csv(index=False).splitlines()
    steady = list(watch(fleet, sent))
    with closing(watch(fleet, ["\n".join(sent)], state=state)) as news:
        assert [next(news), next(news)] == steady[:2]
    assert set(watch(fleet, sent, state=state)) == set(steady[1:])
    assert not list(watch(fleet, sent, state=state))


@pytest.mark.parametrize("running", [True, False])
def test_a_dismissed_event_has_its_load_learnt_as_it_is(state, running):
    loads = LATER.copy()
    loads.iloc[20:, loads.columns.get_loc("fuse_dairy")] = 0
    wide = flows([("fuse_sawmill", 450, 455)], loads)[:460]
    watcher = Monitor(VILLAGE, HISTORY, state=state)
    feed(watcher, wide[:30])
    if not running:
        watcher.close()
    (event,) = events(state, open=True).events
    (ended,) = events(state, dismiss=event.id).events
    assert ended == replace(event, end=wide.index[29].isoformat(), ended_by="dismissed")
    with watcher if running else Monitor(VILLAGE, state=state) as going_on:
        assert feed(going_on, wide[30:40]) == [ended]
        assert going_on.learning
        feed(going_on, wide[40:])
        assert not going_on.learning
    assert spans(events(state).events) == [("fuse_dairy", 20, 29), ("fuse_sawmill", 450, 455)]
    assert not events(state, open=True).events
    for wrong, cause in ((event.id, "already ended"), ("x", "no event")):
        with pytest.raises(InputError, match=cause):
            events(state, dismiss=wrong)


def test_an_id_follows_from_the_feeder_the_device_and_the_start():
    ours = monitor(VILLAGE, WIDE, SHORT).events
    other_weeks = monitor(VILLAGE, WIDE[5:], HISTORY).events
    assert [event.id for event in ours] == [event.id for event in other_weeks]
    renamed = monitor(replace(VILLAGE, name="town"), WIDE, SHORT).events
    assert len({event.id for event in ours + renamed}) == 6


def refused(state, cause, feeder=VILLAGE, **options):
    before = state.read_bytes()
    with pytest.raises(InputError, match=cause) as caught:
        Monitor(feeder, state=state, **options)
    assert (caught.value.file, state.read_bytes()) == (str(state), before)


def test_a_state_that_is_not_for_this_monitor_is_refused_and_kept(state):
    with Monitor(VILLAGE, SHORT, state=state) as watcher:
        feed(watcher, WIDE)
        refused(state, "in use by another monitor")
    refused(state, "another feeder: village", read_feeder("R4-25.00-1"))
    refused(state, "another feeder, which has", replace(read_feeder("R4-25.00-1"), name="village"))
    refused(state, "without --per-phase", assumptions=Assumptions(per_phase=True))
    with closing(sqlite3.connect(state)) as database:
        database.execute("PRAGMA user_version = 5")
    refused(state, "needs a newer")


def test_other_settings_apply_from_the_restart_on(state):
    monitor(VILLAGE, WIDE[:10], SHORT, state=state, longest_outage=1)
    assert monitor(VILLAGE, WIDE[:12], state=state, false_alarms_per_year=2).readings == 2
    result = monitor(VILLAGE, WIDE[:26], state=state)
    assert (result.false_alarms_per_year, result.events[0].ended_by) == (2, "expired")


def test_a_file_that_is_no_state_is_refused_and_kept(state):
    state.write_text("time,head\n")
    refused(state, "not a monitor's state")
    state.unlink()
    with closing(sqlite3.connect(state)) as database:
        database.execute("CREATE TABLE customers (name)")
    refused(state, "not a monitor's state")
    with pytest.raises(InputError, match="no such file"):
        events(state.with_name("none.db"))
    assert not state.with_name("none.db").exists()


def test_damage_anywhere_is_refused_or_does_no_harm(state):
    monitor(VILLAGE, WIDE[:35], SHORT, state=state)
    whole, random, harmless = state.read_bytes(), np.random.default_rng(0), 0
    expected = monitor(VILLAGE, WIDE, state=state).events
    for trial in range(60):
        at = random.integers(len(whole) if trial % 2 else 40_000)
        damaged = whole[: at + 1] if trial < 6 else whole[:at] + random.bytes(9) + whole[at + 9 :]
        state.write_bytes(damaged)
        try:
            assert monitor(VILLAGE, WIDE, state=state).events == expected
            harmless += 1
        except InputError as error:
            assert (error.file, state.read_bytes()) == (str(state), damaged)
    assert harmless < 40


def test_sensors_on_spans_and_with_a_tag_for_each_phase(state):
    """The first reading after the restart lacks one phase, which must not read as 0."""
    phased = Assumptions(per_phase=True)
    sensors = place(VILLAGE, 0.1, sites="lines").sensors
    assert set(sensors) - {zone.device for zone in VILLAGE.zones}
    days = simulate_days(
        VILLAGE, 8, sensors, ["fuse_school:B@2024-01-09T09:00"], reading_days=1, assumptions=phased
    )
    rows = days.readings.to_frame().pivot(index="time", columns="sensor")
    wide = pd.concat([rows[f"flow_{p}_kw"].add_suffix(f".{p}") for p in "abc"], axis="columns")
    snapshots = [(time, row.to_dict()) for time, row in wide.iterrows()]
    for _, own in snapshots[20:24]:
        del own["head.b"]
    steady = Monitor(VILLAGE, days.history, assumptions=phased)
    expected, told = [e for snapshot in snapshots for e in steady.update(*snapshot)], []
    for part, given in ((snapshots[:20], {"assumptions": phased}), (snapshots[20:], {})):
        with Monitor(VILLAGE, days.history, state=state, **given) as watcher:
            told += [event for snapshot in part for event in watcher.update(*snapshot)]
    assert [event.phases for event in told] == ["B", "B"]
    assert (told, watcher.blind) == (expected, steady.blind)
    assert any(warning.endswith("it had no reading: head (4)") for warning in watcher.warnings)


def test_the_run_is_saved_with_an_event_while_rows_are_queueing(state, fleet, monkeypatch):
    """The copy is what a crash would leave, just as the event is announced."""
    monkeypatch.setattr(Inbox, "is_empty", lambda inbox: False)
    header, *rows = WIDE.reset_index().assign(feeder="village").to_csv(index=False).splitlines()
    copy = state.with_name("copy.db")
    with closing(watch(fleet, [header, *rows], state=state)) as news:
        raised = next(news)
        with closing(sqlite3.connect(state)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    after_the_event = WIDE.index.get_loc(raised.raised) + 1
    list(watch(fleet, [header, *rows[after_the_event:]], state=copy))
    assert events(copy).events == monitor(VILLAGE, WIDE, SHORT).events


def test_a_guessed_unit_is_kept_although_the_head_cannot_show_it_again(state):
    in_megawatts = WIDE / 1000
    in_megawatts.loc[WIDE.index[10:18], "head"] = np.nan
    for part in (in_megawatts[:10], in_megawatts[10:]):
        with Monitor(VILLAGE, SHORT, state=state) as watcher:
            feed(watcher, part)
    assert spans(watcher.events) == OUTAGES


def test_a_feeder_that_dies_at_a_restart_is_not_taken_for_megawatts(state):
    """Dead sensors that read a thousandth of their flow look like healthy sensors in MW."""
    wide = flows()[:30]
    wide.iloc[10:20] /= 1000
    for part in (wide[:10], wide[10:]):
        with Monitor(VILLAGE, SHORT, state=state) as watcher:
            feed(watcher, part)
    assert spans(watcher.events) == [("head", 10, 20)]


def test_load_that_left_before_a_restart_is_remembered_after_it(state):
    loads = LATER.copy()
    loads.iloc[DAY : 6 * DAY, loads.columns.get_loc("fuse_dairy")] = 0
    wide = flows([("fuse_dairy", 7 * DAY, 7 * DAY + 6)], loads)[: 8 * DAY]
    for day in range(8):
        result = monitor(VILLAGE, wide[day * DAY : (day + 1) * DAY], HISTORY, state=state)
    assert result.events == monitor(VILLAGE, wide, HISTORY).events
    assert spans(result.events)[1:] == [("fuse_dairy", 7 * DAY, 7 * DAY + 6)]
