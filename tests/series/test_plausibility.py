"""Registers, totals and units that nothing states: each is put right, or its cause is named."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metered import DAY, HISTORY, VILLAGE, flows, spans

from feedersense import Monitor, detect, inspect_history, monitor, read_feeder, simulate
from feedersense.series.meaning.registers import is_register, power_of

OUTAGES = [("fuse_dairy", 150, 158)]
LOADS, READINGS = HISTORY[-10 * DAY :], flows(OUTAGES)[: 3 * DAY]
KWH = np.random.default_rng(0).uniform(20, 60, 200)
HOURS = np.arange(201) / 2


def said(result):
    return " ".join(result.warnings)


def test_a_sound_history_and_its_readings_get_no_warning():
    found = monitor(VILLAGE, READINGS, LOADS)
    assert (spans(found.events), found.warnings) == (OUTAGES, ())


@pytest.mark.parametrize("suffix", [" (kWh)", ""])
def test_registers_give_the_loads_and_the_events(suffix):
    counts = ((LOADS / 4).cumsum() + 50_000).add_suffix(suffix)
    report = inspect_history(VILLAGE, counts)
    assert [meter.load_kw for meter in report.meters] == pytest.approx(list(LOADS[1:].mean()))
    assert "cumulative registers" in said(report)
    found = monitor(VILLAGE, (READINGS / 4).cumsum().add_suffix(suffix), counts).events
    assert spans(found) == OUTAGES


@given(st.sampled_from([1e4, 1e5, 2.0**16, 2.0**32]), st.integers(1, 7000))
def test_a_rollover_costs_nothing(end, left):
    counts = (end - left - 0.5 + np.cumsum([0, *KWH])) % end
    assert is_register(counts, HOURS, is_headed=False)
    np.testing.assert_allclose(power_of(counts, HOURS)[1:], 2 * KWH, rtol=1e-6)


@given(st.sampled_from(["reset", "new meter", "zero", "blank"]), st.integers(1, 200))
def test_any_other_break_costs_only_the_readings_beside_it(kind, at):
    counts = 41_234 + np.cumsum([0, *KWH])
    if kind in ("zero", "blank"):
        counts[at] = 0 if kind == "zero" else np.nan
    else:
        counts[at:] += 3 - counts[at] if kind == "reset" else 300_000
    assert is_register(counts, HOURS, is_headed=False)
    kw = power_of(counts, HOURS)[1:]
    assert 1 <= np.isnan(kw).sum() <= 2
    np.testing.assert_allclose(kw[~np.isnan(kw)], 2 * KWH[~np.isnan(kw)])


def test_a_mornings_rise_is_no_register_but_a_net_one_is_if_its_heading_says_so():
    assert not is_register(np.linspace(100, 160, 20), HOURS[:20], is_headed=False)
    net = 5000 + np.cumsum([0, *(KWH - 38)])
    assert [is_register(net, HOURS, is_headed=headed) for headed in (False, True)] == [0, 1]
    np.testing.assert_allclose(power_of(net, HOURS)[1:], 2 * (KWH - 38))


@pytest.mark.parametrize("decimals", [2, 12])
def test_a_stuck_meter_with_a_filled_gap_is_no_register_but_a_steady_load_has_one(decimals):
    filled = np.concatenate([np.full(130, 93.1), np.linspace(46.5, 58.1, 71)]).round(decimals)
    assert not is_register(filled, HOURS, is_headed=False)
    assert is_register(15.0 * np.arange(201), HOURS, is_headed=False)


def test_an_empty_houses_register_is_no_load():
    counts = ((LOADS / 4).cumsum() + 50_000).assign(fuse_dairy=50_000.0)
    assert inspect_history(VILLAGE, counts).to_dict()["dead_meters"] == ["fuse_dairy"]


def test_a_live_monitor_says_that_it_is_given_a_register():
    live = Monitor(VILLAGE, LOADS)
    for time, row in ((READINGS[:9] / 4).cumsum() + 50_000).iterrows():
        live.update(time, row.to_dict())
    assert "as a register of energy does" in said(live)


@pytest.mark.parametrize(
    ("factor", "cause"),
    [(0.25, "kWh with no unit"), (1e3, "in W"), (1e-3, "in MW"), (12, "check its names")],
)
def test_a_history_far_from_the_model_gets_its_likely_cause(factor, cause):
    assert cause in said(inspect_history(VILLAGE, LOADS * factor))


def test_a_history_far_from_the_readings_does_too():
    assert "the history may be kWh" in said(monitor(VILLAGE, READINGS, LOADS / 4))
    assert "the readings may be kWh" in said(monitor(VILLAGE, READINGS / 4, LOADS))
    assert "no meter of the history includes" in said(monitor(VILLAGE, READINGS, LOADS * 2.2))


def test_a_total_at_the_head_is_taken_apart():
    found = monitor(VILLAGE, READINGS, LOADS.assign(head=LOADS.sum(axis=1)))
    assert "head is the total of all the meters below it" in said(found)
    assert spans(found.events) == OUTAGES


def test_so_are_flows_at_every_device():
    through = LOADS.copy()
    for zone in reversed(VILLAGE.zones):
        if zone.device in through and zone.parent != "head":
            through[zone.parent] = through.get(zone.parent, 0) + through[zone.device]
    kw = {meter.tag: meter.load_kw for meter in inspect_history(VILLAGE, through).meters}
    assert pd.Series(kw)[LOADS.columns].to_list() == pytest.approx(list(LOADS.mean()), abs=1e-4)


def test_a_total_with_no_meter_below_it_gets_a_warning():
    alone = LOADS.sum(axis=1).to_frame("head")
    assert "as large as the total of all below it" in said(inspect_history(VILLAGE, alone))


def test_an_outage_of_nearly_all_the_load_is_not_taken_for_readings_in_mw():
    feeder = read_feeder("R5-25.00-1")
    trunk = "R5-25-00-1_switch_32"
    laterals = [zone.device for zone in feeder.zones if zone.kind == "fuse" and zone.load_kw][:5]
    with_sensors = simulate(feeder, laterals, trunk, snapshots=20).to_frame()
    head_alone = simulate(feeder, [], trunk, snapshots=20)
    for readings in (with_sensors, head_alone):
        found = detect(feeder, readings)
        assert set(found.to_frame()["device"]) == {trunk}
