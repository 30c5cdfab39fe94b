"""The last few readings, and how likely they are with a given set of edges open.

Areas are bounded by the sensors that are installed. While one of those is not believed, its area is
seen only together with the one above. Areas that are so joined at any reading of the window are a
*block*, and blocks are independent. These functions are compiled (see `jit`).
"""

from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Forecast, Ints
from feedersense.model.jit import Records, inner, jitable, records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.likelihood import (
    TINY,
    Estimate,
    Spread,
    corrected,
    log_density,
    predicted,
    unseen,
)
from feedersense.monitoring.load_model import ZONE
from feedersense.monitoring.sensor_health import FINE, FLOW, LIVE, log_odds_dead

EDGE = [
    ("parent", int),
    ("end", int),  # one past the last edge below
    ("opens", bool),  # false for a span
    ("installed", bool),  # it has a sensor
    ("area", int),  # the nearest edge at or above it that has one
    ("block", int),
    ("next", int),  # edge of its block, or -1
]
# One area at one reading, and the filter's estimate after it.
AREA = [
    ("expected", float),  # kW, of its lit zones
    *((name, float) for name in Spread._fields),
    ("persistence", float),
    ("kw", float),
    ("variance", float),
    ("miss", float),  # kW by which Δs missed the prediction; with the areas that are joined to it
    ("miss_variance", float),
    ("fall", float),  # the log-odds that its sensor's line has just died, if it is taken to be lit
    ("band", int),  # the lowest that it has fallen to since it was live
    ("paid", float),  # the sum of those falls
]
# The log-likelihood of one block's window.
FIT = [
    ("load", float),
    ("dark", float),  # from the readings that are in the dead band, or should be
    ("capped", float),  # the same, with no fall counted for more than `Window.worth`
]


class Window(NamedTuple):
    """All but the first three are by reading, in a ring: see `row`. Then by edge, and channel."""

    edges: Records
    latest: Ints  # one figure: the latest reading's number
    worth: float
    states: Ints  # of the sensors
    tops: Ints  # the nearest edge at or above each whose sensor is believed, or -1
    flows: Records
    zones: Records


def empty_window(forecast: Forecast, worth: float) -> Window:
    edges, shape = records(EDGE, len(forecast.end)), (p.WINDOW, *forecast.load.shape)
    edges.parent, edges.end, edges.opens = forecast.parent, forecast.end, forecast.opens
    flows, zones = records(FLOW, *shape), records(ZONE, *shape)
    flows.kw = np.nan
    states, tops = np.zeros((2, *shape[:2]), np.int64)
    return Window(edges, np.array([-1]), worth, states, tops, flows, zones)


@inner
def row(window: Window, age: int) -> int:
    """Where the reading is that came so many before the latest."""
    at: int = (window.latest[0] - age) % p.WINDOW
    return at


@inner
def oldest(window: Window) -> int:
    age: int = min(window.latest[0], p.WINDOW - 1)
    return age


@jitable
def cut(window: Window, edge: int, age: int, sign: int) -> None:
    """Open an edge from so many readings ago; or with a sign of -1, close it."""
    for since in range(age + 1):
        zones = window.zones[row(window, since)]
        for zone in range(edge, window.edges[edge].end):
            for channel in range(zones.shape[1]):
                zones[zone, channel].cuts += sign


@jitable
def find_blocks(window: Window) -> None:
    edges = window.edges
    for edge in range(len(edges)):
        own, steady = edges[edge], True
        for age in range(oldest(window) + 1):
            steady = steady and window.states[row(window, age), edge] == FINE
        own.area = edge if own.installed or not edge else edges[own.parent].area
        own.block = edge if steady or not edge else edges[own.parent].block
        own.next = -1
    for edge in range(len(edges) - 1, 0, -1):
        top = edges[edges[edge].block]
        if edges[edge].block != edge:
            edges[edge].next, top.next = top.next, edge


@jitable
def follow(window: Window, block: int, channel: int, areas: Records, fit: Any) -> None:
    """Run the filter over one block. `areas` is by reading and edge, and is filled in."""
    edges, first = window.edges, oldest(window)
    fit.load = fit.dark = fit.capped = 0.0
    for age in range(first, -1, -1):
        at, before = row(window, age), areas[row(window, age + 1)]
        now, tops = areas[at], window.tops[at]
        _sum_zones(edges, block, window.zones[at], channel, now)
        edge = block
        while edge >= 0:
            if edges[edge].area == edge:
                area, last = now[edge], before[edge]
                prior, area.band, area.paid = unseen(spread_of(area)), LIVE, 0.0
                if age < first:
                    area.band, area.paid = last.band, last.paid
                    prior = predicted(
                        estimate_of(last), spread_of(last), spread_of(area), area.persistence
                    )
                area.kw, area.variance, area.fall = prior.kw, prior.variance, 0.0
                if tops[edge] == edge:
                    zone = window.zones[at, edge, channel]
                    area.miss, area.miss_variance = zone.drawn, zone.noise
                if tops[edge] >= 0:
                    now[tops[edge]].miss -= area.expected + area.kw
                    now[tops[edge]].miss_variance += area.variance
            edge = edges[edge].next
        edge = block
        while edge >= 0:
            if edges[edge].area == edge and tops[edge] >= 0:
                area, top = now[edge], now[tops[edge]]
                if tops[edge] == edge:
                    _weigh_reading(window, edge, channel, age, area, fit)
                if window.flows[at, tops[edge], channel].band == LIVE:
                    area.kw, area.variance = corrected(
                        estimate_of(area), top.miss, top.miss_variance
                    )
            edge = edges[edge].next


@inner
def spread_of(area: Any) -> Spread:
    return Spread(area.deviation, area.split, area.lit_deviation, area.lit_split)


@inner
def estimate_of(area: Any) -> Estimate:
    return Estimate(area.kw, area.variance)


@inner
def _sum_zones(edges: Records, block: int, zones: Records, channel: int, areas: Records) -> None:
    edge = block
    while edge >= 0:
        zone, area = zones[edge, channel], areas[edges[edge].area]
        if edges[edge].area == edge:
            area.expected = area.persistence = area.lit_deviation = area.lit_split = 0.0
            area.deviation = area.split = TINY
        area.deviation += zone.variance
        area.split += zone.split
        area.persistence += zone.variance * zone.persistence
        if not zone.cuts:
            area.expected += zone.expected
            area.lit_deviation += zone.variance
            area.lit_split += zone.split
        edge = edges[edge].next
    edge = block
    while edge >= 0:
        if edges[edge].area == edge:
            area = areas[edge]
            area.persistence /= area.deviation
            area.lit_deviation /= area.deviation
            area.lit_split /= area.split
        edge = edges[edge].next


@inner
def _weigh_reading(window: Window, edge: int, channel: int, age: int, area: Any, fit: Any) -> None:
    """A dead line pays for each live reading, and a lit one once for a fall into the dead band."""
    at = row(window, age)
    flow, density = window.flows[at, edge, channel], log_density(area.miss, area.miss_variance)
    if window.zones[at, edge, channel].cuts:
        fit.dark -= p.IMPOSSIBLE * flow.live
        fit.capped -= p.IMPOSSIBLE * flow.live
        area.band, area.paid = LIVE, 0.0
    elif flow.band == LIVE:
        fit.load += density
        area.band, area.paid = LIVE, 0.0
    elif flow.band > area.band and (age < oldest(window) or age == window.latest[0]):
        odds = log_odds_dead(flow, density)
        area.fall = odds if area.band == LIVE else max(odds - area.paid, 0.0)
        fit.dark -= area.fall
        fit.capped -= min(area.paid + area.fall, window.worth) - min(area.paid, window.worth)
        area.band, area.paid = flow.band, area.paid + area.fall
    else:
        area.band = max(area.band, flow.band)
