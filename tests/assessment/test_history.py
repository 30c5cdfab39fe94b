"""Reading a history, placing from one, and the backtest."""

import gzip

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, flows, spans

from feedersense import (
    Assumptions,
    InputError,
    backtest,
    detect,
    evaluate,
    inspect_history,
    monitor,
    place,
    simulate_days,
)

WHOLE = pd.concat([HISTORY, LATER])


@pytest.fixture(scope="module")
def plan():
    return place(VILLAGE, 0.1, history=HISTORY)


def loads(history, **options):
    feeder = evaluate(VILLAGE, SENSORS, history=history, **options).feeder
    return {zone.device: zone.load_kw for zone in feeder.zones}


def long_form(history):
    return history.rename_axis(columns="name").stack().rename("load_kw").reset_index()


def test_every_shape_gives_the_same_loads(write):
    short = HISTORY[: 9 * DAY]
    energy = long_form(short / 4).rename(columns={"load_kw": "kWh"})
    sources = [
        short.reset_index(),
        long_form(short).sample(frac=1, random_state=0),
        write("wide.csv.gz", gzip.compress(short.to_csv().encode())),
        write("long.csv", long_form(short).to_csv(index=False, sep=";", decimal=",")),
        write("energy.csv", energy.to_csv(index=False)),
        write("units.csv", (short / 1000).add_suffix(" (MW)").rename(columns=str.upper).to_csv()),
    ]
    for source in sources:
        assert {k: v for k, v in loads(source).items() if v} == pytest.approx(dict(short.mean()))


def test_tags_with_one_name_add_up_and_are_scaled():
    dairy = HISTORY["fuse_dairy"]
    history = HISTORY.drop(columns="fuse_dairy").assign(m1=dairy / 4, m2=-dairy * 750)
    names = pd.DataFrame({"tag": ["m1", "m2"], "name": "fuse_dairy", "scale": [None, -0.001]})
    assert loads(history, names=names)["fuse_dairy"] == pytest.approx(dairy.mean())


def test_an_object_replaces_its_own_load_and_the_rest_keeps_the_models():
    history = pd.DataFrame({"mill_1": HISTORY["fuse_mill_lane"], "dairy": HISTORY["fuse_dairy"]})
    found = loads(history)
    assert found["fuse_mill_lane"] == pytest.approx(history["mill_1"].mean() + 14 + 8.2)
    assert found["fuse_dairy"] == pytest.approx(history["dairy"].mean())
    assert found["fuse_school"] == 210
    assert "no history" in evaluate(VILLAGE, SENSORS, history=history).warnings[0]


def test_zones_with_no_history_are_learnt_from_the_readings():
    outage = ("fuse_sawmill", 900, 905)
    result = monitor(VILLAGE, flows([outage], LATER), HISTORY[["fuse_school", "fuse_orchard"]])
    assert spans(result.events) == [outage]


def test_an_outage_in_the_history_is_not_a_habit():
    history = HISTORY.copy()
    history.iloc[2000:2010, history.columns.get_loc("fuse_dairy")] = 0
    outage = ("fuse_dairy", 300, 305)
    assert spans(monitor(VILLAGE, flows([outage]), history).events) == [outage]


def test_inspect_finds_gaps_and_dead_meters():
    history = HISTORY.drop(HISTORY.index[500:540]).assign(fuse_orchard=0.0)
    history.iloc[:7, history.columns.get_loc("fuse_dairy")] = np.nan
    report = inspect_history(VILLAGE, history)
    assert report.gaps == ((HISTORY.index[499].isoformat(), HISTORY.index[540].isoformat()),)
    assert report.to_dict()["dead_meters"] == ["fuse_orchard"]
    assert {meter.tag: meter.missing for meter in report.meters if meter.missing} == {
        "fuse_dairy": 7
    }


def test_inspect_recovers_a_known_law():
    """A mean of seven days adds a seventh to the variance of what it forecasts."""
    means = HISTORY.mean().to_numpy() * 10
    sigma = means * np.sqrt(2000 / means + 10) / 100
    draws = means + sigma * np.random.default_rng(0).standard_normal(HISTORY.shape)
    report = inspect_history(VILLAGE, pd.DataFrame(draws, HISTORY.index, HISTORY.columns))
    assert (report.law_a, report.law_b) == pytest.approx((2000 * 8 / 7, 10 * 8 / 7), rel=0.08)


def test_a_placement_meets_its_target_and_evaluates_the_same(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    again = evaluate(VILLAGE, tmp_path / "plan.json", history=HISTORY)
    assert 0 < plan.max_error <= 0.1
    assert again.errors == plan.errors
    assert "made from a history" in evaluate(VILLAGE, plan).warnings[0]


def test_until_leaves_the_later_weeks_out(plan):
    assert place(VILLAGE, 0.1, history=WHOLE, until=LATER.index[0]).errors == plan.errors


def test_sensor_error_and_rougher_loads_raise_the_errors(plan):
    noisy = evaluate(VILLAGE, plan, history=HISTORY, assumptions=Assumptions(sensor_error=0.03))
    rough = HISTORY * np.random.default_rng(0).lognormal(0, 0.3, HISTORY.shape)
    assert noisy.max_error > 0.2
    assert evaluate(VILLAGE, plan, history=rough).max_error > 0.2


def test_a_budget_is_kept():
    asked = {"history": HISTORY, "objective": "mean", "existing": ["recloser_village"]}
    fewer, more = (place(VILLAGE, budget=n, **asked) for n in (3, 7))
    assert (fewer.cost, more.cost) == (3, 7)
    assert more.mean_error < fewer.mean_error


def test_the_backtest_starts_where_the_placement_ended(plan):
    result = backtest(VILLAGE, plan, WHOLE)
    assert (result.start, result.days, result.warnings) == (LATER.index[0].isoformat(), 14, ())
    assert min(result.located, result.located_unsensed, result.ended) > 0.95
    assert result.false_alarms_per_year == result.false_alarms * 365.25 / 14 <= 30
    assert {row.device: row.stated for row in result.errors} == pytest.approx(
        {row.device: row.error for row in plan.errors if row.device}, abs=1e-6
    )


def test_the_backtest_counts_what_the_monitor_does():
    """With too few sensors, beside outages that are put in here."""
    sensors = ["recloser_valley", "recloser_village", "fuse_school", "fuse_sawmill"]
    result = backtest(VILLAGE, sensors, WHOLE, start=LATER.index[0])
    rows = result.to_frame().set_index("device")
    for device in ("fuse_dairy", "fuse_south_street", "fuse_orchard"):
        outages = [(device, row, row + 4) for row in range(2 * DAY, 13 * DAY, 17)]
        events = monitor(VILLAGE, flows(outages, LATER, sensors), HISTORY).events
        raised = {(event.device, pd.Timestamp(event.raised)) for event in events}
        located = [
            any((device, t) in raised for t in LATER.index[a : a + 2]) for _, a, _ in outages
        ]
        assert rows.loc[device, "measured"] == pytest.approx(1 - np.mean(located), abs=0.2)
    assert rows["measured"].max() > 0.8
    assert np.abs(rows["stated"] - rows["measured"]).mean() < 0.1


def test_a_backtest_on_weeks_that_were_placed_from_says_so(plan):
    assert "flatters" in backtest(VILLAGE, plan, HISTORY).warnings[0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: place(VILLAGE, 0.1, history=HISTORY[: 3 * DAY]), "7 days of history"),
        (lambda: place(VILLAGE, 0.1, history=HISTORY[::24]), "every 6 hours"),
        (lambda: place(VILLAGE, 0.1, until="2024-01-09"), "needs --history"),
        (lambda: place(VILLAGE, 0.1, history=HISTORY, until="2020-01-01"), "no reading before"),
        (lambda: place(VILLAGE, 0.1, history=HISTORY.add_prefix("x")), "none of the names"),
        (lambda: backtest(VILLAGE, SENSORS, HISTORY, start="2024-01-03"), "7 days to learn"),
        (lambda: backtest(VILLAGE, SENSORS, HISTORY, start="soon"), "--from 'soon'"),
        (lambda: simulate_days(VILLAGE, 9, open="fuse_dairy@2023-01-01"), "outside the readings"),
        (lambda: simulate_days(VILLAGE, 10**6), "limit"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def statuses(result):
    return [[outage.device for outage in snapshot.outages] for snapshot in result.snapshots]


def test_detect_without_a_forecast_points_to_the_monitor():
    assert "as over a day" in detect(VILLAGE, flows()[:DAY]).warnings[0]
    flat = pd.DataFrame({z.device: z.load_kw * 0.8 for z in VILLAGE.zones}, LATER.index[:1])
    assert "about 80% of the forecast" in detect(VILLAGE, flows(loads=flat)).warnings[0]
    assert not detect(VILLAGE, flows([("recloser_village", 0, 1)], flat / 0.8)).warnings


def test_detect_with_a_forecast():
    forecast = LATER[:DAY]
    truth = forecast * (1 + 0.01 * np.random.default_rng(0).standard_normal(forecast.shape))
    readings = flows([("fuse_dairy", 70, 72)], truth)
    result = detect(VILLAGE, readings, forecast=forecast)
    assert statuses(result) == [[]] * 70 + [["fuse_dairy"]] * 2 + [[]] * 24
    assert result.snapshots[70].outages[0].load_kw == pytest.approx(forecast["fuse_dairy"].iloc[70])
    assert not result.warnings


def test_a_forecast_of_the_models_loads_changes_nothing():
    model = pd.DataFrame(
        {z.device: z.load_kw for z in VILLAGE.zones if z.load_kw}, LATER.index[:DAY]
    )
    given, usual = (detect(VILLAGE, flows()[:DAY], forecast=f) for f in (model, None))
    assert statuses(given) == statuses(usual)
    assert given.to_frame()["probability"].tolist() == pytest.approx(
        usual.to_frame()["probability"].tolist(), nan_ok=True
    )


def test_a_forecasts_sigma_is_used():
    forecast, readings = long_form(LATER[:1]), flows([("fuse_dairy", 0, 1)], LATER[:1])
    sure, vague = (
        detect(VILLAGE, readings, forecast=forecast.assign(sigma_kw=sigma)) for sigma in (1, 60)
    )
    assert sure.snapshots[0].outages[0].probability > 0.999
    assert all(outage.probability < 0.9 for outage in vague.snapshots[0].outages)
