"""The last few readings, and which zones were lit at each.

Areas are bounded by the sensors that are installed. While one of those is not believed, its area is
seen only together with the one above. Areas that are so joined at any reading of the window are a
*block*, and blocks are independent. These functions are compiled (see `jit`).
"""

from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Floats, Forecast, Ints
from feedersense.model.jit import Records, in_place, inner, records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.load_model import ZONE
from feedersense.monitoring.outages import Outages
from feedersense.monitoring.sensor_health import FINE, FLOW

EDGE = [
    ("parent", int),
    ("end", int),  # one past the last edge below
    ("installed", bool),  # it has a sensor
    ("area", int),  # the nearest edge at or above it that has one
    ("block", int),
    ("next", int),  # edge of its block, or -1
    ("stepped", bool),  # its sensor's total has just stepped down as it never does
]
SETTINGS = [
    ("latest", int),  # the latest reading's number
    ("least", float),  # the threshold where a sensor is dark
    ("sensor_error", float),
    ("silent_if_dead", bool),
    ("silent_if_unchanged", bool),
    ("silence_doubt", float),  # nats of silence that count for nothing, since readings get lost
    ("history_step", float),  # hours
    ("regular", int),  # readings in a row that came at that step
    ("stepped", bool),  # some edge has
    ("staggered", bool),  # the sensors are not read at the same time
]


class Window(NamedTuple):
    """From `states` on, the arrays are by reading, in a ring: see `row`."""

    settings: Records  # one record
    edges: Records
    shares: Floats  # as in `Outages`
    carried: Ints
    habits: Records  # by edge and channel
    states: Ints  # by edge: of its sensor
    tops: Ints  # the nearest edge at or above each whose sensor is believed, or -1
    cuts: Ints  # by edge and phase: how many open edges cut it off
    flows: Records  # by edge and channel
    zones: Records


class Change(NamedTuple):
    """Some phases of an edge open; or with a `sign` of -1, close."""

    edge: int
    phases: int
    sign: int
    age: int  # of the first reading that it affects
    partial: bool  # that reading shows only some of it
    ending: bool = False  # and so does the latest


def empty_window(forecast: Forecast, outages: Outages, habits: Records) -> Window:
    settings, edges = records(SETTINGS, 1), records(EDGE, len(forecast.end))
    settings.latest, edges.parent, edges.end = -1, forecast.parent, forecast.end
    shape = p.WINDOW, *forecast.load.shape
    flows, zones = records(FLOW, *shape), records(ZONE, *shape)
    flows.kw, zones.lit = np.nan, 1.0
    states, tops = np.zeros((2, *shape[:2]), np.int64)
    rings = states, tops, np.zeros((*shape[:2], 3), np.int64), flows, zones
    return Window(settings, edges, outages.shares, outages.carried, habits, *rings)


@inner
def row(window: Window, age: int) -> int:
    """Where the reading is that came so many before the latest."""
    at: int = (window.settings[0].latest - age) % p.WINDOW
    return at


@inner
def oldest(window: Window) -> int:
    age: int = min(window.settings[0].latest, p.WINDOW - 1)
    return age


@inner
def phases_out(window: Window, at: int, edge: int) -> int:
    cuts = window.cuts[at, edge]
    return int((cuts[0] > 0) + 2 * (cuts[1] > 0) + 4 * (cuts[2] > 0))


@in_place
def apply(window: Window, change: Change, times: int) -> None:
    """Make a change; or if `times` is -1, undo it."""
    for age in range(change.age + 1):
        at = row(window, age)
        for edge in range(change.edge, window.edges[change.edge].end):
            for phase in range(3):
                window.cuts[at, edge, phase] += times * change.sign * (change.phases >> phase & 1)
            out = phases_out(window, at, edge)
            for channel in range(window.zones.shape[2]):
                zone, lit = window.zones[at, edge, channel], 0.0
                for phase in range(3):
                    lit += window.shares[edge, channel, phase] * (not out >> phase & 1)
                lit = lit if out else 1.0
                zone.partial += (zone.lit - lit) * (
                    (change.partial and age == change.age) or (change.ending and not age)
                )
                zone.lit, zone.dead = lit, not window.carried[edge, channel] & ~out
        for channel in range(window.zones.shape[2] if window.zones.shape[2] > 1 else 0):
            _darken_above(window, at, change.edge, channel)


@inner
def _darken_above(window: Window, at: int, top: int, channel: int) -> None:
    """A phase of a trunk is dead too, if all that it feeds is one lateral that is dead."""
    edges, zones = window.edges, window.zones[at]
    edge = edges[top].end - 1
    while edge > 0:
        parent, own = edges[edge].parent, zones[edge, channel]
        above = zones[parent, channel]
        is_all = 0 < own.through >= above.through
        if is_all:
            cut = not window.carried[parent, channel] & ~phases_out(window, at, parent)
            above.dead = own.dead or cut
        edge = edge - 1 if edge > top else parent * is_all


@in_place
def advance(window: Window) -> None:
    """Make room for a reading, with the same edges open."""
    window.settings[0].latest += 1
    now, before = row(window, 0), row(window, 1)
    for edge in range(len(window.edges)):
        for phase in range(3):
            window.cuts[now, edge, phase] = window.cuts[before, edge, phase]
        for channel in range(window.zones.shape[2]):
            zone, last = window.zones[now, edge, channel], window.zones[before, edge, channel]
            zone.lit, zone.dead, zone.partial, zone.slack = last.lit, last.dead, 0.0, 0.0


@in_place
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
