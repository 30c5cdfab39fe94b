"""Steps in a sensor's total, which are how it shows one open phase.

That takes about a third of the flow, and many loads fall by as much by themselves. But some never
do, and a Student t cannot tell which. So a step counts only if it is far larger than any in the
sensor's history, and only for an outage of just its size. These functions are compiled (see `jit`).
"""

import math

from feedersense.model.jit import in_place, inner
from feedersense.monitoring import parameters as p
from feedersense.monitoring.sensor_health import FINE, LIVE
from feedersense.monitoring.window import Window, row

AGE = 2  # of a step's first reading
_OLDEST = 4  # of those before, that it is set against


@inner
def _is_main(window: Window, edge: int) -> bool:
    """Whether the common swing would follow what happens below an edge."""
    zones = window.zones[row(window, 0)]
    return bool(zones[edge, 0].through > p.MAIN * zones[0, 0].through)


@inner
def _level(window: Window, edge: int, age: int) -> float:
    """The logarithm of a flow over the lit zones' expected load; NaN if either is too small."""
    at, expected, is_main = row(window, age), 0.0, _is_main(window, edge)
    for below in range(edge, window.edges[edge].end):
        zone = window.zones[at, below, 0]
        expected += zone.lit * (zone.alone if is_main else zone.expected)
    flow, least = window.flows[at, edge, 0], p.LEAST_LEVEL * window.zones[at, edge, 0].through
    if window.states[at, edge] != FINE or flow.band != LIVE or min(flow.kw, expected) <= least:
        return math.nan
    return math.log(flow.kw / expected)


@in_place
def _step_down(window: Window, edge: int) -> float:
    """By how much all the latest levels are under all those before; if they are over, negative."""
    high = low = _level(window, edge, _OLDEST)
    fall = rise = math.inf
    for age in range(_OLDEST - 1, -1, -1):
        level = _level(window, edge, age)
        if math.isnan(level + low):
            return 0.0
        if age > AGE:
            high, low = max(high, level), min(low, level)
        else:
            fall, rise = min(fall, low - level), min(rise, level - high)
    return max(fall, 0.0) - max(rise, 0.0)


@in_place
def find_steps(window: Window) -> bool:
    """Mark the totals that have stepped, with the edges that are now open.

    Returns whether the main has, in which case the swing from before the step is made to stand.
    """
    settings, zones, on_main = window.settings[0], window.zones[row(window, 0)], False
    is_open, settings.stepped = False, False
    for edge in range(len(zones)):
        is_open = is_open or 0 < zones[edge, 0].lit < 1
    for edge in range(len(zones)):
        own, habit, phases = window.edges[edge], window.habits[edge, 0], window.carried[edge, 0]
        several = own.installed and phases & (phases - 1) > 0
        step = _step_down(window, edge) if several and settings.regular >= _OLDEST else 0.0
        if step > 0:  # a load that only fails to rise, as on a holiday, has not stepped
            before, after = window.flows[row(window, AGE + 1)], window.flows[row(window, AGE)]
            step = min(step, math.log(before[edge, 0].kw / after[edge, 0].kw) / p.STILL_MISSING)
        habit.steepest, own.stepped = max(habit.steepest, step), 0 < habit.rare_step < step
        settings.stepped |= own.stepped
        if own.stepped or (is_open and 0 < habit.rare_step < -step):
            on_main = on_main or _is_main(window, edge)
    for edge in range(len(zones) if on_main else 0):
        old = window.zones[row(window, AGE + 1), edge, 0]
        for age in range(AGE + 1 if old.scale else 0):
            zone = window.zones[row(window, age), edge, 0]
            zone.expected = zone.alone + zone.scale * (old.expected - old.alone) / old.scale
    return on_main


@in_place
def explains_a_step(window: Window) -> bool:
    """Whether a change that has been made to the window leaves next to nothing of one."""
    for edge in range(len(window.edges) if window.settings[0].stepped else 0):
        if window.edges[edge].stepped and abs(_step_down(window, edge)) < p.STEP_LEFT:
            return True
    return False
