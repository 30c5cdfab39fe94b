"""Signs that readings are not what the forecast is of: another unit, or load that has moved."""

import math

import numpy as np

from feedersense.model.forecast import Floats

_UNITS = {1e-3: "MW", 1e3: "W"}
_ADVICE = (
    "`detect` takes each snapshot against a fixed forecast, and will report outages that are not "
    "there; use `monitor`, which learns the loads, or give --forecast or --baseline"
)


def wrong_unit(flow: Floats, expected: Floats) -> tuple[float, str] | None:
    """The factor to kW and a warning, if every sensor is about a thousand times off.

    `flow` is by sensor and snapshot, with the head first. A dead feeder's small readings are not in
    proportion to its flows, as these must be.
    """
    some = np.abs(flow[:, :: max(1, flow.shape[1] // 200)])
    read = [(row[row > 0], kw) for row, kw in zip(some, expected, strict=True) if kw > 0]
    ratios = np.array([np.median(row) / kw for row, kw in read if len(row)])
    if not len(ratios) or not (some[0] > 0).any():
        return None
    for factor, unit in _UNITS.items():
        off = np.abs(np.log(ratios / factor))
        alone = len(ratios) == 1 and flow.shape[1] == 1 and factor < 1
        if off[0] < math.log(1.5 if alone else 4) and np.mean(off < math.log(6)) >= 0.75:
            return 1 / factor, (
                f"the readings are about {factor:g} times the forecast, so they were taken to be "
                f"in {unit}; say so in the heading, or with a scale in --names"
            )
    return None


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
