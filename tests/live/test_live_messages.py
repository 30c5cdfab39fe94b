"""Last gasps, calls, statuses and declared work, in a monitor of the village."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, feed, final_events, flows, is_below

from feedersense import (
    Assumptions,
    Feeder,
    Monitor,
    backtest,
    evaluate,
    events,
    monitor,
    place,
    read_feeder,
    simulate_days,
    watch,
)

# Each zone of this town has a customer for every 5 kW.
TOWN = Feeder(
    tuple(
        replace(z, exposure=z.exposure._replace(customers=z.load_kw // 5, loaded_buses=None))
        for z in VILLAGE.zones
    ),
    "town",
)
CUSTOMERS = {zone.device: int(zone.exposure.customers) for zone in TOWN.zones}
HEALTHY = flows()[:DAY]


def at(row, minutes=0.0):
    return (LATER.index[row] + pd.Timedelta(minutes=minutes)).isoformat()


def said(kind, device, row, rate=0.5, minutes=-5.0):
    """Return a message from a share of the meters below a device, just before a reading."""
    draw = np.random.default_rng(row)
    zones = [zone for zone in CUSTOMERS if is_below(zone, device)]
    meters = [f"{zone}#{n}" for zone in zones for n in range(CUSTOMERS[zone])]
    return [(at(row, minutes + draw.random() / 4), m, kind) for m in meters if draw.random() < rate]


def outage(device, first, after, rate=0.5):
    return said("out", device, first, rate) + said("on", device, after, 0.9)


def devices(found):
    return [event.device for event in found]


def run(readings, messages, history=HISTORY, **options):
    return monitor(TOWN, readings, history, messages=messages, **options)


@pytest.mark.parametrize("device", ["fuse_dairy", "recloser_valley", "fuse_north_street", "head"])
@pytest.mark.parametrize("sensors", [None, [], SENSORS], ids=["no readings", "head", "all"])
def test_gasps_name_an_outage_once_and_end_it(device, sensors):
    readings = None if sensors is None else flows([(device, 40, 50)], sensors=sensors)[:DAY]
    (event,) = run(readings, outage(device, 40, 50)).events
    assert (event.device, event.ended_by) == (device, "restored")
    assert at(39) < event.start <= event.raised <= at(41)
    assert at(49) < event.end <= at(50)
    assert "meters" in event.evidence
    assert event.customers == sum(n for zone, n in CUSTOMERS.items() if is_below(zone, device))


def test_gasps_tell_apart_what_the_flows_cannot():
    twins = ("fuse_north_street", "fuse_south_street")
    loads, history = (kw.assign(fuse_south_street=kw[twins[0]]) for kw in (LATER[:DAY], HISTORY))
    sensors = [name for name in SENSORS if name not in twins]
    for device in twins:
        readings = flows([(device, 70, 76)], loads, sensors)
        (event,) = run(readings, [(at(70, -5), f"{device}#1", "out")], history).events
        assert (event.device, event.evidence) == (device, ("load", "meters"))


@pytest.mark.parametrize("readings", [None, HEALTHY], ids=["no readings", "readings"])
def test_one_meter_alone_raises_no_device(readings):
    again = [(at(40, minutes), "fuse_dairy#1", "out") for minutes in (0, 0, 1, 20)]
    assert not run(readings, [*again, (at(41), "fuse_dairy#1", "call")]).events


def test_two_calls_from_a_zone_are_two_customers():
    (event,) = run(None, [(at(40), "fuse_dairy", "call"), (at(40, 4), "fuse_dairy", "call")]).events
    assert (event.device, event.evidence, event.start) == ("fuse_dairy", ("calls",), at(40))


def test_a_blink_is_no_outage():
    blink = said("out", "fuse_dairy", 40, 1) + said("on", "fuse_dairy", 40, 1, minutes=-4.5)
    assert not run(HEALTHY, blink).events


def test_healthy_flows_deny_a_few_gasps_under_a_large_device():
    stray = [
        (at(40, -5), f"fuse_{zone}#1", "out") for zone in ("dairy", "lake_cabins", "hill_farms")
    ]
    assert devices(run(None, stray).events) == ["recloser_valley"]
    assert not run(HEALTHY, stray).events


def test_many_false_gasps_are_learnt_to_be_lone():
    draw = np.random.default_rng(0)
    meters = [f"{zone}#{n}" for zone, count in CUSTOMERS.items() for n in range(count)]
    # Each meter sends two a month, for half a year.
    minutes = np.sort(draw.uniform(0, 182 * 1440, 12 * len(meters))).round()
    false_gasps = [(at(0, minute), draw.choice(meters), "out") for minute in minutes]
    assert len(run(None, false_gasps).events) <= 3


def test_silent_meters_do_not_count_against_the_flows():
    readings = flows([("fuse_sawmill", 40, 50), ("recloser_village", 70, 76)])[:DAY]
    alone = monitor(TOWN, readings, HISTORY).events
    one_gasp = [(at(2), "fuse_school#1", "out"), (at(70, -5), "fuse_school#2", "out")]
    both = run(readings, one_gasp, assumptions=Assumptions(gasp_rate=0.95)).events
    assert [(e.device, e.raised, e.end) for e in both] == [
        (e.device, e.raised, e.end) for e in alone
    ]
    assert len(alone) == 2


def test_a_storm_is_not_rolled_up_to_the_head():
    out = ["fuse_dairy", "fuse_lake_cabins", "fuse_north_street", "fuse_school"]
    messages = [message for device in out for message in outage(device, 40, 60, rate=0.6)]
    assert sorted(devices(run(None, messages).events)) == out


def test_late_repeated_and_shuffled_messages_do_no_harm():
    messages = outage("fuse_sawmill", 40, 50)
    readings = flows([("fuse_sawmill", 40, 50)])[:DAY]
    watcher = Monitor(TOWN, HISTORY)
    feed(watcher, readings[:45])
    watcher.receive(messages[::-1][len(messages) // 2 :])
    feed(watcher, readings[45:53])
    watcher.receive(messages[::-1] * 2)
    feed(watcher, readings[53:])
    watcher.receive(messages)
    assert [(e.device, e.ended_by) for e in watcher.events] == [("fuse_sawmill", "restored")]


def test_gasps_that_arrive_after_the_repair_raise_nothing():
    watcher = Monitor(TOWN, HISTORY)
    feed(watcher, flows([("fuse_school", 40, 43)])[:45])
    assert watcher.receive(said("out", "fuse_school", 40)) == ()


def test_a_wrong_clock_does_not_block_later_messages():
    wrong = [("2099-01-01 00:00", "fuse_school#1", "out")]
    watcher = Monitor(TOWN)
    watcher.receive(wrong)
    assert devices(watcher.receive(said("out", "fuse_dairy", 40))) == ["fuse_dairy"]
    assert watcher.events[0].raised < at(40)


def test_unknown_meters_and_kinds_are_counted():
    rows = [
        (at(4), "M1", "out"),
        (at(4), "M2", "out"),
        (at(4), "x", "open"),
        (at(4), "M1", "tamper"),
    ]
    warnings = " ".join(run(HEALTHY, rows).warnings)
    assert "2 messages skipped, because the feeder supplies no such meter" in warnings
    assert "1 message skipped, because the feeder supplies no such device" in warnings
    assert "1 message skipped, because the kind is not known" in warnings


# ---- Statuses


def test_a_status_raises_and_ends_an_event_at_once():
    watcher = Monitor(TOWN, HISTORY)
    readings = flows([("switch_quarry", 40, 50)])
    feed(watcher, readings[:40])
    (raised,) = watcher.receive([(at(40, -9), "fuse_quarry", "open")])
    assert (raised.device, raised.start, raised.probability) == ("fuse_quarry", at(40, -9), 1)
    assert (raised.evidence, raised.protective_device) == (("status",), "fuse_quarry")
    assert raised.load_kw == pytest.approx(LATER["fuse_quarry"].iloc[39], rel=0.3)
    assert feed(watcher, readings[40:50]) == []
    (ended,) = watcher.receive([(at(50, -3), "fuse_quarry", "closed")])
    assert (ended.id, ended.end) == (raised.id, at(50, -3))
    assert feed(watcher, readings[50:DAY]) == []


def test_the_flows_cannot_end_what_a_status_says():
    (event,) = run(flows(), [(at(40), "fuse_dairy", "open")], longest_outage=2).events
    assert event.end is None


def test_a_device_that_is_closed_is_never_blamed():
    readings = flows([("fuse_sawmill", 40, 46), ("switch_quarry", 60, 66)])[:DAY]
    assert devices(run(readings, []).events) == ["fuse_sawmill", "switch_quarry"]
    closed = [(at(2), "fuse_sawmill", "closed"), (at(2), "switch_quarry", "closed")]
    result = run(readings, closed + outage("fuse_sawmill", 40, 46))
    named = {name for event in result.events for name in (event.device, *event.equivalent)}
    assert "fuse_quarry" in named
    assert named.isdisjoint({"fuse_sawmill", "switch_quarry"})
    assert "fuse_sawmill" in devices(result.blind)


def test_a_fuse_that_a_crew_has_replaced_can_blow_again():
    readings = flows([("fuse_school", 20, 26), ("fuse_school", 60, 66)])[:DAY]
    found = run(readings, [(at(26, -5), "fuse_school", "closed")]).events
    assert [event.end for event in found] == [at(26, -5), at(66)]


def test_a_recloser_that_closes_and_trips_within_a_second_is_out(state):
    words = [(at(4), "open"), (at(4, 1), "closed"), (at(4, 1), "open")]
    messages = [(time, "recloser_valley", kind) for time, kind in words]
    for _ in range(2):
        assert [event.end for event in run(None, messages, state=state).events] == [at(4, 1), None]


def test_an_event_does_not_expire_while_its_meters_are_out():
    readings = flows([("fuse_sawmill", 40, 300)])[:400]
    (alone,) = run(readings, [], longest_outage=12).events[:1]
    (held,) = run(readings, said("out", "fuse_sawmill", 40), longest_outage=12).events
    assert (alone.ended_by, held.ended_by, held.end) == ("expired", "restored", at(300))


# ---- Declared work


def transferred(changes, first=40, after=2 * DAY):
    loads = LATER[: 4 * DAY].copy()
    for zone, kw in changes.items():
        loads.iloc[first:after, loads.columns.get_loc(zone)] += kw[first:after]
    declared = [(at(first, -7), zone, "abnormal") for zone in changes]
    return loads, declared + [(at(after, -7), zone, "normal") for zone in changes]


SAWMILL_KW = LATER["fuse_sawmill"].to_numpy()
TRANSFERS = {
    "leaves": {"fuse_sawmill": -SAWMILL_KW},
    "joins": {"fuse_sawmill": 2 * SAWMILL_KW},
    "moves": {"fuse_sawmill": -SAWMILL_KW, "fuse_north_street": SAWMILL_KW},
    "darkens a sensor": {"fuse_school": -LATER["fuse_school"].to_numpy()},
}


@pytest.mark.parametrize("kind", TRANSFERS)
def test_a_declared_transfer_raises_nothing_and_hides_nothing_afterwards(kind):
    loads, declared = transferred(TRANSFERS[kind])
    zone = next(iter(TRANSFERS[kind]))
    outages = [("fuse_mill_lane", 100, 106), (zone, 2 * DAY + 4, 2 * DAY + 10)]
    readings = flows(outages, loads)
    result = run(readings, declared)
    assert [(e.device, e.start, e.end) for e in result.events] == [
        (device, at(first), at(after)) for device, first, after in outages
    ]
    assert not result.blind
    # Load that joins raises nothing even if it is not declared.
    assert kind == "joins" or devices(run(readings, []).events) != devices(result.events)


def test_while_abnormal_the_blind_are_listed_and_dark_sensors_and_meters_count():
    declared = [(at(4), "recloser_valley", "abnormal")]
    readings = flows([("fuse_lake_cabins", 40, 46), ("fuse_dairy", 60, 66)])[:DAY]
    result = run(readings, declared + outage("fuse_dairy", 60, 66))
    assert devices(result.events) == ["fuse_lake_cabins", "fuse_dairy"]
    reasons = {blind.device: blind.reason for blind in result.blind}
    assert "declared abnormal" in reasons["fuse_sawmill"]
    assert reasons.keys().isdisjoint({"fuse_lake_cabins", "fuse_north_street"})


def test_planned_work_is_no_event_unless_it_outlasts_its_declaration():
    work = [(at(38), "fuse_school", "abnormal"), (at(40, -5), "fuse_school", "open")]
    work += said("out", "fuse_school", 40)
    done = [(at(50, -5), "fuse_school", "closed"), (at(52), "fuse_school", "normal")]
    assert not run(flows([("fuse_school", 40, 50)])[:DAY], work + done).events
    for messages in (work, work[:1]):
        (event,) = run(flows([("fuse_school", 40, DAY)])[:DAY], messages + done[1:]).events
        assert (event.device, event.start) == ("fuse_school", at(52))


def test_a_late_declaration_ends_the_false_event():
    loads, declared = transferred(TRANSFERS["leaves"])
    watcher = Monitor(TOWN, HISTORY)
    readings = flows(loads=loads)
    assert devices(feed(watcher, readings[:50])) == ["fuse_sawmill"]
    assert [event.ended_by for event in watcher.receive(declared[:1])] == ["declared"]
    assert feed(watcher, readings[50 : 2 * DAY]) == []


def test_a_device_that_stays_abnormal_gets_a_warning():
    for days, is_warned in ((29, False), (31, True)):
        declared = [(at(0, -days * 1440), "fuse_dairy", "abnormal")]
        warnings = run(HEALTHY[:8], declared).warnings
        assert any("fuse_dairy has been abnormal for 30 days" in w for w in warnings) == is_warned


# ---- Restarts and streams

STORY_READINGS = flows([("fuse_dairy", 20, 30), ("fuse_school", 40, 60), ("fuse_orchard", 50, 56)])[
    :DAY
]
STORY = sorted(
    [
        *outage("fuse_dairy", 20, 30),
        *[(at(39), "fuse_school", "abnormal"), (at(61), "fuse_school", "normal")],
        *[(at(50, -2), "fuse_orchard", "open"), (at(56, -2), "fuse_orchard", "closed")],
    ]
)


@pytest.mark.parametrize("row", [0, 20, 25, 30, 45, 50, 56])
def test_a_restart_and_a_replay_change_nothing(state, row):
    whole = run(STORY_READINGS, STORY).events
    assert devices(whole) == ["fuse_dairy", "fuse_orchard"]
    earlier = [message for message in STORY if message[0] <= at(row)] or [(at(0), "dairy", "on")]
    run(STORY_READINGS[:row] if row else None, earlier, state=state)
    for _ in range(2):
        assert run(STORY_READINGS, STORY, state=state).events == whole


def test_messages_alone_survive_a_restart_and_can_be_dismissed(state):
    first, second = said("out", "fuse_dairy", 40)[:2]
    assert not run(None, [first], state=state).events
    (event,) = run(None, [second], state=state).events
    events(state, dismiss=event.id)
    assert [e.ended_by for e in run(None, [first, second], state=state).events] == ["dismissed"]


@pytest.mark.parametrize("how", ["between the readings", "from a file", "below a header"])
def test_a_fleet_gives_what_a_file_does(write, how):
    write("history.csv", HISTORY.to_csv())
    TOWN.save(write("town.csv", ""))
    fleet = write("fleet.csv", "name,model,history\ntown,town.csv,history.csv\n")
    header, *rows = STORY_READINGS.assign(feeder="town").to_csv(date_format="%FT%T").splitlines()
    table = pd.DataFrame(STORY, columns=["time", "name", "message"]).assign(feeder="town")
    if how == "between the readings":
        timed = [(row.partition(",")[0], row) for row in rows]
        timed += [(record["time"], json.dumps(record)) for record in table.to_dict("records")]
        news = watch(fleet, [header, *(line for _, line in sorted(timed))])
    elif how == "from a file":
        news = watch(fleet, [header, *rows], messages=table)
    else:
        news = watch(fleet, table.to_csv(index=False).splitlines())
    expected = run(None if "header" in how else STORY_READINGS, STORY).events
    assert [(e.id, e.end) for e in final_events(news)] == [(e.id, e.end) for e in expected]


def test_the_commands(cli, write):
    TOWN.save("town.csv")
    files = ("--history", "history.csv", "--messages", "gasps.csv", "--gasp-rate", 0.4)
    days = ("--days", 8, "--reading-days", 1, "--open", "fuse_dairy", "-o", "head.csv")
    assert cli("simulate", "town.csv", *files, *days, "--json").json["messages"] > 10
    for readings in (["head.csv"], []):
        (event,) = cli("monitor", "town.csv", *readings, *files, "--json").json["events"]
        assert (event["device"], event["protective_device"]) == ("fuse_dairy", "fuse_dairy")
    assert "evidence: meters" in cli("monitor", "town.csv", *files).out
    assert "needs readings, or --messages" in cli("monitor", "town.csv").err


def test_an_event_has_its_position(write):
    table = "device,parent,kind,load_kw,x,y\nhead,,,9,1,1\ns,head,switch,0,4,5\nf,s,fuse,20,4,6\n"
    gasps = [(at(0), f"f#{number}", "out") for number in range(2)]
    (event,) = monitor(read_feeder(write("lane.csv", table)), messages=gasps).events
    assert (event.device, event.x, event.y, event.protective_device) == ("s", 4, 5, "f")


def test_gasps_save_sensors_that_are_placed_from_a_history(write):
    rows = [f"fuse_{number},head,fuse,{40 + number},20" for number in range(4)]
    table = "\n".join(["device,parent,kind,load_kw,customers", "head,,head,50,5", *rows])
    twins = read_feeder(write("twins.csv", table))
    history = simulate_days(twins, 14).history
    plans = [
        place(twins, 0.1, history=history, assumptions=Assumptions(gasp_rate=rate))
        for rate in (0, 0.5)
    ]
    assert len(plans[0].sensors) >= 3
    assert plans[1].sensors == ()


@pytest.mark.long
def test_stated_errors_with_gasps_are_borne_out_by_a_backtest():
    gasps = Assumptions(gasp_rate=0.1)
    history = simulate_days(TOWN, 21).history
    stated = [evaluate(TOWN, [], history=history, assumptions=a).mean_error for a in (None, gasps)]
    assert stated[1] < stated[0] / 2
    rows = backtest(TOWN, [], history, assumptions=gasps).errors
    assert np.mean([r.measured for r in rows]) <= np.mean([r.stated for r in rows]) + 0.03


def test_gasps_name_one_open_phase_that_totals_miss():
    loads = LATER[:DAY].copy()
    loads.iloc[40:60, loads.columns.get_loc("fuse_school")] *= 2 / 3
    gasps = said("out", "fuse_school", 40, rate=0.2)
    (event,) = run(flows(loads=loads), gasps + said("on", "fuse_school", 60, rate=0.3)).events
    assert event.device == "fuse_school"
    assert at(59) < event.end <= at(60)
