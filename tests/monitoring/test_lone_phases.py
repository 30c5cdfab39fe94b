"""A phase that falls while the others carry power, on loads that often fall by themselves."""

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, spans

from feedersense import Assumptions, Feeder, Zone, monitor

TIMES = HISTORY.index.append(LATER.index)
FEEDER = Feeder((Zone("h", None, 300, "", (100,) * 3), Zone("z", "h", 9, "", (3,) * 3)))
REST = pd.concat([HISTORY, LATER])["fuse_school"].to_numpy()[:, None] / 3


def events(kw, by_phase, starts=()):
    """`kw` is the sensed zone's, by reading and phase. Phase A opens at each of the `starts`."""

    def table(head, zone):
        columns = [f"{name}.{phase}" for name in "hz" for phase in "ABC"]
        return pd.DataFrame(np.hstack([head + 0 * zone, zone]), TIMES, columns)

    history = table(REST, kw)[: len(HISTORY)]
    if not by_phase:
        history = history.T.groupby(lambda column: column[0]).sum().T
    lit = kw.copy()
    for start in starts:
        lit[len(HISTORY) + start :][:4, 0] = 0
    readings = table(REST + lit, lit)[len(HISTORY) :]
    return monitor(FEEDER, readings, history, assumptions=Assumptions(per_phase=True)).events


def pump():
    """It runs for the first six hours of every twelve."""
    runs = np.arange(len(TIMES)) % (DAY // 2) < DAY // 4
    return (runs * np.random.default_rng(0).normal(4, 0.4, len(TIMES)))[:, None] * np.ones(3)


@pytest.mark.parametrize("by_phase", [False, True])
def test_one_phase_of_a_pump_that_often_stops(by_phase):
    starts = range(8 * DAY + 10, 14 * DAY, 2 * DAY)  # each as it is running
    found = events(pump(), by_phase, starts)
    assert spans(found) == [("z", start, start + 4) for start in starts]
    assert {event.phases for event in found} == {"A"}


def test_a_pump_that_stops_and_leaves_a_lamp_on_one_phase():
    assert not events(pump() * 10 + (0, 1.5, 0), by_phase=True)


@pytest.mark.parametrize("by_phase", [False, True])
def test_a_home_that_often_draws_nothing_on_a_phase_of_its_own(by_phase):
    random = np.random.default_rng(0)
    homes = random.lognormal(1, 0.2, (len(TIMES), 3))
    homes[np.arange(len(TIMES)) % 30 > 25, 0] = 0
    assert not events(homes, by_phase)


def test_a_standby_load_is_not_taken_for_two_more_open_phases():
    homes = np.random.default_rng(0).lognormal(1, 0.1, (len(TIMES), 1)) * np.ones(3)
    homes[len(HISTORY) + 300 :][:4] = 0.05
    homes[50 : len(HISTORY) : 700] = 0.05
    assert [event.phases for event in events(homes, False, [300])] == ["A"]
