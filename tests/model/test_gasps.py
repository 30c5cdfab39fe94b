"""Errors with last gasps, against enumeration of the gasps and against `simulate` and `detect`."""

import itertools
import math
import random

import numpy as np
import pytest
from oracle import Model, every_placement, log_density, random_feeder, random_sensors, with_spans

from feedersense import (
    Assumptions,
    Feeder,
    InputError,
    detect,
    evaluate,
    place,
    read_feeder,
    simulate,
)


def with_customers(feeder, seed, spans=False):
    """Return the feeder with up to two customers in each loaded row, and their numbers."""
    draw = random.Random(seed)
    table = (Feeder(feeder.zones) if spans else feeder).to_frame()
    table["customers"] = [draw.choice((0, 1, 1, 2)) * (kw > 0) for kw in table["load_kw"]]
    if spans:
        table["opens"] = ["no" if kind == "span" else "yes" for kind in table["kind"]]
        table = table.drop(columns="sigma_kw")
    return read_feeder(table), dict(zip(table["device"], table["customers"], strict=True))


def enumerated_errors(rows, sensors, assumptions, customers, samples):
    """Try every set of meters that could be heard, and sample Δs under each."""
    model = Model(rows, sensors, assumptions)
    rate = assumptions.gasp_rate
    draw = np.random.default_rng(0)
    errors = {}

    def dark_meters(outages):
        zones = set(model.zones) - set(model.lit(outages))
        return {(zone, n) for zone in zones for n in range(customers[zone])}

    for root, group in model.groups():
        dark = [dark_meters(outages) for outages, _, _ in group]
        # The meters that are dark under the whole group change no decision, and are slow to list.
        dark = [meters - set.intersection(*dark) for meters in dark]
        priors = np.array(
            [len(outages) * math.log(assumptions.prior or 1) for outages, *_ in group]
        )
        for truth, (outages, mean, variance) in enumerate(group):
            x = mean + np.sqrt(variance) * draw.standard_normal((samples, len(mean)))
            densities = np.array([log_density(x, m, v) for _, m, v in group]) + priors[:, None]
            right = 0.0
            for heard in subsets(dark[truth]):
                chances = np.array([chance_of(heard, meters, rate) for meters in dark])
                if chances[truth]:
                    scores = densities[chances > 0] + np.log(chances[chances > 0])[:, None]
                    own = densities[truth] + math.log(chances[truth])
                    winners = (scores >= scores.max(axis=0) - 1e-7).sum(axis=0)
                    right += chances[truth] * ((own >= scores.max(axis=0) - 1e-7) / winners).mean()
            errors[root, outages] = 1 - right
    return errors


def subsets(meters):
    sizes = range(len(meters) + 1)
    return (set(some) for size in sizes for some in itertools.combinations(meters, size))


def chance_of(heard, dark, rate):
    return rate ** len(heard) * (1 - rate) ** (len(dark) - len(heard)) if heard <= dark else 0.0


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "settings",
    [
        {"gasp_rate": 0.3},
        {"gasp_rate": 1},
        {"gasp_rate": 0.5, "prior": 0.1, "sensor_error": 0.02},
        {"gasp_rate": 0.2, "per_phase": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("spans", [False, True], ids=["devices", "spans"])
def test_errors_agree_with_every_set_of_gasps(seed, settings, spans):
    rows = with_spans(seed, 9)[1] if spans else random_feeder(seed, 9)
    feeder, customers = with_customers(rows, seed, spans)
    sensors = random_sensors(rows, seed, 0.2)
    assumptions = Assumptions(**settings)
    expected = enumerated_errors(rows, sensors, assumptions, customers, 20_000)
    result = evaluate(feeder, sensors, assumptions=assumptions)
    stated = {(r.area, (r.device,) if r.device else ()): r.error for r in result.errors}
    assert stated == pytest.approx({key: expected.get(key, 0) for key in stated}, abs=0.012)


@pytest.mark.parametrize(
    ("name", "errors"),
    [("R1-12.47-1", [0.435, 0.273, 0.094]), ("R5-12.47-1", [0.380, 0.227, 0.076])],
)
def test_the_heads_sensor_alone_agrees_with_an_independent_trial(name, errors):
    feeder = read_feeder(name)
    results = [evaluate(feeder, [], assumptions=Assumptions(gasp_rate=p)) for p in (0.3, 0.5, 0.8)]
    assert [result.mean_error for result in results] == pytest.approx(errors, abs=6e-4)
    assert "each bus with load counts as one" in results[0].warnings[0]


@pytest.mark.parametrize(
    ("settings", "sites"),
    [({"gasp_rate": 0.3}, "devices"), ({"gasp_rate": 0.2, "per_phase": True}, "lines")],
    ids=str,
)
def test_stated_errors_are_counted_end_to_end(settings, sites):
    feeder, snapshots = read_feeder("R5-12.47-4"), 150
    assumptions = Assumptions(**settings)
    plan = place(feeder, budget=6, method="greedy", sites=sites, assumptions=assumptions)
    scores = []
    for seed, row in enumerate(row for row in plan.errors if row.device):
        readings = simulate(feeder, plan, row.device, snapshots=snapshots, seed=seed)
        found = detect(feeder, readings, placement=plan).snapshots
        missed = sum(row.device not in [o.device for o in s.outages] for s in found)
        spread = math.sqrt(snapshots * row.error * (1 - row.error) + 1)
        scores.append((missed - snapshots * row.error) / spread)
    assert plan.mean_error > 0.05
    assert max(map(abs, scores)) < 4.5
    assert abs(sum(scores)) < 3.5 * math.sqrt(len(scores))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("objective", ["max", "mean"])
def test_a_proven_placement_is_the_smallest(seed, objective):
    feeder, _ = with_customers(random_feeder(seed, 9), seed)
    assumptions = Assumptions(gasp_rate=0.3)
    every = every_placement(feeder, assumptions)
    for target in (0.02, 0.1, 0.2):
        plan = place(feeder, target, objective=objective, assumptions=assumptions)
        enough = [each for each in every if getattr(each, f"{objective}_error") <= target]
        assert (len(plan.sensors), plan.optimal) == (min(len(e.sensors) for e in enough), True)


def test_no_proof_is_claimed_where_it_would_rest_on_the_conjecture():
    feeder = read_feeder("R5-12.47-4")
    assert place(feeder, 0.1).optimal
    plan = place(feeder, 0.1, assumptions=Assumptions(gasp_rate=0.3))
    assert (plan.optimal, plan.lower_bound, plan.max_error <= 0.1) == (False, None, True)


def test_a_placement_is_for_its_own_customers():
    rows = random_feeder(1, 9)
    plan = place(with_customers(rows, 1)[0], 0.1, assumptions=Assumptions(gasp_rate=0.3))
    assert "another feeder" in evaluate(with_customers(rows, 2)[0], plan).warnings[0]


@pytest.mark.parametrize("rate", [-0.1, 30, "high", True, math.nan])
def test_a_rate_that_is_no_probability_is_refused(rate):
    with pytest.raises(InputError, match="gasp_rate must be a probability"):
        Assumptions(gasp_rate=rate)


def test_several_outages_are_refused():
    with pytest.raises(InputError, match="--gasp-rate together with --max-outages"):
        evaluate(read_feeder("village"), [], assumptions=Assumptions(gasp_rate=0.3, max_outages=2))


def test_with_gasps_a_larger_area_can_have_a_smaller_maximum_error():
    """So the paper's Conjecture 1, on which the proof of the upward search rests, is false here."""
    feeder, _ = with_customers(random_feeder(138, 6, awkward=False), 138)
    assumptions = Assumptions(gasp_rate=0.6)
    errors = [evaluate(feeder, some, assumptions=assumptions).max_error for some in ([], ["n2"])]
    assert errors[0] + 0.02 < errors[1] < 0.5


def test_the_curves_for_other_rates_are_of_real_placements():
    village = read_feeder("village")
    curves = place(village, 0.1, weight="outages", curve=True).gasp_curves
    assert list(curves) == [0, 0.2, 0.5, 0.8]
    for rate, curve in curves.items():
        asked = {"weight": "outages", "assumptions": Assumptions(gasp_rate=rate)}
        best = [place(village, budget=count, **asked).weighted_error for count in (0, 1)]
        assert [error for _, error in curve[:2]] == pytest.approx(best, abs=1e-6)
