"""An area's three phases, weighed together."""

import numpy as np
import pandas as pd
import pytest
from metered import DAY, spans
from scipy import stats

from feedersense import Assumptions, Feeder, Zone, monitor, simulate_days
from feedersense.model.jit import records
from feedersense.monitoring.model.areas import AREA
from feedersense.monitoring.model.density import joint_log_density, log_density
from feedersense.monitoring.model.habits import no_habits
from feedersense.monitoring.model.phases import correlation_of, distance_of

MILL = Feeder((Zone("h", None, 2700, "", (900,) * 3), Zone("mill", "h", 360, "", (120,) * 3)))
STARTS = range(200, 650, 45)


def with_phase_a_open(seeds):
    """The mill has no sensor, and an eighth of the load. Each phase has the loads of one seed."""
    made = [simulate_days(MILL, 35, seed=seed).history.set_index("time") for seed in seeds]
    history, later = made[0][: 28 * DAY], [loads[28 * DAY :] / 3 for loads in made]
    readings = pd.concat([loads.sum(axis=1) for loads in later], axis=1, keys=["h.A", "h.B", "h.C"])
    for start in STARTS:
        readings.iloc[start : start + 6, 0] -= later[0]["mill"][start : start + 6]
    events = monitor(MILL, readings, history, assumptions=Assumptions(per_phase=True)).events
    return events, pd.to_datetime(readings.index)


def test_one_phase_shows_against_two_that_move_with_it():
    events, times = with_phase_a_open((0, 0, 0))
    assert [span[:2] for span in spans(events, times)] == [("mill", start) for start in STARTS]
    assert {event.phases for event in events} == {"A"}


def test_phases_that_move_apart_raise_nothing():
    assert not with_phase_a_open((0, 1, 2))[0]


@pytest.mark.parametrize("seen", [[0, 1, 2], [0, 2], [1, 2], [1]])
@pytest.mark.parametrize("seed", range(3))
def test_the_distance_is_that_of_the_learnt_correlations(seed, seen):
    random = np.random.default_rng(seed)
    past = random.normal(size=(200, 3)) @ random.uniform(0, 1, (3, 3))
    habits = no_habits(1, 3)[0]
    habits["phase_products"] = past.T @ past
    miss, variance = random.normal(size=3), random.uniform(1, 9, 3)
    areas = records(AREA, 3)
    areas.residual_kw = miss
    areas.residual_variance = areas.deviation = variance
    areas.lit_deviation = 1
    areas.shows_load[seen] = True

    count, square, determinant = distance_of(habits, *areas)
    density = joint_log_density(square, determinant, count, False)
    matrix = np.array([[correlation_of(habits, a, b) if a != b else 1 for a in seen] for b in seen])
    normal = stats.multivariate_normal(
        cov=matrix * np.sqrt(np.outer(variance, variance))[seen][:, seen]
    )
    peak = normal.logpdf(0 * miss[seen])
    assert square == pytest.approx(2 * (peak - normal.logpdf(miss[seen])))
    for_t = log_density(0.0, 1.0) - stats.norm.logpdf(0)
    tail = log_density(-np.sqrt(square), 1.0) - log_density(0.0, 1.0)
    assert density == pytest.approx(peak + len(seen) * for_t + tail)
