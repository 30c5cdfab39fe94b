"""The evidence for each outage: that it has begun, or if it is open, that it has ended.

It is the log-likelihood ratio of the best start within the window, against no change: a
window-limited CUSUM. Both sides take the other open outages as given. These functions are compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Ints
from feedersense.model.jit import Records, in_place, records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.balance import load_likelihood
from feedersense.monitoring.filtering import AREA, FIT, follow
from feedersense.monitoring.likelihood import tempered
from feedersense.monitoring.load_model import LoadModel, phase_correlation
from feedersense.monitoring.outages import ALL
from feedersense.monitoring.rule import reached
from feedersense.monitoring.signs import SIGNS, look
from feedersense.monitoring.steps import AGE, explains_a_step
from feedersense.monitoring.window import Change, Window, apply, oldest, phases_out, row

EVIDENCE = [
    ("total", float),
    ("reached", float),  # the highest threshold that it passes, by any start
    ("confirmed", float),  # the same, by a start before the latest reading
    ("dark", bool),  # dark or silent sensors gave a good part of it
    ("rank", float),  # the total, less what separate outages at those sensors would not need
    ("age", int),  # readings since the first that shows all of it
    ("partial", bool),  # the reading before that shows some
    ("earlier", float),  # the rank at the last reading
    ("sudden", bool),  # there was some, at the last reading, that it had just begun
    ("open_for", int),  # readings since it began, with the latest; 0 if it is not open
    ("threshold", float),  # if no sensor is dark
    ("peak", float),  # the highest threshold that it has so reached
]
_ROUNDING = 1e-6  # nats


class Cusum(NamedTuple):
    outages: Records  # as in `Outages`
    evidence: Records  # by outage
    areas: Records  # by channel, reading and edge, with no change
    fits: Records  # by block and channel, with no change; and one more to work in
    trial_areas: Records  # the rest are room to work in
    trial: Records
    signs: Records
    shown: Ints


def empty_cusum(outages: Records, edges: int, channels: int) -> Cusum:
    evidence = records(EVIDENCE, len(outages))
    evidence.threshold, evidence.peak = np.inf, -np.inf
    return Cusum(
        outages,
        evidence,
        records(AREA, channels, p.WINDOW, edges),
        records(FIT, edges + 1, channels),
        records(AREA, channels, p.WINDOW, edges),
        records(EVIDENCE, 1),
        records(SIGNS, channels, edges),
        np.zeros((p.WINDOW - 1, len(outages)), np.int64),  # a change needs a reading before it
    )


@in_place
def follow_all(window: Window, cusum: Cusum, since: int) -> None:
    """With no change. The filter's earlier readings stand, unless an event has altered them."""
    for edge in range(len(window.edges)):
        if window.edges[edge].block == edge:
            _fit(window, edge, cusum.areas, cusum.fits[edge], since)


@in_place
def _fit(window: Window, block: int, areas: Records, fits: Records, since: int) -> None:
    for channel in range(len(areas)):
        follow(window, block, channel, areas[channel], fits[channel], since)
    if fits[0].whole:
        fits[0].load = load_likelihood(window, block, areas)


@in_place
def weigh(window: Window, model: LoadModel, cusum: Cusum, anew: bool) -> None:
    """Unless it starts `anew`, an old start is tried only if the last reading had evidence."""
    look(window, model.loads, cusum.areas, cusum.outages, cusum.signs, cusum.shown)
    staggered, stepped = window.settings[0].staggered, window.settings[0].stepped
    for at in range(len(cusum.outages)):
        outage, best = cusum.outages[at], cusum.evidence[at]
        best.total = best.reached = best.confirmed = best.rank = -np.inf
        best.dark = False
        sign, out_now = -1 if best.open_for else 1, phases_out(window, row(window, 0), outage.edge)
        for age in range(min(oldest(window) + 1, len(cusum.shown))):
            out = phases_out(window, row(window, age), outage.edge) | out_now
            wanted = cusum.shown[age, at] > 0 and (age < 2 or anew or best.earlier > 0)
            if stepped and age == AGE and cusum.shown[age, at] >= 0:
                wanted = wanted or not outage.phases & (outage.phases - 1)
            wanted = wanted and outage.phases & ~out > 0
            wanted = age + 1 < best.open_for if best.open_for else wanted
            for partial in range((2 if age else 1) if wanted else 0):
                change = Change(outage.edge, outage.phases, sign, age, partial > 0, False)
                _try(window, model, cusum, change, at)
        if best.sudden and not (best.open_for or staggered) and cusum.shown[0, at] >= 0:
            # A short outage may have had only that one whole reading.
            for partial in range(2 if oldest(window) > 1 else 1):
                change = Change(outage.edge, outage.phases, sign, 1 + partial, partial > 0, True)
                _try(window, model, cusum, change, at)


@in_place
def _try(window: Window, model: LoadModel, cusum: Cusum, change: Change, at: int) -> None:
    found, best = cusum.trial[0], cusum.evidence[at]
    for below in range(change.edge, window.edges[change.edge].end):
        block = window.edges[below].block
        if not cusum.fits[block, 0].whole:
            _fit(window, block, cusum.trial_areas, cusum.fits[block], oldest(window))
    apply(window, change, 1)
    compare(window, model, cusum, change, found)
    apply(window, change, -1)
    prior = cusum.outages[at].prior * (change.sign > 0)
    prior += p.PARTIAL * change.partial + p.PARTIAL * change.ending
    age = change.age - change.partial
    if age or not window.settings[0].staggered:  # or else some sensors have yet to show it
        passes = reached(found.total + prior, found.dark, age)
        best.reached = max(best.reached, passes)
        best.confirmed = max(best.confirmed, passes if age else -np.inf)
    if found.rank + prior > best.rank + _ROUNDING:
        best.total, best.rank, best.dark = found.total + prior, found.rank + prior, found.dark
        best.age, best.partial = age, change.partial


@in_place
def compare(window: Window, model: LoadModel, cusum: Cusum, change: Change, found: Any) -> None:
    """The window as it now is, against no change, in the blocks that a change touches.

    Their fits must be of the whole window.
    """
    edges, settings = window.edges, window.settings[0]
    edge, correlation = change.edge, phase_correlation(model)
    loads = darkness = silence = ranked = capped_loads = 0.0
    areas = 0
    for below in range(edge, edges[edge].end):
        block = edges[below].block
        if below != edge and block != below:
            continue
        _fit(window, block, cusum.trial_areas, cusum.fits[-1], oldest(window))
        load = cusum.fits[-1, 0].load - cusum.fits[block, 0].load
        dark, capped, darkened = 0.0, 0.0, 0
        for channel in range(len(cusum.areas)):
            fit, null = cusum.fits[-1, channel], cusum.fits[block, channel]
            dark += fit.dark - null.dark
            capped += fit.capped - null.capped
            silence += fit.silence - null.silence
            darkened += fit.dark != null.dark
        loads, capped_loads, areas = loads + load, capped_loads + min(load, p.ONE_AREA), areas + 1
        darkness += tempered(dark, darkened, correlation)
        ranked += tempered(capped, darkened, correlation)
    if silence > p.LEAST_SILENCE and not _is_link_down(window):
        # These sensors may share a link, so their silence never outweighs the flows by much.
        darkness += min(silence - settings.silence_doubt, settings.least + p.MOST_SILENCE)
    found.dark, found.rank, found.total = darkness > p.DARK, loads, loads
    if change.phases != ALL and len(cusum.areas) == 1 and change.sign > 0 and not found.dark:
        # One open phase takes a little from many areas, and so does a cloud or a timetable.
        found.rank = min(loads, tempered(loads, areas, p.AREAS_TOGETHER))
        found.total = min(capped_loads, tempered(capped_loads, areas, p.AREAS_TOGETHER))
        found.rank, found.total = found.rank + p.UNSEEN_PHASE, found.total + p.UNSEEN_PHASE
        if change.age == AGE and not change.partial and explains_a_step(window):
            # The other outages of that size explain it too, so it adds nothing to the rank.
            found.rank, found.total = loads + p.UNSEEN_PHASE, loads + p.STEP
    found.rank, found.total = found.rank + ranked, found.total + darkness


@in_place
def _is_link_down(window: Window) -> bool:
    """Whether several sensors on lines that are still taken to be lit have just fallen silent."""
    now, silent = row(window, 0), 0
    for edge in range(len(window.edges)):
        if window.edges[edge].installed and not phases_out(window, now, edge):
            silent += 1 < window.flows[now, edge, 0].blanks < p.WINDOW
    return silent >= p.LINK_DOWN
