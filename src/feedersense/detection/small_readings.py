"""What a small reading means.

In the paper's model a dead line reads exactly 0 and a lit one never does, and the stated errors
rest on that. A real dead line may read a little, but so may a small lit load. So a reading of 0 is
dark, and any other small one is evidence: the odds that a dead line gave it, and not a lit one.
"""

import math
from statistics import NormalDist

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Flags, Floats, Forecast, flows
from feedersense.series.history.forecasts import SnapshotForecasts
from feedersense.series.meaning.dead_band import ZERO_KW, dead_band, widest_band

_FINEST_KW = 1e-3
# The weight of a dead line that does not read 0. By Markov's inequality, a lit line is taken for
# one less often than this, so the stated errors hold.
_OFFSET_WEIGHT = 3e-5
CERTAIN = math.log(1e4)  # odds beyond which a sensor is simply dark
_REVERSED = 5.0  # standard deviations; under the law, a load of a few kW can come out below zero


class DeadBand:
    """For a sensor on each edge. If the user gives the band, all within it is dark."""

    def __init__(
        self,
        tree: EdgeTree,
        forecast: Forecast,
        several: bool,
        given_kw: float | None,
        forecasts: SnapshotForecasts | None = None,
    ) -> None:
        self._given = given_kw is not None
        usual = np.array([widest_band(kw) for kw in forecast.flow.sum(axis=1).tolist()])
        self.width: Floats = usual if given_kw is None else np.full(len(tree), given_kw)
        self._mean, self._sigma = _lit_flows(tree, forecast, several)
        self._forecasts = forecasts and (
            forecasts.flow.sum(axis=2),
            np.sqrt(flows(tree, forecasts.variance.sum(axis=2))),
        )
        if forecasts is not None:
            self._exports = 2 * flows(tree, np.minimum(forecasts.load, 0).sum(axis=2))

    def _lit(self, edge: int, rows: Flags | slice) -> tuple[Floats, Floats]:
        """Means and deviations of what the line may carry while lit; by snapshot if they vary."""
        if self._forecasts is None:
            return self._mean[edge][None], self._sigma[edge][None]
        mean, sigma = (figures[edge, rows, None] for figures in self._forecasts)
        scale = mean / self._mean[edge, 0]
        least = self._mean[edge, 1] * scale, self._sigma[edge, 1] * sigma / self._sigma[edge, 0]
        return np.hstack([mean, least[0]]), np.hstack([sigma, least[1]]) + ZERO_KW

    def reverse(self, edge: int) -> Floats:
        """A reading below this flows the wrong way."""
        mean, sigma = self._lit(edge, slice(None))
        lowest = (mean - _REVERSED * sigma).min(axis=1)
        # Under a forecast with generation, an outage can leave only the part that exports.
        lowest = lowest if self._forecasts is None else np.minimum(lowest, self._exports[edge])
        limit: Floats = np.minimum(-self.width[edge] * self._given, lowest)
        return limit

    def log_odds(self, edge: int, flow: Floats) -> Floats:
        """That the line is dead, for each snapshot's flows by phase. NaN gives minus infinity."""
        size = np.abs(flow).sum(axis=1)
        odds = np.where(size <= self.width[edge], np.inf, -np.inf)
        if self._given:
            return odds
        small = (size > ZERO_KW) & (odds > 0)
        # A dead line's reading is as likely of one order of magnitude as another, down to 1 W.
        orders = 1 + math.log(self.width[edge] / _FINEST_KW)
        dead = _OFFSET_WEIGHT / (2 * np.maximum(size[small], _FINEST_KW) * orders)
        mean, sigma = self._lit(edge, small)
        z = (flow[small].sum(axis=1, keepdims=True) - mean) / sigma
        lit = -0.5 * z**2 - np.log(sigma * math.sqrt(2 * math.pi))
        odds[small] = np.log(dead) - lit.max(axis=1)
        return odds

    def allowance(self, edge: int) -> float:
        """How far off a small reading may be, in kW, before nothing is said to fit it."""
        width = float(self.width[edge])
        return width if self._given else dead_band(width, float(self._mean[edge].min()))

    def chance_within(self, edge: int) -> float:
        """That a healthy line reads within the band."""
        healthy = NormalDist(self._mean[edge, 0], self._sigma[edge, 0])
        return healthy.cdf(self.width[edge]) - healthy.cdf(-self.width[edge])


def _lit_flows(tree: EdgeTree, forecast: Forecast, several: bool) -> tuple[Floats, Floats]:
    """Means and deviations for each edge: its healthy flow, and the least that outages leave."""
    own = list(zip(forecast.load.sum(axis=1), forecast.variance.sum(axis=1), strict=True))
    whole = flows(tree, np.array(own))
    least = list(own)
    for edge in range(len(tree) - 1, -1, -1):
        if not (children := tree.children[edge]):
            continue
        if not several:
            lost = (whole[c] if tree.opens[c] else whole[c] - least[c] for c in children)
            least[edge] = tuple(whole[edge] - max(lost, key=lambda figures: figures[0]))
        elif not tree.load_kw[edge]:
            least[edge] = min(least[child] for child in children)
    both = np.maximum(np.stack([whole, np.array(least)], axis=1), 0)
    mean = both[:, :, 0]
    return mean, np.maximum(np.sqrt(both[:, :, 1]), 1e-3 * mean + ZERO_KW)
