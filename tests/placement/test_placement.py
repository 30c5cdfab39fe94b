"""Placements, against exhaustive search and the reference counts."""

import csv
import math
import random

import pytest
from oracle import every_placement, feeder_of, random_feeder

from feedersense import Assumptions, InfeasibleError, InputError, evaluate, place, read_feeder
from feedersense.paper import networks
from feedersense.placement import exhaustive, work

TARGETS = (0.01, 0.1, 0.25, 0.4, 0.49)
MONOTONE = [
    Assumptions(),
    Assumptions(kappa=10),
    Assumptions(prior=0.05),
    Assumptions(max_outages=2),
    Assumptions(max_outages="all", prior=0.3),
]


@pytest.fixture
def large_tree_methods(monkeypatch):
    """Treat a small tree as a large one is treated, with a small share of the work."""
    monkeypatch.setattr(exhaustive, "MAX_COMPLETE_POOL", 0)
    monkeypatch.setattr(work, "_BASE", 150_000)


def test_the_papers_counterexample():
    feeder, target = networks.counterexample(), networks.COUNTEREXAMPLE_TARGET
    best, greedy = place(feeder, target), place(feeder, target, method="greedy")
    assert (best.sensors, best.optimal) == (("v5",), True)
    assert (len(greedy.sensors), greedy.optimal) == (2, False)


def test_reference_counts(data):
    with open(data / "reference" / "fewest_sensors.csv") as file:
        rows = list(csv.DictReader(file))
    plans = [place(read_feeder(row["feeder"]), float(row["target"])) for row in rows]
    assert [len(plan.sensors) for plan in plans] == [int(row["sensors"]) for row in rows]
    assert all(plan.optimal and plan.max_error <= plan.target for plan in plans)


@pytest.mark.parametrize("assumptions", MONOTONE)
@pytest.mark.parametrize("seed", range(16))
def test_fewest_sensors(seed, assumptions):
    feeder = random_feeder(seed, 9, awkward=seed % 2)
    options = every_placement(feeder, assumptions)
    for target in TARGETS:
        plan = place(feeder, target, assumptions=assumptions)
        greedy = place(feeder, target, assumptions=assumptions, method="greedy")
        assert max(plan.max_error, greedy.max_error) <= target
        assert len(plan.sensors) == min(len(o.sensors) for o in options if o.max_error <= target)
        assert plan.optimal
        assert plan.lower_bound == len(plan.sensors) <= len(greedy.sensors)


@pytest.mark.parametrize("seed", range(4))
def test_a_wide_junction_below_an_edge(seed):
    draw = random.Random(seed)
    laterals = [(f"l{n}", "a", math.exp(draw.uniform(2, 7))) for n in range(8)]
    feeder = feeder_of(("h", None, 30), ("a", "h", 5), ("b", "h", 400), *laterals)
    options = every_placement(feeder)
    for target in TARGETS:
        fewest = min(len(o.sensors) for o in options if o.max_error <= target)
        assert len(place(feeder, target).sensors) == fewest


@pytest.mark.parametrize("assumptions", [Assumptions(), Assumptions(sensor_error=0.02)])
@pytest.mark.parametrize("seed", range(20))
def test_existing_forbidden_and_costs(seed, assumptions):
    feeder, draw = random_feeder(seed, 10), random.Random(seed)
    names = [zone.device for zone in feeder.zones[1:]]
    costs = {name: draw.choice((0, 0.5, 1, 2, 7.25)) for name in names}
    existing, *forbid = draw.sample(names, 1 + seed % 4)
    sites = {"existing": [existing], "forbid": forbid, "costs": costs, "assumptions": assumptions}
    options = every_placement(feeder, assumptions, [existing], forbid)
    prices = [sum(costs[s] for s in o.sensors if s != existing) for o in options]
    for target in TARGETS:
        allowed = [p for p, o in zip(prices, options, strict=True) if o.max_error <= target]
        if allowed:
            plan = place(feeder, target, **sites)
            assert (plan.cost, plan.optimal) == (min(allowed), True)
            assert existing in plan.sensors
            assert not set(forbid) & set(plan.sensors)
        else:
            with pytest.raises(InfeasibleError) as refusal:
                place(feeder, target, **sites)
            assert refusal.value.best_error == pytest.approx(
                min(o.max_error for o in options), abs=1e-9
            )
    for objective in ("max", "mean"):
        plan = place(feeder, budget=3, objective=objective, **sites)
        errors = [
            getattr(o, f"{objective}_error") for p, o in zip(prices, options, strict=True) if p <= 3
        ]
        assert getattr(plan, f"{objective}_error") == pytest.approx(min(errors), abs=1e-9)
        assert plan.cost <= 3


def test_an_impossible_target_names_the_outages():
    feeder = feeder_of(("h", None, 10), ("left", "h", 500), ("right", "h", 500))
    for method in ("optimal", "greedy"):
        with pytest.raises(InfeasibleError, match=r"best max error.* 0\.5.*left from right"):
            place(feeder, 0.1, forbid=["left", "right"], method=method)


@pytest.mark.parametrize("seed", range(12))
def test_budget(seed):
    feeder = random_feeder(seed, 9, awkward=seed % 2)
    options = every_placement(feeder)
    for budget in range(9):
        plan = place(feeder, budget=budget)
        lowest = min(o.max_error for o in options if len(o.sensors) <= budget)
        assert len(plan.sensors) <= budget
        assert plan.max_error == pytest.approx(lowest, abs=1e-9)
        assert plan.optimal == (plan.max_error < 0.5)
        assert place(feeder, budget=budget, method="greedy").max_error >= lowest - 1e-9


@pytest.mark.parametrize(
    "assumptions", [Assumptions(), Assumptions(max_outages=2, sensor_error=0.02)]
)
@pytest.mark.parametrize("seed", range(6))
def test_mean_objective_is_exact_on_small_trees(seed, assumptions):
    feeder = random_feeder(seed, 9)
    options = every_placement(feeder, assumptions)
    for target in (0.01, 0.1, 0.3):
        plan = place(feeder, target, objective="mean", assumptions=assumptions)
        assert len(plan.sensors) == min(len(o.sensors) for o in options if o.mean_error <= target)
        assert plan.optimal


@pytest.mark.parametrize("seed", range(6))
def test_annealing_finds_the_optimum_and_claims_it_only_at_its_bound(seed, large_tree_methods):
    feeder = random_feeder(seed, 11, awkward=False)
    options = every_placement(feeder)
    plan = place(feeder, 0.05, objective="mean")
    assert len(plan.sensors) == min(len(o.sensors) for o in options if o.mean_error <= 0.05)
    assert plan.lower_bound <= plan.cost
    assert plan.optimal == (plan.lower_bound == plan.cost)
    lowest = min(o.mean_error for o in options if len(o.sensors) <= 3)
    assert place(feeder, budget=3, objective="mean").mean_error == pytest.approx(lowest)


def test_mean_objective_is_repeatable_and_beats_the_max_objective(large_tree_methods):
    feeder = read_feeder("R5-12.47-1")
    plan = place(feeder, 0.1, objective="mean", seed=3)
    assert plan == place(feeder, 0.1, objective="mean", seed=3)
    rivals = [place(feeder, target / 20) for target in range(1, 18)]
    assert len(plan.sensors) <= min(len(r.sensors) for r in rivals if r.mean_error <= 0.1)
    assert plan.given_up
    assert all(row.error >= 0.5 and row.load_kw > 0 for row in plan.given_up)


@pytest.mark.parametrize("objective", ["max", "mean"])
@pytest.mark.parametrize("seed", range(6))
def test_false_alarm_limit(seed, objective):
    feeder, fixed = random_feeder(seed, 9, awkward=False), Assumptions(prior=0.1)
    options = [o for o in every_placement(feeder, fixed) if o.false_alarm <= 0.01]
    fewest = min(len(o.sensors) for o in options if getattr(o, f"{objective}_error") <= 0.2)
    given = place(feeder, 0.2, objective=objective, false_alarm=0.01, assumptions=fixed)
    assert (len(given.sensors), given.optimal) == (fewest, True)
    chosen = place(feeder, 0.2, objective=objective, false_alarm=0.01)
    assert len(chosen.sensors) <= fewest
    assert chosen.assumptions.prior is not None
    assert evaluate(feeder, chosen).false_alarm <= 0.01


@pytest.mark.parametrize("objective", ["max", "mean"])
@pytest.mark.parametrize("goal", [{"target": 0.2}, {"budget": 11}])
def test_everything_at_once(goal, objective, large_tree_methods):
    feeder = read_feeder("R1-25.00-1")
    names = [row.device for row in evaluate(feeder, []).errors[1:]]
    plan = place(
        feeder,
        **goal,
        objective=objective,
        assumptions=Assumptions(per_phase=True, sensor_error=0.005, max_outages=2),
        false_alarm=0.05,
        existing=names[2:3],
        forbid=names[:1],
        costs=dict.fromkeys(names[5:9], 1.5),
    )
    assert plan.false_alarm <= 0.05
    assert plan.cost <= goal.get("budget", math.inf)
    assert getattr(plan, f"{objective}_error") <= goal.get("target", 1)
    assert names[2] in plan.sensors
    assert names[0] not in plan.sensors
    assert not plan.optimal


@pytest.mark.parametrize("seed", range(4))
def test_per_phase_placement(seed):
    feeder, assumptions = random_feeder(seed, 7), Assumptions(per_phase=True)
    options = every_placement(feeder, assumptions)
    plan = place(feeder, 0.1, assumptions=assumptions)
    assert len(plan.sensors) == min(len(o.sensors) for o in options if o.max_error <= 0.1)


def test_an_area_with_too_many_hypotheses_is_not_taken_for_one_that_misses():
    # No trunk edge needs a sensor, but together they have too many dark patterns to check.
    trunk = [(f"t{n}", f"t{n - 1}" if n else "h", 100) for n in range(20)]
    laterals = [(f"l{n}", f"t{n}", 100) for n in range(20)]
    feeder, exact = (
        feeder_of(("h", None, 10), *trunk, *laterals),
        Assumptions(max_outages="all", kappa=0),
    )
    plan = place(feeder, 0.01, assumptions=exact, existing=[row[0] for row in laterals])
    assert (plan.cost, plan.optimal, plan.lower_bound) == (1, False, 0)


def test_optimal_is_not_claimed_from_one_half_up():
    assert not place(random_feeder(1, 8), 0.5).optimal


@pytest.mark.parametrize("units", [0, 3_000])
def test_past_the_work_limit_there_is_a_valid_answer_and_a_true_bound(units, monkeypatch):
    feeder = read_feeder("R5-12.47-5")
    fewest = len(place(feeder, 0.4).sensors)
    monkeypatch.setattr(work, "_BASE", units)
    monkeypatch.setattr(work, "_PER_EDGE", 0)
    plan = place(feeder, 0.4)
    assert plan.max_error <= 0.4
    assert not plan.optimal
    assert 0 < plan.lower_bound <= fewest <= len(plan.sensors)
    assert plan == place(feeder, 0.4)


@pytest.mark.parametrize("method", ["optimal", "greedy"])
def test_a_line_deeper_than_the_recursion_limit(method):
    assert place(networks.line(3_000, 0), 0.1, method=method).max_error <= 0.1


@pytest.mark.parametrize("target", [0, 1])
def test_the_ends_of_the_range(target):
    plan = place(networks.star(6, 0), target)
    assert plan.max_error <= target
    assert bool(plan.sensors) == (target == 0)


def test_row_order_does_not_change_the_answer():
    feeder = read_feeder("R5-12.47-1")
    shuffled = read_feeder(feeder.to_frame().sample(frac=1, random_state=0))
    assert place(shuffled, 0.2).sensors == place(feeder, 0.2).sensors


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a target or a budget"),
        ({"target": 10}, "probability"),
        ({"target": math.nan}, "probability"),
        ({"budget": 1.5}, "counts sensors"),
        ({"target": 0.1, "method": "greedy", "false_alarm": 0.1}, "greedy.*--false-alarm"),
        ({"target": 0.1, "method": "greedy", "costs": {}}, "greedy.*--costs"),
        ({"target": 0.1, "existing": ["e1"], "forbid": ["e1"]}, "both"),
        ({"target": 0.1, "costs": {"e1": -1}}, "0 or more"),
        ({"target": 0.1, "forbid": ["e11"]}, "no device 'e11'"),
    ],
)
def test_wrong_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        place(networks.line(4, 0), **arguments)
