"""The evidence for each candidate: that it has begun, or that it has ended if it is open.

The evidence is the log-likelihood ratio of the best start within the window, against no change.
That is a window-limited CUSUM. Both sides of the ratio take the other open outages as given.
"""

from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Ints
from feedersense.model.jit import Records, in_place, inner, records
from feedersense.monitoring.decision.candidates import prior_nats
from feedersense.monitoring.decision.screening import Screen
from feedersense.monitoring.decision.thresholds import highest_passed
from feedersense.monitoring.evidence.terms import SCORE, TERMS, Evidence, evidence_for, score_block
from feedersense.monitoring.model.areas import AREA, filter_block
from feedersense.monitoring.model.window import (
    ALL_PHASES,
    WINDOW,
    Change,
    Window,
    make_change,
    oldest_age,
    phases_out,
    row_of,
)

# A later start must beat an earlier one by more than rounding, in nats.
_ROUNDING = 1e-6

# Where one candidate stands.
STANDING = [
    # These are of the start with the highest rank. They include the priors.
    ("total", float),
    ("rank", float),
    ("is_dark", bool),
    ("by_term", float, len(TERMS)),
    ("age", int),  # of the first reading that shows all of the change
    ("starts_partly", bool),  # the reading before that one shows some of it
    # The highest threshold that any start passes, and that any start before this reading passes.
    ("passes", float),
    ("passes_confirmed", float),
    # These last from one reading to the next.
    ("has_just_begun", bool),  # the last reading suggested that it began at that reading
    ("open_readings", int),  # since it began, with the latest; 0 if it is not open
    ("threshold", float),  # if no sensor is dark
    ("peak", float),  # the highest threshold that it has passed with no sensor dark
]


class Cusum(NamedTuple):
    candidates: Records  # as `Candidates.table`
    standings: Records  # by candidate
    # With no change. A block is scored only when some change in it is first tried.
    areas: Records  # by channel, row and edge
    scores: Records  # by block and channel
    is_scored: Flags  # by block
    # With the change that is being tried.
    trial_areas: Records
    trial_scores: Records
    trial_blocks: Ints


def empty_cusum(candidates: Records, edges: int, channels: int) -> Cusum:
    standings = records(STANDING, len(candidates))
    standings.threshold = np.inf
    standings.peak = -np.inf
    return Cusum(
        candidates,
        standings,
        areas=records(AREA, channels, WINDOW, edges),
        scores=records(SCORE, edges, channels),
        is_scored=np.zeros(edges, np.bool_),
        trial_areas=records(AREA, channels, WINDOW, edges),
        trial_scores=records(SCORE, edges, channels),
        trial_blocks=np.zeros(edges, np.int64),
    )


@in_place
def filter_unchanged(window: Window, cusum: Cusum, oldest_changed: int) -> None:
    for edge in range(len(window.edges)):
        cusum.is_scored[edge] = False
        if window.edges[edge].block == edge:
            filter_block(window, edge, cusum.areas, oldest_changed)


@in_place
def weigh_candidates(window: Window, cusum: Cusum, screen: Screen) -> None:
    for candidate in range(len(cusum.candidates)):
        standing = cusum.standings[candidate]
        standing.total = -np.inf
        standing.rank = -np.inf
        standing.passes = -np.inf
        standing.passes_confirmed = -np.inf
        standing.is_dark = False
        edge = cusum.candidates[candidate].edge
        phases = cusum.candidates[candidate].phases
        opens = standing.open_readings == 0
        for age in range(min(oldest_age(window) + 1, len(screen.has_sign))):
            if _may_change(window, cusum, screen, candidate, age):
                _try(window, cusum, candidate, Change(edge, phases, opens, age, False, False))
                if age:
                    _try(window, cusum, candidate, Change(edge, phases, opens, age, True, False))
        # A short outage may have had only one whole reading, and be ending already.
        may_be_short = standing.has_just_begun and opens and not screen.is_ruled_out[candidate]
        if may_be_short and not window.settings[0].is_staggered:
            for age in range(1, min(oldest_age(window), 2) + 1):
                _try(window, cusum, candidate, Change(edge, phases, opens, age, age == 2, True))


@inner
def _may_change(window: Window, cusum: Cusum, screen: Screen, candidate: int, age: int) -> bool:
    open_readings = cusum.standings[candidate].open_readings
    if open_readings:
        return bool(age + 1 < open_readings)
    if not screen.has_sign[age, candidate]:
        return False
    outage = cusum.candidates[candidate]
    already_out = phases_out(window, row_of(window, age), outage.edge)
    already_out |= phases_out(window, row_of(window, 0), outage.edge)
    return bool(outage.phases & ~already_out)


@in_place
def _try(window: Window, cusum: Cusum, candidate: int, change: Change) -> None:
    """Weigh one start, and keep it if it is the candidate's best."""
    block_count = _list_blocks(window, cusum, change.edge)
    make_change(window, change, False)
    evidence = _weigh(window, cusum, block_count, change.opens and change.phases != ALL_PHASES)
    make_change(window, change, True)

    partial_readings = int(change.starts_partly) + int(change.ends_partly)
    prior = prior_nats(change.phases if change.opens else ALL_PHASES, partial_readings)
    age = change.age - change.starts_partly
    standing = cusum.standings[candidate]
    # At the first reading, some staggered sensors have yet to show the change.
    if age or not window.settings[0].is_staggered:
        passes = highest_passed(evidence.total + prior, evidence.is_dark, age)
        standing.passes = max(standing.passes, passes)
        if age:
            standing.passes_confirmed = max(standing.passes_confirmed, passes)
    if evidence.rank + prior > standing.rank + _ROUNDING:
        standing.total = evidence.total + prior
        standing.rank = evidence.rank + prior
        standing.is_dark = evidence.is_dark
        for term in range(len(evidence.by_term)):
            standing.by_term[term] = evidence.by_term[term]
        standing.age = age
        standing.starts_partly = change.starts_partly


@in_place
def weigh_starts(window: Window, cusum: Cusum, candidate: int, least_age: int) -> None:
    """Weigh a candidate that other evidence points to, whether or not the flows show a sign of it.

    Its standing then has its best start among those with this age or more.
    """
    outage = cusum.candidates[candidate]
    cusum.standings[candidate].rank = -np.inf
    for age in range(min(least_age, oldest_age(window)), oldest_age(window) + 1):
        for starts_partly in (False, True):
            change = Change(outage.edge, outage.phases, True, age, starts_partly, False)
            _try(window, cusum, candidate, change)


@in_place
def weigh_pair(window: Window, cusum: Cusum, one: Change, other: Change) -> float:
    """Return the evidence that two edges of one area opened together."""
    block_count = _list_blocks(window, cusum, max(window.tops[row_of(window, 0), one.edge], 0))
    make_change(window, one, False)
    make_change(window, other, False)
    evidence = _weigh(window, cusum, block_count, False)
    make_change(window, other, True)
    make_change(window, one, True)
    return evidence.total


@in_place
def _list_blocks(window: Window, cusum: Cusum, top: int) -> int:
    """List the blocks that a change at an edge touches, score them unchanged, and count them."""
    count = 0
    for edge in range(top, window.edges[top].end):
        block = window.edges[edge].block
        if edge in (top, block):
            cusum.trial_blocks[count] = block
            count += 1
            if not cusum.is_scored[block]:
                score_block(window, block, cusum.areas, cusum.scores[block])
                cusum.is_scored[block] = True
    return count


@in_place
def _weigh(window: Window, cusum: Cusum, block_count: int, opens_some_phases: bool) -> Evidence:
    blocks = cusum.trial_blocks[:block_count]
    for block in blocks:
        filter_block(window, block, cusum.trial_areas, WINDOW)
        score_block(window, block, cusum.trial_areas, cusum.trial_scores[block])
    return evidence_for(window, blocks, cusum.trial_scores, cusum.scores, opens_some_phases)
