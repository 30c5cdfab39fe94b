"""Split a feeder into areas at its sensors, and work out the errors within one."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from feedersense.detection.assumptions import Assumptions
from feedersense.detection.confusion import errors_of
from feedersense.detection.forecast import Floats, Forecast, Ints, forecast_of, log_prior
from feedersense.detection.hypotheses import count_sets, groups, lay_out, moments, outage_sets
from feedersense.detection.jit import Kernel
from feedersense.feeder.edges import EdgeTree

Members = tuple[int, ...]  # an area: its root, then its unsensed edges in order

# The errors of a group take time as the square of its size.
MAX_HYPOTHESES = 20_000  # in one area, with several outages
MAX_HYPOTHESES_PER_PHASE = 2_000
_NO_LIMIT = 1 << 40
_LARGE_AREA = 40  # edges; one such area is slow enough to compile for


class AreaErrors(NamedTuple):
    """`worst` is infinite, and the arrays are empty, if the area has too many hypotheses."""

    worst: float
    total: float  # over "no outage" and each single outage
    work: int
    errors: Floats  # "no outage" is first
    nearest: Ints
    sets: Ints
    nodes: Ints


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

    def __init__(self, tree: EdgeTree, assumptions: Assumptions) -> None:
        self.tree = tree
        self.assumptions = assumptions
        self.forecast = forecast_of(tree, assumptions)
        most = most_outages(assumptions)
        self.limit = MAX_HYPOTHESES if most > 1 else _NO_LIMIT
        if assumptions.per_phase:
            self.limit = MAX_HYPOTHESES_PER_PHASE
        self._settings = (most, self.limit, log_prior(assumptions), assumptions.sensor_error)
        # Several outages or phases make even an area of a few edges slow to interpret.
        self._small = _LARGE_AREA if most == 1 and not assumptions.per_phase else 0

    def errors(self, members: Members, lines: Floats, stop_above: float = 1.0) -> AreaErrors:
        """Once one error is above `stop_above`, `worst` is that one and the rest mean nothing."""
        run = _KERNEL.pick(heavy=len(members) > self._small)
        area = np.array(members, dtype=np.int64)
        return AreaErrors(*run(self.forecast, area, *self._settings, lines, stop_above))


def _area_errors(
    forecast: Forecast,
    members: Ints,
    most: int,
    limit: int,
    log_rho: float,
    noise: float,
    lines: Floats,
    stop_above: float,
) -> tuple[float, float, int, Floats, Ints, Ints, Ints]:
    root = members[0]
    layout = lay_out(forecast, members, noise == 0)
    nodes, sensed, after = layout
    allowed, dark = np.empty(len(nodes), np.bool_), np.empty(len(nodes), np.bool_)
    unlisted = forecast.degree[root]  # the direct sensors that the listed one stands for
    for at, edge in enumerate(nodes):
        allowed[at], dark[at] = True, False
        unlisted -= 1 if forecast.parent[edge] == root else 0
    size = count_sets(after, allowed, dark, most, limit)
    if size[0] > limit:
        return np.inf, np.inf, len(nodes), np.zeros(0), nodes[:0], np.empty((0, 0), np.int64), nodes
    sets = outage_sets(forecast, nodes, after, allowed, dark, size)
    mean, variance, _ = moments(forecast, root, layout, sets, noise)
    weight = np.zeros(len(sets))
    for row in range(len(sets)):
        for outage in sets[row]:
            weight[row] += log_rho if outage >= 0 else 0.0
    group = groups(forecast, layout, sets)
    errors, nearest, work = errors_of((mean, variance, weight), group, lines, stop_above)
    worst = total = errors[0]
    for row in range(1, len(sets)):
        worst = max(worst, errors[row])
        if sets[row, 1] < 0:
            direct = sensed[sets[row, 0]] and forecast.parent[nodes[sets[row, 0]]] == root
            total += errors[row] * (1 + unlisted if direct else 1)
    return float(worst), float(total), work + 10 * len(sets), errors, nearest, sets, nodes


_KERNEL = Kernel(_area_errors)
