"""Bring the forecast up to date with a healthy snapshot."""

from typing import NamedTuple

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.model.areas import areas_of, child_sensors
from feedersense.model.assumptions import Assumptions
from feedersense.model.forecast import Floats, Forecast, flows, forecast_of
from feedersense.series.readings import Measured
from feedersense.wording import listed

_LOSS_SPREAD = 0.01  # of the flow through an area: how uncertain its line losses are
_LEAST_FACTOR = 0.05  # a sensor that reads less of its expected flow than this is not healthy


class Calibration(NamedTuple):
    forecast: Forecast
    loss: Floats  # kW lost in the area below each of the baseline's sensors
    through: Floats  # kW through each edge, losses included, when `loss` was measured


def uncalibrated(tree: EdgeTree, assumptions: Assumptions) -> Calibration:
    forecast = forecast_of(tree, assumptions)
    return Calibration(forecast, np.zeros_like(forecast.load), forecast.flow)


def calibrate(tree: EdgeTree, assumptions: Assumptions, baseline: Measured) -> Calibration:
    """Make each area's healthy Δs what the baseline read; several snapshots are averaged.

    All loads first follow the head. What is left over in an area is shared between its loads and
    its line losses, in proportion to how uncertain each is. So an area that mostly passes power on
    does not have its losses taken for growth in a few small laterals.
    """
    prior = forecast_of(tree, assumptions)
    seen = ~np.isnan(baseline.flow[:, :, 0]).all(axis=1)
    edges = [baseline.edges[sensor] for sensor in np.flatnonzero(seen)]
    flow = dict(zip(edges, np.nanmean(baseline.flow[seen], axis=1), strict=True))
    overall = max(flow[0].sum() / prior.flow[0].sum(), 1e-3)
    lowest = np.nanmin(baseline.flow[seen].sum(axis=2), axis=1)
    spread = np.sqrt(flows(tree, prior.variance).sum(axis=1))[edges]
    expected = prior.flow.sum(axis=1)[edges]
    dead = lowest <= _LEAST_FACTOR * overall * expected
    dead &= (lowest == 0) | (expected > 3 * spread)  # a very small load may just be idle
    if dead.any():
        names = listed(tree.names[edges[sensor]] for sensor in np.flatnonzero(dead))
        raise InputError(
            f"the baseline is not healthy: no flow, or reversed, at {names}", baseline.series.path
        )

    factors, loss = np.full(prior.load.shape, overall), np.zeros(prior.load.shape)
    for members in areas_of(tree, edges):
        root, zones = members[0], list(members)
        below = [flow[sensor] for sensor in child_sensors(tree, members)]
        passed = sum(below, np.zeros_like(flow[root]))
        delta = flow[root] - passed
        mean = overall * prior.load[zones].sum(axis=0)
        of_loads = overall**2 * prior.variance[zones].sum(axis=0) + (1e-3 * mean) ** 2
        of_lines = (_LOSS_SPREAD**2 + 2 * assumptions.sensor_error**2) * passed**2
        loaded = mean > 0
        share = of_loads[loaded] / (of_loads + of_lines)[loaded]
        growth = np.ones_like(mean)
        growth[loaded] = np.maximum(1 + share * (delta[loaded] / mean[loaded] - 1), _LEAST_FACTOR)
        factors[zones] *= growth
        loss[root] = delta - mean * growth
    forecast = forecast_of(tree, assumptions, factors)
    return Calibration(forecast, loss, forecast.flow + flows(tree, loss))
