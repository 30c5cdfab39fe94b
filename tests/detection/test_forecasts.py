"""The detector on loads that move, with the user's forecast and without."""

import numpy as np
import pandas as pd
import pytest
from metered import DAY, LATER, VILLAGE, flows

from feedersense import (
    detect,
)


def long_form(history):
    return history.rename_axis(columns="name").stack().rename("load_kw").reset_index()


def statuses(result):
    return [[outage.device for outage in snapshot.outages] for snapshot in result.snapshots]


def test_detect_without_a_forecast_points_to_the_monitor():
    assert "as over a day" in detect(VILLAGE, flows()[:DAY]).warnings[0]
    flat = pd.DataFrame({z.device: z.load_kw * 0.8 for z in VILLAGE.zones}, LATER.index[:1])
    assert "about 80% of the forecast" in detect(VILLAGE, flows(loads=flat)).warnings[0]
    assert not detect(VILLAGE, flows([("recloser_village", 0, 1)], flat / 0.8)).warnings


def test_detect_with_a_forecast():
    forecast = LATER[:DAY]
    truth = forecast * (1 + 0.01 * np.random.default_rng(0).standard_normal(forecast.shape))
    readings = flows([("fuse_dairy", 70, 72)], truth)
    result = detect(VILLAGE, readings, forecast=forecast)
    assert statuses(result) == [[]] * 70 + [["fuse_dairy"]] * 2 + [[]] * 24
    assert result.snapshots[70].outages[0].load_kw == pytest.approx(forecast["fuse_dairy"].iloc[70])
    assert not result.warnings


def test_a_forecast_of_the_models_loads_changes_nothing():
    model = pd.DataFrame(
        {z.device: z.load_kw for z in VILLAGE.zones if z.load_kw}, LATER.index[:DAY]
    )
    given, usual = (detect(VILLAGE, flows()[:DAY], forecast=f) for f in (model, None))
    assert statuses(given) == statuses(usual)
    assert given.to_frame()["probability"].tolist() == pytest.approx(
        usual.to_frame()["probability"].tolist(), nan_ok=True
    )


def test_a_forecasts_sigma_is_used():
    forecast, readings = long_form(LATER[:1]), flows([("fuse_dairy", 0, 1)], LATER[:1])
    sure, vague = (
        detect(VILLAGE, readings, forecast=forecast.assign(sigma_kw=sigma)) for sigma in (1, 60)
    )
    assert sure.snapshots[0].outages[0].probability > 0.999
    assert all(outage.probability < 0.9 for outage in vague.snapshots[0].outages)
