"""Small helpers that keep messages short and grammatical."""

import difflib
from collections.abc import Iterable
from itertools import islice


def counted(number: int, noun: str) -> str:
    """'1 house', '3 houses'."""
    ending = "" if number == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{number:,} {noun}{ending}"


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    shown = ", ".join(every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def quoted(text: str, most: int = 60) -> str:
    """A user's text, quoted and cut to a readable length."""
    return repr(text if len(text) <= most else text[:most] + "...")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one may be a slip for."""
    folded = {candidate.casefold(): candidate for candidate in islice(known, 5000)}
    close = difflib.get_close_matches(name[:200].casefold(), folded, n=1, cutoff=0.8)
    return folded[close[0]] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A 'did you mean' tail for a message, or nothing."""
    meant = nearest(name, known)
    return f" (did you mean {meant!r}?)" if meant else ""


class Spellings:
    """Some names, each also in any letter case that no other has."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self._folded: dict[str, str | None] = {}
        for name in self.names:
            self._folded[name.casefold()] = None if name.casefold() in self._folded else name

    def get(self, name: str) -> str | None:
        return name if name in self.names else self._folded.get(name.casefold())
