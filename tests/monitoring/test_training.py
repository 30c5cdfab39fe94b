"""What the monitor takes from a history."""

from metered import DAY, HISTORY, LATER, VILLAGE, flows, spans

from feedersense import (
    monitor,
)


def test_zones_with_no_history_are_learnt_from_the_readings():
    outage = ("fuse_sawmill", 900, 905)
    result = monitor(VILLAGE, flows([outage], LATER), HISTORY[["fuse_school", "fuse_orchard"]])
    assert spans(result.events) == [outage]


def test_an_outage_in_the_history_is_not_a_habit():
    history = HISTORY.copy()
    history.iloc[2000:2010, history.columns.get_loc("fuse_dairy")] = 0
    outage = ("fuse_dairy", 300, 305)
    assert spans(monitor(VILLAGE, flows([outage]), history).events) == [outage]


def test_a_sensor_whose_meters_have_only_read_0_is_no_outage():
    readings = flows(loads=LATER[:DAY].assign(fuse_orchard=0.0))
    assert not monitor(VILLAGE, readings, HISTORY.assign(fuse_orchard=0.0)).events


def test_a_spike_is_not_learnt():
    history, outage = HISTORY.copy(), ("fuse_dairy", 300, 305)
    history.iloc[-DAY + 12, history.columns.get_loc("fuse_dairy")] = 1e5
    assert spans(monitor(VILLAGE, flows([outage]), history).events) == [outage]


def test_with_no_history_a_load_that_the_model_overstates_is_soon_learnt():
    outage = ("fuse_orchard", 5 * DAY + 40, 5 * DAY + 46)
    loads = LATER[: 7 * DAY].copy()
    loads[["fuse_orchard", "fuse_school"]] /= 30
    assert spans(monitor(VILLAGE, flows([outage], loads)).events)[-1] == outage


def test_a_net_load_that_rises_through_0_is_no_past_outage():
    history = HISTORY.copy()
    # Generation on most mornings leaves those hours with no usual low.
    is_generating = (history.index.hour.isin([8, 9, 10])) & (history.index.day % 2 == 0)
    history.loc[is_generating, "fuse_sawmill"] = -50.0
    history.loc["2024-01-16 11:00":"2024-01-16 11:45", "fuse_sawmill"] = -20.0
    history.loc["2024-01-16 12:00":"2024-01-16 12:45", "fuse_sawmill"] = [1.0, 2.0, 3.0, 4.0]
    warnings = monitor(VILLAGE, flows()[:4], history).warnings
    assert not any("past outages" in warning for warning in warnings)
