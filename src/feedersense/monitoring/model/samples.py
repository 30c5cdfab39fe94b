"""What one channel of a sensor showed at one reading, and how exact that is."""

from typing import TypeVar

from feedersense.model.forecast import Floats
from feedersense.model.jit import Records, inner
from feedersense.series.meaning.dead_band import ZERO_KW, dead_band, widest_band

Figure = TypeVar("Figure", float, Floats)

# A sensor's status. Only one that is `TRUSTED` bounds an area. State files hold these numbers.
MISSING, TRUSTED, STUCK, CONTRADICTED = STATUSES = range(4)
# A reading's band: above what a dead line may read, within that, or exactly 0. State files hold
# these numbers too.
LIVE, SMALL, ZERO = range(3)

# A load below this is one or two homes, which may draw nothing while they are lit.
FEW_HOMES_KW = 5.0
# A sensor's fixed error, with the line losses that look like one, as a part of its flow.
GAIN_ERROR = 0.01
# Readings are not taken at the same instant, which adds this part of the flow as noise.
_LEAST_NOISE = 3e-4
# In kW². Even a reading of 0 must have some variance to divide by.
LEAST_VARIANCE = 1e-6

SAMPLE = [
    ("kw", float),  # the last that was reported, or NaN if there has been none
    ("blanks", int),  # readings since that report
    ("repeats", int),  # readings in a row that have had just this value, but for the first
    ("flow_below_kw", float),  # the sum of the next sensors below
    # These two are from the reading at which it first had this value.
    ("forecast_at_change_kw", float),
    ("flow_below_at_change_kw", float),
    ("held_error", float),  # the relative standard deviation of a report that is held over
    ("rounding_variance", float),  # kW², if the sensor reads in coarse steps
    ("band", int),
    # These two are about the trusted sensors below this one.
    ("has_zero_below", bool),
    ("has_power_below", bool),
]


@inner
def dead_band_kw(typical_kw: float) -> float:
    return dead_band(widest_band(typical_kw), typical_kw)


@inner
def band_of(kw: float, typical_kw: float) -> int:
    if abs(kw) <= ZERO_KW:
        return ZERO
    return SMALL if abs(kw) <= dead_band_kw(typical_kw) else LIVE


@inner
def bands_of(samples: Records, typical_kw: Floats) -> tuple[int, int]:
    """Return the bands of a sensor's liveliest and darkest channels, of those that have load."""
    liveliest = ZERO
    darkest = LIVE
    for channel in range(len(samples)):
        if typical_kw[channel] > 0:
            liveliest = min(liveliest, samples[channel].band)
            darkest = max(darkest, samples[channel].band)
    return liveliest, darkest


@inner
def held_error_of(reporting_band: float) -> float:
    """Return the standard deviation of a flow that is anywhere within ± this band of its report."""
    return float(reporting_band / 3**0.5)


@inner
def sensor_noise(kw: Figure, sensor_error: float, held_error: Figure) -> Figure:
    """Return the variance of one reading, in kW²."""
    return (sensor_error**2 + held_error**2 + _LEAST_NOISE**2) * kw * kw + LEAST_VARIANCE
