"""Give one row of a stream its tags and judge its qualities, as for a whole table."""

from collections.abc import Sequence

from feedersense.series.declarations import Declarations
from feedersense.series.meaning.quality import Qualities
from feedersense.series.meaning.tags import TaggedValues, ValueColumn, tags_of_row

_MOST_REMEMBERED = 1_000_000


class FeederRules:
    """Each feeder of a fleet has its own, so that one feeder's rows never decide another's."""

    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.qualities = Qualities(declared)
        self._previous: dict[str, float | None] = {}  # each tag's latest value
        self._tags: dict[tuple[object, ...], list[TaggedValues]] = {}

    def tags(
        self, name: str, channel: str, unit: str, columns: tuple[ValueColumn, ...]
    ) -> list[TaggedValues]:
        key = (name, channel, unit, columns)
        if key not in self._tags:
            if len(self._tags) >= _MOST_REMEMBERED:
                self._tags.clear()
            is_declared = self.declared.unit is not None
            self._tags[key] = tags_of_row(
                name, channel, unit, columns, is_unit_declared=is_declared
            )
        return self._tags[key]

    def is_good(self, code: str, tags: Sequence[str], values: Sequence[float | None]) -> bool:
        """Judge a quality code, given the tags and the values that it applies to."""
        is_live = False
        for tag, value in zip(tags, values, strict=True):
            if value and value != self._previous.get(tag):
                is_live = True
            self._previous[tag] = value
        if len(self._previous) >= _MOST_REMEMBERED:
            self._previous.clear()
        self.qualities.note(code, int(is_live))
        return self.qualities.is_good(code)
