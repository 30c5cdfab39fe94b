"""The load term: an area draws less than was predicted, by about what an outage would cut off."""

from feedersense.model.forecast import Ints
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.evidence.term import Term
from feedersense.monitoring.model.density import joint_log_density, log_density
from feedersense.monitoring.model.kalman import (
    Estimate,
    Variances,
    corrected,
    predicted,
    unobserved,
)
from feedersense.monitoring.model.phases import distance_of
from feedersense.monitoring.model.window import Window, oldest_age, row_of

# One open phase takes a little from many totals, and so does a cloud or a timetable. So for such an
# outage, one block gives at most this many nats, and blocks are taken to have this correlation.
_MOST_NATS_OF_ONE_BLOCK = 6.0
_CORRELATION_OF_BLOCKS = 0.2

# The phases are weighed together, and their log-likelihood is kept with the first channel.
SCORE = [("load", float)]


@in_place
def score(window: Window, block: int, areas: Records, scores: Records) -> None:
    """Add up the log density of each residual in a block's window."""
    log_likelihood = 0.0
    edge = block
    while edge >= 0:
        if window.edges[edge].area == edge:
            for age in range(oldest_age(window) + 1):
                log_likelihood += _of_reading(window, areas, row_of(window, age), edge)
        edge = window.edges[edge].next_in_block
    scores[0].load = log_likelihood


@inner
def _of_reading(window: Window, areas: Records, row: int, edge: int) -> float:
    first = areas[0, row, edge]
    if len(areas) == 1:
        return log_density(first.residual_kw, first.residual_variance) if first.shows_load else 0.0
    distance = distance_of(window.habits[edge], first, areas[1, row, edge], areas[2, row, edge])
    if distance.phases == 0:
        return 0.0
    total_kw = 0.0
    for channel in range(3):
        if areas[channel, row, edge].shows_load:
            total_kw += areas[channel, row, edge].residual_kw
    return joint_log_density(
        distance.z_squared, distance.determinant, distance.phases, total_kw > 0
    )


@in_place
def log_ratio(blocks: Ints, changed: Records, unchanged: Records, is_hidden_phase: bool) -> Term:
    """`is_hidden_phase` is true for an open phase that only totals show, with no sensor dark."""
    total = 0.0
    capped_total = 0.0
    for block in blocks:
        ratio = changed[block, 0].load - unchanged[block, 0].load
        total += ratio
        capped_total += of_one_block(ratio, is_hidden_phase).total
    if not is_hidden_phase:
        return Term(total, total)
    redundancy = 1 + (len(blocks) - 1) * _CORRELATION_OF_BLOCKS
    return Term(min(capped_total, capped_total / redundancy), min(total, total / redundancy))


@inner
def of_one_block(log_ratio: float, is_hidden_phase: bool) -> Term:
    total = min(log_ratio, _MOST_NATS_OF_ONE_BLOCK) if is_hidden_phase else log_ratio
    return Term(total, log_ratio)


@inner
def first_estimate(seen: Estimate, variances: Variances) -> Estimate:
    """Start the filter of an area that is not joined to another.

    `seen` is Δs minus the lit zones' forecast, with the variance of its noise.
    """
    prediction = unobserved(variances)
    return corrected(prediction, seen.kw, prediction.variance + seen.variance)


@inner
def weigh_next(
    last: Estimate, before: Variances, now: Variances, persistence: float, seen: Estimate
) -> tuple[float, Estimate]:
    """Return the log-likelihood of such an area's next reading, and the estimate after it."""
    prediction = predicted(last, before, now, persistence)
    residual_kw = seen.kw - prediction.kw
    variance = prediction.variance + seen.variance
    return log_density(residual_kw, variance), corrected(prediction, residual_kw, variance)
