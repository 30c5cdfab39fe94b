"""The correlation between an area's three phases.

Three-phase loads and the weather move the phases as one. So one open phase shows against the other
two long before it shows against its own forecast. The correlation is learnt from the sensors alone,
since a history's split among the phases is often only the model's.
"""

import math
from typing import Any, NamedTuple

from feedersense.model.forecast import Flags
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.model.density import DEGREES_OF_FREEDOM
from feedersense.monitoring.model.kalman import TINY
from feedersense.monitoring.model.window import Window, row_of

# The phases are first taken to be independent, as if this many readings had shown it.
_FIRST_READINGS = 2.0
# With a correlation of 1, one phase could be predicted exactly from another.
_MOST_CORRELATION = 0.98


class Distance(NamedTuple):
    """Of an area's residuals on the phases that show load, taken together."""

    phases: int  # how many those are
    z_squared: float  # rᵀC⁻¹r, where r has the residuals and C is their covariance
    determinant: float  # of C


@inner
def observed_correlation(habits: Records, one: int, other: int) -> float:
    """Return the correlation of two channels of one sensor. It is below 1, but may be very near."""
    products = habits[one].phase_products
    mean_square = (products[one] + habits[other].phase_products[other]) / 2 + _FIRST_READINGS
    return float(products[other] / mean_square)


@inner
def correlation_of(habits: Records, one: int, other: int) -> float:
    return _MOST_CORRELATION * observed_correlation(habits, one, other)


@inner
def _z_of(area: Any) -> float:
    return float(area.residual_kw / math.sqrt(area.residual_variance)) if area.shows_load else 0.0


@inner
def distance_of(habits: Records, area_a: Any, area_b: Any, area_c: Any) -> Distance:
    phases = 0
    variance_product = 1.0
    for area in (area_a, area_b, area_c):
        if area.shows_load:
            phases += 1
            variance_product *= area.residual_variance
    ab = _correlation_at_reading(area_a, area_b, correlation_of(habits, 0, 1))
    ac = _correlation_at_reading(area_a, area_c, correlation_of(habits, 0, 2))
    bc = _correlation_at_reading(area_b, area_c, correlation_of(habits, 1, 2))
    # This is a Cholesky factorisation: B is taken given A, and then C given both.
    z_a = _z_of(area_a)
    z_b = _z_of(area_b) - ab * z_a
    variance_b = 1 - ab * ab
    slope = (bc - ab * ac) / variance_b
    z_c = _z_of(area_c) - ac * z_a - slope * z_b
    variance_c = 1 - ac * ac - slope * slope * variance_b
    z_squared = z_a * z_a + z_b * z_b / variance_b + z_c * z_c / variance_c
    return Distance(phases, z_squared, variance_product * variance_b * variance_c)


@inner
def _correlation_at_reading(one: Any, other: Any, usual_correlation: float) -> float:
    """An outage adds variance. Of that, only the moment of a change is shared by the phases."""
    if not (one.shows_load and other.shows_load):
        return 0.0
    lit_ratio = max(one.lit_deviation, TINY) / max(other.lit_deviation, TINY)
    overlap = min(lit_ratio, 1 / lit_ratio)
    usual_part = math.sqrt(_usual_share(one) * _usual_share(other) * overlap)
    change_part = math.sqrt(_change_share(one) * _change_share(other))
    return usual_correlation * usual_part + _MOST_CORRELATION * change_part


@inner
def _change_share(area: Any) -> float:
    """Return the part of a residual's variance that comes from the unknown moment of a change."""
    return float(area.change_variance / area.residual_variance)


@inner
def _usual_share(area: Any) -> float:
    """Return the part of a residual's variance that any reading has."""
    innovation = area.deviation * area.lit_deviation * (1 - area.persistence**2)
    share = (innovation + area.noise_variance) / area.residual_variance
    return float(min(share, 1 - _change_share(area)))


@in_place
def learn_correlations(window: Window, areas: Records, is_healthy: Flags) -> None:
    """Learn from the latest residuals. A large one counts for no more than the Student t allows."""
    row = row_of(window, 0)
    for edge in range(len(is_healthy)):
        if window.tops[row, edge] != edge or not is_healthy[edge]:
            continue
        habits = window.habits[edge]
        distance = distance_of(
            habits, areas[0, row, edge], areas[1, row, edge], areas[2, row, edge]
        )
        weight = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + distance.z_squared)
        for one in range(3):
            for other in range(3):
                product = _z_of(areas[one, row, edge]) * _z_of(areas[other, row, edge])
                habits[one].phase_products[other] += weight * product
