"""A meter's register counts energy from long ago. Its differences are the power."""

import numpy as np

from feedersense.model.forecast import Floats
from feedersense.series.time.intervals import intervals_between

# An hourly register that is reset each night rises 23 times for each fall, and a load about once.
_RISES_PER_FALL = 10
_FEWEST_RISES = 8
# No load rises for this many hours.
_LONGEST_RISE_HOURS = 23.0
# A load that was this many times its own steps would be a constant, so such values are a register.
_COUNT_PER_STEP = 1000
# The same limit, for values whose heading says that they are a register.
_COUNT_PER_STEP_IF_HEADED = 20
# Beyond this many decimals of a kWh, steps differ only by arithmetic.
_DECIMALS = 6

# This quantile of the rises is the largest usual step.
_USUAL_QUANTILE = 0.95
# A lone step of this many usual steps means that the meter was changed.
_JUMP = 30
# A step of this many usual steps is no load, even if it happens again.
_CERTAIN_JUMP = 1000
# Two steps are alike if they differ by less than this factor.
_ALIKE = 3
# A difference over more than this many intervals spans a gap, and is not used.
_LONGEST_LAPSE = 1.5


def is_register(counts: Floats, hours: Floats, *, is_headed: bool) -> bool:
    """`counts` are in the order of their `hours`.

    `is_headed` says that their heading names a register.
    """
    is_read = ~np.isnan(counts)
    counts = counts[is_read]
    steps = np.diff(counts)
    rises = steps[steps > 0]
    is_headed = is_headed and len(rises) > 0
    if is_headed and _COUNT_PER_STEP_IF_HEADED * np.median(np.abs(steps)) < np.median(counts):
        return True
    falls = int(np.sum(steps < 0))
    if len(rises) < max(_FEWEST_RISES, _RISES_PER_FALL * falls):
        return False
    # A gap that was filled by a straight line rises too, by one step, or by two if it is rounded.
    is_filled = len(rises) < len(steps) / 2 and len(np.unique(rises.round(_DECIMALS))) <= 2
    is_long = np.ptp(hours[is_read]) >= _LONGEST_RISE_HOURS and not is_filled
    return bool(is_long or counts.min() > _COUNT_PER_STEP * np.median(rises))


def never_falls(counts: Floats) -> bool:
    """An empty house's register does not rise either, so only its neighbours show what it is."""
    return not (np.diff(counts[~np.isnan(counts)]) < 0).any()


def power_of(counts: Floats, hours: Floats) -> Floats:
    """Return the mean power since the reading before, so that it is known at its own time.

    A rollover is undone. A gap, a reset, a new meter and a lone 0 among large counts each cost a
    reading, which is NaN.
    """
    is_lone_zero = (counts == 0) & (np.fmax.accumulate(counts) > 0)
    read = np.flatnonzero(~np.isnan(counts) & ~is_lone_zero)
    power = np.full(len(counts), np.nan)
    counts = counts[read]
    lapses = np.diff(hours[read])
    if not (lapses > 0).any():
        return power
    steps = np.diff(counts)
    rises = steps[steps > 0]
    usual_step = float(np.quantile(rises, _USUAL_QUANTILE, method="lower")) if len(rises) else 0.0
    largest_step = _largest_credible_step(steps, usual_step)
    falls = np.flatnonzero(steps < 0)
    # With more falls than this, it is the register of a net flow, which may fall.
    if len(rises) >= _RISES_PER_FALL * len(falls):
        for at in falls:
            steps[at] = _step_over_rollover(counts[at], counts[at + 1], 2 * usual_step)
    is_usable = (np.abs(steps) <= largest_step) & (lapses > 0)
    is_usable &= lapses <= _LONGEST_LAPSE * intervals_between(hours[read])
    power[read[1:][is_usable]] = steps[is_usable] / lapses[is_usable]
    return power


def _largest_credible_step(steps: Floats, usual_step: float) -> float:
    """A large step that recurs is a load, such as a pump's.

    One that is undone at once is a glitch.
    """
    beside = np.pad(steps, 1)
    is_undone = -np.minimum(beside[:-2], beside[2:]) > steps / _ALIKE
    is_candidate = ~is_undone & (steps > usual_step) & (steps < _CERTAIN_JUMP * usual_step)
    large = np.sort(steps[is_candidate])
    recurring = large[1:][large[1:] < _ALIKE * large[:-1]]
    return max(_JUMP * usual_step, float(recurring.max(initial=0.0)))


def _step_over_rollover(before: float, after: float, largest_step: float) -> float:
    """Return the step if the register's dials or its 16 or 32 bits ran out, and otherwise NaN."""
    dials = 10.0 ** np.ceil(np.log10(max(before, 1e-9)))
    ends = (dials, 2.0**16, 2.0**31, 2.0**32, 2.0**32 / 1e3)
    steps = (end - before + after for end in ends if end >= before > 10 * largest_step)
    return next((step for step in steps if step <= largest_step), np.nan)
