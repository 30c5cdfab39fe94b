"""Judge the quality codes of one feeder's series. Files and streams both use `Qualities`."""

from collections import Counter
from functools import lru_cache

from feedersense.series.declarations import Declarations
from feedersense.series.meaning import quality_codes
from feedersense.series.meaning.quality_codes import MOST_CODES, Code, code_of, documented
from feedersense.wording import listed, quoted

# A code that the documents call good gets this many votes for each reading, where any other gets
# one. So it is the usual code unless it comes with under a fifth of the live readings.
_VOTES_IF_DOCUMENTED = 4

# If two codes that no document settles both come with live readings, and the rarer one has at least
# this share of the other's, then either may be the good one.
_RIVAL_SHARE = 0.5
_FEWEST_RIVAL_READINGS = 3

_ADVICE = "name the good ones with --good-quality, or give --quality-scheme"


@lru_cache(MOST_CODES)
def _votes_for_each_reading(code: Code) -> int:
    is_good = documented(code)
    if is_good is False:
        return 0
    return _VOTES_IF_DOCUMENTED if is_good and code != "" else 1


class Qualities:
    """Unless the user declares a scheme, the codes are judged by the scheme of the usual code.

    The usual code is the one that most often comes with a live reading, which is one that is
    neither 0 nor the same as that sensor's reading before. A bad reading is nearly always one of
    those two.
    """

    def __init__(self, declared: Declarations) -> None:
        self._scheme = declared.quality_scheme
        self._declared_good = declared.good_codes
        self._seen: dict[Code, str] = {}  # each code as it was first written
        self._votes: Counter[Code] = Counter()
        self._usual: Code | None = None
        # A stream asks about every row, so the answers are kept while the usual code stays.
        self._verdicts: dict[str, bool] = {}

    @property
    def is_declared(self) -> bool:
        return bool(self._scheme or self._declared_good)

    def note(self, text: str, live_readings: int) -> None:
        """Take note of a code, and of how many live readings came with it."""
        code = code_of(text)
        if code not in self._seen:
            if len(self._seen) >= MOST_CODES:
                return
            self._seen[code] = text
        votes = live_readings and live_readings * _votes_for_each_reading(code)
        if not votes:
            return
        self._votes[code] += votes
        if self._usual is None or self._votes[code] > self._votes[self._usual]:
            self._usual = code
            self._verdicts.clear()

    def is_good(self, text: str) -> bool:
        if text not in self._verdicts:
            if len(self._verdicts) >= MOST_CODES:
                self._verdicts.clear()
            self._verdicts[text] = self._is_good(code_of(text))
        return self._verdicts[text]

    def _is_good(self, code: Code) -> bool:
        if code in self._declared_good:
            return True
        if self._scheme:
            return quality_codes.is_good_under(self._scheme, code)
        if self._declared_good:
            return bool(documented(code))
        return quality_codes.is_good_beside(self._usual, code)

    def ambiguity(self) -> str | None:
        """Return why the codes cannot be judged, if two of them are about as likely to be good."""
        if self.is_declared or self._usual is None or (self._usual and documented(self._usual)):
            return None
        least_votes = max(_RIVAL_SHARE * self._votes[self._usual], _FEWEST_RIVAL_READINGS)
        for code, votes in self._votes.items():
            is_rival = votes >= least_votes and documented(code) is None
            if is_rival and not self.is_good(self._seen[code]):
                usual = quoted(self._seen[self._usual])
                return f"either {usual} or {quoted(self._seen[code])} may mean good; {_ADVICE}"
        return None

    def warnings(self) -> list[str]:
        if self.is_declared:
            return []
        doubtful = [
            f"{quoted(text)} (taken as {'good' if self.is_good(text) else 'bad'})"
            for code, text in self._seen.items()
            if not quality_codes.is_explained_by(self._usual, code)
        ]
        return [f"a quality code is not known: {listed(doubtful)}; {_ADVICE}"] if doubtful else []
