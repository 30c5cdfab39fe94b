"""A meter's register counts energy from long ago. Its differences are the power."""

import re

import numpy as np

from feedersense.model.forecast import Floats

_HEADED = re.compile(
    r"cumul|regist|odometer|z(?:ä|ae)hlerstand|(?<![\d.])[12]\.8\.\d", re.IGNORECASE
)
_DAY_H = 23.0  # no load rises for this long
_RISES_PER_FALL = 10  # an hourly register that is reset each night has 23, and a load about 1
_FEWEST_RISES = 8
_FAR_ABOVE = 1000  # times its own steps: a load that moved so little would be a constant
_DECIMALS = 6  # of a kWh; beyond them, steps differ only by arithmetic
_JUMP = 30  # times the largest usual step: the meter was changed
_USUAL = 0.95  # the quantile of the steps that is the largest usual one


def is_register(counts: Floats, hours: Floats, heading: str) -> bool:
    """`counts` are in the order of their `hours`."""
    given = ~np.isnan(counts)
    steps = np.diff(counts[given])
    rises = steps[steps > 0]
    if (
        len(rises)
        and _HEADED.search(heading)
        and np.median(np.abs(steps)) < np.median(counts[given]) / 20
    ):
        return True
    if len(rises) < max(_FEWEST_RISES, _RISES_PER_FALL * int(np.sum(steps < 0))):
        return False
    # A gap that was filled by a straight line rises too, by one step, or by two if it is rounded.
    is_filled = len(rises) < len(steps) / 2 and len(np.unique(rises.round(_DECIMALS))) <= 2
    is_long = np.ptp(hours[given]) >= _DAY_H and not is_filled
    return bool(is_long or counts[given].min() > _FAR_ABOVE * np.median(rises))


def never_falls(counts: Floats) -> bool:
    """As the register of an empty house does, among others that show what they are."""
    return not (np.diff(counts[~np.isnan(counts)]) < 0).any()


def power_of(counts: Floats, hours: Floats, step_hours: float) -> Floats:
    """The mean since the reading before, so that it is known by its own time. NaN after a gap.

    A rollover is undone. A reset, a new meter, and a lone 0 among large counts cost a reading.
    """
    counts = np.where((counts == 0) & (np.fmax.accumulate(counts) > 0), np.nan, counts)
    steps, lapses = np.diff(counts), np.diff(hours)
    rises = steps[steps > 0]
    most = _JUMP * np.quantile(rises, _USUAL, method="lower") if len(rises) else 0.0
    falls = np.flatnonzero(steps < 0)
    if len(rises) >= _RISES_PER_FALL * len(falls):  # otherwise it is a net register, and may fall
        for at in falls:
            steps[at] = _rolled(counts[at], counts[at + 1], 2 * most / _JUMP)
    usable = (np.abs(steps) <= most) & (lapses > 0) & (lapses <= 1.5 * step_hours)
    return np.concatenate([[np.nan], np.where(usable, steps / np.maximum(lapses, 1e-9), np.nan)])


def _rolled(before: float, after: float, most: float) -> float:
    """The step, if its dials or its 16 or 32 bits ran out."""
    dials = 10.0 ** np.ceil(np.log10(max(before, 1e-9)))
    ends = (dials, 2.0**16, 2.0**31, 2.0**32, 2.0**32 / 1e3)
    steps = (end - before + after for end in ends if end >= before > 10 * most)
    return next((step for step in steps if step <= most), np.nan)
