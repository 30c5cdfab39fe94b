"""The compiled part of the monitor's step: weigh a reading, and learn from it."""

from typing import Any

import numpy as np

from feedersense.model.forecast import Flags, Floats
from feedersense.model.jit import Kernel, Records, in_place, jitable
from feedersense.monitoring import parameters as p
from feedersense.monitoring.balance import learn_balance
from feedersense.monitoring.clock import Now
from feedersense.monitoring.cusum import Cusum, compare, follow_all, weigh
from feedersense.monitoring.load_model import LoadModel, add_swing, expect, learn
from feedersense.monitoring.rule import has_ended
from feedersense.monitoring.screening import difference, find_glitch, learn_habits, screen
from feedersense.monitoring.sensor_health import FAULTY, LIVE
from feedersense.monitoring.steps import find_steps
from feedersense.monitoring.window import Change, Window, advance, apply, find_blocks, oldest, row

TAKE, WEIGH_AGAIN, FINISH, APPLY, UNDO, COMPARE, REFILTER = range(7)


def _step(
    state: tuple[Any, ...],
    clock: tuple[Any, ...],
    kw: Floats,
    stage: int,
    changed: tuple[Any, ...],
) -> bool:
    """Returns True if there may be something to decide. Otherwise the reading is finished."""
    window, model, cusum = Window(*state[0]), LoadModel(*state[1]), Cusum(*state[2])
    below, calm, now, change = state[3], state[4], Now(*clock), Change(*changed)
    if stage == COMPARE:
        compare(window, model, cusum, change, cusum.trial[0])
    elif stage == REFILTER:
        follow_all(window, cusum, oldest(window))
    elif stage > FINISH:
        apply(window, change, 1 if stage == APPLY else -1)
    if stage > FINISH:
        return True
    if stage == TAKE:
        advance(window)
        settings = window.settings[0]
        is_regular = now.steps == 1 and abs(now.step / settings.history_step - 1) < p.SAME_STEP
        settings.regular = settings.regular + 1 if is_regular else 0
        for found in cusum.evidence:
            found.open_for += found.open_for > 0
        expect(model.loads, now, window.zones[row(window, 0)])
        screen(window, model.loads, below, kw)
    if stage != FINISH:
        # An outage over much of the feeder looks like a swing, until its areas are left out.
        for attempt in range(2):
            _explain(
                window, model, cusum, below, calm, stage == TAKE, stage == TAKE and not attempt
            )
            weigh(window, model, cusum, stage != TAKE)
            if not _suspect(window, cusum, calm, True):
                break
        least = window.settings[0].least
        for found in cusum.evidence:
            if found.open_for and has_ended(found.rank, found.age):
                return True
            threshold = least if found.dark else found.threshold
            if not found.open_for and found.reached > threshold:
                return True
    _finish(window, model, cusum, now, calm)
    return False


@jitable
def _explain(
    window: Window,
    model: LoadModel,
    cusum: Cusum,
    below: Records,
    calm: Flags,
    new: bool,
    screens: bool,
) -> None:
    """Follow the window with no change. Only areas that are `calm` show the common swing."""
    at, usable = row(window, 0), calm.copy()
    for edge in range(len(usable)):
        for channel in range(window.flows.shape[2]):
            zone = window.zones[at, edge, channel]
            usable[edge] &= window.flows[at, edge, channel].band == LIVE or not zone.through
            usable[edge] &= not (zone.dead or zone.partial)
    for left in range(p.MOST_GLITCHES if screens else 0, -1, -1):
        difference(window)
        add_swing(model, window.zones[at], window.tops[at], usable)
        find_blocks(window)
        follow_all(window, cusum, oldest(window) if find_steps(window) or not new else 0)
        wrong = find_glitch(window, cusum.areas, below) if left else -1
        if wrong < 0:
            break
        window.states[at, wrong] = FAULTY


@in_place
def _suspect(window: Window, cusum: Cusum, calm: Flags, for_swing: bool) -> bool:
    """Mark the areas with some evidence of an outage. Returns whether one has just marked several.

    Loads that fall together with no sensor dark are a swing, and so must go on showing it.
    """
    tops, several = window.tops[row(window, 0)], False
    for at in range(len(cusum.outages)):
        found, edge, marked = cusum.evidence[at], cusum.outages[at].edge, 0
        if not found.open_for and (found.dark or found.total > p.SUSPECT):
            end = edge + 1 if for_swing and not found.dark else window.edges[edge].end
            for below in range(edge, end):
                if tops[below] >= 0 and calm[tops[below]]:
                    calm[tops[below]], marked = False, marked + 1
        several = several or marked > 1
    return several


@jitable
def _finish(window: Window, model: LoadModel, cusum: Cusum, now: Now, calm: Flags) -> None:
    """Note the peaks, and learn from the areas that are calm and have nothing out."""
    at = row(window, 0)
    for found in cusum.evidence:
        found.earlier = found.rank
        found.sudden = found.total > p.SUSPECT and not (found.age or found.open_for)
        if not found.dark and not found.open_for:
            found.peak = max(found.peak, found.reached)
    calm[:] = True
    healthy, tops = np.copy(calm), window.tops[at]
    _suspect(window, cusum, calm, True)
    _suspect(window, cusum, healthy, False)
    for edge in range(len(tops)):
        for channel in range(window.zones.shape[2] if tops[edge] >= 0 else 0):
            zone = window.zones[at, edge, channel]
            healthy[tops[edge]] &= zone.lit == 1 and abs(zone.partial) < p.LEAST_ERROR
    learn(model, now, window.zones[at], tops, healthy)
    learn_balance(window, cusum.areas, healthy)
    learn_habits(window)


KERNEL = Kernel(_step, has_fixed_types=True)
