"""The monitor's stated errors, counted on measured loads with default settings."""

import field
import pytest
import real_loads
import replay

from feedersense import Assumptions, monitor, place

pytestmark = pytest.mark.long


def test_stated_errors_hold_in_later_weeks(data):
    feeder, history, loads = replay.prepare(replay.Case("iowa", "R1-12.47-4", 5, 10, 18))
    plan = place(feeder, 0.1, history=history)
    found = real_loads.monitored(feeder, history, loads, plan, (0, 0))
    stated, located, ended = (found[k] / found["outages"] for k in ("stated", "located", "ended"))
    assert found["outages"] > 300
    assert located == pytest.approx(stated, abs=0.02)
    assert min(located, ended) >= 0.95
    assert found["alarms"] <= 12 * found["years"]


@pytest.mark.parametrize(
    "condition", ["partial", "silent", "by exception", "staggered", "late", "nested"]
)
def test_in_the_field(data, condition):
    feeder, history, loads = replay.prepare(replay.Case("iowa", "iowa", 5, 10, 18))
    plan = place(feeder, 0.1, history=history, **field.CONDITIONS[condition])
    found = field.measured(condition, feeder, history, loads, plan)
    assert found["named"] >= 0.95 * found["outages"] > 100
    assert found["extra"] <= 0.05 * found["outages"]
    assert found["alarms"] <= 12 * found["years"]


@pytest.mark.parametrize(("condition", "least"), [("one phase", 0.95), ("storm", 0.93)])
def test_in_the_field_on_a_feeder_with_phases(data, condition, least):
    feeder, history, loads = replay.prepare(replay.Case("iowa", "R1-12.47-4", 5, 10, 18))
    assumptions = Assumptions(**field.CONDITIONS[condition])
    plan = place(feeder, 0.1, history=history, assumptions=assumptions)
    found = field.measured(condition, feeder, history, loads, plan)
    assert found["named"] >= least * found["outages"] > 100
    assert found["extra"] <= 0.05 * found["outages"]
    assert found["alarms"] <= 12 * found["years"]


def test_outages_that_start_as_a_net_load_passes_0(data):
    outages, found, _ = field.at_no_net_load(real_loads.HELD_OUT[-1])
    assert outages > 100
    assert float(found.rstrip("%")) >= 95


def test_large_errors_are_stated_truly_too(data):
    """Errors near 0 would pass the test above even if all were stated as 0."""
    feeder, history, loads = replay.prepare(replay.Case("iowa", "R1-12.47-4", 5, 10, 18))
    plan = place(feeder, 0.15, objective="mean", history=history)
    found = real_loads.monitored(feeder, history, loads, plan, (0, 0))
    stated, located = (1 - found[key] / found["outages"] for key in ("stated", "located"))
    assert stated > 0.25
    # Iowa's homes drift less than the buildings that stated errors allow for.
    assert stated - 0.1 < located < stated + 0.02


@pytest.mark.parametrize(
    "case", [("swiss", "R5-12.47-4", 0, 2, 5), ("cambridge", "R3-12.47-2", 7, 13, 19)]
)
def test_a_history_of_totals_for_customers_on_single_phases(data, case):
    """These development weeks have the most phases that are unlike their zone's total."""
    _, totals, loads = replay.prepare(case := replay.Case(*case))
    feeder, _, kw = replay.on_single_phases(case)
    plan = place(feeder, 0.1, history=totals, assumptions=Assumptions(per_phase=True))
    readings = field.sent("one phase", feeder, plan.sensors, loads, (), kw)
    assert len(monitor(feeder, readings, totals, placement=plan).events) <= 4
