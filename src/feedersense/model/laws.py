"""A user's own forecast law, and the record of it that a placement keeps.

A file must never make us run code. So a placement holds the σ that the law gave for each zone, and
those values stand in for the law when the placement is read again.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from feedersense.errors import InputError
from feedersense.files.user_code import errors_blamed_on

# A feeder table rounds its loads to nine decimals, and must still match its model's record.
_SAME_LOAD = {"rel_tol": 1e-7, "abs_tol": 1e-8}

# No zone comes near this σ, in kW, and its square is still finite.
_LARGEST_SIGMA = 1e15


@dataclass(frozen=True)
class RecordedLaw:
    """A law that is known only at the loads of one feeder's zones."""

    name: str
    points: tuple[tuple[float, float], ...] = ()  # a load and its σ in kW, by ascending load

    @classmethod
    def from_zone_sigmas(cls, name: str, zone_sigmas: Any) -> "RecordedLaw":
        """Read the value of a placement's key `zone_sigmas`."""
        try:
            points = [(zone["load_kw"], zone["sigma_kw"]) for zone in zone_sigmas]
        except (KeyError, TypeError):
            points = [(None, None)]
        if not all(_is_amount(figure) for point in points for figure in point):
            raise InputError('each of the "zone_sigmas" needs a load_kw and a sigma_kw, 0 or more')
        return cls(name, tuple(sorted(points)))

    def __call__(self, load_kw: float) -> float:
        if load_kw == 0:
            return 0.0
        above = bisect_left(self.points, (load_kw,))
        neighbours = self.points[max(above - 1, 0) : above + 1]
        for known_kw, sigma_kw in sorted(neighbours, key=lambda point: abs(point[0] - load_kw)):
            if math.isclose(known_kw, load_kw, **_SAME_LOAD):
                return sigma_kw
        raise InputError(
            f"the file was made under the law {self.name}, and does not record that law's σ for "
            f"{load_kw:g} kW; name the function with --law, or give --law none for the paper's law"
        )


def checked_sigma(law: Callable[[float], Any], name: str, load_kw: float) -> float:
    """Call a user's law, and refuse an answer that is no standard deviation."""
    # A zone without load has no error, and many laws would divide by zero.
    if load_kw == 0:
        return 0.0
    with errors_blamed_on(f"the law {name}, given {load_kw:g} kW,"):
        sigma_kw = law(load_kw)
    # NumPy's functions may return an array that has no dimensions.
    if getattr(sigma_kw, "shape", None) == ():
        sigma_kw = sigma_kw.item()
    if not _is_amount(sigma_kw):
        raise InputError(
            f"the law {name} returned {sigma_kw!r:.60} for {load_kw:g} kW; "
            "it must return σ in kW, as a finite number that is 0 or more"
        )
    return float(sigma_kw)


def _is_amount(value: object) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and bool(0 <= value <= _LARGEST_SIGMA)  # type: ignore[operator]
