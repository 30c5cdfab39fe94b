"""Placing from a history, and the backtest."""

import field
import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, flows, spans

from feedersense import (
    Assumptions,
    InputError,
    backtest,
    evaluate,
    monitor,
    place,
)

WHOLE = pd.concat([HISTORY, LATER])


@pytest.fixture(scope="module")
def plan():
    return place(VILLAGE, 0.1, history=HISTORY)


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


def test_the_backtest_says_when_its_alarms_were(plan):
    history = WHOLE.copy()
    history.iloc[-500:-490, history.columns.get_loc("fuse_school")] = 0
    result = backtest(VILLAGE, plan, history, silence="dead")
    assert ("fuse_school", 14 * DAY - 500, 14 * DAY - 490) in spans(result.alarms)
    assert result.false_alarms == len(result.alarms) <= 2
    assert list(result.conditions) == ["partial", "one phase", "silent"]
    assert result.conditions["silent"].named > 0.9 * result.conditions["silent"].outages


def test_the_backtests_conditions_are_what_the_monitor_does_in_the_field():
    """Beside the benchmark's own replay."""
    result = backtest(VILLAGE, SENSORS[::2], WHOLE, start=LATER.index[0], silence="unchanged")
    plan = evaluate(VILLAGE, SENSORS[::2], history=HISTORY)
    for ours, theirs in (
        ("partial",) * 2,
        ("one phase", "one phase, totals"),
        ("by exception",) * 2,
    ):
        told = evaluate(
            VILLAGE, plan, history=HISTORY, silence=field.CONDITIONS[theirs].get("silence")
        )
        counted, stated = (
            field.measured(theirs, VILLAGE, HISTORY, LATER, told),
            result.conditions[ours],
        )
        assert stated.named / stated.outages == pytest.approx(
            counted["named"] / counted["outages"], abs=0.08
        )


def test_a_backtest_on_weeks_that_were_placed_from_says_so(plan):
    assert "may be too good" in backtest(VILLAGE, plan, HISTORY).warnings[0]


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
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
