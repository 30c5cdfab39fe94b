"""What sensors in the field send, of the flows that they carry."""

import numpy as np

from feedersense.model.forecast import Floats, Ints
from feedersense.series.meaning.dead_band import ZERO_KW

LOST = 0.02  # of the readings
BAND = 0.05  # of its last report, by which a flow moves before it is reported by exception
_LATEST_OFFSET_S = 14 * 60
_LATE = 0.05  # of the rows


def reported(flow: Floats, silence: str, random: np.random.Generator) -> Floats:
    """`flow` is by reading, sensor and channel. A reading that is not sent becomes NaN."""
    if silence == "unchanged":
        sent, last = np.ones(flow.shape[:2], bool), flow[0].copy()
        for at in range(1, len(flow)):
            sent[at] = ~(np.abs(flow[at] - last) <= BAND * np.abs(last)).all(axis=1)
            np.copyto(last, flow[at], where=sent[at, :, None])
    else:
        sent = random.random(flow.shape[:2]) >= LOST
        if silence == "dead":
            sent &= (np.abs(flow) > ZERO_KW).any(axis=2)
    return np.where(sent[:, :, None], flow, np.nan)


def offsets(sensors: int, random: np.random.Generator) -> Ints:
    """The seconds by which each sensor's stamps follow the quarter hour."""
    return random.integers(_LATEST_OFFSET_S, size=sensors, endpoint=True)


def delays(shape: tuple[int, ...], random: np.random.Generator) -> Ints:
    """By how many readings each row arrives late."""
    late: Ints = (random.random(shape) < _LATE) * random.integers(1, 3, shape)
    return late


def held(flow: Floats) -> Floats:
    """Each blank takes the last reading before it, along the first axis."""
    rows = np.arange(len(flow)).reshape(-1, *[1] * (flow.ndim - 1))
    return np.take_along_axis(flow, np.maximum.accumulate(np.where(np.isnan(flow), 0, rows)), 0)
