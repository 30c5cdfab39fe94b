"""Made-up days, against sums that are made here."""

import numpy as np
import pytest
from metered import DAY, HISTORY, LATER, SENSORS, VILLAGE, flows

from feedersense import InputError, simulate_days


def wide(made):
    return made.readings.to_frame().pivot(index="time", columns="sensor", values="flow_kw")


def test_the_readings_follow_the_history_and_lack_what_is_out():
    made = simulate_days(VILLAGE, 28, SENSORS, "recloser_valley@2024-01-30T06:00/2h")
    expected = flows([("recloser_valley", DAY + 24, DAY + 32)], LATER[: 7 * DAY])
    np.testing.assert_allclose(wide(made)[expected.columns], expected, atol=0.02)
    np.testing.assert_array_equal(made.history[HISTORY.columns], HISTORY)


@pytest.mark.parametrize(
    ("days", "options", "cause"),
    [(9, {"open": "fuse_dairy@2023-01-01"}, "outside the readings"), (10**6, {}, "limit")],
)
def test_refusals(days, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate_days(VILLAGE, days, **options)
