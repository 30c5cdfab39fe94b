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
    ).to_dict("records")
    point = headlines.at_mean_error(curve)
    assert (point["density"], point["interpolated_density"]) == (0.6, pytest.approx(0.55))
    assert headlines.at_mean_error(curve[2:]) is None


def test_every_scenario_has_a_row_that_says_how_far_it_got():
    figures = dict.fromkeys(("edge_density", "max_error", "false_alarm", "area_mean_error"), 0)
    placements = [
        ("overshoots", "a", "max", 6, 0.01),
        ("overshoots", "b", "max", 8, 0.01),
        ("aims", "a", "mean", 5, 0.06),
        ("aims", "b", "mean", 5, 0.06),
        ("short", "a", "max", 2, 0.05),
        ("short", "b", "max", 1, 0.4),
        ("half-failed", "a", "max", 2, 0.05),
        ("only-b", "b", "max", 3, 0.095),
    ]
    rows = pd.DataFrame(
        placements, columns=["scenario", "feeder", "objective", "sensors", "mean_error"]
    )
    rows = rows.assign(target=0.1, density=rows["sensors"] / 10, kappa="5", **figures)
    rows.loc[0, "kappa"] = "7"
    feeders = dict.fromkeys(rows["scenario"]) | {"only-b": ["b"], "idle": []}
    plans = {name: headlines.Plan(some, {"kappa": "5"}) for name, some in feeders.items()}
    table = headlines.headline(rows, plans).set_index("scenario")

    assert table["density"].dropna().to_dict() == {"overshoots": 0.7, "aims": 0.5, "only-b": 0.3}
    assert list(table["reaches_10_percent"]) == [True, True, False, False, True, False]
    assert list(table["feeders"]) == ["this study"] * 4 + ["b", "none"]
    assert list(table["kappa"]) == [""] + ["5"] * 5
    assert table["note"].dropna().to_dict() == {
        "overshoots": "its mean error is only 1.0%, so fewer sensors may reach 10%",
        "short": "it never reaches a mean error of 10% on b, where its lowest is 40.0%",
        "half-failed": "no placement was made on b; see feeders.csv",
        "idle": "the scenario has none of this study's feeders",
    }
