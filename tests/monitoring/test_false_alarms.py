"""The limit on false alarms, counted over years of made-up loads."""

import pytest
from metered import SENSORS, VILLAGE

from feedersense import Assumptions, monitor, simulate_days

YEARS = 2


@pytest.mark.parametrize(
    ("limit", "per_phase"),
    [(None, False), (60, False), pytest.param(None, True, marks=pytest.mark.long)],
)
def test_the_limit_holds_with_few_sensors(limit, per_phase):
    alarms, told = 0, {"assumptions": Assumptions(per_phase=per_phase)}
    for seed in range(5 * YEARS):
        made = simulate_days(VILLAGE, 28, SENSORS[::2], reading_days=73, seed=seed, **told)
        found = monitor(VILLAGE, made.readings, made.history, false_alarms_per_year=limit, **told)
        alarms += len(found.events)
    assert alarms <= YEARS * (limit or 6)
    assert alarms >= YEARS * (limit or 0) / 20  # it is not met by staying silent
