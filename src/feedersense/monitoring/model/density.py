"""The density of a residual. It is a Student t, since measured loads have heavy tails."""

import math

from feedersense.model.jit import inner

# Measured loads have an excess kurtosis of up to 4.
DEGREES_OF_FREEDOM = 5
# A rise of more standard deviations than this is a surge, and says nothing about what is lit.
SURGE_SIGMAS = 8.0

_LOG_PEAK = (
    math.lgamma((DEGREES_OF_FREEDOM + 1) / 2)
    - math.lgamma(DEGREES_OF_FREEDOM / 2)
    - math.log(DEGREES_OF_FREEDOM * math.pi) / 2
)


@inner
def log_density(residual_kw: float, variance: float) -> float:
    return joint_log_density(residual_kw * residual_kw / variance, variance, 1, residual_kw > 0)


@inner
def joint_log_density(z_squared: float, determinant: float, count: int, is_rise: bool) -> float:
    """Return the log density of `count` residuals, given their squared Mahalanobis distance.

    The tails are those of a single t, since a spike comes on all phases at once. Past a surge, the
    density falls as 1/z for each residual, so that no hypothesis gains from a wider variance.
    """
    within = min(z_squared, SURGE_SIGMAS**2) if is_rise else z_squared
    beyond = (z_squared / within) ** count if z_squared > within else 1.0
    tail = (1 + within / DEGREES_OF_FREEDOM) ** (DEGREES_OF_FREEDOM + 1)
    return count * _LOG_PEAK - math.log(determinant * beyond * tail) / 2
