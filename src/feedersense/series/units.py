"""What a heading or a tag says of its figures: their unit, and which way the power goes."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

TOTAL, SIGMA, EXPORT = 0, 4, 5  # what a column holds; the phases A, B and C are 1 to 3


class Unit(NamedTuple):
    name: str
    scale: float  # to kW, or to kWh
    energy: bool = False  # in each interval


KW, AMPS = Unit("kW", 1), Unit("A", 1)
_UNITS = {"amp": AMPS, "amps": AMPS} | {
    f"{prefix}w{hour}".lower(): Unit(f"{prefix}W{hour}", scale, bool(hour))
    for prefix, scale in (("", 1e-3), ("k", 1), ("M", 1e3), ("G", 1e6))
    for hour in ("", "h")
}
_NOT_POWER = re.compile(r"[km]?(?:varh?|vah?|v)|volts?|hz|pf|%|°?[cf]|[$€£]", re.IGNORECASE)
_SUFFIX = re.compile(r"(.*?)\s*(?:[(\[（]\s*(\w+)\s*[)\]）]|[ _.:/](\w+))", re.DOTALL)
_IMPORT = "import(?:s|ed)?|delivered|del|forward|fwd|bezug"  # into the customer
_EXPORT = "export(?:s|ed)?|received|rec|reverse|rev|einspeisung"
_DIRECTED = re.compile(
    rf"(.+?)[ _.:/-]+[(\[]?(?:({_EXPORT})|{_IMPORT})[)\]]?(?::\w+)?", re.IGNORECASE | re.DOTALL
)
# Besides those words: Australia's suffixes, and the OBIS codes of active power and energy.
_CHANNELS = {
    "import": re.compile(
        rf".*\b(?:{_IMPORT}|consumption)\b.*|e\d|gc|cl|a\+|(?:.*:)?1\.(?:8|29)\.\d"
    ),
    "export": re.compile(rf".*\b(?:{_EXPORT}|generation)\b.*|b\d|gg|a-|(?:.*:)?2\.(?:8|29)\.\d"),
}
_VALUE = re.compile(
    r"(?:(?:real|active|net)_?)?(flow|load|value|power|reading|forecast|demand|energy|usage|p|sigma|"
    r"consumption|current|)(?:_?(?:phase_?)?(?:(?<=_)|(?<=phase))([abc]))?(?:(?:^|_?)([kmg]?wh?|amps?))?"
)
_FILLER = re.compile(  # words that a heading of figures may have besides
    rf"(?<![^_])(?:{_IMPORT}|{_EXPORT}|hh|per|half|hour|interval|in|meter|cumulative|register)(?:_|$)"
)


def word_of(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def unit_named(text: str) -> Unit | None:
    return AMPS if text == "A" else _UNITS.get(text.lower())


def is_not_power(text: str) -> bool:
    """Whether it is the unit of something else that meters record, such as kvar."""
    return bool(_NOT_POWER.fullmatch(text))


def unit_in(heading: str) -> Unit | None:
    """Among its words, as in `Verbrauch [kWh]`."""
    words = (word for word in word_of(heading).split("_") if len(word) > 1)
    return next(filter(None, map(_UNITS.get, words)), None)


def split_unit(tag: str) -> tuple[str, Unit | None]:
    """`head (MW)` or `head.MW` is the name `head`, in MW."""
    parts = _SUFFIX.fullmatch(tag)
    unit = parts and (unit_named(parts[2]) if parts[2] else _UNITS.get(parts[3].lower()))
    return (parts[1], unit) if parts and unit else (tag, None)


def split_direction(tag: str) -> tuple[str, bool | None]:
    """`head export` is the name `head`, and exports. None if it does not say."""
    parts = _DIRECTED.fullmatch(tag)
    return (parts[1], bool(parts[2])) if parts else (tag, None)


def direction_of(channel: str) -> str | None:
    """`import` or `export`, if it is a channel of active power that says which."""
    text = channel.lower().replace("_", " ")
    if re.search(r"reactive|apparent|var|vah?\b", text):
        return None
    return next((way for way, names in _CHANNELS.items() if names.fullmatch(text)), None)


def figures_under(heading: str) -> tuple[int, Unit] | None:
    """What a column holds, and in which unit, if its heading is a word for that and no name."""
    word = word_of(heading)
    bare = _FILLER.sub("", word).strip("_")
    exports = re.search(rf"(?<![^_])(?:{_EXPORT})(?![^_])", word)
    value = _VALUE.fullmatch(bare) if bare or (word and direction_of(word)) else None
    if value is None:
        return None
    if not value[3] and re.search(r"[(\[]A[)\]]\s*$", heading):
        return TOTAL, AMPS
    held = SIGMA if value[1] == "sigma" else "abc".index(value[2]) + 1 if value[2] else TOTAL
    held = EXPORT if exports and held == TOTAL else held
    if value[1] == "current":
        return held, AMPS
    if value[3]:
        return None if exports and held != EXPORT else (held, _UNITS[value[3]])
    return held, _UNITS["kwh"] if value[1] in ("energy", "usage", "consumption") else KW


def net(imported: ArrayLike, exported: ArrayLike) -> NDArray[np.float64]:
    """An export counts by its size. A blank is 0 beside a flow the other way, but not beside 0."""
    forward, back = np.asarray(imported, float), np.abs(np.asarray(exported, float))
    known = ~np.isnan(forward + back) | (forward > 0) | (back > 0)
    return np.where(known, np.nan_to_num(forward) - np.nan_to_num(back), np.nan)
