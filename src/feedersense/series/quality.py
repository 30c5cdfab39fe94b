"""Which quality codes say that a reading is good. Files and streams share this one rule.

The numbers are those of OPC DA 3.0 (the quality word), OPC UA part 4 (StatusCode), IEEE 1815
(the flags of a DNP3 analog input) and the PI Data Archive (a status below 0 is a digital state).
"""

import re
from collections.abc import Iterable
from functools import lru_cache

from feedersense.wording import listed, quoted

Code = int | str
GoodQuality = str | int | Iterable[str | int]

_MOST_CODES = 1000  # that are remembered
_DA_GOOD = (0xC0, 0xD8)  # and local override; each may have limit bits, and a vendor's high byte
_DA_NOT_GOOD = (*range(0x04, 0x24, 4), 0x40, 0x44, 0x50, 0x54, 0x58)  # bad, then uncertain
_UA_UNCERTAIN = 1 << 30  # and from twice that, bad
_DNP3_ONLINE, _DNP3_FLAGS = 1, 0x7F  # any other flag is a fault, or a value that was forced
_GOOD = re.compile(
    r"(?:opc ?(?:quality )?)?good.*|ok(?:ay)?|valid(?:ated)?|normal|actual|measured|true|yes|a|"
    r"on ?line|open|closed"  # the last two are a switch's status, which is no doubt of its reading
)
_BAD = re.compile(
    r"bad|fail|err|invalid|time ?out|question|uncertain|suspect|stale|miss|false|\bno[t ]|^no$|"
    r"\bnan\b|off ?line|comm ?lost|restart|forced|(?:over|under) ?range|estimat|substitut|"
    r"shut|scan off|pt created|configure|out of serv|^[efns](?:\d\d)?$"  # PI's states, and NEM12's
)


@lru_cache(_MOST_CODES)
def code_of(text: str) -> Code:
    """192, 192.0 and 0xC0 are one code. Words are in lower case, with spaces between them."""
    bare = text.strip().lower()
    if hexadecimal := re.fullmatch(r"(?:0x|&h|16#)([0-9a-f]{1,8})", bare):
        number = int(hexadecimal[1], 16)
        is_ua = len(hexadecimal[1]) == 8 and not number & 0xFF  # the others have 16 bits at most
        return "good" if is_ua and number < _UA_UNCERTAIN else number
    if whole := re.fullmatch(r"([+-]?[0-9]{1,12})(?:[.,]0*)?", bare):
        return int(whole[1])
    return " ".join(re.findall(r"[^\W_]+", bare)) or bare


@lru_cache(_MOST_CODES)
def documented(code: Code) -> bool | None:
    """Whether it is good, if every system that has this code agrees."""
    if isinstance(code, str):
        return True if not code or _GOOD.fullmatch(code) else False if _BAD.search(code) else None
    if not 0 <= code < _UA_UNCERTAIN:
        return False
    if code > 0xFFFF:
        return True
    return True if code & 0xFC in _DA_GOOD else False if code & 0xFC in _DA_NOT_GOOD else None


class Qualities:
    """0 is good to OPC UA and PI, but bad to OPC DA and DNP3. So it is judged by its company.

    Where nothing settles it, the good code is the first to come with a figure other than 0, and 0
    or 1 before any other.
    """

    def __init__(self, good: GoodQuality | None = None) -> None:
        given = str(good).split(",") if isinstance(good, str | int) else map(str, good or ())
        self._given = set(map(code_of, given))
        self._seen: dict[Code, str] = {}  # as each was first written
        self._guess: Code | None = None
        self._verdicts: dict[Code, bool | None] = {}

    def note(self, text: str, has_flow: bool) -> None:
        code = code_of(text)
        if code not in self._seen and len(self._seen) < _MOST_CODES:
            self._seen[code] = text
            self._verdicts.clear()
        is_likelier = self._guess is None or (code in (0, 1) and self._guess not in (0, 1))
        if has_flow and is_likelier and self._verdict(code) is None:
            self._guess = code
            self._verdicts.clear()

    def is_good(self, text: str) -> bool:
        verdict = self._verdict(code := code_of(text))
        if verdict is None:
            return code == self._guess and not self._has_good()
        return verdict

    def warnings(self) -> list[str]:
        doubtful = [code for code in self._seen if self._verdict(code) is None]
        if not doubtful or (
            doubtful in ([0], [1]) and len(self._seen) == 1 and self._guess in (0, 1)
        ):
            return []
        taken = [
            f"{quoted(text)} (taken as {'good' if self.is_good(text) else 'bad'})"
            for text in map(self._seen.__getitem__, doubtful)
        ]
        return [
            f"a quality code is not known: {listed(taken)}; name the good ones with --good-quality"
        ]

    def _has_good(self) -> bool:
        return any(code != "" and self._verdict(code) for code in self._seen)

    def _verdict(self, code: Code) -> bool | None:
        if code not in self._seen:
            return self._judged(code)
        if code not in self._verdicts:
            self._verdicts[code] = self._judged(code)
        return self._verdicts[code]

    def _judged(self, code: Code) -> bool | None:
        if code in self._given or documented(code) is not None or self._given:
            return code in self._given or bool(documented(code))
        numbers = [each for each in self._seen if isinstance(each, int)]
        if isinstance(code, str):
            return None
        if any(0 <= each <= 0xFFFF and documented(each) for each in numbers):  # OPC DA
            return False if code & 0xFC == 0 else None
        if any(not 0 <= each <= 0xFFFF for each in numbers):  # OPC UA or PI
            return True if code == 0 else None
        if self._guess == _DNP3_ONLINE and 0 not in numbers and code <= _DNP3_FLAGS:
            return code == _DNP3_ONLINE
        return None
