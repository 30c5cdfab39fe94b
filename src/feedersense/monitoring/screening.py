"""From one reading's flows to each area's Δs, with the sensors that cannot be believed left out.

These functions are compiled (see `jit`).
"""

import math

from feedersense.model.forecast import Floats
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring import parameters as p
from feedersense.monitoring.balance import in_step
from feedersense.monitoring.likelihood import sensor_noise
from feedersense.monitoring.sensor_health import (
    FAULTY,
    FINE,
    LIVE,
    MISSING,
    SMALL,
    STUCK,
    ZERO,
    bands_of,
    fell_alone,
    is_stuck,
    note_flow,
    take_flow,
)
from feedersense.monitoring.window import Window, row

# One channel of all that lies at and below an edge.
BELOW = [
    ("expected", float),  # kW
    ("zeroed", bool),  # a sensor below it reads exactly 0
    ("flowing", bool),  # one carries power
]


@in_place
def screen(window: Window, loads: Records, below: Records, kw: Floats) -> None:
    """Take in the latest flows, and say of each sensor whether it is believed."""
    edges, now, before = window.edges, row(window, 0), row(window, 1)
    zones, holds = window.zones[now], window.settings[0].silent_if_unchanged
    for edge in range(len(edges)):
        for channel in range(kw.shape[1]):
            own, zone = below[edge, channel], zones[edge, channel]
            own.expected, own.zeroed, own.flowing = zone.alone, False, False
            zone.through = loads[edge, channel].typical
    for edge in range(len(edges) - 1, -1, -1):
        state, moving, stale = FINE if edges[edge].installed else MISSING, False, False
        for channel in range(kw.shape[1] if edges[edge].installed else 0):
            habit, typical = window.habits[edge, channel], zones[edge, channel].through
            flow, last = window.flows[now, edge, channel], window.flows[before, edge, channel]
            take_flow(flow, last, habit, kw[edge, channel], typical, holds)
            if math.isnan(flow.kw) or (flow.blanks and not holds):
                state = MISSING
            elif flow.band == LIVE:
                moving, stale = moving or not flow.run, stale or is_stuck(flow, habit)
        if edges[edge].installed:
            _set_against_others(window, below, edge)
        state = window.states[now, edge] = STUCK if stale and not moving else state
        for channel in range(kw.shape[1]):
            own, zone, flow = (
                below[edge, channel],
                zones[edge, channel],
                window.flows[now, edge, channel],
            )
            # A sensor's gain error is like a load of unknown size in the zones on either side.
            gain = (p.GAIN_ERROR * own.expected) ** 2 * edges[edge].installed
            zone.split += gain
            zone.weight += p.LOSS_WEIGHT * zone.through * edges[edge].installed
            if edge:
                above, upper = (
                    below[edges[edge].parent, channel],
                    zones[edges[edge].parent, channel],
                )
                upper.split += gain
                upper.through += zone.through
                above.expected += own.expected
                above.flowing |= own.flowing or (state == FINE and flow.live)
                above.zeroed |= own.zeroed or (
                    state == FINE and flow.band == ZERO and zone.through > 0
                )


@inner
def _set_against_others(window: Window, below: Records, edge: int) -> None:
    """What a sensor's other phases, and the sensors below it, say of a reading in the dead band."""
    flows = window.flows[row(window, 0), edge]
    best, worst = bands_of(flows, window.zones[row(window, 0), edge])
    for channel in range(len(flows)):
        flow = flows[channel]
        if flow.band == SMALL and (worst == ZERO or below[edge, channel].zeroed):
            flow.if_dead *= p.UNLIKE_OTHERS
        if flow.band > best == LIVE:
            # With edges below, an outage of one of those would take a phase alone too.
            is_last = window.edges[edge].end == edge + 1
            fell_alone(flow, window.habits[edge, channel], in_step(window, edge, channel) * is_last)


@in_place
def difference(window: Window) -> None:
    """Δs and its noise, for each area between the sensors that are believed."""
    now, error = row(window, 0), window.settings[0].sensor_error
    tops, zones = window.tops[now], window.zones[now]
    for edge in range(len(tops)):
        above = tops[window.edges[edge].parent] if edge else -1
        tops[edge] = edge if window.states[now, edge] == FINE else above
        for channel in range(zones.shape[1] if tops[edge] == edge else 0):
            flow, zone = window.flows[now, edge, channel], zones[edge, channel]
            zone.drawn, zone.noise = flow.kw, sensor_noise(flow.kw, error, flow.error)
            if above >= 0:
                zones[above, channel].drawn -= flow.kw
                zones[above, channel].noise += zone.noise


@in_place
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
            if own.fall > p.CONTRADICTED and below[edge, channel].flowing:
                return edge
            if own.fall > p.DARK and window.settings[0].staggered:
                continue  # the sensor above may have been read on the other side of an outage
            if above >= 0 and window.zones[now, edge, channel].lit == 1:
                squares = own.miss**2 / own.miss_variance, upper.miss**2 / upper.miss_variance
                joined = (own.miss + upper.miss) ** 2 / (own.miss_variance + upper.miss_variance)
                if min(squares) > max(least, p.GLITCH_CANCELS * joined) and sum(squares) > most:
                    worst, most = edge, sum(squares)
    return worst


@in_place
def learn_habits(window: Window) -> None:
    """From the oldest step in the window, by which time any outage in it has been raised.

    On a few homes with no history an outage counts too, since nothing else could show a habit.
    """
    at, before = row(window, p.WINDOW - 2), row(window, p.WINDOW - 1)
    for edge in range(len(window.edges)):
        for channel in range(window.habits.shape[1] if window.edges[edge].installed else 0):
            habit, zone = window.habits[edge, channel], window.zones[at, edge, channel]
            flow, last = window.flows[at, edge, channel], window.flows[before, edge, channel]
            unknown = habit.readings <= habit.watched + 1 and zone.through < p.FEW_HOMES_KW
            out = zone.dead
            for below in range(edge, window.edges[edge].end if flow.band != LIVE else edge):
                lower = window.zones[at, below, channel]
                out = out or (lower.dead and lower.through > 0)
            if not math.isnan(last.kw) and (not out or (unknown and not flow.blanks)):
                note_flow(
                    habit, flow, last, bands_of(window.flows[at, edge], window.zones[at, edge])[0]
                )
