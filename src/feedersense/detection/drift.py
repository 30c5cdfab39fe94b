"""Signs that the load has moved away from the forecast."""

import math

import numpy as np

from feedersense.model.forecast import Floats

_ADVICE = (
    "`detect` takes each snapshot against a fixed forecast, and will report outages that are not "
    "there; use `monitor`, which learns the loads, or give --forecast or --baseline"
)


def drift_warnings(flow: Floats, expected: Floats, sigma: Floats) -> list[str]:
    """An outage lowers a few sensors, and the time of day moves them all."""
    large = (expected > 3 * sigma) & (sigma > 0)
    if not large[0]:
        return []
    ratio = flow[large] / expected[large, None]
    ratio[ratio < 0.05] = np.nan
    factor = _medians(ratio.T)
    if not len(factor):
        return []
    spread = float(np.median(sigma[large] / expected[large]))
    swing = factor - factor.mean()
    smooth = len(factor) >= 12 and swing[1:] @ swing[:-1] > 0.7 * (swing @ swing)
    # An outage that lasts a while is smooth too, but it gives two levels and few between them.
    if (
        smooth
        and np.diff(np.quantile(factor, [0.1, 0.3, 0.7, 0.9])).min() > 0.1 * spread
        and factor.std() > spread
    ):
        extent = f"from {factor.min():.0%} to {factor.max():.0%} of the forecast"
        return [f"the readings rise and fall together, as over a day, {extent}. {_ADVICE}"]
    common, each = float(np.median(factor)), _medians(ratio)
    alike = np.mean((each - 1) / (common - 1 or 1) > 0.5) > 0.74
    enough = len(each) >= 3 or common > 1
    noise = spread * max(0.5, 4 / math.sqrt(len(factor) * min(len(each), 4)))
    if alike and enough and abs(common - 1) > max(0.05, noise):
        return [f"the readings are all about {common:.0%} of the forecast. {_ADVICE}"]
    return []


def _medians(table: Floats) -> Floats:
    """Of each row that has a figure."""
    medians: Floats = np.nanmedian(table[~np.isnan(table).all(axis=1)], axis=1)
    return medians
