"""The history that a monitor is given, and whether the monitor has learnt from it already.

A service is given the same `--history` at every restart, and must not then forget what it has
learnt since. So a state identifies its history in two ways. The digest of the source is quick to
compare. If that differs, the history is read, and the digest of its loads decides.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from feedersense.feeder.feeder import Feeder
from feedersense.files.times import seconds_of
from feedersense.series.history.history import History
from feedersense.series.history.meters import HistorySource
from feedersense.series.options import SeriesOptions
from feedersense.wording import counted

# A history with fewer days than this before the readings is not used.
_LEAST_DAYS = 1


class GivenHistory:
    def __init__(
        self, feeder: Feeder, source: HistorySource | None, options: SeriesOptions
    ) -> None:
        self._feeder = feeder
        self._source = source
        self._options = options
        self._history: History | None = None
        self._source_digest: str | None = None
        self.is_unused = source is not None
        # The digests of the history that the monitor has learnt from, if it has.
        self.learnt: dict[str, Any] | None = None

    def compare_with(self, saved: Mapping[str, Any] | None) -> list[str]:
        """Take the digests that a state has, and return any warnings."""
        self.learnt = None if saved is None else dict(saved)
        if self._source is None:
            return []
        digest = _digest_of_source(self._source, self._options)
        if digest is None:
            self.is_unused = False
            return [
                "the history is not a file that can be read, so the monitor goes on with what it "
                "has learnt"
            ]
        if self.learnt == {}:
            self.is_unused = False
            self.learnt = {"source_sha256": digest}
            return [
                "the state does not say which history it learnt from, so this one is taken to be "
                "the same, and is not read; a history that differs from this one will be used"
            ]
        self.is_unused = self.learnt is None or self.learnt["source_sha256"] != digest
        return []

    def read_ahead(self) -> None:
        """Read the history now if it will be needed, so that a fault in it is reported at once."""
        if self.is_unused and self._source is not None and self._history is None:
            self._source_digest = _digest_of_source(self._source, self._options)
            self._history = History.read(self._feeder, self._source, self._options)

    def take_before(self, time: datetime, may_be_learnt: bool) -> tuple[History | None, list[str]]:
        """Return the part to learn from, with warnings.

        If the history `may_be_learnt` already, and is, then there is no such part.
        """
        if self._source is None:
            return None, []
        self.is_unused = True
        self.read_ahead()
        whole = self._history
        assert whole is not None
        self._history = None
        digests = {"source_sha256": self._source_digest, "loads_sha256": _digest_of_loads(whole)}
        if may_be_learnt and (self.learnt or {}).get("loads_sha256") == digests["loads_sha256"]:
            self.learnt = digests
            self.is_unused = False
            return None, []
        earlier, warnings = _before(whole, time)
        if earlier:
            self.learnt = digests
            self.is_unused = False
        elif not may_be_learnt:
            self.learnt = None
        return earlier, warnings


def _before(whole: History, time: datetime) -> tuple[History | None, list[str]]:
    warnings = []
    if (whole.times[0].tzinfo is None) != (time.tzinfo is None):
        warnings.append(
            "of the history and the readings, only one has offsets, so both are taken at their "
            "own clock time; if one is in UTC, give --timezone"
        )
    earlier, later = whole.split(time)
    if later.times:
        warnings.append(
            f"the history's {counted(len(later.times), 'reading')} from {time.isoformat()} on are "
            "not used, since the monitor never looks ahead"
        )
    if earlier.days >= _LEAST_DAYS:
        return earlier, warnings
    if not later.times:
        warnings.append("the history is shorter than a day, so it is not used")
    return None, warnings


def _digest_of_loads(history: History) -> str:
    span = (len(history.times), seconds_of(history.times[0]), seconds_of(history.times[-1]))
    digest = hashlib.sha256(repr(span).encode())
    for meter in sorted(history.meters, key=lambda meter: meter.tag):
        digest.update(history.original.zones[meter.zone].device.encode())
        # Single precision hides the rounding that comes from saving a table as text.
        digest.update(np.nan_to_num(meter.load).astype("<f4").tobytes())
    return digest.hexdigest()


def _digest_of_source(source: HistorySource, options: SeriesOptions) -> str | None:
    """Return a digest of the bytes and of how they are read, or None if a file is unreadable."""
    digest = hashlib.sha256(json.dumps(options.to_record(), sort_keys=True).encode())
    part: Any
    for part in source if isinstance(source, list | tuple) else [source]:
        if hasattr(part, "columns"):
            import pandas as pd

            digest.update(repr(list(part.columns)).encode())
            digest.update(pd.util.hash_pandas_object(part).to_numpy().tobytes())
        elif _is_readable_file(part):
            with open(part, "rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        else:
            return None
    return digest.hexdigest()


def _is_readable_file(part: object) -> bool:
    return isinstance(part, str | os.PathLike) and os.path.isfile(part) and os.access(part, os.R_OK)
