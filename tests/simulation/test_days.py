"""Made-up days, against sums that are made here."""

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, flows

from feedersense import Assumptions, InputError, simulate_days


def wide(made):
    return made.readings.to_frame().pivot(index="time", columns="sensor", values="flow_kw")


def test_the_readings_follow_the_history_and_lack_what_is_out():
    made = simulate_days(VILLAGE, 28, SENSORS, "recloser_valley@2024-01-30T06:00/2h")
    expected = flows([("recloser_valley", DAY + 24, DAY + 32)], LATER[: 7 * DAY])
    np.testing.assert_allclose(wide(made)[expected.columns], expected, atol=0.02)
    np.testing.assert_array_equal(made.history[HISTORY.columns], HISTORY)


@pytest.mark.parametrize(
    ("days", "options", "cause"),
    [
        (9, {"open": "fuse_dairy@2023-01-01"}, "outside the readings"),
        (10**6, {}, "limit"),
        (9, {"conditions": "fog"}, "no condition"),
    ],
)
def test_refusals(days, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate_days(VILLAGE, days, **options)


def test_one_phase_and_a_partial_reading():
    options = {"assumptions": Assumptions(per_phase=True), "conditions": "partial"}
    healthy, out = (
        simulate_days(VILLAGE, 7, "fuse_school".split(), opened, **options).readings.to_frame()
        for opened in ((), "fuse_school:b")
    )
    left = (out["flow_b_kw"] / healthy["flow_b_kw"])[out["sensor"] == "fuse_school"]
    first, *whole, last = left[left < 1]
    assert (0 < first < 1, whole, 0 < last < 1) == (True, [0, 0], True)
    assert out["flow_a_kw"].equals(healthy["flow_a_kw"])


def test_silent_sensors():
    truth, dead, held = (
        wide(simulate_days(VILLAGE, 7, SENSORS, "recloser_valley", silence=silence))
        for silence in (None, "dead", "unchanged")
    )
    assert dead[truth == 0].isna().all().all()
    assert (dead.isna() & (truth > 0)).mean().mean() == pytest.approx(0.02, abs=0.005)
    assert (held.ffill() / truth - 1).abs().max().max() == pytest.approx(0.05, abs=0.004)
    assert held.apply(lambda sent: sent.dropna().pct_change().abs().min()).min() > 0.0499


def test_late_and_staggered_rows():
    late, staggered = (
        pd.to_datetime(simulate_days(VILLAGE, 7, SENSORS, conditions=c).readings.to_frame()["time"])
        for c in ("late", "staggered")
    )
    behind = (late.cummax() - late) / pd.Timedelta("15min")
    assert (set(behind), (behind > 0).mean()) == ({0, 1, 2}, pytest.approx(0.05, abs=0.01))
    assert staggered.is_monotonic_increasing
    assert (staggered - staggered.dt.floor("15min")).nunique() == len(SENSORS) + 1
