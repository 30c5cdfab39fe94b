"""How likely a block's misses are, with each area's phases taken together.

Three-phase loads and the weather move an area's phases as one, so one open phase shows against the
other two long before it shows against its own forecast. How closely they move is learnt from the
sensors alone, since a history's split among the phases is often only the model's.

These functions are compiled (see `jit`).
"""

import math
from typing import Any

from feedersense.model.forecast import Flags
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring import parameters as p
from feedersense.monitoring.likelihood import TINY, joint_log_density, log_density
from feedersense.monitoring.sensor_health import LIVE
from feedersense.monitoring.window import Window, oldest, row


@inner
def correlation(window: Window, edge: int, one: int, other: int) -> float:
    """Of two phases' misses, in a sensor's area. It is lower if their sizes are misjudged."""
    first, second = window.habits[edge, one].products, window.habits[edge, other].products
    product = first[other] + p.FIRST_BALANCE * p.BALANCE_READINGS_ASSUMED
    square = (first[one] + second[other]) / 2 + p.BALANCE_READINGS_ASSUMED
    found: float = p.MOST_BALANCE * product / square
    return found


@inner
def in_step(window: Window, edge: int, channel: int) -> float:
    """A phase's highest correlation with one that now carries power. It may be as much as 1."""
    flows, highest = window.flows[row(window, 0), edge], 0.0
    for other in range(len(flows)):
        if flows[other].band == LIVE:
            highest = max(highest, correlation(window, edge, channel, other) / p.MOST_BALANCE)
    return highest


@in_place
def load_likelihood(window: Window, block: int, areas: Records) -> float:
    """Over the whole window. `areas` is by channel, reading and edge, as the filter left it."""
    total, edge = 0.0, block
    while edge >= 0:
        for age in range(oldest(window) + 1 if window.edges[edge].area == edge else 0):
            at = row(window, age)
            if len(areas) > 1:
                total += of_phases(window, areas, at, edge)[0]
            elif areas[0, at, edge].weighed:
                total += log_density(areas[0, at, edge].miss, areas[0, at, edge].miss_variance)
        edge = window.edges[edge].next
    return total


@inner
def _z(area: Any) -> float:
    return float(area.miss / math.sqrt(area.miss_variance)) if area.weighed else 0.0


@inner
def of_phases(window: Window, areas: Records, at: int, edge: int) -> tuple[float, float]:
    """The log density of one reading, and its squared distance in standard deviations."""
    a, b, c = areas[0, at, edge], areas[1, at, edge], areas[2, at, edge]
    count, variances = 0, 1.0
    for area in (a, b, c):
        if area.weighed:
            count, variances = count + 1, variances * area.miss_variance
    if not count:
        return 0.0, 0.0
    ab = _between(a, b, correlation(window, edge, 0, 1))
    ac = _between(a, c, correlation(window, edge, 0, 2))
    bc = _between(b, c, correlation(window, edge, 1, 2))
    # Each phase's miss, given those before it.
    first, left_b, slope = _z(a), 1 - ab * ab, (bc - ab * ac) / (1 - ab * ab)
    second, left_c = _z(b) - ab * first, 1 - ac * ac - slope * slope * left_b
    third = _z(c) - ac * first - slope * second
    square = first * first + second * second / left_b + third * third / left_c
    rose = a.miss * a.weighed + b.miss * b.weighed + c.miss * c.weighed > 0
    return joint_log_density(square, variances * left_b * left_c, count, rose), square


@inner
def _between(one: Any, other: Any, usual: float) -> float:
    """The correlation of two phases, where an outage may have changed them."""
    if not (one.weighed and other.weighed):
        return 0.0
    if one.joined:
        return p.FIRST_BALANCE
    lit = max(one.lit_deviation, TINY) / max(other.lit_deviation, TINY)
    first, second = _parts(one), _parts(other)
    return (
        usual * math.sqrt(first[0] * second[0] * min(lit, 1 / lit))
        + p.MOST_BALANCE * math.sqrt(first[1] * second[1])
        + p.CHANGED_BALANCE * math.sqrt(first[2] * second[2])
    )


@inner
def _parts(area: Any) -> tuple[float, float, float]:
    """Of a miss's variance: what any reading has, what a change's moment adds, and the rest."""
    usual = area.deviation * area.lit_deviation * (1 - area.persistence**2) + area.noise
    moment = area.slack / area.miss_variance
    ordinary = min(usual / area.miss_variance, 1 - moment)
    return ordinary, moment, max(1 - moment - ordinary, 0.0)


@in_place
def learn_balance(window: Window, areas: Records, healthy: Flags) -> None:
    """From the latest misses. A large one counts for no more than a Student t lets it."""
    at, keep = row(window, 0), 1 - 1 / p.BALANCE_READINGS
    for edge in range(len(healthy) if len(areas) > 1 else 0):
        if window.tops[at, edge] == edge and healthy[edge] and not areas[0, at, edge].joined:
            weight = (p.NU + 1) / (p.NU + of_phases(window, areas, at, edge)[1])
            for one in range(3):
                products = window.habits[edge, one].products
                for other in range(3):
                    product = _z(areas[one, at, edge]) * _z(areas[other, at, edge])
                    products[other] = keep * products[other] + weight * product
