"""Put one outage in one area of a history to the monitor's own screen and load term."""

from typing import NamedTuple

import numpy as np

from feedersense.assessment.trial_areas import Area
from feedersense.model.jit import Records, inner, jitable, record_type
from feedersense.monitoring.decision.screening import lacks_load
from feedersense.monitoring.evidence.load import first_estimate, of_one_block, weigh_next
from feedersense.monitoring.evidence.term import Term
from feedersense.monitoring.model.kalman import Estimate, Variances, partly_seen, predicted

NO_SLOT = -1
# As a phase, this means all the phases.
EVERY_PHASE = -1

# One channel of an area in one trial, if nothing has opened.
HEALTHY = record_type(
    [
        ("change_kw", float),  # the last Δs, minus what the reading before the start predicts
        ("change_variance", float),
        ("log_likelihood", float),  # NaN until it is needed, which is seldom
    ]
)


class Trial(NamedTuple):
    """Outages that begin at the reading `start` are weighed at the reading `last`."""

    start: int
    last: int
    opened_slot: int  # of the outage that is put into the history, or `NO_SLOT`
    opened_at: int


class Guess(NamedTuple):
    """An outage that the monitor weighs."""

    slot: int  # or `NO_SLOT`, for no outage
    phase: int
    starts_partly: bool


_NO_OUTAGE = Guess(NO_SLOT, EVERY_PHASE, False)


@inner
def _share_out(area: Area, guess: Guess, channel: int) -> float:
    """Return the part of the load below a guess's member that the guess cuts off."""
    if guess.slot == NO_SLOT:
        return 0.0
    if guess.phase == EVERY_PHASE:
        return 1.0
    return float(area.phase_shares[guess.slot, guess.phase, channel])


@inner
def _seen(
    area: Area, channel: int, reading: int, trial: Trial, guess: Guess
) -> tuple[Estimate, Variances]:
    """Return Δs minus the forecast of the zones that a guess leaves lit, and their variances."""
    whole = area.below[-1, channel, reading]
    noise = area.noise[channel, reading]
    residual_kw = whole.load_kw + noise.error_kw - whole.expected_kw
    if trial.opened_slot != NO_SLOT and reading >= trial.opened_at:
        # The load that goes differs from the monitor's belief by the share error. The share errors
        # of a whole area add up to 0.
        opened = area.below[trial.opened_slot, channel, reading]
        mean_error_kw = whole.share_error_kw * opened.share_variance / whole.share_variance
        residual_kw -= opened.load_kw + opened.share_error_kw - mean_error_kw

    guessed = area.below[guess.slot, channel, reading]
    share_out = _share_out(area, guess, channel) if reading >= trial.start else 0.0
    out_kw = share_out * guessed.expected_kw
    remnant = partly_seen(out_kw if guess.starts_partly and reading == trial.start else 0.0)
    variances = Variances(
        whole.variance,
        whole.share_variance,
        1 - (share_out == 1) * guessed.variance / whole.variance,
        1 - share_out * guessed.share_variance / whole.share_variance,
        1 - share_out,
    )
    return Estimate(residual_kw + out_kw - remnant.kw, noise.variance + remnant.variance), variances


@inner
def _persistence(area: Area, channel: int, reading: int) -> float:
    whole = area.below[-1, channel, reading]
    return float(whole.lasting_variance / whole.variance)


@inner
def _log_likelihood(area: Area, channel: int, trial: Trial, guess: Guess) -> float:
    """Return that of a trial's readings, given the one before them."""
    seen, before = _seen(area, channel, trial.start - 1, trial, guess)
    estimate = first_estimate(seen, before)
    total = 0.0
    for reading in range(trial.start, trial.last + 1):
        seen, now = _seen(area, channel, reading, trial, guess)
        nats, estimate = weigh_next(
            estimate, before, now, _persistence(area, channel, reading), seen
        )
        total += nats
        before = now
    return total


@jitable
def suppose_healthy(area: Area, trial: Trial, healthy: Records) -> None:
    """Fill in `healthy`, which is by channel. Each guess is set against that."""
    for channel in range(len(healthy)):
        if area.below[-1, channel, trial.last].variance == 0:
            continue
        seen_before, before = _seen(area, channel, trial.start - 1, trial, _NO_OUTAGE)
        seen, now = _seen(area, channel, trial.last, trial, _NO_OUTAGE)
        persistence = 1.0
        for _ in range(trial.start, trial.last + 1):
            persistence *= _persistence(area, channel, trial.last)
        prediction = predicted(first_estimate(seen_before, before), before, now, persistence)
        healthy[channel].change_kw = seen.kw - prediction.kw
        healthy[channel].change_variance = prediction.variance + seen.variance
        healthy[channel].log_likelihood = np.nan


@inner
def has_sign(area: Area, trial: Trial, guess: Guess, healthy: Records) -> bool:
    """Return whether the last reading lacks a guess's load."""
    for channel in range(len(healthy)):
        expected_kw = area.below[guess.slot, channel, trial.last].expected_kw
        out_kw = _share_out(area, guess, channel) * expected_kw
        if lacks_load(healthy[channel].change_kw, healthy[channel].change_variance, out_kw):
            return True
    return False


@inner
def load_term(area: Area, trial: Trial, guess: Guess, healthy: Records) -> Term:
    """A history may not show how the phases differ, so they give their mean and not their sum."""
    log_ratio = 0.0
    channels = 0
    for channel in range(len(healthy)):
        has_load = area.below[guess.slot, channel, trial.last].variance > 0
        if has_load and _share_out(area, guess, channel):
            if np.isnan(healthy[channel].log_likelihood):
                healthy[channel].log_likelihood = _log_likelihood(area, channel, trial, _NO_OUTAGE)
            log_ratio += _log_likelihood(area, channel, trial, guess)
            log_ratio -= healthy[channel].log_likelihood
            channels += 1
    is_hidden_phase = guess.phase != EVERY_PHASE and len(healthy) == 1
    return of_one_block(log_ratio / max(channels, 1), is_hidden_phase)
