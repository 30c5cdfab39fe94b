"""Sensors on spans: against sampling, exhaustive search, and the devices' own figures."""

import math

import numpy as np
import pandas as pd
import pytest
from metered import HISTORY, LATER, VILLAGE, spans
from oracle import Model, every_placement, random_sensors, with_spans

from feedersense import (
    Assumptions,
    InputError,
    Monitor,
    backtest,
    detect,
    evaluate,
    monitor,
    place,
    read_feeder,
    simulate,
    simulate_days,
)
from feedersense.placement import exhaustive

SETTINGS = [
    Assumptions(),
    Assumptions(prior=0.1, sensor_error=0.02),
    Assumptions(max_outages=2),
    Assumptions(max_outages="all", prior=0.3),
    Assumptions(per_phase=True),
]


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(exhaustive, "MAX_COMPLETE_POOL", 0)


@pytest.mark.parametrize("assumptions", SETTINGS, ids=range(len(SETTINGS)))
@pytest.mark.parametrize("seed", range(12))
def test_errors_agree_with_sampling(seed, assumptions):
    feeder, rows = with_spans(seed, 10)
    sensors = random_sensors(rows, seed)
    sampled = Model(rows, sensors, assumptions).sampled_errors(20_000)
    result = evaluate(feeder, sensors, assumptions=assumptions)
    ours = {(row.area, (row.device,) if row.device else ()): row.error for row in result.errors}
    assert ours == pytest.approx({k: v for k, v in sampled.items() if len(k[1]) < 2}, abs=0.015)
    assert result.max_error == pytest.approx(max(sampled.values()), abs=0.015)
    assert result.hypotheses == len(sampled)
    assert result.density == len(sensors) / feeder.devices


@pytest.mark.parametrize("seed", range(6))
def test_the_detector_makes_the_stated_errors(seed):
    feeder, rows = with_spans(seed, 12)
    plan = evaluate(feeder, random_sensors(rows, seed))
    area = {row.device: row.area for row in plan.errors}
    for row in (row for row in plan.errors if row.device):
        found = detect(feeder, simulate(feeder, plan, row.device, snapshots=1500)).snapshots
        answers = ([o.device for o in s.outages if area[o.device] == row.area] for s in found)
        assert np.mean([answer != [row.device] for answer in answers]) == pytest.approx(
            row.error, abs=0.04
        )


@pytest.mark.parametrize("seed", range(25))
def test_the_optimum_and_the_bound_against_exhaustive_search(seed, as_if_large):
    feeder, rows = with_spans(seed, 9)
    every = every_placement(feeder, rows=rows)
    for target in (0.01, 0.1, 0.3):
        plan = place(feeder, target, sites="lines")
        assert plan.optimal
        assert len(plan.sensors) == min(len(e.sensors) for e in every if e.max_error <= target)
    for target in (0.01, 0.1) if seed < 3 else ():
        plan = place(feeder, target, sites="lines", objective="mean")
        assert (
            plan.lower_bound
            <= min(len(e.sensors) for e in every if e.mean_error <= target)
            == plan.cost
        )


def test_the_papers_feeders():
    names = ("R1-12.47-1", "R2-12.47-3", "R5-12.47-1", "R5-12.47-4", "R5-25.00-1")
    plans = [place(read_feeder(name), 0.1, sites="lines") for name in names]
    assert [len(plan.sensors) for plan in plans if plan.optimal] == [90, 43, 32, 55, 55]
    mean = place(plans[2].feeder, 0.1, sites="lines", objective="mean")
    assert 0.9 * mean.cost <= mean.lower_bound <= mean.cost <= 19


def test_a_placement_is_evaluated_again_from_each_of_its_files(tmp_path):
    plan = place(read_feeder("R5-12.47-1"), 0.1, sites="overhead")
    for name in ("plan.json", "plan.csv"):
        plan.save(tmp_path / name)
        again = evaluate(plan.feeder, tmp_path / name)
        assert (set(again.sensors), again.warnings) == (set(plan.sensors), ())
        assert again.mean_error == pytest.approx(plan.mean_error, abs=1e-12)
    rows = pd.read_csv(tmp_path / "plan.csv")
    assert rows["from_bus"].notna().all()
    rows = rows[rows["kind"] == "overhead_line"]
    assert {row.device: (row.from_bus, row.to_bus) for row in rows.itertuples()} == plan.spans


def test_a_span_that_carries_a_devices_flow_is_that_device():
    assert evaluate(VILLAGE, ["valley_road", "HIGH_STREET"]).sensors == (
        "recloser_valley",
        "high_street",
    )


def test_sites_costs_and_existing_may_name_spans():
    free = place(VILLAGE, 0.05, sites="lines")
    assert len(free.sensors) < len(place(VILLAGE, 0.05).sensors)
    assert not place(VILLAGE, 0.05, sites="lines", forbid=["high_street", "green_lane"]).spans
    assert not place(VILLAGE, 0.05, sites="lines", costs={"high_street": 9, "green_lane": 9}).spans
    assert list(place(VILLAGE, 0.05, existing=["green_lane"]).spans) == ["green_lane"]
    assert place(VILLAGE, 0.05, forbid=["green_lane"]).sensors == place(VILLAGE, 0.05).sensors


@pytest.mark.parametrize(
    "question",
    [
        {"budget": 4},
        {"budget": 4, "objective": "mean"},
        {"target": 0.1, "false_alarm": 0.01},
        {"target": 0.05, "assumptions": Assumptions(max_outages=2)},
        {"target": 0.05, "assumptions": Assumptions(sensor_error=0.01)},
    ],
    ids=range(5),
)
def test_lines_are_never_worse(question):
    devices, lines = (place(VILLAGE, sites=sites, **question) for sites in ("devices", "lines"))
    figure = "cost" if "target" in question else f"{question.get('objective', 'max')}_error"
    assert getattr(lines, figure) <= getattr(devices, figure) + 1e-12


def test_a_table_with_no_spans_says_how_to_get_them(tmp_path):
    VILLAGE.save(tmp_path / "plain.csv")
    VILLAGE.save(tmp_path / "spans.csv", spans=True)
    with pytest.raises(InputError, match="reduce --spans"):
        place(read_feeder(tmp_path / "plain.csv"), 0.1, sites="lines")
    again = read_feeder(tmp_path / "spans.csv")
    assert again.zones == VILLAGE.zones
    assert place(again, 0.05, sites="lines").errors == place(VILLAGE, 0.05, sites="lines").errors


def test_a_zones_new_load_is_shared_among_its_parts(write):
    table = write("t.csv", "device,parent,load_kw,opens\nh,,0,\na,h,10,yes\ns,a,30,no\nb,h,5,\n")
    feeder = read_feeder(table, loads=write("l.csv", "name,load_kw,sigma_kw\na,80,4\n"))
    flows = simulate(feeder, ["a", "s"], snapshots=4000).to_frame().groupby("sensor")["flow_kw"]
    assert flows.mean()[["a", "s"]].tolist() == pytest.approx([80, 60], rel=0.01)
    assert flows.std()[["a", "s"]].tolist() == pytest.approx([4, 4 * math.sqrt(0.75)], rel=0.05)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("s,a,3,maybe,", "yes or no"), ("s,a,3,no,2", "whole zone"), ("a,a,3,no,", "repeated")],
)
def test_a_wrong_span_names_its_line(write, row, cause):
    with pytest.raises(InputError, match=f"t.csv:4: .*{cause}"):
        read_feeder(
            write("t.csv", f"device,parent,load_kw,opens,sigma_kw\nh,,0,,\na,h,1,,\n{row}\n")
        )


def test_only_primary_lines_outside_loops_are_spans(model, tmp_path):
    def line(name, start, finish, more=""):
        return f"object overhead_line {{ name {name}; from {start}; to {finish}; {more} }}\n"

    nodes = "".join(f"object load {{ name {n}; constant_power_A 9000; }}\n" for n in "abcde")
    text = line("ring1", "bus", "a") + line("ring2", "a", "b") + line("ring3", "b", "bus")
    text += line("twin1", "b", "c") + line("twin2", "b", "c") + line("backwards", "d", "c")
    text += (
        line("tie", "d", "bus", "status OPEN;")
        + line("last", "d", "e")
        + line("drop", "low", "home")
    )
    text += "object transformer { from e; to low; } object node { name low; nominal_voltage 277; }"
    text += "object load { name home; nominal_voltage 277; constant_power_A 2000; }"
    model(nodes + text).save(tmp_path / "t.csv", spans=True)
    rows = pd.read_csv(tmp_path / "t.csv").query("opens == 'no'")
    assert rows[["device", "from_bus", "to_bus", "load_kw"]].to_numpy().tolist() == [
        ["backwards", "c", "d", 9],
        ["last", "d", "e", 11],
    ]


def test_a_span_cannot_open():
    with pytest.raises(InputError, match="only a device can open"):
        simulate(VILLAGE, ["high_street"], "high_street")


def test_a_span_is_dark_when_all_that_it_feeds_is_open():
    opened = ["fuse_church_road", "fuse_north_street"]
    readings = simulate(VILLAGE, ["recloser_village", "green_lane"], opened)
    several = Assumptions(max_outages=2, prior=0.01)
    (found,) = detect(VILLAGE, readings, assumptions=several).snapshots
    assert (sorted(outage.device for outage in found.outages), found.problems) == (opened, ())


def test_a_dark_span_that_nothing_explains_is_a_problem():
    flows = {"head": 1447, "recloser_village": 530, "high_street": 0, "fuse_school": 210}
    (found,) = detect(VILLAGE, flows).snapshots
    assert (found.status, found.notes) == ("unexplained", ())


def test_detect_with_a_forecast_and_a_baseline():
    feeder = read_feeder("R5-12.47-1")
    plan = place(feeder, 0.05, sites="lines", false_alarm=0.01)
    lateral = min(
        (r for r in plan.errors if r.device and r.device not in plan.sensors), key=lambda r: r.error
    )
    half = Assumptions(load_scale=0.5, kappa=0.1)
    readings = simulate(feeder, plan, lateral.device, assumptions=half)
    forecast = pd.DataFrame(
        [(z.device, z.load_kw / 2) for z in feeder.zones], columns=["name", "load_kw"]
    )
    for given in ({"forecast": forecast}, {"baseline": simulate(feeder, plan, assumptions=half)}):
        (found,) = detect(feeder, readings, placement=plan, **given).snapshots
        assert [outage.device for outage in found.outages] == [lateral.device]


def test_the_monitor_and_the_backtest():
    plan = place(VILLAGE, 0.1, sites="lines", history=HISTORY, existing=["high_street"])
    opened = ["fuse_south_street@2024-02-01T10:00", "recloser_village@2024-02-02T19:00"]
    made = simulate_days(VILLAGE, 28, plan, opened)
    events = monitor(VILLAGE, made.readings, HISTORY).events
    assert spans(events) == [("fuse_south_street", 328, 332), ("recloser_village", 460, 464)]
    result = backtest(VILLAGE, plan, pd.concat([HISTORY, LATER]))
    assert len(result.errors) == VILLAGE.edges
    assert result.located_unsensed > 0.93


def test_a_meter_is_put_on_its_own_side_of_a_span(model):
    text = "".join(
        f"object load {{ name {bus}; constant_power_A 50 kW; }}"
        f"object {kind} {{ name to_{bus}; from {above}; to {bus}; }}"
        for kind, above, bus in (
            ("overhead_line", "bus", "a"),
            ("overhead_line", "a", "b"),
            ("fuse", "a", "c"),
        )
    )
    steady, wild = (
        50 + HISTORY["fuse_school"] / 1000,
        50 * np.random.default_rng(0).lognormal(0, 1, len(HISTORY)),
    )
    errors = [
        evaluate(
            model(text), ["to_b"], history=pd.DataFrame({"a": a, "b": b, "c": steady})
        ).max_error
        for a, b in ((steady, wild), (wild, steady))
    ]
    assert errors[0] < 0.01 < 0.3 < errors[1]


def test_a_span_that_joins_a_stream_late_is_named():
    watcher = Monitor(VILLAGE)
    watcher.update("2024-01-01 00:00", {"head": 900})
    watcher.update("2024-01-01 00:15", {"head": 890, "high_street": 100})
    assert any("--placement" in text and "high_street" in text for text in watcher.warnings)


def test_a_dark_span_with_load_of_its_own_is_an_outage_above_it(write):
    rows = "h,,200,\nupper,h,6,\ns,upper,2,no\nlower,s,55,\nother,h,150,\n"
    feeder = read_feeder(write("t.csv", f"device,parent,load_kw,opens\n{rows}"))
    made = simulate_days(feeder, 21, ["s", "other"], ["upper", "lower"])
    events = monitor(feeder, made.readings, made.history).events
    assert [event.device for event in events] == ["upper", "lower"]
