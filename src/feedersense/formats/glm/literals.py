"""Real and complex numbers with their units, and timestamps."""

import cmath
import math
import re
from datetime import datetime

NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_COMPLEX = re.compile(
    rf"(?P<real>[+-]?{NUMBER})"
    rf"(?:\s*(?P<signs>[+-](?:\s*[+-])?)\s*"
    rf"(?:(?P<second>{NUMBER})\s*(?P<form>[ijIJdr])|[ij]\s*(?P<after>{NUMBER}))"
    r"|(?P<imaginary>[ij]))?"
    r"\s*(?P<unit>[A-Za-z]+(?:/h)?|%|)",
    re.ASCII,
)
_PREFIXES = {"": 1.0, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_WATTS = dict.fromkeys(("VA", "W", "VAr", "VAR", "var"), 1.0)
_WATTS |= {"hp": 746.0, "Btu/h": 0.293, "ton": 3516.0}  # as GridLAB-D rounds them
_UNITS: dict[str, dict[str, float]] = {
    "VA": _WATTS,
    "kW": {name: watts / 1e3 for name, watts in _WATTS.items()},
    "V": {"V": 1},
    "A": {"A": 1},
    "ohm": {"Ohm": 1, "ohm": 1},
    "S": {"S": 1, "mho": 1},
    "pu": {"pu": 1, "unit": 1, "ratio": 1, "%": 0.01},
    "ft": {"ft": 1, "in": 1 / 12, "yd": 3, "mile": 5280, "m": 1 / 0.3048, "cm": 0.01 / 0.3048},
    "s": {"s": 1, "min": 60, "h": 3600, "day": 86_400, "wk": 604_800},
}
_SCALES = {
    base: {"": 1.0}
    | {p + name: size * scale for name, size in sizes.items() for p, scale in _PREFIXES.items()}
    for base, sizes in _UNITS.items()
}
_TIME = re.compile(
    r"(\d{1,4})[-/](\d\d?)[-/](\d{1,4})(?:[ T]+(\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.\d*)?)?)?)?"
    r"\s*([A-Z]{1,5}|[+-]\d\d:?\d\d)?",
    re.ASCII,
)


def read_complex(text: str, unit: str) -> complex | None:
    """The value in `unit`, or None if the text is not a number. A wrong unit is a ValueError."""
    parts = _COMPLEX.fullmatch(text)
    if parts is None:
        return None
    real, signs, second, form, after, imaginary, written_unit = parts.groups()
    scale = _SCALES[unit].get(written_unit)
    if scale is None:
        raise ValueError(f"the unit {written_unit!r} cannot be converted to {unit}")
    first = float(real) * scale
    if signs is None:
        return complex(0, first) if imaginary else complex(first)
    other = float(second or after) * (-1 if signs.count("-") == 1 else 1)
    if form in ("d", "r"):
        return cmath.rect(first, math.radians(other) if form == "d" else other)
    return complex(first, other * scale)


def read_time(text: str, dateformat: str = "ISO") -> tuple[datetime, str]:
    """The wall-clock time, and the zone written after it, if any."""
    parts = _TIME.fullmatch(text.strip("'\" \t"))
    if parts is None or 4 not in (len(parts[1]), len(parts[3])):
        raise ValueError("expected a time such as '2000-01-01 13:30:00'")
    year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
    if len(parts[1]) < 4:
        if dateformat not in ("US", "EURO"):
            raise ValueError("the year is last: put it first, or set dateformat to US or EURO")
        year, month, day = (day, year, month) if dateformat == "US" else (day, month, year)
    return datetime(year, month, day, hour, minute, second), parts[7] or ""
