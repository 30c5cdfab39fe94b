"""Placements for the outages that really happen."""

import itertools
import random
from dataclasses import replace
from statistics import fmean

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metered import DAY, HISTORY, LATER, VILLAGE
from oracle import random_feeder, random_sensors, with_spans

from feedersense import (
    Assumptions,
    InfeasibleError,
    InputError,
    backtest,
    detect,
    evaluate,
    place,
    read_feeder,
    simulate,
)
from feedersense.feeder.feeder import tree_of
from feedersense.model.areas import ErrorModel
from feedersense.model.weights import checked_rates, weighting, weights_of
from feedersense.placement import exhaustive
from feedersense.placement.scores import Scorer
from feedersense.placement.sites import Sites
from feedersense.placement.work import Work

EAST = """Device ID,From,To,Type,Length (km),Load (kW),Customers,lat,lon
CB,sub,p1,breaker,,0,,45.0,-93.0
,p1,p2,overhead,2,60,20,45.01,-93.0
=F1,p2,p3,fuse,,0,,45.01,-93.001
,p3,p4,overhead,3,40,10,45.012,-93.03
S,p4,p5,switch,,0,,45.012,-93.031
,p5,p6,underground,10,25,5,45.011,-93.04
R,p2,p7,breaker,,0,,45.011,-93.0
,p7,p8,line,1,64,1,45.03,-93.0
idle,p8,p9,fuse,,0,,45.03,-93.001
,p9,p10,overhead,7,0,,45.04,-93.001
"""


@pytest.fixture
def east(write):
    return read_feeder(write("east.csv", EAST))


def faults(feeder, weight="outages", key="faults_per_year", **options):
    found = evaluate(feeder, [], weight=weight, **options).weighted.by_device
    return {device: pytest.approx(own[key]) for device, own in found.items()}


def test_a_fault_opens_the_nearest_device_above_it_that_trips(east, tmp_path):
    assert (east.length_km, east.faults_per_year, east.customers) == pytest.approx((23, 1.6, 36))
    east.save(tmp_path / "table.csv", spans=True)
    for feeder in (east, read_feeder(tmp_path / "table.csv")):
        assert not feeder.warnings
        assert faults(feeder) == {"=F1": 0.6, "S": 0, "R": 0.1}
        assert faults(feeder, fault_rates="underground=0.2") == {"=F1": 2.3, "S": 0, "R": 0.1}
        assert faults(feeder, faults={"r": 4, "S": 1}) == {"=F1": 0.6, "S": 1, "R": 4}
        assert faults(feeder, "load", "weight")["R"] == 6.4 / (6.4 + 0.6 * 65)
        assert faults(feeder, "customers", "weight")["R"] == 0.1 / (0.1 + 0.6 * 15)
        assert evaluate(feeder, [], weight="load").weighted.head_faults_per_year == 0.2


def test_a_usual_heading_gives_way_to_the_column_itself(write):
    feeder = read_feeder(write("t.csv", "Device ID,device,parent,load_kw\n1,h,,1\n2,a,h,9\n"))
    assert [zone.device for zone in feeder.zones] == ["h", "a"]
    assert "'device_id' is not used" in feeder.warnings[0]


def test_with_only_switches_all_count(write):
    table = "device,parent,kind,load_kw,length_ft\nh,,,1,\na,h,switch,9,5280\nb,a,switch,5,10560\n"
    feeder = read_feeder(write("t.csv", table))
    assert faults(feeder) == {"a": 0.1609344, "b": 0.3218688}
    assert "only manual switches" in evaluate(feeder, [], weight="load").warnings[-1]


def logged(feeder, seed):
    draw = random.Random(seed)
    return {zone.device: draw.choice([0, 0.1, 0.3, 2]) + 1e-3 for zone in feeder.zones[1:]}


def weighted_error(result, log):
    """From the plain errors, which owe nothing to the code for weights."""
    rows = [row for row in result.errors if row.device]
    weights = [sum(log.get(n, 0) for n in (row.device, *row.equivalent)) for row in rows]
    return fmean([row.error for row in rows], weights)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("options", [{}, {"max_outages": 2, "prior": 0.1}, {"sensor_error": 0.02}])
def test_the_search_sees_the_error_that_is_stated(seed, options):
    """It lists an edge's sensed children as one, which must carry the weight of them all."""
    feeder, rows = with_spans(seed, 16) if seed % 2 else [random_feeder(seed, 16)] * 2
    sensors = random_sensors(rows, seed, 0.5)
    assumptions, log = Assumptions(**options), logged(feeder, seed)
    tree = tree_of(feeder, sensors)
    weights = weights_of(feeder, tree, weighting(feeder, ("outages", None, log), {}, None))
    sites = Sites([1] * len(tree), frozenset(), frozenset(), ())
    scorer = Scorer(ErrorModel(tree, assumptions, weights), sites, Work.for_feeder(1, 1))
    edges = {tree.index[name] for name in sensors if tree.index.get(name)}
    expected = weighted_error(evaluate(feeder, sensors, assumptions=assumptions), log)
    stated = evaluate(feeder, sensors, assumptions=assumptions, weight="outages", faults=log)
    assert (scorer.figures(edges).mean, stated.weighted_error) == pytest.approx((expected,) * 2)


@pytest.mark.parametrize("annealed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_against_every_placement(seed, annealed, monkeypatch):
    """With costs, a forbidden site and a limit on false alarms, by the search for any size."""
    monkeypatch.setattr(exhaustive, "MAX_COMPLETE_POOL", 0 if annealed else 6000)
    feeder = random_feeder(seed, 9, awkward=False)
    log, names = logged(feeder, seed), tree_of(feeder).names[1:]
    costs, assumptions = {name: 1 + n % 3 for n, name in enumerate(names)}, Assumptions(prior=0.3)
    every = []
    for count in range(len(names)):
        for sensors in itertools.combinations(names[1:], count):
            result = evaluate(feeder, sensors, assumptions=assumptions)
            if result.false_alarm <= 0.2:
                every.append((sum(map(costs.get, sensors)), weighted_error(result, log)))
    asked = {"weight": "outages", "faults": log, "costs": costs, "forbid": names[:1]}
    asked |= {"assumptions": assumptions, "false_alarm": 0.2}
    target = (min(error for _, error in every) + min(every)[1]) / 2
    plan = place(feeder, target, **asked)
    assert plan.cost == min(cost for cost, error in every if error <= target) > 0
    assert (plan.optimal, plan.lower_bound) == ((False, None) if annealed else (True, plan.cost))
    lowest = min(error for cost, error in every if cost <= plan.cost + 1)
    assert place(feeder, budget=plan.cost + 1, **asked).weighted_error == pytest.approx(lowest)


@pytest.mark.parametrize(
    "options",
    [{}, {"sites": "lines"}, {"false_alarm": 0.05}, {"assumptions": Assumptions(per_phase=True)}],
    ids="".join,
)
def test_the_stated_share_is_what_the_detector_locates(options):
    feeder = read_feeder("R5-12.47-1" if not options else "village")
    plan, shares, weights = place(feeder, 0.1, weight="outages", **options), [], []
    for device, own in plan.weighted.by_device.items():
        readings = simulate(feeder, plan, [device], snapshots=300, seed=len(shares))
        answers = (s.outages for s in detect(feeder, readings, placement=plan).snapshots)
        area = next(row.area for row in plan.errors if row.device == device)
        areas = {row.device: row.area for row in plan.errors}
        own_area = ([o.device for o in found if areas.get(o.device) == area] for found in answers)
        shares.append(fmean(found == [device] for found in own_area))
        weights.append(own["weight"])
    assert plan.weighted_error <= 0.1
    assert 1 - fmean(shares, weights) == pytest.approx(plan.weighted_error, abs=0.015)


@pytest.mark.long
def test_a_history_states_what_the_backtest_counts():
    whole = HISTORY.combine_first(LATER)[-24 * DAY :]
    asked = {"weight": "outages", "faults": logged(VILLAGE, 1), "until": LATER.index[4 * DAY]}
    plan = place(VILLAGE, budget=2, history=whole, **asked)
    tested = backtest(VILLAGE, plan, whole)
    assert tested.stated_weighted_error == pytest.approx(plan.weighted_error, abs=1e-6)
    assert plan.weighted_error > 0.15
    assert tested.weighted_error == pytest.approx(plan.weighted_error, abs=0.06)


def test_min_flow_forbids_light_sites_but_not_those_that_are_there():
    plan = place(VILLAGE, 0.1, objective="mean", min_flow=45, existing=["fuse_orchard"])
    light = "fuse_hill_farms fuse_forest_road fuse_lake_cabins fuse_mill_lane".split()
    same = place(VILLAGE, 0.1, objective="mean", forbid=light, existing=["fuse_orchard"])
    assert plan.sensors == same.sensors != place(VILLAGE, 0.1, objective="mean").sensors
    with pytest.raises(InfeasibleError, match="best weighted error"):
        place(VILLAGE, 0.01, weight="outages", min_flow=200)


def test_each_point_of_the_curve_is_a_real_placement():
    plan = place(VILLAGE, 0.1, weight="outages", curve=True)
    curve = dict(plan.curve)
    assert list(curve) == list(range(len(curve)))
    assert curve[len(plan.sensors)] == pytest.approx(plan.weighted_error, abs=1e-6)
    assert curve[0] == pytest.approx(
        evaluate(VILLAGE, [], weight="outages").weighted_error, abs=1e-6
    )
    for count, error in curve.items():
        assert -1e-6 < error - place(VILLAGE, budget=count, weight="outages").weighted_error < 0.1


def test_a_planner_with_spreadsheets(cli, write, east):
    write("costs.csv", 'Device ID,Cost\n=F1,"$2,500"\nS,$900\nR,"$4,000"\n')
    asked = ("east.csv", "--budget", "$3,000", "--weight", "customers")
    assert "--costs" in cli("place", *asked).err
    result = cli("place", *asked, "--costs", "costs.csv", "-o", "crew.xlsx", "--plot", "map.svg")
    assert (result.status, result.err) == (0, "")
    for words in ("of customer interruptions", "faults a year", "customers in all", "assumed: 0.1"):
        assert words in result.out
    assert "density" not in result.out
    header, row = openpyxl.load_workbook("crew.xlsx").active.iter_rows()
    cells = {heading.value: cell for heading, cell in zip(header, row, strict=True)}
    shown = [cells[name].value for name in ("device", "from_bus", "to_bus", "x", "y", "cost")]
    assert (shown, cells["device"].data_type) == (["=F1", "p2", "p3", -93, 45.01, 2500], "s")
    assert evaluate(east, "crew.xlsx").sensors == ("=F1",)
    assert ".csv or .xlsx" in cli("place", *asked, "--costs", "costs.csv", "-o", "crew.xls").err


def test_a_placement_carries_its_weights_to_other_commands(east, tmp_path):
    plan = place(east, budget=0, weight="load", fault_rates={"overhead": 1}, faults={"R": 2})
    plan.save(tmp_path / "plan.json")
    assert evaluate(east, tmp_path / "plan.json").weighted == plan.weighted
    assert not plan.weighted.assumes_rates


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weight": "faults"}, "outages, load or customers"),
        ({"weight": "load", "objective": "max"}, "cannot go with"),
        ({"fault_rates": "overhead=1"}, "needs --weight"),
        ({"weight": "load", "fault_rates": "overhead=0,underground=0"}, "no outage below"),
        ({"weight": "load", "faults": {"fuse_diary": 1}}, "did you mean 'fuse_dairy'"),
        ({"weight": "load", "faults": {"fuse_dairy": -1}}, "0 or more"),
        ({"min_flow": -1}, "--min-flow"),
    ],
)
def test_wrong_questions_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        place(VILLAGE, 0.1, **options)


def test_a_plain_table_has_no_lengths_and_says_how_to_get_them(tmp_path):
    VILLAGE.save(tmp_path / "plain.csv")
    assert "length_km" not in (tmp_path / "plain.csv").read_text()
    with pytest.raises(InputError, match="reduce --spans"):
        place(read_feeder(tmp_path / "plain.csv"), 0.1, weight="outages")
    assert replace(read_feeder(tmp_path / "plain.csv"), name="village").zones == VILLAGE.zones


@given(st.lists(st.sampled_from([*"=,; -1", "overhead", "Underground", "0.5", "nan"])).map("".join))
def test_any_rates_are_read_or_refused(text):
    try:
        rates = checked_rates(text)
    except InputError:
        return
    assert list(rates) == ["overhead", "underground"]
    assert all(0 <= rate < 1e12 for rate in rates.values())
