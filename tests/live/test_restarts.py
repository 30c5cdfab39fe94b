"""A restart with settings left out, with another history, or with an edited model."""

import io
import sys
from dataclasses import replace

import pandas as pd
import pytest
from metered import (
    DAY,
    HISTORY,
    LATER,
    SENSORS,
    VILLAGE,
    feed,
    fleet_lines,
    flows,
    long_form,
    spans,
)

from feedersense import Assumptions, Monitor, Zone, events, monitor, watch

OUTAGES = [("fuse_dairy", 20, 40), ("fuse_school", 50, 54)]
WIDE = flows(OUTAGES)[:60]
ROWS = long_form(WIDE)
RESTART = 30


def stamped(pattern, hours=0):
    return ROWS.assign(time=(ROWS["time"] + pd.Timedelta(hours=hours)).dt.strftime(pattern))


# Each has the readings as they are written, and the flags without which they are misread.
WRITTEN = {
    "names": (
        ROWS.assign(sensor="T_" + ROWS["sensor"].str[::-1], flow_kw=ROWS["flow_kw"] / 4),
        {"names": "names.csv"},
    ),
    "timezone": (stamped("%Y-%m-%dT%H:%MZ", hours=6), {"timezone": "America/Chicago"}),
    "good_quality": (ROWS.assign(quality="fair"), {"good_quality": "fair"}),
    "time_format": (stamped("%H%M on %j/%Y"), {"time_format": "readings:%H%M on %j/%Y"}),
    "amps": (
        ROWS.assign(flow_kw=ROWS["flow_kw"] / (3**0.5 * 11 * 0.9)),
        {"unit": "readings:A", "kv": "11", "power_factor": "0.9"},
    ),
    "columns": (
        ROWS.set_axis(["time", "where", "how much"], axis="columns").assign(kw=1.0),
        {"columns": "readings:name=where,value=how much"},
    ),
}


def run_command(kind, rows, flags, cli, write, monkeypatch):
    arguments = [word for key in flags for word in (f"--{key.replace('_', '-')}", flags[key])]
    arguments += ["--state", "state.db", "--history", "history.csv"]
    if kind == "fleet":
        write("fleet.csv", "name,model\nvillage,village\n")
        return cli("watch", "fleet.csv", write("r.csv", "\n".join(fleet_lines(rows))), *arguments)
    monkeypatch.setattr(sys, "stdin", io.StringIO(rows.to_csv(index=False)))
    readings = write("r.csv", rows.to_csv(index=False)) if kind == "file" else "-"
    return cli("monitor", "village", readings, *arguments)


@pytest.mark.parametrize("kind", ["file", "stream", "fleet"])
@pytest.mark.parametrize("setting", WRITTEN)
def test_how_the_readings_are_written_is_remembered(cli, write, monkeypatch, state, setting, kind):
    rows, flags = WRITTEN[setting]
    write("history.csv", HISTORY[-8 * DAY :].to_csv())
    table = "".join(f"T_{name[::-1]},{name},4\n" for name in WIDE)
    names = write("names.csv", f"tag,name,scale\n{table}")
    is_early = ROWS["time"] < WIDE.index[RESTART]
    assert run_command(kind, rows[is_early], flags, cli, write, monkeypatch).status == 0
    names.unlink()
    restarted = run_command(kind, rows[~is_early], {}, cli, write, monkeypatch)
    assert "history" not in restarted.err
    found = [(e.device, e.start[:19], (e.end or "")[:19]) for e in events(state).events]
    assert found == [
        (name, *(WIDE.index[row].isoformat() for row in rows)) for name, *rows in OUTAGES
    ]


def test_the_order_of_a_date_is_remembered(state):
    """After the restart, every date could be in February or in another month."""
    wide = flows([("fuse_school", 3 * DAY + 20, 3 * DAY + 25)])[: 4 * DAY]
    written = wide.set_axis(wide.index.strftime("%d/%m/%Y %H:%M")).rename_axis("time")
    monitor(VILLAGE, written[: 3 * DAY], HISTORY, state=state, day_first=True)
    result = monitor(VILLAGE, written[3 * DAY :], state=state)
    assert spans(result.events) == [("fuse_school", 3 * DAY + 20, 3 * DAY + 25)]


def test_a_declared_unit_replaces_the_guess_of_an_earlier_run(state):
    monitor(VILLAGE, WIDE[:10] / 1000, HISTORY, state=state)
    assert spans(monitor(VILLAGE, WIDE[10:] * 1000, state=state, unit="W").events) == OUTAGES


def test_a_users_law_need_not_be_given_again(state):
    law = Assumptions(law=lambda load_kw: 0.1 * load_kw)
    monitor(VILLAGE, WIDE[:RESTART], HISTORY, state=state, assumptions=law)
    assert spans(monitor(VILLAGE, WIDE[RESTART:], state=state).events) == OUTAGES


def relearnt(result):
    return any("had not learnt from this history" in warning for warning in result.warnings)


def test_a_new_history_is_used_and_the_open_event_goes_on(state):
    """With no history, the sawmill's outage could not be seen for three days."""
    outages = [("fuse_school", 20, 40), ("fuse_sawmill", 50, 55)]
    wide = flows(outages)[:60]
    before = monitor(VILLAGE, wide[:RESTART], state=state)
    after = monitor(VILLAGE, wide[RESTART:], HISTORY, state=state)
    assert relearnt(after)
    assert (spans(after.events), after.events[0].id) == (outages, before.events[0].id)
    assert before.blind
    assert not after.blind


def test_only_a_history_with_other_loads_is_new(state, write):
    monitor(VILLAGE, WIDE[:10], HISTORY, state=state)
    same_loads = write("history.csv", HISTORY.to_csv(sep=";"))
    histories = [HISTORY, same_loads, same_loads, HISTORY[DAY:], HISTORY[DAY:]]
    results = [
        monitor(VILLAGE, WIDE[: 12 + count], history, state=state)
        for count, history in enumerate(histories)
    ]
    assert list(map(relearnt, results)) == [False, False, False, True, False]


def test_a_new_history_that_cannot_be_used_yet_or_at_all_is_named(state):
    monitor(VILLAGE, WIDE[:RESTART], HISTORY, state=state)
    daily = HISTORY.resample("D").mean()
    assert "only at a new reading" in monitor(VILLAGE, WIDE[:9], daily, state=state).warnings[-1]
    result = monitor(VILLAGE, WIDE, daily, state=state)
    assert "cannot be used" in result.warnings[0]
    assert spans(result.events) == OUTAGES


def test_a_history_that_is_gone_at_a_restart_is_named(state, write):
    history = write("history.csv", HISTORY.to_csv())
    monitor(VILLAGE, WIDE[:RESTART], history, state=state)
    history.unlink()
    result = monitor(VILLAGE, WIDE, history, state=state)
    assert spans(result.events) == OUTAGES
    assert "not a file that can be read" in result.warnings[0]


def edited(*added, without=(), **loads_kw):
    def resized(zone):
        factor = loads_kw[zone.device] / zone.load_kw if zone.device in loads_kw else 1
        phase_kw = zone.phase_kw and tuple(factor * kw for kw in zone.phase_kw)
        return replace(zone, load_kw=factor * zone.load_kw, phase_kw=phase_kw)

    kept = (resized(zone) for zone in VILLAGE.zones if zone.device not in without)
    return replace(VILLAGE, zones=(*kept, *added))


def three_phase(device, parent, load_kw):
    return Zone(device, parent, load_kw, "fuse", (load_kw / 3,) * 3)


SCHOOL_OUT = ("fuse_school", 20, 40)
SAWMILL_OUT = ("fuse_sawmill", 500, 505)
SAWMILL = next(zone for zone in VILLAGE.zones if zone.device == "fuse_sawmill")


def restarted_on(model, wide, state):
    """The school's event is open at the restart, and must keep its id."""
    (before,) = monitor(VILLAGE, flows([SCHOOL_OUT])[:RESTART], HISTORY, state=state).events
    result = monitor(model, wide[RESTART:], state=state)
    assert result.events[0].id == before.id
    assert result.events == events(state).events
    assert "zones have changed" in result.warnings[0]
    return result


@pytest.mark.parametrize("true_share", [0, 0.5, 1, 2])
@pytest.mark.parametrize("model_kw", [30, 300])
def test_a_new_zone_raises_nothing_however_wrong_its_load_is(state, model_kw, true_share):
    wide = flows([SCHOOL_OUT, SAWMILL_OUT])
    shape = LATER["fuse_church_road"] / LATER["fuse_church_road"].mean()
    wide["head"] += true_share * model_kw * shape[: len(wide)]
    result = restarted_on(edited(three_phase("fuse_new", "breaker", model_kw)), wide, state)
    assert spans(result.events)[0] == SCHOOL_OUT
    assert {event.device for event in result.events} <= {"fuse_school", "fuse_sawmill"}


def test_a_new_zone_starts_from_the_models_load_and_its_outage_is_found(state):
    wide = flows([SCHOOL_OUT, ("fuse_dairy", 60, 66)])
    new_kw = 200 * LATER["fuse_church_road"][: len(wide)] / LATER["fuse_church_road"].mean()
    new_kw.iloc[44:50] = 0
    wide = wide.assign(head=wide["head"] + new_kw, fuse_new=new_kw)
    result = restarted_on(edited(three_phase("fuse_new", "breaker", 200)), wide, state)
    assert spans(result.events) == [SCHOOL_OUT, ("fuse_new", 44, 50), ("fuse_dairy", 60, 66)]
    assert result.events[1].load_kw == pytest.approx(200, rel=0.4)


def test_a_zone_that_is_split_by_a_new_fuse_is_not_counted_twice(state):
    half_kw = SAWMILL.load_kw / 2
    model = edited(three_phase("fuse_kiln", "fuse_sawmill", half_kw), fuse_sawmill=half_kw)
    result = restarted_on(model, flows([SCHOOL_OUT, SAWMILL_OUT]), state)
    assert spans(result.events) == [SCHOOL_OUT, SAWMILL_OUT]


def test_a_new_switch_with_no_load_loses_nothing_that_was_learnt(state):
    below_switch = replace(SAWMILL, parent="switch_new")
    switch = Zone("switch_new", SAWMILL.parent, 0, "switch", (0, 0, 0))
    model = edited(switch, below_switch, without=["fuse_sawmill"])
    result = restarted_on(model, flows([SCHOOL_OUT, ("fuse_sawmill", 50, 55)])[:60], state)
    assert spans(result.events) == [SCHOOL_OUT, ("switch_new", 50, 55)]


def test_a_zone_that_is_removed_raises_nothing(state):
    wide = flows([SCHOOL_OUT, SAWMILL_OUT], LATER[: 7 * DAY].assign(fuse_dairy=0.0))
    result = restarted_on(edited(without=["fuse_dairy"]), wide, state)
    assert spans(result.events) == [SCHOOL_OUT, SAWMILL_OUT]


def test_the_event_of_a_device_that_is_removed_is_ended_and_announced(state):
    monitor(VILLAGE, flows([("fuse_school", 20, 9999)])[:RESTART], HISTORY, state=state)
    sensors = [name for name in SENSORS if name != "fuse_school"]
    wide = flows([("fuse_school", 20, 9999)], sensors=sensors)[RESTART:DAY]
    with Monitor(edited(without=["fuse_school"]), state=state) as watcher:
        (ended,) = feed(watcher, wide)
    assert (ended.device, ended.ended_by) == ("fuse_school", "expired")
    assert events(state).events == (ended,)


def test_one_feeder_of_a_fleet_may_be_edited(state, write):
    fleet = write("fleet.csv", "name,model,history\nvillage,model.csv,history.csv\n")
    write("history.csv", HISTORY.to_csv())
    VILLAGE.save(fleet.with_name("model.csv"))
    list(watch(fleet, fleet_lines(WIDE[:RESTART].reset_index()), state=state))
    edited(three_phase("fuse_new", "recloser_village", 1)).save(fleet.with_name("model.csv"))
    list(watch(fleet, fleet_lines(WIDE.reset_index()), state=state))
    assert spans(events(state).events) == OUTAGES
