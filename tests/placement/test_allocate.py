"""One budget for many feeders."""

import csv
import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from oracle import random_feeder

from feedersense import (
    Assumptions,
    InputError,
    allocate,
    evaluate,
    place,
    read_feeder,
    simulate_days,
)
from feedersense.placement import knapsack


def small_feeder(seed):
    """All of these have the same device names, and very different numbers of faults."""
    table = random_feeder(seed, 7).to_frame()
    table["faults_per_year"] = np.random.default_rng(seed).random(len(table)) * (1 + 3 * seed)
    return replace(read_feeder(table), name=f"f{seed}")


FEEDERS = [small_feeder(seed) for seed in range(3)]


def least_joint_error(budget, price_of, assumptions=None):
    """Try every placement on every feeder."""
    options = []
    for feeder in FEEDERS:
        names = [zone.device for zone in feeder.zones[1:]]
        missed = {}
        for size in range(len(names) + 1):
            for sensors in itertools.combinations(names, size):
                result = evaluate(feeder, sensors, weight="outages", assumptions=assumptions)
                cost = sum(price_of(feeder, name) for name in sensors)
                missed[cost] = min(missed.get(cost, np.inf), result.weighted.missed_faults_per_year)
        options.append((missed.items(), result.weighted.faults_per_year))
    totals = (np.sum(choice, axis=0) for choice in itertools.product(*(o for o, _ in options)))
    return min(lost for cost, lost in totals if cost <= budget) / sum(f for _, f in options)


@pytest.mark.parametrize(("budget", "gasp_rate"), [(0, 0), (2, 0), (5, 0), (3, 0.3)])
def test_it_agrees_with_trying_every_placement(budget, gasp_rate):
    assumptions = Assumptions(gasp_rate=gasp_rate)
    result = allocate(FEEDERS, budget, assumptions=assumptions)
    assert result.weighted_error == pytest.approx(
        least_joint_error(budget, lambda *_: 1, assumptions)
    )
    assert [plan.feeder.name for plan in result.feeders] == ["f0", "f1", "f2"]
    assert sum(len(plan.sensors) for plan in result.feeders) == result.cost <= budget
    errors = [error for _, error in result.curve]
    assert dict(result.curve)[budget] == pytest.approx(result.weighted_error, abs=1e-6)
    assert errors == sorted(errors, reverse=True)


def test_a_budget_of_money(write):
    def price_of(feeder, name):
        return 100 * (1 + int(name[1:]) * (1 + int(feeder.name[1:])) % 4)

    rows = [f"{f.name},{z.device},{price_of(f, z.device)}" for f in FEEDERS for z in f.zones[1:]]
    costs = write("costs.csv", "\n".join(["feeder,device,cost", *rows]))
    result = allocate(FEEDERS, "$700", costs=costs)
    assert result.cost <= 700
    assert result.weighted_error == pytest.approx(least_joint_error(700, price_of), abs=1e-3)
    assert place(FEEDERS[1], budget=300, costs=costs, weight="outages").cost <= 300


def test_the_knapsack_stays_near_the_best_when_it_must_drop_totals(monkeypatch):
    draw = np.random.default_rng(0)
    costs = [np.append(0, draw.random(8).cumsum()) for _ in range(12)]
    losses = [np.sort(draw.random(9))[::-1] for _ in costs]

    def loss_of_choice():
        choice = knapsack.Knapsack(costs, losses, 40).choice(20)
        assert sum(own[at] for own, at in zip(costs, choice, strict=True)) <= 20
        return sum(own[at] for own, at in zip(losses, choice, strict=True))

    exact = loss_of_choice()
    monkeypatch.setattr(knapsack, "_MOST_TOTALS", 100)
    assert exact <= loss_of_choice() < 1.02 * exact


@pytest.mark.parametrize("ending", ["csv", "xlsx", "json"])
def test_this_years_list_is_next_years_existing_sensors(tmp_path, ending):
    first = allocate(FEEDERS, 7)
    path = tmp_path / f"crew.{ending}"
    first.save(path)
    second = allocate(FEEDERS, 1, existing=path)
    assert [plan.existing for plan in second.feeders] == [plan.sensors for plan in first.feeders]
    again = evaluate(FEEDERS[2], path, weight="outages")
    assert (again.weighted_error, again.warnings) == (first.feeders[2].weighted_error, ())


def test_a_limit_on_false_alarms_holds_on_each_feeder():
    assert max(plan.false_alarm for plan in allocate(FEEDERS, 4).feeders) > 0.01
    result = allocate(FEEDERS, 4, false_alarm=0.01, forbid={"f2": ["n1", "n2"]})
    assert max(plan.false_alarm for plan in result.feeders) <= 0.01
    assert {"n1", "n2"}.isdisjoint(result.feeders[2].sensors)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"existing": ["n1"]}, "'n1' is on f0, f1, f2; say which"),
        ({"forbid": ["nowhere"]}, "none of the feeders has a device 'nowhere'"),
        ({"objective": "max"}, "cannot go with --objective max"),
        ({"history": "meters.csv"}, "one history cannot serve"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        allocate(FEEDERS, 3, **options)


def test_the_command(cli, tmp_path):
    result = cli(
        "allocate", "village", "village", "--budget", 3, "-o", "crew.csv", "--plot", "a.svg"
    )
    assert "3 new sensors on 2 feeders" in result.out
    assert "village~2" in result.err
    with open(tmp_path / "crew.csv") as file:
        assert {row["feeder"] for row in csv.DictReader(file)} == {"village", "village~2"}
    record = cli("allocate", "village", "--budget", 1, "--json", "-o", "all.json").json
    alone = place(read_feeder("village"), budget=1, weight="outages")
    assert record["weighted_error"] == pytest.approx(alone.weighted_error)
    assert json.loads((tmp_path / "all.json").read_text()) == record


def test_each_feeder_may_have_its_own_history(cli, write):
    table = (
        "device,parent,kind,load_kw,length_km\nhead,,,50,1\na,head,fuse,40,1\nb,head,fuse,42,2\n"
    )
    simulate_days(read_feeder(write("lane.csv", table)), 14).save_history("meters.csv")
    result = cli("allocate", "lane.csv", "--budget", 1, "--history", "lane=meters.csv", "--json")
    assert result.json["feeders"][0]["history"]["false_alarms_per_year"] == 6
