"""Which outages the latest reading shows any sign of. Only those get a likelihood.

These functions are compiled (see `jit`).
"""

import math
from typing import Any

from feedersense.model.forecast import Ints
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring import parameters as p
from feedersense.monitoring.balance import correlation
from feedersense.monitoring.filtering import estimate_of, spread_of
from feedersense.monitoring.likelihood import predicted, unseen
from feedersense.monitoring.outages import ALL
from feedersense.monitoring.rule import is_missing
from feedersense.monitoring.window import Window, oldest, phases_out, row

# One channel of an edge. Its *own* area is the one that it is in, unless it has a sensor itself;
# the *lower* ones are at and below it. `fell` and `live` have a bit for each set of phases.
SIGNS = [
    ("own_kw", float, 3),  # by phase: what its opening would take from its own area
    ("own_variance", float),
    ("lower_kw", float, 3),
    ("new", float),  # kW in the area that it tops that are still being learnt, less what may be
    ("flat", bool),  # that area draws nothing
    ("change", float),  # kW, in that area, since before the start
    ("variance", float),  # of that
    ("imbalance", float),  # the change, less what another phase's would lead one to expect
    ("imbalance_variance", float),
    ("lower_change", float),
    ("lower_variance", float),
    ("fell", int),  # their opening would explain a sensor that went dark or silent at the start
    ("live", int),  # it would darken one that carries power
]
_RULED_OUT = -1 << 20


@in_place
def look(
    window: Window, loads: Records, areas: Records, outages: Records, signs: Records, shown: Ints
) -> None:
    """`shown` is by age and outage. It is above 0 if the outage may have started then."""
    ages = min(oldest(window) + 1, len(shown))
    for channel in range(len(areas)):
        _sum_loads(window, loads, channel, signs[channel])
    for age in range(ages):
        for channel in range(len(areas)):
            _sum_changes(window, areas[channel], channel, age, signs[channel])
        for channel in range(len(areas)):
            _set_against_others(window, channel, signs)
            for at in range(len(outages)):
                edge, phases = outages[at].edge, outages[at].phases
                shown[age, at] *= channel > 0
                if signs[channel, edge].live >> phases & 1:
                    shown[age, at] = _RULED_OUT
                else:
                    shown[age, at] += _shows(window, signs[channel], edge, phases)


@inner
def _darkening(window: Window, edge: int, channel: int) -> int:
    """The sets of phases whose opening would darken a sensor that is taken to be lit."""
    lit, sets = window.carried[edge, channel] & ~phases_out(window, row(window, 0), edge), 0
    for phases in range(ALL + 1 if lit else 0):
        sets |= (phases & lit == lit) << phases
    return sets


@in_place
def _sum_loads(window: Window, loads: Records, channel: int, signs: Records) -> None:
    now = row(window, 0)
    tops = window.tops[now]
    for edge in range(len(tops)):
        own, zone, flow = (
            signs[edge],
            window.zones[now, edge, channel],
            window.flows[now, edge, channel],
        )
        own.new, own.own_variance, own.live = 0.0, zone.variance * zone.lit, 0
        for phase in range(3):
            share = window.shares[edge, channel, phase] * (not window.cuts[now, edge, phase])
            own.own_kw[phase], own.lower_kw[phase] = share * zone.expected, 0.0
        if tops[edge] == edge:
            own.live = _darkening(window, edge, channel) if flow.live else 0
            own.flat = abs(zone.drawn) < p.FLAT * (
                p.GAIN_ERROR * abs(flow.kw) + math.sqrt(zone.noise)
            )
        if tops[edge] >= 0:
            load = loads[edge, channel]
            signs[tops[edge]].new += load.typical * ((load.days < p.LEARNING_DAYS) - (1 - p.MOSTLY))
    for edge in range(len(tops) - 1, -1, -1):
        own, above = signs[edge], signs[window.edges[edge].parent]
        for phase in range(3):
            own.lower_kw[phase] += own.own_kw[phase] * (tops[edge] == edge and own.new <= 0)
            if edge:
                above.own_kw[phase] += own.own_kw[phase] * (tops[edge] != edge)
                above.lower_kw[phase] += own.lower_kw[phase]
        if edge:
            above.own_variance += own.own_variance * (tops[edge] != edge)
            above.live |= own.live


@in_place
def _sum_changes(window: Window, areas: Records, channel: int, age: int, signs: Records) -> None:
    now, edges = row(window, 0), window.edges
    tops = window.tops[now]
    for edge in range(len(tops)):
        own, zone = signs[edge], window.zones[now, edge, channel]
        own.change, own.variance = zone.drawn, zone.noise
        own.lower_change, own.lower_variance, own.fell = 0.0, 0.0, 0
        if edges[edge].area == edge:
            # If the first reading was partial, sensors fall at the second.
            if (
                max(
                    areas[row(window, age), edge].fall,
                    areas[row(window, max(age - 1, 0)), edge].fall,
                )
                > 0
            ):
                own.fell = _darkening(window, edge, channel)
            if tops[edge] >= 0:
                _add_change(window, areas, edge, age, signs[tops[edge]])
    for edge in range(len(tops) - 1, -1, -1):
        own, above = signs[edge], signs[edges[edge].parent]
        if tops[edge] == edge and own.new <= 0:
            own.lower_change += own.change
            own.lower_variance += own.variance
        if edge:
            above.lower_change += own.lower_change
            above.lower_variance += own.lower_variance
            above.fell |= own.fell


@inner
def _add_change(window: Window, areas: Records, edge: int, age: int, top: Any) -> None:
    """What was known of an area's latest reading, before the start."""
    area = areas[row(window, 0), edge]
    if age < oldest(window):
        last, kept = areas[row(window, age + 1), edge], 1.0
        for since in range(age + 1):
            kept *= areas[row(window, since), edge].persistence
        prior = predicted(estimate_of(last), spread_of(last), spread_of(area), kept)
    else:
        prior = unseen(spread_of(area))
    top.change -= area.expected + prior.kw
    top.variance += prior.variance + area.slack


@in_place
def _set_against_others(window: Window, channel: int, signs: Records) -> None:
    """Each area's change, given that of the phase which it follows most closely."""
    tops = window.tops[row(window, 0)]
    for edge in range(len(tops)):
        own, closest = signs[channel, edge], p.FIRST_BALANCE
        own.imbalance = 0.0
        for other in range(len(signs) if tops[edge] == edge else 0):
            if other != channel and correlation(window, edge, channel, other) > closest:
                closest, given = correlation(window, edge, channel, other), signs[other, edge]
                slope = closest * math.sqrt(own.variance / given.variance)
                own.imbalance = own.change - slope * given.change
                own.imbalance_variance = own.variance * (1 - closest * closest)


@inner
def _shows(window: Window, signs: Records, edge: int, phases: int) -> bool:
    own, at = signs[edge], window.tops[row(window, 0), edge]
    fell = bool(own.fell >> phases & 1)
    alone = at == edge and window.edges[edge].end == edge + 1
    if fell or (phases != ALL and window.zones.shape[2] == 1 and (alone or phases & (phases - 1))):
        return fell  # by totals alone, only a step could raise these
    own_kw = lower_kw = 0.0
    for phase in range(3):
        own_kw += own.own_kw[phase] * (phases >> phase & 1)
        lower_kw += own.lower_kw[phase] * (phases >> phase & 1)
    if is_missing(own.lower_change, own.lower_variance, lower_kw):
        return True
    top = signs[at]
    if at < 0 or at == edge or top.new > 0:
        return False
    # Under solar there may be no net load to lose, but an area that is all out stays flat at 0.
    emptied = phases == ALL and top.flat and own.own_variance > p.MOSTLY * top.own_variance
    lacks = is_missing(top.change, top.variance, own_kw)
    return emptied or lacks or is_missing(top.imbalance, top.imbalance_variance, own_kw)
