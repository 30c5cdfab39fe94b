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
