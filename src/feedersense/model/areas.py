"""Split a feeder into areas at its sensors, and work out the errors within one."""

from collections.abc import Collection
from typing import Any

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.assumptions import Assumptions, check_errors_are_computable
from feedersense.model.confusion import errors_of
from feedersense.model.forecast import Floats, Forecast, Ints, forecast_of, log_prior, log_unheard
from feedersense.model.gasps import gasps_of
from feedersense.model.hypotheses import (
    Nodes,
    count_sets,
    dark_meters,
    groups,
    log_weights,
    moments,
    nodes_of,
    outage_sets,
)
from feedersense.model.jit import Kernel, inner, jitable
from feedersense.model.weights import Weights

Members = tuple[int, ...]  # an area: its root, then its unsensed edges in order
# The most outages in an area, the most hypotheses, ln ρ, ln(1 − the gasp rate), the sensor error.
Settings = tuple[int, int, float, float, float]

# The errors of a group take time as the square of its size.
MAX_HYPOTHESES = 20_000  # in one area, with several outages
MAX_HYPOTHESES_PER_PHASE = 2_000
_NO_LIMIT = 1 << 40
_LARGE_AREA = 40  # edges; one such area is slow enough to compile for


# The worst error; the weighted total over "no outage" and each single outage; the error of "no
# outage"; and the work done. The errors are infinite if the area has too many hypotheses.
Summary = tuple[float, float, float, int]
# Each hypothesis's error, nearest rival and outages, with "no outage" first; and each node's
# edge and number of outages.
Detail = tuple[Floats, Ints, Ints, Ints, Ints]


def areas_of(tree: EdgeTree, sensors: Collection[int]) -> list[Members]:
    """The areas, by root. The head's comes first."""
    owner = [0] * len(tree)
    members: dict[int, list[int]] = {0: [0]}
    sensed = set(sensors)
    for edge in range(1, len(tree)):
        owner[edge] = edge if edge in sensed else owner[tree.parent[edge]]
        members.setdefault(owner[edge], []).append(edge)
    return [tuple(area) for area in members.values()]


def child_sensors(tree: EdgeTree, members: Members) -> list[int]:
    inside = set(members)
    return sorted(c for edge in members for c in tree.children[edge] if c not in inside)


def most_outages(assumptions: Assumptions) -> int:
    return (
        _NO_LIMIT if assumptions.max_outages == "all" else min(assumptions.max_outages, _NO_LIMIT)
    )


class ErrorModel:
    """A feeder's forecast under some assumptions, ready to give the errors of any area."""

    by_law = True  # its errors are those of `area_errors`

    def __init__(
        self, tree: EdgeTree, assumptions: Assumptions, weights: Weights | None = None
    ) -> None:
        check_errors_are_computable(assumptions)
        self.tree, self.assumptions, self.weights = tree, assumptions, weights
        # Scaled so that either way the outages weigh as much in all, and searches run alike.
        weight = None
        if weights is not None:
            weight = weights.weight * (len(tree.outages) / weights.weight.sum())
        self.forecast = forecast_of(tree, assumptions, weight=weight)
        self.quiet_weight = int(weights is None)  # of each area's "no outage"
        self.exact = not assumptions.per_phase  # or else they depend on the lines that are given
        self.has_exact_sensors = self.exact and assumptions.sensor_error == 0
        # Whether a larger area never has a smaller maximum error. A noisy sensor can make a small
        # area worse, and so can last gasps.
        self.grows = self.has_exact_sensors and not assumptions.gasp_rate
        self._arrays = tuple(self.forecast)  # Numba recognises a plain tuple far more quickly
        most = most_outages(assumptions)
        self.limit = MAX_HYPOTHESES if most > 1 else _NO_LIMIT
        if assumptions.per_phase:
            self.limit = MAX_HYPOTHESES_PER_PHASE
        log_factors = log_prior(assumptions), log_unheard(assumptions)
        self._settings = (most, self.limit, *log_factors, assumptions.sensor_error)
        # Several outages or phases make even an area of a few edges slow to interpret.
        self._small = _LARGE_AREA if most == 1 and not assumptions.per_phase else 0

    @property
    def arguments(self) -> tuple[tuple[Any, ...], Settings]:
        """For a kernel that calls `area_errors` itself."""
        return self._arrays, self._settings

    def effort(self, quick: bool) -> float:
        """How much more work than usual a search needs. A `quick` one is for a maximum error."""
        return 1.5 if self.assumptions.per_phase else 1.0

    def summary(self, members: Members, lines: Floats, stop_above: float) -> Summary:
        """Once one error is above `stop_above`, that is given as the worst, and work stops."""
        if len(members) == 1:  # each outage darkens a sensor of its own
            return 0.0, 0.0, 0.0, 0
        return self._run(members, lines, stop_above, False)[0]

    def detail(self, members: Members, lines: Floats) -> Detail | None:
        """None if the area has too many hypotheses."""
        return self._run(members, lines, 1.0, True)[1]

    def _run(
        self, members: Members, lines: Floats, stop_above: float, detailed: bool
    ) -> tuple[Summary, Detail | None]:
        run = _KERNEL.pick(heavy=len(members) > self._small)
        area = np.array(members, np.int64)
        return run(self._arrays, area, self._settings, lines, stop_above, detailed)


@jitable
def area_errors(
    arrays: tuple[Any, ...],
    members: Ints,
    settings: Settings,
    lines: Floats,
    stop_above: float,
    detailed: bool,
) -> tuple[Summary, Detail | None]:
    most, limit, log_rho, log_q, noise = settings
    forecast = Forecast(*arrays)
    nodes = nodes_of(forecast, members, noise == 0)
    allowed, dark = np.empty(len(nodes.edge), np.bool_), np.empty(len(nodes.edge), np.bool_)
    for at, outages in enumerate(nodes.outages):
        allowed[at], dark[at] = outages <= most and forecast.opens[nodes.edge[at]], False
    size = count_sets(nodes.after, allowed, dark, most, limit)
    detail: Detail | None = None  # handing arrays back takes longer than a small area does
    if size[0] > limit:
        return (np.inf, np.inf, np.inf, len(allowed)), detail
    sets = outage_sets(forecast, nodes, allowed, dark, most, size)
    mean, variance, _ = moments(forecast, members[0], nodes, sets, noise)
    meters = dark_meters(forecast, nodes, sets)
    hypotheses = mean, variance, log_weights(nodes, sets, log_rho, meters, log_q)
    group = groups(forecast, nodes, sets)
    gasps = gasps_of(nodes, sets, group[0], meters, log_q)
    errors, nearest, work = errors_of(hypotheses, group, gasps, lines, stop_above)
    worst, total = errors[0], errors[0] * forecast.weight[0]
    for row in range(1, len(sets)):
        worst = max(worst, errors[row])
        if sets[row, 1] < 0 and errors[row]:
            total += errors[row] * _weight_of(forecast, nodes, sets[row, 0])
    if detailed:
        detail = (errors, nearest, sets, nodes.edge, nodes.outages)
    return (float(worst), float(total), float(errors[0]), work + 10 * len(sets)), detail


@inner
def _weight_of(forecast: Forecast, nodes: Nodes, at: int) -> float:
    """Of all the outages that are exactly like this node's: its own, or its sensed siblings'."""
    edge = nodes.edge[at]
    weight: float = forecast.weight[edge] * nodes.copies[at]
    if nodes.copies[at] > 1:
        weight = forecast.fed_weight[forecast.parent[edge]]
        for other, sibling in enumerate(nodes.edge):
            if forecast.parent[sibling] == forecast.parent[edge] and not nodes.sensed[other]:
                weight -= forecast.weight[sibling] * forecast.opens[sibling]
    return max(weight, 0.0)


_KERNEL = Kernel(area_errors)
