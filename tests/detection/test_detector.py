"""The detector, against the paper's tables, the joint likelihood and the closed-form errors."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from oracle import Model, feeder_of, random_feeder, random_sensors

from feedersense import (
    Assumptions,
    InputError,
    LimitError,
    detect,
    evaluate,
    place,
    read_feeder,
    simulate,
)
from feedersense.detection.decision import Group
from feedersense.model.forecast import forecast_of
from feedersense.paper import networks

ALL = Assumptions(max_outages="all")

#   h ── trunk ── a (sensed) ── a1
#          ├───── b (sensed)
#          └───── c ── c2, which is equivalent to it
FEEDER = feeder_of(
    ("h", None, 100),
    ("trunk", "h", 200),
    ("a", "trunk", 150),
    ("a1", "a", 250),
    ("b", "trunk", 80),
    ("c", "trunk", 0),
    ("c2", "c", 300),
)
HEALTHY = {"h": 1080, "a": 400, "b": 80}


def only(readings, feeder=FEEDER, **options):
    (snapshot,) = detect(feeder, readings, **options).snapshots
    return snapshot


def devices(snapshot):
    return {outage.device for outage in snapshot.outages}


@pytest.mark.parametrize(
    ("dark", "expected"),
    [
        (["b2", "b5"], {"b1", "b2 b3", "b2 b5", "b2 b4 b5"}),
        (["b2"], {"b2", "b2 b4"}),
        (["b5"], {"b3", "b5", "b4 b5"}),
        ([], {"", "b4"}),
    ],
)
def test_the_papers_table_of_local_hypotheses(dark, expected):
    parents = {"b1": "h", "b2": "b1", "b3": "b1", "b4": "b3", "b5": "b3"}
    tree = feeder_of(("h", None, 1), *((b, parent, 1) for b, parent in parents.items()))._tree
    members = tuple(tree.index[name] for name in ("h", "b1", "b3", "b4"))
    group = Group(forecast_of(tree, ALL), ALL, members, [tree.index[name] for name in dark])
    found = [" ".join(tree.names[edge] for edge in row if edge >= 0) for row in group.outages]
    assert sorted(found) == sorted(expected)


@pytest.mark.parametrize("prior", [None, 0.1])
@pytest.mark.parametrize("seed", range(12))
def test_area_by_area_equals_the_joint_likelihood(seed, prior):
    feeder = random_feeder(seed, 8, awkward=False)
    sensors, assumptions = random_sensors(feeder, seed), Assumptions(max_outages="all", prior=prior)
    model = Model(feeder, sensors, assumptions)
    for trial in range(8):
        readings = simulate(
            feeder, sensors, random_sensors(feeder, 100 * seed + trial, 0.25), seed=trial
        )
        flows = dict(readings.to_frame().itertuples(index=False))
        found = only(readings, feeder, assumptions=assumptions, dead_band_kw=0)
        assert devices(found) == model.joint_answer(flows)


@pytest.mark.parametrize(
    "assumptions",
    [
        Assumptions(),
        Assumptions(prior=0.1, max_outages=2),
        Assumptions(sensor_error=0.02),
        Assumptions(per_phase=True),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_sampled_rates_agree_with_the_closed_form(seed, assumptions):
    feeder, count = random_feeder(seed, 8, awkward=seed % 2), 4000
    sensors = random_sensors(feeder, seed)
    result = evaluate(feeder, sensors, assumptions=assumptions)
    area = {row.device: row.area for row in result.errors}

    def answers(opened):
        readings = simulate(feeder, result, opened, snapshots=count, seed=seed)
        return [devices(s) for s in detect(feeder, readings, placement=result).snapshots]

    assert sum(map(bool, answers([]))) / count == pytest.approx(result.false_alarm, abs=0.03)
    for row in (row for row in result.errors if row.device):
        local = Counter(
            frozenset(d for d in found if area[d] == row.area) for found in answers([row.device])
        )
        assert 1 - local[frozenset([row.device])] / count == pytest.approx(row.error, abs=0.03)


def test_identical_outages_share_the_answer():
    feeder = feeder_of(("h", None, 10), ("x", "h", 500), ("y", "h", 500))
    snapshots = detect(feeder, simulate(feeder, [], "x", snapshots=1000)).snapshots
    assert sum(devices(s) == {"x"} for s in snapshots) == pytest.approx(500, abs=60)
    assert snapshots[0].outages[0].probability == pytest.approx(0.5)


def test_an_answer_has_what_an_operator_needs():
    (outage,) = only({**HEALTHY, "h": 860}, assumptions=Assumptions(kappa=30)).outages
    assert (outage.device, outage.equivalent, outage.load_kw) == ("c", ("c2",), 300)
    (rival,) = outage.alternatives
    assert rival.devices == ()
    assert outage.probability + rival.probability == pytest.approx(1)
    variance = [sum((0.3 * w) ** 2 for w in zones) for zones in ([100, 200], [100, 200, 300])]
    density = [
        np.exp(-0.5 * gap**2 / v) / v**0.5 for gap, v in zip((80, 220), variance, strict=True)
    ]
    assert outage.probability == pytest.approx(density[0] / sum(density))


def test_a_dark_head_is_the_whole_feeder():
    (outage,) = only({"h": 0, "a": 0, "b": 0}).outages
    assert (outage.device, outage.load_kw) == ("h", 1080)


def test_the_search_widens_when_dark_sensors_need_it():
    snapshot = only({"h": 600, "a": 0, "b": 0, "c": 300})
    assert devices(snapshot) == {"a", "b"}
    assert "widened" in snapshot.notes[0]


def test_a_search_that_cannot_be_widened_says_so(monkeypatch):
    monkeypatch.setattr("feedersense.detection.decision.MAX_GROUP", 1)
    feeder = feeder_of(("h", None, 90), ("x", "h", 50), ("a", "x", 70), ("b", "h", 80))
    (snapshot,) = detect(feeder, {"h": 90, "a": 0, "b": 0}).snapshots
    assert [problem.kind for problem in snapshot.problems] == ["too_many_hypotheses"]


@pytest.mark.parametrize(
    ("readings", "kind"),
    [
        ({"h": 930, "a": 0, "a1": 250, "b": 80}, "lit_under_dark"),
        ({"h": 0, "a": 400, "b": 80}, "lit_under_dark"),
        ({**HEALTHY, "b": -80}, "reversed_flow"),
        ({**HEALTHY, "h": -1080}, "reversed_flow"),
        ({**HEALTHY, "h": 5000}, "no_fit"),
        ({**HEALTHY, "h": 490}, "no_fit"),
    ],
)
def test_readings_that_nothing_explains_name_no_device(readings, kind):
    snapshot = only(readings)
    assert [problem.kind for problem in snapshot.problems] == [kind]
    assert (snapshot.status, snapshot.outages) == ("unexplained", ())


def test_a_certain_outage_survives_a_misfit_beside_it():
    snapshot = only({"h": 5000, "a": 400, "b": 0})
    assert (devices(snapshot), snapshot.status) == ({"b"}, "unexplained")


def test_dead_band():
    readings = {"h": 1000, "a": 400, "b": 0.4}
    assert devices(only(readings)) == devices(only({**readings, "b": -0.4})) == {"b"}
    assert only(readings, dead_band_kw=0.1).status == "unexplained"
    tiny = feeder_of(("h", None, 100), ("shed", "h", 0.6))
    assert only({"h": 100.6, "shed": 0.6}, tiny).status == "healthy"


def test_a_small_sensor_below_a_dark_one_gets_the_full_dead_band():
    feeder = feeder_of(("h", None, 100), ("a", "h", 50), ("shed", "a", 0.6))
    snapshot = only({"h": 100, "a": 0.3, "shed": 0.3}, feeder)
    assert (devices(snapshot), snapshot.status) == ({"a"}, "outage")


def test_losses_in_an_area_with_no_load_are_no_problem():
    feeder = feeder_of(("h", None, 0), ("a", "h", 500), ("b", "h", 500))
    assert only({"h": 1030, "a": 500, "b": 500}, feeder).status == "healthy"


def test_a_missing_sensor_merges_its_area(write):
    rows = (
        "time,sensor,flow_kw\nz,h,1080\nz,a,400\nz,b,80\ny,h,680\ny,b,80\nx,h,680\nx,a,\nx,b,80\n"
    )
    first, *others = detect(FEEDER, write("r.csv", rows)).snapshots
    assert [first.time, *(s.time for s in others)] == ["z", "y", "x"]
    for snapshot in others:
        assert snapshot.outages == only({"h": 680, "b": 80}).outages
        assert devices(snapshot) == {"a"}
        assert "merged" in snapshot.notes[0]


def test_snapshots_with_gaps_equal_the_same_snapshots_alone():
    feeder = read_feeder("R1-12.47-4")
    frame = simulate(feeder, place(feeder, 0.1), "R1-12-47-4_fuse_3", snapshots=30).to_frame()
    frame = frame[(frame.sensor == "head") | (np.random.default_rng(0).random(len(frame)) > 0.3)]
    for snapshot in detect(feeder, frame).snapshots:
        assert devices(snapshot) == devices(only(frame[frame.time == snapshot.time], feeder))


@pytest.mark.parametrize(
    ("rows", "line", "cause"),
    [
        ("t,nope,1", 2, "none of the names is on this feeder: nope"),
        ("t,h,1\nt,a,1\nt,a,2", 4, "repeated"),
        ("t,h,1\nt,c,1\nt,c2,1", 4, "repeated"),
        ("t,a,1\nu,a,1", 2, "no reading for the head"),
        ("t,h,1\n,a,1", 3, "no time"),
        ("t,h,inf", 2, "finite"),
    ],
)
def test_wrong_readings_name_their_row(write, rows, line, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        detect(FEEDER, write("r.csv", f"time,sensor,flow_kw\n{rows}\n"))
    assert refusal.value.line == line


def test_per_phase_needs_phase_flows():
    feeder = random_feeder(0, 5)
    with pytest.raises(InputError, match="flow_a_kw"):
        detect(feeder, simulate(feeder, []), assumptions=Assumptions(per_phase=True))


def test_a_baseline_recalibrates_each_area():
    evening = {"h": 700, "a": 300, "b": 80}  # the head's area has halved, and b has not moved
    assert devices(only(evening)) == {"c"}
    assert only(evening, baseline=evening).status == "healthy"
    (outage,) = only({**evening, "h": 540}, baseline=evening).outages
    assert (outage.device, outage.load_kw) == ("c", pytest.approx(160, rel=0.05))
    halved = {name: flow / 2 for name, flow in HEALTHY.items()}
    assert only(halved, assumptions=Assumptions(load_scale=0.5)).status == "healthy"


def test_a_baseline_with_an_outage_is_refused():
    with pytest.raises(InputError, match=r"not healthy.* b"):
        detect(FEEDER, HEALTHY, baseline={**HEALTHY, "b": 0})


def test_only_the_hypotheses_of_the_pattern_seen_are_formed():
    feeder = networks.star(400, 0)
    sensors = [zone.device for zone in feeder.zones[3:]]
    found = only(simulate(feeder, sensors, sensors[:150]), feeder, assumptions=ALL)
    assert set(sensors[:150]) <= devices(found)
    with pytest.raises(LimitError, match="lower --max-outages"):
        detect(feeder, simulate(feeder, []), assumptions=ALL)


def test_readings_survive_a_file(tmp_path):
    feeder, assumptions = random_feeder(2, 9), Assumptions(per_phase=True)
    readings = simulate(feeder, ["n3", "n5"], "n4", snapshots=20, assumptions=assumptions)
    readings.save(tmp_path / "r.csv")
    sources = readings, tmp_path / "r.csv", pd.read_csv(tmp_path / "r.csv")
    frames = [detect(feeder, source, assumptions=assumptions).to_frame() for source in sources]
    assert len(frames[0]) >= 20
    for frame in frames[1:]:
        pd.testing.assert_frame_equal(frame, frames[0], atol=1e-6)
