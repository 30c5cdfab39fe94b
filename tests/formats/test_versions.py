"""Files that earlier releases wrote. Each numbered folder holds one version of the formats."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from feedersense import Zone, detect, evaluate, events, monitor, read_feeder
from feedersense.live.state.restoring import saved_run


def test_format_1_opens_whole():
    """These files were written by release 0.1.0. Never regenerate them."""
    folder = Path(__file__).parent / "1"
    feeder = read_feeder(folder / "table.csv")
    assert feeder.zones[2] == Zone("=b", "a", 40, "fuse", (0, 40, 0), 2, 10, ("b2",))
    plan = evaluate(feeder, folder / "placement.json")
    assert (plan.sensors, plan.assumptions.prior, plan.assumptions.per_phase) == (
        ("=b",),
        0.5,
        True,
    )
    snapshots = detect(
        feeder, folder / "readings.csv", placement=folder / "placement.json"
    ).snapshots
    assert [[outage.device for outage in s.outages] for s in snapshots] == [["c"], ["c"]]


def test_format_2_opens_whole(tmp_path):
    """A table with spans, and a placement on one. Never regenerate them."""
    folder = Path(__file__).parent / "2"
    feeder = read_feeder(folder / "table.csv")
    assert feeder.zones[1] == Zone("a", "head", 90, "fuse", (0, 90, 0), 2, 45, ("a2",))
    assert evaluate(feeder, folder / "placement.json").spans == {"=s": ("pole 1", "pole 2")}
    feeder.save(tmp_path / "again.csv", spans=True)
    assert (tmp_path / "again.csv").read_bytes() == (folder / "table.csv").read_bytes()


def test_state_1_opens_whole_and_goes_on(tmp_path):
    """It has one event that has ended, one that is open, and a history. Never regenerate it."""
    folder = Path(__file__).parent / "state-1"
    state = shutil.copy(folder / "state.db", tmp_path)
    before = events(state).events
    assert [(e.id, e.ended_by) for e in before] == [
        ("57697390c817", "restored"),
        ("547742c618d6", None),
    ]
    result = monitor(read_feeder(folder / "lane.csv"), folder / "readings.csv", state=state)
    assert (result.readings, result.events[0], result.false_alarms_per_year) == (24, before[0], 4)
    assert [(e.device, e.start[8:13], e.end[8:13]) for e in result.events[1:]] == [
        ("mill", "15T20", "16T04"),
        ("farms", "16T12", "16T16"),
    ]
    with closing(sqlite3.connect(state)) as database:  # so that an earlier release refuses it
        assert database.execute("PRAGMA user_version").fetchone()[0] > 1


def test_state_2_opens_whole_and_goes_on(tmp_path):
    """It has an event for one open phase, which only totals show. Never regenerate it."""
    folder = Path(__file__).parent / "state-2"
    state = shutil.copy(folder / "state.db", tmp_path)
    (before,) = events(state).events
    assert (before.device, before.ended_by) == ("mill", None)
    result = monitor(read_feeder(folder / "lane.csv"), folder / "readings.csv", state=state)
    assert result.events == (replace(before, end="2024-01-16T02:00:00", ended_by="restored"),)


def test_the_first_list_for_a_crew_opens_whole():
    folder = Path(__file__).parent / "2"
    plan = evaluate(read_feeder(folder / "table.csv"), folder / "crew.csv")
    assert (plan.sensors, plan.assumptions.prior) == (("b",), 0.5)


def test_format_3_opens_whole(tmp_path):
    """A table with lengths, a placement by customers, and a crew's list. Never regenerate them."""
    folder = Path(__file__).parent / "3"
    feeder = read_feeder(folder / "table.csv")
    assert (feeder.length_km, round(feeder.faults_per_year, 9), feeder.customers) == (5.5, 0.34, 37)
    plan = evaluate(feeder, folder / "placement.json")
    assert plan.weighted.by_device["=f"] == {"weight": 1, "faults_per_year": 0.2, "customers": 10}
    for name in ("crew.csv", "crew.xlsx"):
        listed = evaluate(feeder, folder / name)
        assert (listed.sensors, listed.warnings) == (("=f",), ())
    feeder.save(tmp_path / "again.csv", spans=True)
    assert (tmp_path / "again.csv").read_bytes() == (folder / "table.csv").read_bytes()


def test_placement_2_opens_whole():
    """A placement under a law whose file is gone, and its crew's list. Never regenerate them."""
    folder = Path(__file__).parent / "placement-2"
    feeder = read_feeder(folder / "table.csv")
    stated = json.loads((folder / "placement.json").read_text())
    plan = evaluate(feeder, folder / "placement.json")
    assert (list(plan.sensors), plan.warnings) == (stated["sensors"], ())
    assert plan.max_error == pytest.approx(stated["max_error"])
    assert plan.assumptions.sigma_kw(85) == 2.7
    listed = evaluate(feeder, folder / "crew.csv", assumptions=plan.assumptions)
    assert listed.max_error == plan.max_error


def test_state_1_with_phases_keeps_what_it_knew_of_a_phase_that_often_falls(tmp_path):
    """A pump's phase A reads 0 twice a day, which format 1 did not count as falling alone.

    Never regenerate it.
    """
    folder = Path(__file__).parent / "state-1-phases"
    state = shutil.copy(folder / "state.db", tmp_path)
    result = monitor(read_feeder(folder / "lane.csv"), folder / "readings.csv", state=state)
    assert (result.readings, result.events, result.assumptions.per_phase) == (48, (), True)
    with closing(sqlite3.connect(state)) as database:
        records = database.execute("SELECT bases.content, runs.content FROM bases, runs").fetchone()
    pump = saved_run(*records, ()).progress.tables["habits"][1]
    # The history had 18 such falls, and the four days of readings had nearly 8.
    assert pump["lone_falls"].tolist() == [pytest.approx(25, abs=1), 0, 0]


def test_state_3_opens_whole_and_goes_on(tmp_path):
    """It has an open event, names, a time zone and a guess of MW. Never regenerate it."""
    folder = Path(__file__).parent / "state-3"
    state = shutil.copy(folder / "state.db", tmp_path)
    ended, still_open = events(state).events
    result = monitor(read_feeder(folder / "lane.csv"), folder / "readings.csv", state=state)
    assert (result.readings, result.false_alarms_per_year, result.warnings) == (24, 4, ())
    assert result.events[:2] == (
        ended,
        replace(still_open, end="2024-01-16T04:00:00-06:00", ended_by="restored"),
    )
    assert [(e.device, e.start[8:13], e.end[8:13]) for e in result.events[2:]] == [
        ("farms", "16T12", "16T16")
    ]


def test_every_column_of_state_3_is_still_written(tmp_path):
    """A column that was renamed would be skipped in silence, and its default would be used."""
    folder = Path(__file__).parent / "state-3"
    state = shutil.copy(folder / "state.db", tmp_path)

    def columns():
        with closing(sqlite3.connect(state)) as database:
            records = database.execute("SELECT content FROM bases UNION SELECT content FROM runs")
            headings = [json.loads(content.partition(b"\n")[0]) for (content,) in records]
        tables = (item for heading in headings for item in heading["tables"].items())
        return {(name, column) for name, table in tables for column in table["columns"].split()}

    before = columns()
    feeder = read_feeder(folder / "lane.csv")
    monitor(feeder, folder / "readings.csv", state=state, longest_outage=50)
    assert before <= columns()


def test_format_4_opens_whole(tmp_path):
    """A table with loaded buses, a placement with a gasp rate, its messages, and an allocation.

    Never regenerate them.
    """
    folder = Path(__file__).parent / "4"
    feeder = read_feeder(folder / "table.csv")
    assert feeder.customers == 5
    for name in ("placement.json", "allocation.json", "crew.csv", "crew.geojson"):
        plan = evaluate(feeder, folder / name)
        assert (plan.sensors, plan.assumptions.gasp_rate) == (("g",), 0.3)
    files = {"placement": folder / "placement.json", "messages": folder / "messages.csv"}
    snapshots = detect(feeder, folder / "readings.csv", **files).snapshots
    assert [snapshots[at].outages[0].probability for at in (0, 2, 3)] == [1, 1, 1]
    feeder.save(tmp_path / "again.csv", spans=True)
    assert (tmp_path / "again.csv").read_bytes() == (folder / "table.csv").read_bytes()


def test_state_4_opens_whole_and_goes_on(tmp_path):
    """It has an event from gasps, one from a status, declared work, and one gasp that is alone.

    Never regenerate it.
    """
    folder = Path(__file__).parent / "state-4"
    state = shutil.copy(folder / "state.db", tmp_path)
    before = events(state).events
    assert [(e.device, e.evidence, e.end) for e in before] == [
        ("farms", ("meters",), None),
        ("mill", ("status",), None),
    ]
    result = monitor(read_feeder(folder / "lane.csv"), messages=folder / "later.csv", state=state)
    assert result.events[:2] == (
        replace(before[0], end="2024-01-16T00:30:00", ended_by="restored"),
        replace(before[1], end="2024-01-16T00:40:00", ended_by="restored"),
    )
    # The lone gasp now has a second one beside it. The declared device opens with no event.
    assert [(e.device, e.start) for e in result.events[2:]] == [("homes", "2024-01-16T00:20:00")]
