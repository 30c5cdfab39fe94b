"""What the words of a heading, a tag or a channel say about some values.

They may state a unit, a direction, a phase or a tariff. What they state is believed.
"""

import re
from enum import Enum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

# What a meter's values are of. The phases A, B and C are 1, 2 and 3.
TOTAL = 0
PHASES = (1, 2, 3)
SIGMA = 4  # a forecast's standard deviation

IMPORT = "import"  # into the customer
EXPORT = "export"
NET = "net"


class Quantity(Enum):
    """If a meter has several of these at one time, the first is used."""

    POWER = "power"
    ENERGY = "energy in each interval"
    REGISTER = "a running total of energy"
    CURRENT = "current"
    UNKNOWN = "an unknown quantity"
    OTHER = "not real power"


class Unit(NamedTuple):
    name: str
    quantity: Quantity
    scale: float = 1.0  # to kW or kWh


UNSTATED = Unit("", Quantity.POWER)
KW = Unit("kW", Quantity.POWER)
KWH = Unit("kWh", Quantity.ENERGY)
AMPS = Unit("A", Quantity.CURRENT)
REGISTER = Unit("register", Quantity.REGISTER)

_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_UNITS = {"amp": AMPS, "amps": AMPS, "ampere": AMPS, "amperes": AMPS} | {
    f"{prefix}{base}".lower(): Unit(f"{prefix}{base}", quantity, scale)
    for prefix, scale in _PREFIXES.items()
    for base, quantity in (("W", Quantity.POWER), ("Wh", Quantity.ENERGY))
}
_OTHER_UNIT = re.compile(r"[km]?(?:varh?|vah?|v)|volts?|hz|pf|%|°?[cf]|[$€£]", re.IGNORECASE)
# These words mean something else than real power wherever they stand.
_OTHER_WORD = re.compile(
    r"[km]varh?|[km]vah?|varh?|volts?|voltage|spannung|hz|frequency|pf|reactive|reactiva|apparent|"
    r"blind(?:leistung|energie|arbeit)|temperature|price|cost"
)

_IMPORT_WORDS = "import(?:s|ed)?|delivered|forward|bezug|offtake|afname"
_EXPORT_WORDS = "export(?:s|ed)?|received|reverse|einspeisung|injection|injectie|teruglevering"
# These are directions only at the end of a tag, or as a whole channel. Elsewhere they may be names.
_SHORT_IMPORT_WORDS = "del|fwd"
_SHORT_EXPORT_WORDS = "rec|rev"
_DIRECTION_WORDS = {
    EXPORT: re.compile(f"{_EXPORT_WORDS}|generation|surplus"),
    IMPORT: re.compile(_IMPORT_WORDS),
}
_DIRECTION_SUFFIX = re.compile(
    rf"(.+?)[ _.:/-]+[(\[]?(?:({_EXPORT_WORDS}|{_SHORT_EXPORT_WORDS})|{_IMPORT_WORDS}|"
    rf"{_SHORT_IMPORT_WORDS})[)\]]?",
    re.IGNORECASE | re.DOTALL,
)
# Australia's suffixes, and the OBIS codes of active energy. In OBIS, the last digit is the tariff.
_DIRECTION_CODES = {
    IMPORT: re.compile(r"e\d|gc|cl|a\+|(?:.*:)?1\.(?:8|29)\.(\d)"),
    EXPORT: re.compile(r"b\d|gg|a-|(?:.*:)?2\.(?:8|29)\.(\d)"),
}
# Australia's suffixes for reactive energy, and the symbols of other quantities.
_OTHER_CODE = re.compile(r"[qk]\d|q|r[+-]|(?:.*:)?[3-8]\.(?:8|29)\.\d|[uv][abc]?n?")
_TARIFF_WORD = re.compile(
    r"t\d|ht|nt|day|night|(?:on|off)?peak|on|off|shoulder|tariff?\d?|rate\d?|dag|nacht"
)
# Words that a heading of values may have, and that state nothing more.
_PLAIN_WORD = re.compile(
    r"(?:real|active|net)?(?:flow|load|value|power|demand|energy)|real|active|reading|read|forecast|"
    r"usage|consumption|p|total|hh|per|half|hour|interval|in|meter|cumulative|register|phase|current"
)
_ENERGY_WORDS = {"energy", "usage", "consumption"}
_CUMULATIVE = re.compile(
    r"cumul|regist(?:er|re|ro)(?![a-z])|odometer|z(?:ä|ae)hlerstand|(?<![\d.])[12]\.8\.\d",
    re.IGNORECASE,
)
_UNIT_SUFFIX = re.compile(r"(.*?)\s*(?:[(\[（]\s*(\w+)\s*[)\]）]|[ _.:/](\w+))", re.DOTALL)
_LETTER_IN_BRACKETS = re.compile(r"[(\[]([ABC])[)\]]\s*$")
_CURRENT_OF_PHASE = re.compile(r"i([abc]|l?[123])")
_PHASE_NAMES = {"a": 1, "b": 2, "c": 3, "l1": 1, "l2": 2, "l3": 3}
# Software that puts a space before each capital letter turns `kWh` into `K Wh`.
_PREFIX_APART = re.compile(r"(?<![^_])(k(?=_(?:wh?|varh?|vah?)(?![^_]))|[mg](?=_wh(?![^_])))_")
# A heading may run two words together, as in `flowkw` or `phasea`.
_JOINED_WORDS = re.compile(
    r"\b((?:real|active|net)?(?:flow|load|value|power|reading|forecast|demand|energy|usage|p|sigma|"
    r"consumption|current))?(?:(phase)([abc]))?([kmg]?wh?|amps?)?\b"
)


class Statement(NamedTuple):
    """What some text states."""

    unit: Unit | None = None
    direction: str | None = None
    slot: int = TOTAL  # a phase, or SIGMA
    tariff: str = ""
    rest: str = ""  # the words that were not understood


@lru_cache(4096)
def word_of(heading: str) -> str:
    """Return a heading in lower case, with an underscore between its words."""
    words = re.sub(r"[\W_]+", "_", heading.lower()).strip("_")
    return _PREFIX_APART.sub(r"\1", words)


def unit_named(text: str) -> Unit | None:
    """Return the unit of power, energy or current that is the whole of this text."""
    return AMPS if text == "A" else _UNITS.get(text.lower())


def is_other_unit(text: str) -> bool:
    """Return whether this is the unit of something else that meters record, such as kvar."""
    return bool(_OTHER_UNIT.fullmatch(text))


def unit_of_cell(text: str) -> Unit:
    """Return the unit that a column of units gives for a row."""
    return unit_named(text) or Unit(
        text, Quantity.OTHER if is_other_unit(text) else Quantity.UNKNOWN
    )


def says_cumulative(text: str) -> bool:
    return bool(_CUMULATIVE.search(text))


def split_unit(tag: str) -> tuple[str, Unit | None]:
    """Split a unit from the end of a tag. `head (MW)` and `head.MW` are both `head`, in MW."""
    parts = _UNIT_SUFFIX.fullmatch(tag)
    unit = parts and (unit_named(parts[2]) if parts[2] else _UNITS.get(parts[3].lower()))
    return (parts[1], unit) if parts and unit else (tag, None)


def split_direction(tag: str) -> tuple[str, str | None]:
    """Split a direction from the end of a tag, such as `head export`."""
    parts = _DIRECTION_SUFFIX.fullmatch(tag)
    if parts is None:
        return tag, None
    return parts[1], EXPORT if parts[2] else IMPORT


def without_statements(tag: str) -> str:
    """Remove the directions, tariffs and units that stand before or after a name."""
    words = list(re.finditer(r"[^\W_]+", tag))
    while words and _is_statement(words[0][0].lower()):
        words.pop(0)
    while words and _is_statement(words[-1][0].lower()):
        words.pop()
    return tag[words[0].start() : words[-1].end()] if words else ""


def _is_statement(word: str) -> bool:
    return word in _UNITS or bool(_direction_of_word(word) or _TARIFF_WORD.fullmatch(word))


def _direction_of_word(word: str) -> str | None:
    return next((way for way, words in _DIRECTION_WORDS.items() if words.fullmatch(word)), None)


@lru_cache(4096)
def stated_by_tag(tag: str) -> Statement:
    """Return what a tag states in unmistakable words. Its other words may be anybody's name."""
    words = word_of(tag).split("_")
    direction = next(filter(None, map(_direction_of_word, words)), None)
    phases = [second for first, second in pairwise(words) if first == "phase"]
    unit, slot = _unit_and_phase(tag, words, _PHASE_NAMES.get("".join(phases), TOTAL))
    tariff = " ".join(filter(_TARIFF_WORD.fullmatch, words)) if direction else ""
    rest = [word for word in words if not _is_statement(word)]
    return Statement(unit, direction, slot, tariff, " ".join(rest))


@lru_cache(4096)
def stated_by_channel(text: str) -> Statement:
    """Return what a channel's name, or the heading of a column of values, states."""
    code = text.lower()
    if _OTHER_CODE.fullmatch(code) or (is_other_unit(text) and code != "c"):
        return Statement(Unit(text, Quantity.OTHER))
    for way, codes in _DIRECTION_CODES.items():
        if found := codes.fullmatch(code):
            tariff = found[1]
            return Statement(None, way, TOTAL, (tariff or "").strip("0"), "" if tariff else code)

    spaced = word_of(_LETTER_IN_BRACKETS.sub("", text)).replace("_", " ")
    words = _JOINED_WORDS.sub(
        lambda joined: " ".join(filter(None, joined.groups())), spaced
    ).split()
    slot = SIGMA if "sigma" in words else TOTAL
    direction = None
    tariff = []
    rest = []
    for word in words:
        if stated := _direction_of_channel_word(word):
            direction = EXPORT if EXPORT in (stated, direction) else stated
        elif word in _PHASE_NAMES:
            slot = _PHASE_NAMES[word]
        elif _TARIFF_WORD.fullmatch(word) or (tariff and word.isdecimal()):
            tariff.append(word)
        elif not (word in _UNITS or word in ("sigma", "i") or _CURRENT_OF_PHASE.fullmatch(word)):
            rest += [] if _PLAIN_WORD.fullmatch(word) else [word]
    unit, slot = _unit_and_phase(text, words, slot)
    if unit is None and ("current" in words or words[:1] == ["i"]) and not rest:
        unit = AMPS
    return Statement(unit, direction, slot, " ".join(tariff), " ".join(rest))


def _direction_of_channel_word(word: str) -> str | None:
    if word == NET:
        return NET
    if re.fullmatch(_SHORT_IMPORT_WORDS, word):
        return IMPORT
    return EXPORT if re.fullmatch(_SHORT_EXPORT_WORDS, word) else _direction_of_word(word)


def _unit_and_phase(text: str, words: list[str], slot: int) -> tuple[Unit | None, int]:
    # A lone W among other words is more often "west" than "watts".
    units = (_UNITS.get(word) for word in words if len(word) > 1 or word == words[-1])
    unit = next(filter(None, units), None)
    other = next(filter(_OTHER_WORD.fullmatch, words), None)
    last_word = re.search(r"(?<![\d ]) ?[ _.:/(\[](k?V)[)\]]?$", text)
    # `Reactive energy (kWh)` is not real energy, but `Voltage regulator (kW)` is real power.
    if (other or last_word) and (unit is None or other in ("reactive", "apparent")):
        return Unit(other or text, Quantity.OTHER), slot
    if words and (
        current := _CURRENT_OF_PHASE.fullmatch(words[-2 if words[-1] == "a" and words[1:] else -1])
    ):
        name = current[1]
        return unit or AMPS, _PHASE_NAMES[f"l{name}" if name.isdecimal() else name]
    letter = _LETTER_IN_BRACKETS.search(text)
    if letter is None:
        return unit, slot
    # `(A)` is amps, unless the text has another unit. Then it is a phase, as `(B)` always is.
    if letter[1] == "A" and unit is None:
        return AMPS, slot
    return unit, _PHASE_NAMES[letter[1].lower()]


def values_under(heading: str) -> Statement | None:
    """Return what a column of values holds, if its heading has only words for that and no name."""
    stated = stated_by_channel(heading)
    words = word_of(heading).split("_")
    is_other = stated.unit is not None and stated.unit.quantity is Quantity.OTHER
    if stated.rest or is_other or all(word in _SAY_NOTHING_ALONE for word in words):
        return None
    # `Day` or `A` alone may be a date or a name.
    only_qualifies = (_TARIFF_WORD.fullmatch(word) or word in _PHASE_NAMES for word in words)
    if all(
        is_qualifier or word.isdecimal()
        for is_qualifier, word in zip(only_qualifies, words, strict=True)
    ):
        return None
    if stated.unit is None and not _ENERGY_WORDS.isdisjoint(words):
        return stated._replace(unit=KWH)
    return stated


_SAY_NOTHING_ALONE = {
    *("", "real", "active", "read", "total", "hh", "per", "half", "hour", "interval", "in"),
    *("meter", "cumulative", "register", "phase", "i", "rate"),
}


def direction_of_channel(text: str) -> str | None:
    """Return the direction of a channel of real power, if the channel's name gives one."""
    stated = stated_by_channel(text)
    if stated.unit is not None and stated.unit.quantity is Quantity.OTHER:
        return None
    is_consumption = "consumption" in word_of(text).split("_")
    return stated.direction or (IMPORT if is_consumption else None)
