"""From one reading's flows to each area's Δs, with the sensors that cannot be believed left out.

These functions are compiled (see `jit`).
"""

import math

import numpy as np

from feedersense.model.forecast import Floats
from feedersense.model.jit import Records, jitable
from feedersense.monitoring import parameters as p
from feedersense.monitoring.likelihood import sensor_noise
from feedersense.monitoring.load_model import LoadModel
from feedersense.monitoring.sensor_health import (
    FAULTY,
    FINE,
    LIVE,
    MISSING,
    SMALL,
    STUCK,
    ZERO,
    is_stuck,
    note_band,
    note_run,
    take_flow,
)
from feedersense.monitoring.window import Window, row

# One channel of all that lies at and below an edge.
BELOW = [
    ("typical", float),  # kW
    ("expected", float),
    ("zeroed", bool),  # a sensor below it reads exactly 0
    ("flowing", bool),  # a sensor below it carries power
]


@jitable
def screen(window: Window, model: LoadModel, habits: Records, below: Records, kw: Floats) -> None:
    """Take in the latest flows, and say of each sensor whether it is believed."""
    edges, now, before = window.edges, row(window, 0), row(window, 1)
    for edge in range(len(edges)):
        for channel in range(kw.shape[1]):
            own, zone = below[edge, channel], window.zones[now, edge, channel]
            own.typical, own.flowing = model.loads[edge, channel].typical, False
            own.expected, own.zeroed = zone.alone, False
    for edge in range(len(edges) - 1, -1, -1):
        state, moving, stale = MISSING if math.isnan(kw[edge, 0]) else FINE, False, False
        for channel in range(kw.shape[1]):
            own, habit = below[edge, channel], habits[edge, channel]
            flow, last = window.flows[now, edge, channel], window.flows[before, edge, channel]
            flow.kw = kw[edge, channel]
            take_flow(flow, last, habit, own.typical)
            flow.if_dead *= p.UNLIKE_OTHERS if own.zeroed and flow.band == SMALL else 1.0
            if state == MISSING:
                flow.band = last.band
            elif flow.band == LIVE:
                moving, stale = moving or not flow.run, stale or is_stuck(flow, habit)
        window.states[now, edge] = STUCK if stale and not moving else state
        for channel in range(kw.shape[1]):
            own, zone = below[edge, channel], window.zones[now, edge, channel]
            # A sensor's gain error is like a load of unknown size in the zones on either side.
            gain = (p.GAIN_ERROR * own.expected) ** 2 * edges[edge].installed
            zone.split += gain
            zone.weight += p.LOSS_WEIGHT * own.typical * edges[edge].installed
            if edge:
                window.zones[now, edges[edge].parent, channel].split += gain
                above = below[edges[edge].parent, channel]
                above.typical += own.typical
                above.expected += own.expected
                live = window.states[now, edge] == FINE and window.flows[now, edge, channel].live
                above.flowing |= live or own.flowing
                above.zeroed |= own.zeroed or (
                    window.flows[now, edge, channel].band == ZERO and own.typical > 0
                )


@jitable
def difference(window: Window, sensor_error: float) -> None:
    """Δs and its noise, for each area between the sensors that are believed."""
    now = row(window, 0)
    tops, zones = window.tops[now], window.zones[now]
    for edge in range(len(tops)):
        above = tops[window.edges[edge].parent] if edge else -1
        tops[edge] = edge if window.states[now, edge] == FINE else above
        for channel in range(zones.shape[1] if tops[edge] == edge else 0):
            kw, zone = window.flows[now, edge, channel].kw, zones[edge, channel]
            zone.drawn, zone.noise = kw, sensor_noise(kw, sensor_error)
            if above >= 0:
                zones[above, channel].drawn -= kw
                zones[above, channel].noise += zone.noise


@jitable
def find_glitch(window: Window, areas: Records, below: Records) -> int:
    """The sensor that the others contradict most, or -1.

    A wrong one moves load between the two areas that it parts, which an outage does not. Or it is
    dark while power flows below it.
    """
    now, worst, most = row(window, 0), -1, 0.0
    for edge in range(len(window.edges)):
        above = window.tops[now, window.edges[edge].parent] if edge else -1
        least = p.STILL_GLITCH if window.states[row(window, 1), edge] == FAULTY else p.GLITCH
        for channel in range(len(areas) if window.tops[now, edge] == edge else 0):
            own, upper = areas[channel, now, edge], areas[channel, now, above]
            if own.fall > p.SUSPECT and below[edge, channel].flowing:
                return edge
            if above >= 0 and not window.zones[now, edge, channel].cuts:
                squares = own.miss**2 / own.miss_variance, upper.miss**2 / upper.miss_variance
                joined = (own.miss + upper.miss) ** 2 / (own.miss_variance + upper.miss_variance)
                if min(squares) > max(least, p.GLITCH_CANCELS * joined) and sum(squares) > most:
                    worst, most = edge, sum(squares)
    return worst


@jitable
def learn_habits(window: Window, habits: Records, below: Records) -> None:
    """From the oldest step in the window, by which time any outage in it has been raised.

    On a few homes with no history an outage counts too, since nothing else could show a habit.
    """
    at, before = row(window, p.WINDOW - 2), row(window, p.WINDOW - 1)
    for edge in range(len(window.edges)):
        for channel in range(habits.shape[1]):
            habit, flow = habits[edge, channel], window.flows[at, edge, channel]
            last = window.flows[before, edge, channel]
            unknown = habit.readings <= habit.watched + 1
            unknown &= below[edge, channel].typical < p.FEW_HOMES_KW
            lit = not window.zones[at, edge, channel].cuts
            if not np.isnan(flow.kw + last.kw) and (lit or unknown) and flow.run <= p.NATURAL_RUN:
                note_band(habit, flow.band, last.band)
                note_run(habit, flow.run)
