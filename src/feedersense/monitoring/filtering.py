"""How likely one block's readings are, with the edges that the window has open.

These functions are compiled (see `jit`).
"""

import math
from typing import Any

from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring import parameters as p
from feedersense.monitoring.likelihood import (
    TINY,
    Estimate,
    Spread,
    corrected,
    log_density,
    partly,
    predicted,
    unseen,
)
from feedersense.monitoring.sensor_health import (
    LIVE,
    MISSING,
    SMALL,
    log_odds_dead,
    log_odds_silent,
    log_odds_staying,
)
from feedersense.monitoring.window import Window, oldest, row

# One area at one reading, and the filter's estimate after it.
AREA = [
    ("expected", float),  # kW, of its lit zones
    *((name, float) for name in Spread._fields),
    ("persistence", float),
    ("partial", float),  # kW more that it may show, of a change during the reading
    ("slack", float),  # kW², that such a change adds to the noise
    ("kw", float),
    ("variance", float),
    ("miss", float),  # kW by which Δs missed the prediction; with the areas that are joined to it
    ("miss_variance", float),
    ("noise", float),  # kW² of that, from the sensors
    ("joined", bool),  # some area is
    ("weighed", bool),  # the miss is evidence about loads
    ("fall", float),  # the log-odds that its sensor's line has just died, if it is taken to be lit
    ("band", int),  # of its sensor's last reading
    ("dead", bool),  # its line was taken to be dead then
    ("blanks", int),  # for how long it has been silent and lit
    ("paid", float),  # the log-odds of all that
]
# The log-likelihood of one block's window.
FIT = [
    ("load", float),  # of all the channels together, and kept with the first
    ("dark", float),  # from the readings that are in the dead band, or should be
    ("silence", float),
    ("capped", float),  # those two, with no sensor counted for more than an outage of its own
    ("whole", bool),  # it is of the whole window
]


@in_place
def follow(window: Window, block: int, channel: int, areas: Records, fit: Any, since: int) -> None:
    """Run the filter over one block, from an age on. It fills in `areas`, by reading and edge."""
    edges, first = window.edges, oldest(window)
    fit.dark = fit.silence = fit.capped = 0.0
    fit.whole = since == first
    for age in range(since, -1, -1):
        at, before = row(window, age), areas[row(window, age + 1)]
        now, tops = areas[at], window.tops[at]
        _sum_zones(edges, block, window.zones[at], channel, now)
        edge = block
        while edge >= 0:
            if edges[edge].area == edge:
                area, last, zone = now[edge], before[edge], window.zones[at, edge, channel]
                _predict(area, last, age < first)
                if age == first < window.settings[0].latest and not zone.dead:
                    flow = window.flows[at, edge, channel]  # an earlier fall has been paid for
                    area.band, area.blanks = flow.band, flow.blanks
                if tops[edge] == edge:
                    area.miss, area.miss_variance, area.noise = zone.drawn, zone.noise, zone.noise
                if tops[edge] >= 0:
                    now[tops[edge]].joined = tops[edge] != edge
                    now[tops[edge]].miss -= area.expected + area.kw
                    now[tops[edge]].miss_variance += area.variance + area.slack
            edge = edges[edge].next
        edge = block
        while edge >= 0:
            if edges[edge].area == edge:
                area, top = now[edge], now[tops[edge]]
                _weigh_sensor(window, at, edge, channel, area, fit)
                if tops[edge] >= 0 and window.flows[at, tops[edge], channel].band == LIVE:
                    seen = corrected(estimate_of(area), top.miss, top.miss_variance)
                    area.kw, area.variance = seen
            edge = edges[edge].next


@inner
def spread_of(area: Any) -> Spread:
    return Spread(area.deviation, area.split, area.lit_deviation, area.lit_split, area.lit_zones)


@inner
def estimate_of(area: Any) -> Estimate:
    return Estimate(area.kw, area.variance)


@inner
def _predict(area: Any, last: Any, follows: bool) -> None:
    if follows:
        prior = predicted(estimate_of(last), spread_of(last), spread_of(area), area.persistence)
        area.band, area.blanks, area.paid = last.band, last.blanks, last.paid
        area.dead = last.dead
    else:
        prior, area.band, area.blanks, area.paid = unseen(spread_of(area)), LIVE, 0, 0.0
        area.dead = False
    area.kw, area.variance, area.fall = prior.kw, prior.variance, 0.0


@inner
def _sum_zones(edges: Records, block: int, zones: Records, channel: int, areas: Records) -> None:
    edge = block
    while edge >= 0:
        zone, area = zones[edge, channel], areas[edges[edge].area]
        if edges[edge].area == edge:
            area.expected = area.persistence = area.partial = area.slack = 0.0
            area.lit_deviation = area.lit_split = area.lit_zones = 0.0
            area.deviation = area.split = TINY
        area.deviation += zone.variance
        area.split += zone.split
        area.persistence += zone.variance * zone.persistence
        area.expected += zone.lit * zone.expected
        # Were one open phase to lower the variance, any calm hour would be evidence of it.
        area.lit_deviation += (zone.lit > 0) * zone.variance
        area.lit_split += zone.lit * zone.split
        area.lit_zones += zone.lit
        area.partial += zone.partial * zone.expected
        area.slack += zone.slack + zone.partial**2 * zone.variance / 3
        edge = edges[edge].next
    edge = block
    while edge >= 0:
        if edges[edge].area == edge:
            area = areas[edge]
            area.persistence /= area.deviation
            area.lit_deviation /= area.deviation
            area.lit_split /= area.split
            some = partly(area.partial)
            area.expected, area.slack = area.expected + some.kw, area.slack + some.variance
        edge = edges[edge].next


@inner
def _weigh_sensor(window: Window, at: int, edge: int, channel: int, area: Any, fit: Any) -> None:
    """A dead line pays for showing power, and a lit one for being dark or silent."""
    flow, zone = window.flows[at, edge, channel], window.zones[at, edge, channel]
    believed, fallen = window.tops[at, edge] == edge, area.band
    area.band = flow.band if believed else area.band
    area.weighed = False
    if zone.dead:
        if believed and flow.live and zone.partial > p.LEAST_ERROR:
            area.weighed = True
        elif believed and (flow.live or (area.dead and fallen < flow.band)):
            odds = p.IMPOSSIBLE if flow.live else -math.log(p.UNLIKE_OTHERS) * (fallen == SMALL)
            fit.dark, fit.capped = fit.dark - odds, fit.capped - odds
        area.blanks, area.paid = 0, 0.0
    elif believed and flow.band == LIVE:
        area.weighed, area.blanks, area.paid = True, 0, 0.0
    elif believed and zone.through:
        density, area.blanks = log_density(area.miss, area.miss_variance), 0
        if area.dead or flow.band > fallen:
            area.fall = log_odds_dead(flow, density, 1.0)
            fit.dark -= max(log_odds_dead(flow, density, p.HABIT), min(area.fall, 0.0))
            _pay(window, area, fit, area.fall)
        elif area.paid > 0:
            fit.dark -= log_odds_staying(flow, density)
    elif window.states[at, edge] == MISSING and window.settings[0].silent_if_dead:
        if _is_last_lit(window, at, edge, channel):
            odds = log_odds_silent(window.habits[edge, channel], area.blanks)
            area.fall, fit.silence = odds * (not area.blanks), fit.silence - odds
            _pay(window, area, fit, odds)
        area.blanks += 1
    area.dead = zone.dead or (area.dead and not believed)


@inner
def _pay(window: Window, area: Any, fit: Any, odds: float) -> None:
    worth = window.settings[0].least + p.SEPARATE_OUTAGE
    fit.capped -= min(area.paid + odds, worth) - min(area.paid, worth)
    area.paid += odds


@inner
def _is_last_lit(window: Window, at: int, edge: int, channel: int) -> bool:
    """A sensor's silence counts once, however many of its channels are lit."""
    for other in range(channel + 1, window.zones.shape[2]):
        if window.zones[at, edge, other].through and not window.zones[at, edge, other].dead:
            return False
    return bool(window.zones[at, edge, channel].through)
