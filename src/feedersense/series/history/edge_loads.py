"""A history's meters, summed into the edges of a tree."""

from collections.abc import Collection

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, site_above
from feedersense.model.assumptions import Assumptions
from feedersense.model.forecast import Floats, forecast_of
from feedersense.series.history.disaggregation import disaggregate
from feedersense.series.history.history import History
from feedersense.series.history.meters import Meter


class EdgeLoads:
    """`feeder` is fitted to the `history`, in which the `metered` zones show some load."""

    def __init__(
        self,
        feeder: Feeder,
        tree: EdgeTree,
        assumptions: Assumptions,
        history: History,
        metered: Collection[int],
    ) -> None:
        self._feeder, self._tree, self._assumptions = feeder, tree, assumptions
        self._metered = set(metered)
        self._empty = {meter.zone for meter in history.meters} - self._metered
        self.unmetered_kw = np.array(tree.load_kw, float)  # by edge
        for at in metered:
            zone = feeder.zones[at]
            if edges := tree.parts.get(zone.device):
                self.unmetered_kw[edges] *= history.unmetered_kw(at) / zone.load_kw

    def of(self, history: History, seed: int = 0) -> Floats:
        """By reading, edge and phase. What no meter covers is drawn from the forecast law."""
        forecast, count = forecast_of(self._tree, self._assumptions), len(history.times)
        series, random = np.zeros((count, *forecast.load.shape)), np.random.default_rng(seed)
        per_day = max(1, round(24 / history.step_hours))
        for edges, load in history.summed(self._assumptions.per_phase, self._edges_of).items():
            if edges:
                parts = disaggregate(load, forecast.load[list(edges)], per_day)
                series[:, edges] += parts * self._assumptions.load_scale
        for edge in np.flatnonzero(self.unmetered_kw):
            part = self.unmetered_kw[edge] / self._tree.load_kw[edge]
            draws = random.standard_normal((count, series.shape[2]))
            series[:, edge] += (
                part * forecast.load[edge] + np.sqrt(part * forecast.variance[edge]) * draws
            )
        return series

    def guessed_splits(self, history: History) -> list[int]:
        """For sensors on each phase, the edges with a meter that gives only a total of several."""
        meters = history.meters if self._assumptions.per_phase else ()
        totals = (m for m in meters if m.phases is None and np.count_nonzero(history.shares(m)) > 1)
        return sorted({edge for meter in totals for edge in self._edges_of(meter)})

    def empty_leaves(self) -> list[int]:
        """The edges with none below, whose meters have only ever read 0."""
        edges = (self._tree.index.get(self._feeder.zones[at].device) for at in self._empty)
        return [edge for edge in edges if edge is not None and not self._tree.children[edge]]

    def _edges_of(self, meter: Meter) -> tuple[int, ...]:
        """Where its load is: all its zone's parts, unless the model says which."""
        if meter.zone not in self._metered:
            return ()
        edges = self._tree.parts.get(self._feeder.zones[meter.zone].device, [])
        if len(edges) > 1 and meter.bus is not None:
            edge = site_above(self._feeder, self._tree, meter.bus)
            if edge in edges:
                return (edge,)
        return tuple(edges)
