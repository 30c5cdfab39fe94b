"""The closed-form errors, against the paper's figures and against sampling."""

import math
from statistics import NormalDist

import pytest
from oracle import Model, feeder_of, random_feeder, random_sensors

from feedersense import Assumptions, InputError, LimitError, evaluate, read_feeder
from feedersense.model import areas
from feedersense.paper import networks


def triple(means, variances):
    """A line whose three hypotheses have these means and variances."""
    steps = zip([0, *means], means, [0, *variances], variances, strict=False)
    parents = [None, "0", "1"]
    rows = [
        (str(i), parents[i], m - m0, math.sqrt(v - v0)) for i, (m0, m, v0, v) in enumerate(steps)
    ]
    return evaluate(feeder_of(*rows), [])


@pytest.mark.parametrize(
    ("means", "variances", "error"),
    [
        ((1, 2, 3), (0.0125, 0.1031, 0.1637), 0.0961),
        ((1, 2, 3), (0.0125, 0.0960, 0.1905), 0.1083),
        ((2, 3, 4), (0.0724, 0.1558, 0.2504), 0.1885),
        ((2, 3, 4), (0.0724, 0.1630, 0.2236), 0.1961),
    ],
)
def test_the_papers_worked_triples(means, variances, error):
    assert triple(means, variances).max_error == pytest.approx(error, abs=1e-4)


def test_more_variance_can_lower_an_error_above_one_half():
    assert triple((1, 9, 10), (1, 8, 12)).max_error == pytest.approx(0.610, abs=1e-3)
    assert triple((1, 9, 10), (22, 29, 33)).max_error == pytest.approx(0.588, abs=1e-3)


def test_the_forecast_law():
    assert Assumptions().sigma_kw(1) == pytest.approx(0.600, abs=1e-3)
    assert Assumptions().sigma_kw(1e9) / 1e9 == pytest.approx(0.0647, abs=1e-4)
    assert Assumptions().sigma_kw(0) == 0
    assert Assumptions(kappa=30).sigma_kw(10) == 3
    assert Assumptions(law_a=400, law_b=0).sigma_kw(100) == 2


def test_load_is_scaled_before_the_law_applies():
    small, large = (feeder_of(("h", None, 10 * k), ("a", "h", 4 * k)) for k in (1, 3))
    scaled = evaluate(small, [], assumptions=Assumptions(load_scale=3))
    assert scaled.max_error == pytest.approx(evaluate(large, []).max_error)


def test_equal_variances_meet_half_way():
    result = evaluate(feeder_of(("h", None, 10, 2), ("a", "h", 3, 0)), [])
    assert result.max_error == pytest.approx(NormalDist().cdf(-1.5 / 2), abs=1e-14)


def test_identical_hypotheses_share_their_region():
    result = evaluate(feeder_of(("h", None, 1, 0), *((n, "h", 5, 0) for n in "abc")), [])
    assert [row.error for row in result.errors] == pytest.approx([0, 2 / 3, 2 / 3, 2 / 3])


def test_sums_that_differ_by_rounding_are_identical():
    rows = [("h", None, 1, 0.01), ("a", "h", 0.3, 0), ("b", "h", 0.1, 0), ("c", "b", 0.2, 0)]
    errors = {row.device: row.error for row in evaluate(feeder_of(*rows), []).errors}
    assert errors["a"] == pytest.approx(errors["b"], abs=1e-9)


def test_the_five_figures():
    feeder = feeder_of(
        ("h", None, 50),
        ("a", "h", 0),
        ("a2", "a", 30),
        ("b", "a2", 9),
        ("c", "h", 11),
        ("idle", "h", 0),
    )
    result = evaluate(feeder, ["a2"])
    errors = [row.error for row in result.errors]
    quiet = [row.error for row in result.errors if row.device is None]
    assert result.sensors == ("a",)
    assert (len(errors), len(quiet), result.hypotheses) == (5, 2, 5)
    assert (result.density, result.edge_density) == (1 / 5, 1 / 3)
    assert (result.max_error, result.mean_error) == pytest.approx((max(errors), sum(errors) / 5))
    assert result.false_alarm == pytest.approx(1 - (1 - quiet[0]) * (1 - quiet[1]))
    assert len(result.to_frame()) == 5


CASES = [
    Assumptions(),
    Assumptions(prior=0.05),
    Assumptions(sensor_error=0.03),
    Assumptions(max_outages=2),
    Assumptions(max_outages="all", prior=0.3),
    Assumptions(max_outages=3, sensor_error=0.02),
    Assumptions(per_phase=True),
    Assumptions(per_phase=True, max_outages=2, prior=0.2, sensor_error=0.02),
]


@pytest.mark.parametrize("assumptions", CASES)
@pytest.mark.parametrize("seed", range(8))
def test_against_sampling(seed, assumptions):
    feeder = random_feeder(seed, 8)
    sensors = random_sensors(feeder, seed)
    sampled = Model(feeder, sensors, assumptions).sampled_errors(20_000)
    result = evaluate(feeder, sensors, assumptions=assumptions)
    assert result.hypotheses == len(sampled)
    assert result.max_error == pytest.approx(max(sampled.values()), abs=0.015)
    for row in result.errors:
        outages = (row.device,) if row.device else ()
        assert row.error == pytest.approx(sampled[row.area, outages], abs=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_per_phase_errors_are_accurate_to_two_thousandths(seed):
    feeder, assumptions = random_feeder(seed, 7, awkward=False), Assumptions(per_phase=True)
    sampled = Model(feeder, [], assumptions).sampled_errors(600_000)
    for row in evaluate(feeder, [], assumptions=assumptions).errors:
        assert row.error == pytest.approx(
            sampled["n0", (row.device,) if row.device else ()], abs=0.002
        )


def test_the_papers_five_edge_tree_has_eight_hypotheses():
    parents = {"e1": "h", "e2": "e1", "e3": "e2", "e4": "e3", "e5": "e2"}
    feeder = feeder_of(("h", None, 1), *((edge, parent, 1) for edge, parent in parents.items()))
    counts = [
        evaluate(feeder, [], assumptions=Assumptions(max_outages=k)).hypotheses
        for k in (1, 2, "all")
    ]
    assert counts == [6, 8, 8]


def test_too_many_hypotheses_are_refused_before_any_is_listed():
    with pytest.raises(LimitError, match="lower --max-outages"):
        evaluate(networks.star(200, 0), [], assumptions=Assumptions(max_outages="all"))


@pytest.mark.parametrize("assumptions", [*CASES[:5], Assumptions(max_outages=4, prior=0.5)])
@pytest.mark.parametrize("load", [0, 12])
def test_sensed_siblings_against_sampling(assumptions, load):
    """Four sensed siblings are worked out as two, which must change nothing."""
    laterals = [(f"s{n}", "t", 30 + n) for n in range(4)]
    feeder = feeder_of(
        ("h", None, 150), ("a", "h", 25), ("t", "h", load), *laterals, ("s1x", "t", 9)
    )
    sensors = [row[0] for row in laterals]
    sampled = Model(feeder, sensors, assumptions).sampled_errors(20_000)
    result = evaluate(feeder, sensors, assumptions=assumptions)
    assert result.max_error == pytest.approx(max(sampled.values()), abs=0.015)
    singles = [error for (_, outages), error in sampled.items() if len(outages) <= 1]
    assert result.mean_error == pytest.approx(sum(singles) / len(singles), abs=0.005)


def test_sensors_at_one_junction_do_not_multiply_the_work():
    feeder = networks.star(101, 0)
    sensors = [zone.device for zone in feeder.zones[3:]]
    result = evaluate(feeder, sensors, assumptions=Assumptions(max_outages="all"))
    assert result.hypotheses == 2**100 + len(sensors)


@pytest.mark.parametrize("assumptions", [CASES[0], CASES[-1]])
def test_compiled_and_plain_kernels_give_the_same_bits(assumptions, monkeypatch):
    feeder = read_feeder("R1-12.47-3")
    monkeypatch.setattr("feedersense.model.evaluation._LINES", (16, 0.1))
    results = []
    for run in (areas._KERNEL.pick(heavy=True), areas._KERNEL.plain):
        monkeypatch.setattr(areas._KERNEL, "pick", lambda heavy, run=run: run)
        results.append(evaluate(feeder, [], assumptions=assumptions))
    assert results[0].errors == results[1].errors


@pytest.mark.parametrize(
    "wrong",
    [
        {"max_outages": 0},
        {"max_outages": 1.5},
        {"prior": 0},
        {"prior": 2},
        {"kappa": -1},
        {"load_scale": 0},
        {"sensor_error": math.nan},
        {"per_phase": "yes"},
    ],
)
def test_wrong_assumptions_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Assumptions(**wrong)


def test_per_phase_needs_phase_loads():
    with pytest.raises(InputError, match="load_a_kw"):
        evaluate(networks.line(3, 0), [], assumptions=Assumptions(per_phase=True))
