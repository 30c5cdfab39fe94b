"""The density at 10% mean error."""

import pandas as pd
import pytest

from feedersense.paper import headlines


def test_the_headline_picks_a_real_placement_and_interpolates():
    curve = pd.DataFrame(
        {
            "sensors": [9, 6, 4, 2],
            "density": [0.9, 0.6, 0.4, 0.2],
            "mean_error": [0.01, 0.08, 0.16, 0.3],
        }
    )
    point = headlines.at_mean_error(curve)
    assert (point["density"], point["interpolated_density"]) == (0.6, pytest.approx(0.55))
    assert headlines.at_mean_error(curve[2:]) is None


def test_a_scenario_that_overshoots_gives_way_to_one_that_aims_at_the_error():
    figures = {"feeder": "mine", "target": 0.1, "edge_density": 1, "max_error": 1, "false_alarm": 0}
    rows = pd.DataFrame(
        [("optimal", "max", 6, 6 / 9, 0.01), ("mean", "mean", 5, 5 / 9, 0.06)],
        columns=["scenario", "objective", "sensors", "density", "mean_error"],
    ).assign(**figures)
    assert headlines.headline(rows, ["mine"])["density"].tolist() == [5 / 9]
    assert headlines.headline(rows[:1], ["mine"])["density"].tolist() == [6 / 9]
