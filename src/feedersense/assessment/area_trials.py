"""Try the monitor on one area of a history: its thresholds there, and what it would miss.

Each edge's threshold is put above all the evidence that the healthy weeks gave for it. Then it is
opened at a sample of the readings, and the monitor's own likelihood and rule are applied to that
reading and the next. These functions are compiled (see `jit`).
"""

from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Forecast, Ints
from feedersense.model.hypotheses import Nodes, nodes_of
from feedersense.model.jit import Records, inner, jitable, record_type
from feedersense.monitoring import parameters as p
from feedersense.monitoring.likelihood import (
    Estimate,
    Spread,
    corrected,
    log_density,
    partly,
    predicted,
    tempered,
    unseen,
)
from feedersense.monitoring.rule import is_event, is_missing, load_threshold, reached
from feedersense.monitoring.sensor_health import LIVE, band_of

# A zone at one reading, or the sum of some.
TERMS = record_type(
    [
        ("load", float),  # kW that it drew
        ("expected", float),  # without the common swing, until an area adds that
        ("scale", float),  # kW for each unit of the swing
        ("variance", float),
        ("lasting", float),  # the variance times the persistence
        ("split", float),  # the variance of the error in its share
        ("stale", float),  # a draw of that error
    ]
)
# A sensor on some edge, at one reading.
SENSOR = record_type(
    [
        ("flow", float),
        ("error", float),  # kW: a draw of its random error
        ("noise", float),  # kW²: the variance of that
        ("gain", float),  # and of its fixed one
    ]
)
_SCREENED = 4  # healthy readings that take as long as one that is weighed
_READING = record_type([("error", float), ("noise", float)])  # in an area's Δs; and its variance
_NULL = record_type([("change", float), ("variance", float), ("likelihood", float)])
# What the monitor makes of one edge.
NODE = record_type(
    [
        ("edge", int),
        ("error", float),
        ("rival", int),  # the most frequent wrong answer, or -1
        ("threshold", float),
        ("slot", int),  # in `Area.below`; -1 if it has a sensor
        ("dark", int),  # how many sensors come before it
        ("evidence", float),
        ("whole", bool),  # all its phases would darken the same sensors as the outage on trial
        ("reached", float),
    ]
)


class Past(NamedTuple):
    zones: Records  # by edge, channel and reading
    sensors: Records  # the same
    swings: Records  # by edge and reading, as in `LoadModel`
    darkness: Floats  # by edge: the log-odds that its line is dead, if a sensor there falls to 0
    samples: Ints  # the readings at which outages start; each follows one, and is followed by one
    phase_kw: Floats  # by edge, phase and channel: the usual flow
    alone: Flags  # by edge and phase: that phase may open by itself
    correlation: float  # between phases
    least: float  # threshold
    headroom: float


class Area(NamedTuple):
    below: Records  # by node, channel and reading; the last node is the whole area
    readings: Records  # by channel and reading
    parts: Floats  # by slot, phase and channel: what one open phase takes of a node's load here
    null: Records  # by channel: of no outage, in the trial at hand
    correlation: float


class Trial(NamedTuple):
    """An outage is supposed from `start`, and weighed at `last`. `truth` opened at `opened`."""

    start: int
    last: int
    truth: int  # in `Area.below`; -1 for none
    opened: int


class Guess(NamedTuple):
    """An outage that the monitor weighs."""

    slot: int  # in `Area.below`; -1 for none
    phase: int  # -1 for all
    partial: bool  # its first reading shows only some of it


_NOTHING = Guess(-1, -1, False)


def try_area(
    arrays: tuple[Any, ...], history: tuple[Any, ...], members: Ints, stop_above: float
) -> tuple[Records, int]:
    """A `NODE` for each node, and how many readings were weighed.

    Once an error is above `stop_above`, the rest are left at 0.
    """
    forecast, past = Forecast(*arrays), Past(*history)
    nodes = nodes_of(forecast, members, False)
    count, opens = len(nodes.edge), forecast.opens[nodes.edge]
    found = np.zeros(count + 1, NODE)
    for at in range(count):
        found[at].edge = nodes.edge[at]
        found[at].slot = -1 if nodes.sensed[at] else at - found[at].dark
        found[at].threshold, found[at].rival = load_threshold(past.least, -np.inf), -1
        found[at + 1].dark = found[at].dark + nodes.sensed[at]
    found[count].slot = len(members) - 1  # one phase of the root may be a rival
    area, weighed = _area(forecast, past, members, nodes), 0
    # An area that fails at the lowest thresholds fails at any, and most that a search tries do.
    for final in range(0 if stop_above < 1 else 1, 2):
        if final:
            weighed += count * area.below.shape[2] // _SCREENED
            if not _raise_thresholds(past, area, nodes, found) and stop_above < 1:
                break
        for at in range(count):
            if opens[at]:
                weighed += _count_misses(
                    past, area, nodes, opens, found, at, members[0], stop_above
                )
                if found[at].error > stop_above:
                    return found[:count], weighed
    return found[:count], weighed


@inner
def _add(terms: Records, more: Records) -> None:
    for channel in range(terms.shape[0]):
        for at in range(terms.shape[1]):
            own, other = terms[channel, at], more[channel, at]
            own.load += other.load
            own.expected += other.expected
            own.scale += other.scale
            own.variance += other.variance
            own.lasting += other.lasting
            own.split += other.split
            own.stale += other.stale


@jitable
def _area(forecast: Forecast, past: Past, members: Ints, nodes: Nodes) -> Area:
    _, channels, count = past.zones.shape
    below = np.zeros((len(members), channels, count), TERMS)
    readings = np.zeros((channels, count), _READING)
    for at in range(-1, len(nodes.edge)):
        if at < 0 or nodes.sensed[at]:
            edge = members[0] if at < 0 else nodes.edge[at]
            member = 0 if at < 0 else np.searchsorted(members, forecast.parent[edge])
            for channel in range(channels):
                for row in range(count):
                    sensor, own = past.sensors[edge, channel, row], below[member - 1, channel, row]
                    own.split += (p.GAIN_ERROR * sensor.flow) ** 2
                    own.stale += sensor.gain
                    readings[channel, row].error += sensor.error
                    readings[channel, row].noise += sensor.noise
    for member in range(len(members) - 1, -1, -1):
        _add(below[member - 1], past.zones[members[member]])
        if member:
            above = np.searchsorted(members, forecast.parent[members[member]])
            _add(below[above - 1], below[member - 1])
    for row in range(count):  # the area is told the common swing by the rest of the feeder
        pull, precision = past.swings[-1, row].pull, past.swings[-1, row].precision
        for edge in members:
            pull -= past.swings[edge, row].pull
            precision -= past.swings[edge, row].precision
        for member in range(len(members)):
            for channel in range(channels):
                own = below[member, channel, row]
                own.expected += own.scale * pull / precision
    return Area(
        below,
        readings,
        _parts(forecast, past, members, nodes),
        np.zeros(channels, _NULL),
        past.correlation,
    )


@jitable
def _parts(forecast: Forecast, past: Past, members: Ints, nodes: Nodes) -> Floats:
    """Nothing, for a phase that a sensor below carries: that sensor would tell."""
    parts = np.zeros((len(members), 3, past.phase_kw.shape[2]))
    for member, edge in enumerate(members):
        for channel in range(parts.shape[2]):
            own, seen = past.phase_kw[edge, :, channel].copy(), np.zeros(3)
            for at in range(len(nodes.edge)):
                if nodes.sensed[at] and edge < nodes.edge[at] < forecast.end[edge]:
                    for phase in range(3):
                        seen[phase] += past.phase_kw[nodes.edge[at], phase, channel]
            for phase in range(3):
                if past.alone[edge, phase] and own[phase] and not seen[phase]:
                    parts[member - 1, phase, channel] = own[phase] / (own.sum() - seen.sum())
    return parts


@inner
def _part(area: Area, guess: Guess, channel: int) -> float:
    if guess.slot < 0:
        return 0.0
    return 1.0 if guess.phase < 0 else float(area.parts[guess.slot, guess.phase, channel])


@inner
def _seen(
    area: Area, channel: int, row: int, trial: Trial, guess: Guess
) -> tuple[Estimate, Spread]:
    """How far Δs is from what the lit zones should draw, with its noise; and their variances."""
    whole, reading = area.below[-1, channel, row], area.readings[channel, row]
    gap = whole.load + reading.error - whole.expected
    if trial.truth >= 0 and row >= trial.opened:
        # What an outage takes is off by the error in the monitor's belief of its share.
        out = area.below[trial.truth, channel, row]
        gap -= out.load + out.stale - whole.stale * out.split / whole.split
    out, part = (
        area.below[guess.slot, channel, row],
        _part(area, guess, channel) * (row >= trial.start),
    )
    some = partly(part * out.expected * (guess.partial and row == trial.start))
    lit = 1 - (part == 1) * out.variance / whole.variance, 1 - part * out.split / whole.split
    seen = Estimate(gap + part * out.expected - some.kw, reading.noise + some.variance)
    return seen, Spread(whole.variance, whole.split, lit[0], lit[1], 1 - part)


@inner
def _follow(area: Area, channel: int, trial: Trial, guess: Guess) -> float:
    """The log-likelihood of a trial's readings, given the one before them."""
    total, estimate, before = 0.0, Estimate(0.0, 0.0), Spread(0.0, 0.0, 0.0, 0.0, 0.0)
    for row in range(trial.start - 1, trial.last + 1):
        seen, spread = _seen(area, channel, row, trial, guess)
        whole = area.below[-1, channel, row]
        if row < trial.start:
            prior = unseen(spread)
        else:
            prior = predicted(estimate, before, spread, whole.lasting / whole.variance)
        miss, variance = seen.kw - prior.kw, prior.variance + seen.variance
        total += log_density(miss, variance) if row >= trial.start else 0.0
        estimate, before = corrected(prior, miss, variance), spread
    return total


@jitable
def _suppose_nothing(area: Area, trial: Trial) -> None:
    """Fill in `area.null`, which is what each guess is set against."""
    for channel in range(len(area.null)):
        whole, null = area.below[-1, channel, trial.last], area.null[channel]
        if whole.variance:
            earlier, before = _seen(area, channel, trial.start - 1, trial, _NOTHING)
            seen, spread = _seen(area, channel, trial.last, trial, _NOTHING)
            known, kept = unseen(before), 1.0
            for _ in range(trial.start, trial.last + 1):
                kept *= whole.lasting / whole.variance
            known = corrected(known, earlier.kw, known.variance + earlier.variance)
            prior = predicted(known, before, spread, kept)
            null.change, null.variance = seen.kw - prior.kw, prior.variance + seen.variance
            null.likelihood = np.nan  # it is seldom needed


@inner
def _shows(area: Area, trial: Trial, guess: Guess) -> bool:
    """Whether the last reading lacks a guess's load."""
    for channel in range(len(area.null)):
        lost = _part(area, guess, channel) * area.below[guess.slot, channel, trial.last].expected
        if is_missing(area.null[channel].change, area.null[channel].variance, lost):
            return True
    return False


@inner
def _evidence(area: Area, trial: Trial, guess: Guess) -> float:
    """From Δs, with the guess's prior."""
    total, changed = 0.0, 0
    for channel in range(len(area.null)):
        if _part(area, guess, channel) and area.below[guess.slot, channel, trial.last].variance:
            null = area.null[channel]
            if np.isnan(null.likelihood):
                null.likelihood = _follow(area, channel, trial, _NOTHING)
            total, changed = (
                total + _follow(area, channel, trial, guess) - null.likelihood,
                changed + 1,
            )
    one_phase = p.ONE_PHASE + p.UNSEEN_PHASE * (len(area.null) == 1)
    prior = one_phase * (guess.phase >= 0) + p.PARTIAL * guess.partial
    return tempered(total, changed, area.correlation) + prior


@jitable
def _weigh(area: Area, trial: Trial, own: Any, first: int, after: int, dark: float) -> None:
    """Keep a node's best evidence, over a range of phases. The one before A is all of them."""
    for phase in range(first, after):
        if phase >= 0 and not area.parts[own.slot, phase].any():
            continue
        for partial in range(2 if trial.last > trial.start else 1):
            guess = Guess(own.slot, phase, partial > 0)
            if dark <= 0 and not _shows(area, trial, guess):
                break
            evidence = dark + _evidence(area, trial, guess)
            passes = reached(evidence, dark > p.DARK, trial.last - trial.start - partial)
            own.evidence, own.reached = max(own.evidence, evidence), max(own.reached, passes)


@jitable
def _raise_thresholds(past: Past, area: Area, nodes: Nodes, found: Records) -> bool:
    """Above what the healthy weeks reached. Returns whether any had to be raised."""
    raised, least = False, load_threshold(past.least, -np.inf)
    for start in range(1, area.below.shape[2] - p.WINDOW):
        for age in range(1, p.WINDOW - 1):
            trial, shown = Trial(start, start + age, -1, 0), False
            _suppose_nothing(area, trial)
            for at in range(len(nodes.edge)):
                own = found[at]
                if found[nodes.after[at]].dark == own.dark:
                    own.evidence = own.reached = -np.inf
                    _weigh(area, trial, own, -1, 0, 0.0)
                    own.threshold = max(
                        own.threshold, load_threshold(past.least, own.reached + past.headroom)
                    )
                    shown, raised = shown or own.evidence > -np.inf, raised or own.threshold > least
            if not shown:
                break
    return raised


@jitable
def _count_misses(
    past: Past,
    area: Area,
    nodes: Nodes,
    opens: Flags,
    found: Records,
    truth: int,
    root: int,
    stop: float,
) -> int:
    """How often a node's outage is not raised, under its own name, by its second reading.

    Returns the readings weighed. A sensed edge's own darkness is taken to be enough for an event,
    since no search could do better.
    """
    own = found[truth]
    darkened = found[nodes.after[truth]].dark - own.dark
    for at in range(len(opens)):
        alike = found[nodes.after[at]].dark - found[at].dark == darkened
        found[at].whole = opens[at] and alike and (not darkened or found[at].dark == own.dark)
    group = np.array(
        [
            at
            for at in range(len(found))
            if found[at].whole
            or (not darkened and found[at].slot >= 0 and area.parts[found[at].slot].any())
        ]
    )
    dark = p.IMPOSSIBLE * nodes.sensed[truth]
    for at in range(truth, nodes.after[truth]):
        dark += past.darkness[nodes.edge[at]] * nodes.sensed[at]
    if len(group) == 1 and is_event(reached(dark, True, 0), past.least, True, np.inf):
        return 0
    wrong, missed, weighed, answer = np.zeros(len(opens) + 1, np.int64), 0, 0, -1
    for row in past.samples:
        weighed += 2 * len(group)
        for last in range(row if dark > p.DARK else row + 1, row + 2):
            answer = _answer(area, found, group, Trial(row, last, own.slot, row), dark, past.least)
            if answer >= 0:
                break
        if not darkened and _looks_dead(past, area, root, own.slot, row):
            answer = -1
        if answer != truth:
            wrong[answer] += 1
            missed += 1
            if missed > stop * len(past.samples):
                break
    usual = int(wrong.argmax())
    own.error = missed / len(past.samples)
    own.rival = usual if missed and usual < len(opens) else -1
    return weighed


@inner
def _looks_dead(past: Past, area: Area, root: int, slot: int, row: int) -> bool:
    """Whether an outage leaves so little at the area's sensor that this may be taken for dark."""
    for channel in range(len(area.null)):
        left = past.sensors[root, channel, row].flow - area.below[slot, channel, row].load
        if band_of(left, past.phase_kw[root, :, channel].sum()) == LIVE:
            return False
    return True


@jitable
def _answer(
    area: Area, found: Records, group: Ints, trial: Trial, dark: float, least: float
) -> int:
    """The node that is raised at the trial's last reading, or -1."""
    for at in group:
        found[at].evidence = found[at].reached = -np.inf
    for start in range(trial.start, (trial.start if dark > 0 else trial.last) + 1):
        supposed = Trial(start, trial.last, trial.truth, trial.opened)
        _suppose_nothing(area, supposed)
        for at in group:
            _weigh(
                area, supposed, found[at], -1 if found[at].whole else 0, 0 if dark > 0 else 3, dark
            )
    best, runner_up = group[0], -np.inf
    for at in group[1:]:
        runner_up = max(runner_up, min(found[best].evidence, found[at].evidence))
        best = at if found[at].evidence > found[best].evidence else best
    own = found[best]
    threshold, at_once = least if dark > p.DARK else own.threshold, trial.last == trial.start
    return best if is_event(own.reached, threshold, at_once, own.evidence - runner_up) else -1
