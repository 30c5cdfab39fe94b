"""Share a zone's load over time among its parts, where no meter shows them apart."""

import numpy as np

from feedersense.model.forecast import Floats


def disaggregate(load: Floats, means: Floats, per_day: int) -> Floats:
    """By reading, part and phase. `load` is by reading and phase, and `means` by part and phase.

    The parts add up to the load. In mere proportion they would move as one, and a sensor on one
    would seem to show the others. So each also gets deviations that the zone had on other days,
    which gives it its share of the variance, as the forecast law does.
    """
    whole = means.sum(axis=0)
    shares = np.repeat(means.sum(axis=1, keepdims=True) / whole.sum(), len(whole), axis=1)
    np.divide(means, whole, out=shares, where=whole > 0)
    if len(means) == 1:
        return load[:, None]
    change = np.nan_to_num(load - np.roll(load, per_day, axis=0)) / np.sqrt(2)
    days = max(len(load) // per_day - 2, 1)
    # Past the number of days, parts are also a little apart in the hour.
    shifts = [per_day * (2 + n % days) + n // days * (per_day // 8 + 1) for n in range(len(means))]
    own = np.stack([np.roll(change, shift, axis=0) for shift in shifts], axis=1) * np.sqrt(shares)
    parts: Floats = shares * (load - own.sum(axis=1))[:, None] + own
    parts *= (load != 0)[:, None]
    return parts
