"""What each system's quality codes mean.

The numbers are those of OPC DA 3.0 (the quality word), OPC HDA (the same word, under 16 bits of its
own), OPC UA part 4 (StatusCode), IEEE 1815 (the flags of a DNP3 analog input) and the PI Data
Archive (a status below 0 is a digital state).
"""

import re
from collections.abc import Callable
from functools import lru_cache

Code = int | str

MOST_CODES = 1000  # that are remembered

# The lowest two bits of an OPC DA quality give limits, and its high byte is the vendor's.
_DA_QUALITY_BITS = 0xFC
_DA_GOOD = (0xC0, 0xD8)  # the second is a local override
_DA_BAD_OR_UNCERTAIN = (*range(0x04, 0x24, 4), 0x40, 0x44, 0x50, 0x54, 0x58)
_LARGEST_DA = 0xFFFF
_UA_UNCERTAIN = 1 << 30  # from here up, a StatusCode is uncertain, and then bad
_DNP3_ONLINE = 1  # any other flag is a fault, or a value that was forced

_GOOD_WORDS = re.compile(
    r"(?:opc ?(?:quality )?)?good.*|ok(?:ay)?|valid(?:ated)?|normal|actual|measured|real|true|yes|"
    r"a|no ?(?:error|fault|alarm|failure)s?|on ?line|"
    # These two are a switch's status, which casts no doubt on its reading.
    r"open|closed"
)
_BAD_WORDS = re.compile(
    r"bad|fail|err|invalid|time ?out|question|uncertain|suspect|stale|miss|false|\bno[t ]|^no$|"
    r"\bnan\b|off ?line|comm ?lost|restart|forced|(?:over|under) ?range|estimat|substitut|"
    # These are PI's digital states, and NEM12's flags.
    r"shut|scan off|pt created|configure|out of serv|^[efns](?:\d\d)?$"
)


@lru_cache(MOST_CODES)
def code_of(text: str) -> Code:
    """192, 192.0 and 0xC0 are one code. Words are put in lower case, with spaces between them."""
    bare = text.strip().lower()
    if hexadecimal := re.fullmatch(r"(?:0x|&h|16#)([0-9a-f]{1,8})", bare):
        number = int(hexadecimal[1], 16)
        # Only OPC UA writes eight digits that end in 00.
        is_ua = len(hexadecimal[1]) == 8 and not number & 0xFF
        return "good" if is_ua and number < _UA_UNCERTAIN else number
    if whole := re.fullmatch(r"([+-]?[0-9]{1,12})(?:[.,]0*)?", bare):
        return int(whole[1])
    return " ".join(re.findall(r"[^\W_]+", bare)) or bare


@lru_cache(MOST_CODES)
def documented(code: Code) -> bool | None:
    """Return whether the documents call a code good, or None if they disagree or lack the code."""
    if isinstance(code, str):
        if not code or _GOOD_WORDS.fullmatch(code):
            return True
        return False if _BAD_WORDS.search(code) else None
    if not 0 <= code < _UA_UNCERTAIN or code & _DA_QUALITY_BITS in _DA_BAD_OR_UNCERTAIN:
        return False
    return True if _is_good_in_da(code) else None


def _is_good_in_da(code: int) -> bool:
    return code >= 0 and code & _DA_QUALITY_BITS in _DA_GOOD


def _is_good_in_ua(code: int) -> bool:
    return 0 <= code < _UA_UNCERTAIN


# For each scheme, the test of whether a number is good.
SCHEMES: dict[str, Callable[[int], bool]] = {
    "opc-da": _is_good_in_da,
    "opc-ua": _is_good_in_ua,
    "opc-hda": _is_good_in_da,
    "dnp3": lambda code: code == _DNP3_ONLINE,
    "zero-good": lambda code: code == 0,
    "blank-good": lambda code: False,
}


def is_good_under(scheme: str, code: Code) -> bool:
    """Judge a code by a scheme that the user declared."""
    if isinstance(code, int):
        return SCHEMES[scheme](code)
    return not code if scheme == "blank-good" else bool(documented(code))


def is_good_beside(usual: Code | None, code: Code) -> bool:
    """Judge a code by the scheme that the `usual` code belongs to.

    0 is good to OPC UA, PI and IEC 61850, but bad to OPC DA and DNP3. And 194 is good to OPC DA,
    but bad to IEC 61850. So a number means nothing without its scheme.
    """
    if code == usual:
        return True
    if isinstance(code, str) or documented(code) is False:
        return bool(documented(code))
    if isinstance(usual, int) and _is_good_in_da(usual):
        return _is_good_in_da(code)
    is_ua_or_pi = usual in (0, "") or (isinstance(usual, int) and usual > _LARGEST_DA)
    if code == 0 or code > _LARGEST_DA:
        return is_ua_or_pi or (code > 0 and usual != _DNP3_ONLINE)
    return bool(documented(code)) and usual not in (0, _DNP3_ONLINE)


def is_explained_by(usual: Code | None, code: Code) -> bool:
    """Return whether the usual code's scheme leaves no doubt about this code."""
    if isinstance(code, str) or documented(code) is False:
        return documented(code) is not None
    if isinstance(usual, int) and _is_good_in_da(usual):
        return code & _DA_QUALITY_BITS == 0 or _is_good_in_da(code)
    if usual == _DNP3_ONLINE:
        return 0 < code < 0x80
    if code == 0 or code > _LARGEST_DA:
        return is_good_beside(usual, code)
    return bool(documented(code)) and usual != 0
