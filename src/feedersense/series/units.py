"""Readings whose size shows that they are in another unit than they say."""

import math

import numpy as np

from feedersense.model.forecast import Floats

_UNITS = {1e-3: "MW", 1e3: "W"}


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
