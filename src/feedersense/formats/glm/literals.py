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
    r"\s*(?P<unit>[A-Za-z]*)",
    re.ASCII,
)
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_UNITS = {
    "VA": ("VA", "W", "VAr", "VAR", "var"),
    "V": ("V",),
    "A": ("A",),
    "ohm": ("Ohm", "ohm"),
    "S": ("S", "mho"),
    "pu": ("pu", "unit"),
}
_SCALES = {
    base: {"": 1.0} | {p + name: scale for name in names for p, scale in _PREFIXES.items()}
    for base, names in _UNITS.items()
}
_TIME = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T]+(\d\d?):(\d\d?)(?::(\d\d?)(?:\.\d*)?)?)?"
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


def read_time(text: str) -> tuple[datetime, str]:
    """The wall-clock time, and the zone written after it, if any."""
    parts = _TIME.fullmatch(text.strip("'\" \t"))
    if parts is None:
        raise ValueError("expected a time such as '2000-01-01 13:30:00'")
    year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
    return datetime(year, month, day, hour, minute, second), parts[7] or ""
