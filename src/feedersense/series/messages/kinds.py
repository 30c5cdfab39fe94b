"""The kinds of message, and how meter systems spell them."""

import re
from functools import lru_cache

OUT, ON, CALL = "out", "on", "call"
OPEN, CLOSED, ABNORMAL, NORMAL = "open", "closed", "abnormal", "normal"
FROM_METERS = (OUT, ON, CALL)
FROM_DEVICES = (OPEN, CLOSED, ABNORMAL, NORMAL)

# The codes are IEC 61968-9's, the words "Outage" and "Restoration" are MultiSpeak's, and the
# "Primary Power" events with their numbers are Itron's.
_OTHER_SPELLINGS = {
    OUT: (
        *("3.26.0.85", "3.26.0.47", "3.26.136.47"),
        *("outage", "primary power down", "18001", "last gasp", "power down", "power outage"),
    ),
    ON: (
        *("3.26.0.216", "3.26.136.216"),
        *("restoration", "primary power up", "18002", "power up", "power restored"),
    ),
}


def _letters(text: str) -> str:
    return re.sub(r"[\s_-]+", "", text.casefold())


_KINDS = {kind: kind for kind in (*FROM_METERS, *FROM_DEVICES)}
_KINDS |= {_letters(text): kind for kind, texts in _OTHER_SPELLINGS.items() for text in texts}


@lru_cache(maxsize=256)
def kind_of(text: str) -> str | None:
    """Return the kind that some text spells, or None for any other event of a meter."""
    # A column of codes that has been through pandas may have become 18001.0.
    return _KINDS.get(_letters(re.sub(r"^(\d+)\.0$", r"\1", text)))
