"""`watch`, which is the live monitor of one feeder or many, and what it says of their health."""

import json
import queue

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from metered import (
    DAY,
    HISTORY,
    LATER,
    SENSORS,
    VILLAGE,
    final_events,
    fleet_lines,
    flows,
    long_form,
    spans,
)

from feedersense import Heartbeat, InputError, Monitor, SensorChange, monitor, watch

DAIRY, SCHOOL = ("fuse_dairy", 60, 65), ("fuse_school", 80, 84)
WIDE = flows([DAIRY, SCHOOL])[:DAY]
SHORT = HISTORY[-8 * DAY :]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    SHORT.to_csv(folder / "history.csv")
    (folder / "fleet.csv").write_text("name,model,history\nvillage,village,history.csv\n")
    return folder / "fleet.csv"


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["missing", "dead", "unchanged"]),
    st.sampled_from(SENSORS),
    st.sampled_from(["long", "wide", "json"]),
)
def test_a_file_a_stream_and_update_give_the_same_events(fleet, seed, silence, opened, form):
    """Readings are lost, late and sent twice, and whole snapshots are lost."""
    random = np.random.default_rng(seed)
    wide = flows([("fuse_sawmill", 30, 36), (opened, 50, 55)])[:70]
    wide = wide.mask((random.random(wide.shape) < 0.03) & (np.arange(70) > 1)[:, None])
    wide = wide.drop(wide.index[random.integers(3, 69, 2)])
    rows = wide.reset_index() if form == "wide" else long_form(wide)
    rows = pd.concat([rows, rows.sample(3, random_state=seed)])
    late = random.choice(3, len(rows), p=[0.9, 0.05, 0.05]) * (rows["time"] > wide.index[1])
    rows = rows.iloc[np.argsort(rows["time"] + late * pd.Timedelta("15min"), kind="stable")]
    sent = fleet_lines(rows)
    if form == "json":
        records = rows.assign(feeder="village").to_dict("records")
        sent = [json.dumps(record, default=str) for record in records]
    watcher = Monitor(VILLAGE, SHORT, silence=silence)
    for time, row in wide.iterrows():
        watcher.update(time, row.to_dict())
    from_file = monitor(VILLAGE, rows, SHORT, silence=silence).events
    assert from_file
    assert final_events(watch(fleet, sent, silence=silence)) == from_file == watcher.events


@pytest.mark.parametrize("at", [0, 1, 62, DAY - 1])
@pytest.mark.parametrize("wrong", ["1970-01-01", "2042-01-01"])
def test_a_stamp_of_another_year_costs_little_anywhere(fleet, at, wrong):
    times = WIDE.index.where(np.arange(DAY) != at, pd.Timestamp(wrong))
    wide, watcher = WIDE.set_axis(times), Monitor(VILLAGE, SHORT)
    for time, row in wide.iterrows():
        try:
            watcher.update(time, row.to_dict())
        except InputError:
            assert time.year == 1970
    streamed = final_events(watch(fleet, fleet_lines(wide.reset_index())))
    for events in (watcher.events, streamed, monitor(VILLAGE, wide, SHORT).events):
        assert spans(events) == [DAIRY, SCHOOL]


def changes(fleet, wide, **options):
    warnings, rows = [], {time.isoformat(): row for row, time in enumerate(wide.index)}
    news = watch(fleet, fleet_lines(long_form(wide)), health=True, warn=warnings.append, **options)
    found = [(n.sensor, n.state, rows[n.time]) for n in news if isinstance(n, SensorChange)]
    assert len([warning for warning in warnings if warning.startswith("village: 2024")]) == len(
        found
    )
    return found


@pytest.mark.parametrize("state", ["missing", "stuck", "disbelieved"])
def test_a_sensor_is_reported_when_it_fails_and_when_it_recovers(fleet, state):
    wide = flows()[:DAY]
    own = wide["fuse_school"]
    wrong = {"missing": np.nan, "stuck": own.iloc[39], "disbelieved": 3 * own}[state]
    wide["fuse_school"] = own.mask((np.arange(DAY) >= 40) & (np.arange(DAY) < 60), wrong)
    assert changes(fleet, wide) == [("fuse_school", state, 42), ("fuse_school", "ok", 62)]
    watcher = Monitor(VILLAGE, SHORT)
    for time, row in wide[:50].iterrows():
        watcher.update(time, row.to_dict())
    assert watcher.health == {"fuse_school": state}


def test_lost_readings_and_a_sensor_that_comes_and_goes_do_not_flood(fleet):
    wide, random = flows(), np.random.default_rng(0)
    wide = wide.mask(
        random.random(wide.shape) < np.where(wide.columns == "fuse_orchard", 0.4, 0.02)
    )
    found = changes(fleet, wide)
    assert {sensor for sensor, _, _ in found} == {"fuse_orchard"}
    assert len(found) <= 5


def test_a_sensor_that_is_silent_on_a_dead_line_has_not_failed(fleet):
    wide = flows([("fuse_school", 40, 60)])[:DAY]
    assert changes(fleet, wide.mask(wide == 0), silence="dead") == []


def test_a_feed_that_stops_is_reported_and_so_is_its_return(fleet):
    pipe, warnings, sent = queue.Queue(), [], fleet_lines(WIDE.reset_index())
    pipe.put("\n".join(sent[:20]))
    news = watch(fleet, iter(pipe.get, None), health=True, wait=0, warn=warnings.append)
    beats = (each for each in news if isinstance(each, Heartbeat) and each.readings)
    stopped = next(beat for beat in beats if beat.stopped)
    assert (stopped.stopped, stopped.last_reading) == (("village",), WIDE.index[18].isoformat())
    assert "the feed has stopped" in warnings[-1]
    pipe.put(sent[20])
    assert next(beat for beat in beats if beat.readings == 20).stopped == ()
    assert "started again" in warnings[-1]
    pipe.put(None)
    list(news)


def test_a_flood_of_bad_rows_is_counted_and_does_not_end_it(fleet):
    sent, warnings = fleet_lines(WIDE.reset_index()), []
    sent[30:30] = [sent[30].replace("2024", "x")] * 5000
    assert spans(final_events(watch(fleet, sent, warn=warnings.append))) == [DAIRY, SCHOOL]
    assert len(warnings) == 11
    assert warnings[-1] == "village: 4,990 more rows could not be used"


def test_a_tag_that_cannot_be_read_costs_only_itself(fleet):
    rows = long_form(WIDE).assign(unit="kW")
    rows.loc[(rows["sensor"] == "fuse_orchard") & (rows.index > 99), "unit"] = "A"
    assert spans(final_events(watch(fleet, fleet_lines(rows)))) == [DAIRY, SCHOOL]


def test_each_feeder_of_a_fleet_is_as_it_would_be_alone(write):
    write("data/history.csv", SHORT.to_csv())
    write("data/tags.csv", "tag,name\n" + "".join(f"T{n},{s}\n" for n, s in enumerate(WIDE)))
    write("data/torn.csv", "time,head\n2024-01-01,1.2.3\n")
    write("data/loop.csv", "device,parent,load_kw\na,b,1\nb,a,1\n")
    fleet = write(
        "fleet.csv",
        "Name,Model,History,Names\nnorth,village,data/history.csv,\nlooped,data/loop.csv,,\n"
        "south,village,data/history.csv,data/tags.csv\ntorn,village,data/torn.csv,\n"
        "lost,village,data/none.csv,\nmisnamed,village,,\nquiet,village,,\n",
    )
    other = flows([("fuse_sawmill", 40, 46)])[:DAY]
    tagged = other.set_axis([f"T{n}" for n in range(other.shape[1])], axis="columns")
    sent = {"north": WIDE, "SOUTH": tagged, "misnamed": tagged}
    sent |= dict.fromkeys(("looped", "torn", "lost", "stranger"), WIDE)
    rows = pd.concat(long_form(wide).assign(feeder=name) for name, wide in sent.items())
    text = rows.sort_values("time", kind="stable").to_csv(index=False)
    warnings = []
    news = list(watch(fleet, write("r.csv", text), health=True, warn=warnings.append))
    for name, wide in (("north", WIDE), ("south", other)):
        own = [event for event in final_events(news) if event.feeder == name]
        alone = monitor(VILLAGE, wide, SHORT).events
        assert [(*spans([e]), e.probability) for e in own] == [
            (*spans([e]), e.probability) for e in alone
        ]
    assert len({event.id for event in final_events(news)}) == 3
    assert set(news[-1].failed) == {"looped", "torn", "lost", "misnamed"}
    said = "\n".join(warnings)
    for words in ("loop.csv:2", "torn.csv:2", "none.csv", "--names", "'stranger'", "for quiet"):
        assert words in said


@pytest.mark.parametrize(
    ("table", "header", "cause"),
    [
        ("name,model\na,village\na,village", "feeder,time,head", "fleet.csv:3: 'a' is repeated"),
        ("name,model\n", "feeder,time,head", "no rows"),
        ("name,model\na,nothing", "feeder,time,head", "no feeder of the fleet"),
        ("name,model\na,village", "time,head", "needs a `feeder` column"),
    ],
)
def test_what_is_wrong_for_all_is_refused(write, table, header, cause):
    with pytest.raises(InputError, match=cause):
        list(watch(write("fleet.csv", table), [header, f"{LATER.index[0]},1"]))


@pytest.mark.parametrize("form", ["wide", "long", "json"])
def test_the_feeder_column_is_never_taken_for_the_names_of_sensors(fleet, form):
    """With one sensor, a wide row has one text and one number, as a long row has."""
    wide = flows([("recloser_village", 10, 20)])[["head"]][:30]
    rows = wide.reset_index()
    if form == "long":
        rows = long_form(wide).set_axis(["time", "place", "flow_kw"], axis="columns")
    sent = fleet_lines(rows)
    if form == "json":
        records = rows.assign(feeder="village").to_dict("records")
        sent = [json.dumps(record, default=str) for record in records]
    expected = spans(monitor(VILLAGE, wide, SHORT).events)
    assert expected
    assert spans(final_events(list(watch(fleet, sent)))) == expected
