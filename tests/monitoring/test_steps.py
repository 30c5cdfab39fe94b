"""One open phase that only totals show, and no dark sensor."""

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, LATER, spans

from feedersense import Assumptions, Feeder, Zone, monitor

PLANTS = [f"plant_{n}" for n in range(6)]
FEEDER = Feeder(
    (
        Zone("h", None, 0, "", (0, 0, 0)),
        Zone("main", "h", 300, "", (100,) * 3),
        Zone("side", "h", 150, "", (50,) * 3),
        *(Zone(name, "main", 300, "", (100,) * 3) for name in PLANTS),
    )
)
TIMES = HISTORY.index.append(LATER.index[: 3 * DAY])
START, END = 140, 150  # by day


def steady():
    noise = np.random.default_rng(0).normal(1, 0.015, (len(TIMES), 8))
    return pd.DataFrame(noise * [300, 150, *[300] * 6], TIMES, ["main", "side", *PLANTS])


def events(loads, zones, left, known=slice(None), assumptions=None):
    """From `START` to `END`, some zones draw only the part that is `left`."""
    history, later = loads[: len(HISTORY)], loads[len(HISTORY) :].copy()
    later.loc[later.index[START:END], zones] *= left
    main = later[["main", *PLANTS]].sum(axis=1)
    readings = later.assign(main=main, h=main + later["side"])
    return spans(monitor(FEEDER, readings, history.loc[:, known], assumptions=assumptions).events)


def test_a_steady_load_shows_one_open_phase():
    assert events(steady(), ["plant_1"], 2 / 3) == [("plant_1", START, END)]


def test_one_phase_of_the_main_is_not_taken_for_weather():
    weather = 1 + 0.2 * np.sin(np.arange(len(TIMES)) / 17)[:, None]
    assert events(steady() * weather, ["main", *PLANTS], 2 / 3) == [("main", START, END)]


@pytest.mark.parametrize("left", [0.5, 0.78])
def test_a_step_of_another_size_is_no_open_phase(left):
    assert not events(steady(), ["plant_1"], left)


def test_nor_is_one_like_those_of_the_history():
    loads = steady()
    loads.loc[TIMES[2000:2010], "plant_1"] *= 0.8
    assert not events(loads, ["plant_1"], 2 / 3)


def test_nor_is_a_shift_that_does_not_start():
    loads = steady()
    loads.loc[(np.arange(len(TIMES)) - START) % DAY < END - START, "plant_1"] *= 1.5
    assert not events(loads, ["plant_1"], 2 / 3)


def test_a_load_with_no_history_is_not_known_to_be_steady():
    """Not even if the forecast law, which stands in for its history, says so."""
    known, calm = ["main", "side", *PLANTS[2:]], Assumptions(law_a=1, law_b=1)
    assert not events(steady(), ["plant_1"], 2 / 3, known, calm)
