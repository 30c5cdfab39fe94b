"""When a reading counts as dark, and when as reversed."""

from typing import NamedTuple

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Floats, Forecast, flows

_FLOOR_KW = 1.0
_OF_FLOW = 0.01


class Bands(NamedTuple):
    """For a sensor on each edge, in kW."""

    dark: Floats  # a reading within this of zero is dark
    dead: Floats  # below a dark sensor, where no load can be lit, so is one within this
    reverse: Floats  # one below this flows the wrong way


def bands(tree: EdgeTree, forecast: Forecast, several: bool, dead_band_kw: float | None) -> Bands:
    """By default 1 kW or 1% of the flow, but well under the least that a lit line carries."""
    least, sigma = _least_lit(tree, forecast, several)
    if dead_band_kw is None:
        usual = np.maximum(_FLOOR_KW, _OF_FLOW * forecast.flow.sum(axis=1))
        dark = np.minimum(usual, np.clip(least - 3 * sigma, 0.05 * least, 0.25 * least))
    else:
        usual = dark = np.full(len(tree), dead_band_kw)
    # Under the forecast law a load of a few kW can come out a little below zero.
    return Bands(dark, usual, np.minimum(-dark, least - 4 * sigma))


def _least_lit(tree: EdgeTree, forecast: Forecast, several: bool) -> tuple[Floats, Floats]:
    """The mean and deviation of the smallest flow that outages below each edge can leave."""
    own = list(zip(forecast.load.sum(axis=1), forecast.variance.sum(axis=1), strict=True))
    whole = flows(tree, np.array(own))
    least = list(own)
    for edge in range(len(tree) - 1, -1, -1):
        if not (children := tree.children[edge]):
            continue
        if not several:
            least[edge] = tuple(whole[edge] - whole[max(children, key=lambda c: whole[c, 0])])
        elif forecast.unloaded[edge]:
            least[edge] = min(least[child] for child in children)
    mean, variance = np.maximum(np.array(least), 0).T
    return mean, np.sqrt(variance)
