"""The silence term: a sensor that sends nothing on a dead line has sent nothing.

It applies only with `--silence dead`. A line that is taken to be lit is penalised for each blank.
"""

import math
from typing import Any

from feedersense.model.forecast import Ints
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.evidence.dead_line import FALL_RATE_WEIGHT
from feedersense.monitoring.evidence.term import Term, for_ranking
from feedersense.monitoring.model.habits import BLANKS_COUNTED, rate_of
from feedersense.monitoring.model.samples import MISSING, ZERO
from feedersense.monitoring.model.window import (
    WINDOW,
    Window,
    follows_earlier_readings,
    oldest_age,
    phases_out,
    row_of,
)

# A lit line's reading is lost with at least this chance, as on a poor radio link.
_LEAST_LOSS_RATE = 0.02
# Silence counts only from this many nats. Two blanks in a row give less, and happen every day.
_LEAST_NATS = 8.5
# Silent sensors may share a link, so silence gives at most this many nats over the threshold.
_MOST_NATS_OVER_THRESHOLD = 3.0
# If this many other sensors have just fallen silent too, then a failed link is the likelier cause.
_SENSORS_OF_A_LINK = 3

# A sensor's silence counts once, and is kept with the first channel.
SCORE = [("silence", float), ("silence_rank", float)]


@in_place
def score(window: Window, block: int, scores: Records) -> None:
    scores[0].silence = 0.0
    scores[0].silence_rank = 0.0
    edge = block if window.settings[0].silent_if_dead else -1
    while edge >= 0:
        if window.edges[edge].area == edge:
            _score_sensor(window, edge, scores[0])
        edge = window.edges[edge].next_in_block


@in_place
def log_ratio(window: Window, blocks: Ints, changed: Records, unchanged: Records) -> Term:
    """The change must be in the window."""
    total = 0.0
    rank = 0.0
    for block in blocks:
        total += changed[block, 0].silence - unchanged[block, 0].silence
        rank += changed[block, 0].silence_rank - unchanged[block, 0].silence_rank
    if total <= _LEAST_NATS or _is_link_down(window):
        return Term(0.0, rank)
    return Term(min(total, window.settings[0].least_threshold + _MOST_NATS_OVER_THRESHOLD), rank)


@inner
def has_just_fallen_silent(window: Window, age: int, edge: int) -> bool:
    """Return whether this is the first blank of a sensor whose line is taken to be lit."""
    row = row_of(window, age)
    if not window.settings[0].silent_if_dead or window.statuses[row, edge] != MISSING:
        return False
    if _lit_channel(window, row, edge) < 0:
        return False
    if age == oldest_age(window):
        return True
    previous_row = row_of(window, age + 1)
    was_silent = window.statuses[previous_row, edge] == MISSING
    return not was_silent or _lit_channel(window, previous_row, edge) < 0


@inner
def _score_sensor(window: Window, edge: int, score: Any) -> None:
    blanks = 0
    silent_nats = 0.0
    if follows_earlier_readings(window):
        blanks = window.samples[row_of(window, oldest_age(window)), edge, 0].blanks
    for age in range(oldest_age(window), -1, -1):
        row = row_of(window, age)
        channel = _lit_channel(window, row, edge)
        if channel < 0 or window.tops[row, edge] == edge:
            blanks = 0
            silent_nats = 0.0
        elif window.statuses[row, edge] == MISSING:
            nats = _blank_nats(window.habits[edge, channel], blanks)
            score.silence -= nats
            score.silence_rank -= for_ranking(window, silent_nats, nats)
            silent_nats += nats
            blanks += 1


@inner
def _lit_channel(window: Window, row: int, edge: int) -> int:
    """Return a channel with load that is taken to be lit, or -1."""
    for channel in range(window.zones.shape[2] - 1, -1, -1):
        has_load = window.typical_flow_kw[edge, channel] > 0
        if has_load and not window.zones[row, edge, channel].is_dead:
            return channel
    return -1


@inner
def _blank_nats(habit: Any, earlier_blanks: int) -> float:
    """Return −ln of the chance that a lit line's sensor sends one more blank."""
    if earlier_blanks >= BLANKS_COUNTED:
        return 0.0
    # One run is left out of the count, since it may be the present one.
    longer_runs = habit.blank_runs[earlier_blanks + 1] - 1
    chance = longer_runs / (habit.blank_runs[earlier_blanks] + 1)
    if earlier_blanks:
        # Such a sensor is also silent for as long as a lit line reads 0.
        zero_rate = FALL_RATE_WEIGHT * rate_of(habit, habit.falls[ZERO])
        chance = max(chance, zero_rate / (zero_rate + _LEAST_LOSS_RATE**earlier_blanks))
    return -math.log(min(max(chance, _LEAST_LOSS_RATE), 1.0))


@in_place
def _is_link_down(window: Window) -> bool:
    """Return whether several sensors on lines that are taken to be lit have just fallen silent."""
    row = row_of(window, 0)
    silent_sensors = 0
    for edge in range(len(window.edges)):
        if window.edges[edge].has_sensor and not phases_out(window, row, edge):
            silent_sensors += 1 < window.samples[row, edge, 0].blanks < WINDOW
    return silent_sensors >= _SENSORS_OF_A_LINK
