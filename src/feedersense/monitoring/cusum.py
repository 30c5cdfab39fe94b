"""The evidence for a change at each edge: that it has opened, or if it is open, that it has closed.

It is the log-likelihood ratio of the best start within the window, against no change: a
window-limited CUSUM. Both sides take the other open edges as given. These functions are compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from feedersense.model.jit import Records, inner, jitable, records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.likelihood import predicted, tempered, unseen
from feedersense.monitoring.load_model import LoadModel, phase_correlation
from feedersense.monitoring.rule import is_missing
from feedersense.monitoring.sensor_health import FINE
from feedersense.monitoring.window import (
    AREA,
    FIT,
    Window,
    cut,
    estimate_of,
    follow,
    oldest,
    row,
    spread_of,
)

EVIDENCE = [
    ("total", float),
    ("dark", float),  # the part that came from dark sensors
    ("rank", float),  # the total, less what separate outages at those sensors would not need
    ("age", int),  # readings since its start
    ("open_for", int),  # readings since it opened, with the latest; 0 if it is closed
]
# One channel of an edge's outage, at the latest reading.
_SIGNS = [
    ("lost", float),  # kW, in its own area
    ("change", float),  # kW, in the area that it is the top of, since before the start
    ("variance", float),  # of that
    ("new", float),  # kW in that area that are still being learnt, less what is allowed
    ("fell", bool),  # a sensor at or below it went dark at the start
    ("live", bool),  # one carries power now
]


class Cusum(NamedTuple):
    evidence: Records  # by edge
    areas: Records  # by channel, reading and edge, with no change
    fits: Records  # by block and channel, with no change
    trial_areas: Records  # room to work in
    trial: Records
    signs: Records


def empty_cusum(edges: int, channels: int) -> Cusum:
    return Cusum(
        records(EVIDENCE, edges + 1),
        records(AREA, channels, p.WINDOW, edges),
        records(FIT, edges + 1, channels),
        records(AREA, p.WINDOW, edges),
        records(EVIDENCE, 1),
        records(_SIGNS, edges),
    )


@jitable
def follow_all(window: Window, cusum: Cusum) -> None:
    for edge in range(len(window.edges)):
        for channel in range(len(cusum.areas) if window.edges[edge].block == edge else 0):
            follow(window, edge, channel, cusum.areas[channel], cusum.fits[edge, channel])


@jitable
def weigh(window: Window, model: LoadModel, cusum: Cusum) -> None:
    """Only the outages that the latest reading shows some sign of get a likelihood."""
    edges, evidence = window.edges, cusum.evidence
    for edge in range(len(edges)):
        evidence[edge].total = evidence[edge].rank = -np.inf
    wanted = np.zeros(len(edges), np.bool_)
    for age in range(min(oldest(window), p.WINDOW - 2), -1, -1):  # a change needs a reading before
        for edge in range(len(edges)):
            wanted[edge] = age + 1 < evidence[edge].open_for
        _look_for_signs(window, model, cusum, age, wanted)
        for edge in range(len(edges)):
            if wanted[edge]:
                sign, found, best = (
                    1 - 2 * (evidence[edge].open_for > 0),
                    cusum.trial[0],
                    evidence[edge],
                )
                cut(window, edge, age, sign)
                compare(window, model, cusum, edge, found)
                cut(window, edge, age, -sign)
                if found.total > best.total:
                    best.total, best.dark, best.rank = found.total, found.dark, found.rank
                    best.age = age


@jitable
def compare(window: Window, model: LoadModel, cusum: Cusum, edge: int, found: Any) -> None:
    """The window as it is now cut, against no change, in the blocks at and below an edge."""
    edges, fit = window.edges, cusum.fits[-1, 0]
    found.total = found.dark = found.rank = 0.0
    for below in range(edge, edges[edge].end):
        block = edges[below].block
        if below != edge and block != below:
            continue
        load, changed = 0.0, 0
        for channel in range(len(cusum.areas)):
            null = cusum.fits[block, channel]
            follow(window, block, channel, cusum.trial_areas, fit)
            load, changed = load + fit.load - null.load, changed + (fit.load != null.load)
            found.dark += fit.dark - null.dark
            found.rank += fit.capped - null.capped
        found.total += tempered(load, changed, phase_correlation(model))
    found.rank += found.total
    found.total += found.dark


@jitable
def _look_for_signs(window: Window, model: LoadModel, cusum: Cusum, age: int, wanted: Any) -> None:
    """Add to `wanted` the edges that may have opened so many readings ago."""
    edges, signs, now = window.edges, cusum.signs, row(window, 0)
    tops, shown = window.tops[now], np.zeros(len(edges), np.int64)
    for channel in range(len(cusum.areas)):
        for edge in range(len(edges)):
            own, zone = signs[edge], window.zones[now, edge, channel]
            own.lost, own.new = zone.expected * (not zone.cuts), 0.0
            own.fell = edges[edge].area == edge
            own.fell = own.fell and cusum.areas[channel, row(window, age), edge].fall > 0
            own.live = window.states[now, edge] == FINE and window.flows[now, edge, channel].live
            own.change, own.variance = zone.drawn, zone.noise
            if tops[edge] >= 0:
                load, top = model.loads[edge, channel], signs[tops[edge]]
                top.new += load.typical * ((load.days < p.LEARNING_DAYS) - (1 - p.MOSTLY))
                if edges[edge].area == edge:
                    _add_change(window, cusum.areas[channel], edge, age, top)
        for edge in range(len(edges) - 1, -1, -1):
            own, top = signs[edge], signs[max(tops[edge], 0)]
            if own.live:
                shown[edge] = -len(cusum.areas)
            elif own.fell:
                shown[edge] += 1
            elif tops[edge] >= 0 and tops[edge] != edge and top.new <= 0 and own.lost:
                shown[edge] += is_missing(top.change, top.variance, own.lost)
            if edge:
                above = signs[edges[edge].parent]
                above.lost += own.lost * (tops[edge] != edge)
                above.fell, above.live = above.fell or own.fell, above.live or own.live
    for edge in range(len(edges)):
        lit = not window.zones[now, edge, 0].cuts
        wanted[edge] |= shown[edge] > 0 and edges[edge].opens and lit


@inner
def _add_change(window: Window, areas: Records, edge: int, age: int, top: Any) -> None:
    """What was known of an area's latest reading, before the start."""
    area = areas[row(window, 0), edge]
    prior, kept = unseen(spread_of(area)), 1.0
    if age < oldest(window):
        last = areas[row(window, age + 1), edge]
        for since in range(age + 1):
            kept *= areas[row(window, since), edge].persistence
        prior = predicted(estimate_of(last), spread_of(last), spread_of(area), kept)
    top.change -= area.expected + prior.kw
    top.variance += prior.variance
