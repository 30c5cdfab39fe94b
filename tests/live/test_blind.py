"""`blind` lists the devices whose outage would not be raised, whatever the cause."""

import io
import json
import queue
import sys

import numpy as np
import pytest
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, feed, fleet_lines, flows

from feedersense import BlindDevice, Coverage, Monitor, monitor, place, watch

EDGES = [row.device for row in place(VILLAGE, 1).errors if row.device]


def reasons(blind):
    return {each.device: each.reason for each in blind}


@pytest.mark.parametrize("sensors", [[], SENSORS[::3], SENSORS[::2]], ids=len)
def test_listed_devices_are_mostly_missed_and_the_others_mostly_raised(sensors):
    listed = reasons(monitor(VILLAGE, flows(sensors=sensors)[:DAY], HISTORY).blind)
    starts = range(DAY, 7 * DAY - 10, 41)
    raised = {True: [], False: []}
    for device in EDGES:
        wide = flows([(device, start, start + 4) for start in starts], sensors=sensors)
        raised[device in listed].append(len(monitor(VILLAGE, wide, HISTORY).events) / len(starts))
    assert np.mean(raised[True]) < 0.25
    assert np.mean(raised[False]) > 0.8
    assert min(raised[False]) > 0.4


def test_a_feeder_with_enough_sensors_has_no_blind_device_and_no_warning():
    result = monitor(VILLAGE, flows([("recloser_village", 100, 110)]), HISTORY)
    assert (result.blind, result.warnings, result.to_dict()["blind"]) == ((), (), [])


def test_devices_are_blind_while_their_loads_are_learnt():
    watcher = Monitor(VILLAGE)
    assert set(reasons(watcher.blind)) >= {"head", *EDGES}
    wide = flows(loads=LATER)
    feed(watcher, wide[:DAY])
    assert "still being learnt" in reasons(watcher.blind)["fuse_sawmill"]
    assert "fuse_school" not in reasons(watcher.blind)
    feed(watcher, wide[DAY : 6 * DAY])
    assert "fuse_sawmill" not in reasons(watcher.blind)
    assert any("no longer blind" in text and "fuse_sawmill" in text for text in watcher.warnings)


@pytest.mark.parametrize("fault", [np.nan, 555.5, 1e9, 0])
def test_a_failed_head_blinds_its_area_until_it_recovers(fault):
    wide = flows(sensors=SENSORS[1:])[:DAY]
    wide.loc[wide.index[40:60], "head"] = fault
    result = monitor(VILLAGE, wide, HISTORY)
    failed, recovered = (news for news in result.news if isinstance(news, Coverage))
    assert reasons(failed.blind)["fuse_sawmill"] == "no sensor at or above it is working"
    assert (recovered.time, recovered.blind) == (wide.index[62].isoformat(), ())
    assert len([warning for warning in result.warnings if "blind" in warning]) == 2


def test_the_devices_below_a_long_event_are_blind():
    wide = flows([("recloser_village", 10, 9999)])
    assert not monitor(VILLAGE, wide[:20], HISTORY).blind
    blind = reasons(monitor(VILLAGE, wide[:DAY], HISTORY).blind)
    assert blind["fuse_school"] == "an event above it is open, at recloser_village"


def test_a_restart_keeps_the_list_and_says_it_again(state):
    wide = flows(sensors=["fuse_school"])[:20]
    before = monitor(VILLAGE, wide[:10], HISTORY, state=state)
    after = monitor(VILLAGE, wide, state=state)
    assert after.blind == before.blind != ()
    assert after.warnings[0].startswith("as before the restart, the monitor is blind")


def test_a_feed_that_stops_blinds_its_feeder(write):
    write("history.csv", HISTORY.to_csv())
    fleet = write("fleet.csv", "name,model,history\nvillage,village,history.csv\n")
    lines = fleet_lines(flows()[:21].reset_index())
    pipe = queue.Queue()
    pipe.put("\n".join(lines[:-1]))
    news = watch(fleet, iter(pipe.get, None), health=True, wait=0)
    coverages = (each for each in news if isinstance(each, Coverage) and each.time)
    stopped = next(coverages)
    assert reasons(stopped.blind)["head"] == "its readings have stopped"
    pipe.put(lines[-1])
    assert next(coverages).blind == ()
    pipe.put(None)
    list(news)


def test_a_fleets_json_lists_feeders_that_are_not_watched_or_not_read(cli, write):
    write("history.csv", HISTORY.to_csv())
    members = "well,village,history.csv\nquiet,village,\nlost,village,none.csv\nunknown,x.glm,\n"
    fleet = write("fleet.csv", f"name,model,history\n{members}")
    readings = write("r.csv", "\n".join(fleet_lines(flows()[:9].reset_index(), "well")))
    blind = cli("watch", fleet, readings, "--json").json["blind"]
    found = {(each["feeder"], each["device"]): each["reason"] for each in blind}
    assert {feeder for feeder, _ in found} == {"quiet", "lost", "unknown"}
    assert "no reading yet" in found["quiet", "fuse_school"]
    assert "none.csv" in found["lost", "fuse_school"]
    assert "x.glm" in found["unknown", None]


@pytest.mark.parametrize("source", ["readings.csv", "-"])
def test_the_command_gives_the_list_as_json_and_as_a_coverage_line(cli, write, monkeypatch, source):
    wide = flows(sensors=["fuse_school"])[:9]
    write("history.csv", HISTORY.to_csv())
    write("readings.csv", wide.to_csv())

    def run(*flags):
        monkeypatch.setattr(sys, "stdin", io.StringIO(wide.to_csv()))
        return cli("monitor", "village", source, "--history", "history.csv", *flags)

    result = run("--json")
    expected = monitor(VILLAGE, wide, HISTORY).blind
    assert tuple(BlindDevice(**each) for each in result.json["blind"]) == expected != ()
    assert result.err.count("the monitor is blind") == 1
    lines = map(json.loads, run("--jsonl", "--health").out.splitlines())
    (coverage,) = (line for line in lines if line["type"] == "coverage")
    assert coverage["blind"] == result.json["blind"]
