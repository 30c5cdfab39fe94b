"""From the tags of a historian or a meter system to a feeder's names."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Union

from feedersense.feeder.feeder import Feeder, device_spellings, site_spellings
from feedersense.files.tables import Layout, frame_table, read_table
from feedersense.files.text import FilePath
from feedersense.series.meaning import vocabulary
from feedersense.series.meaning.tags import TagParts, parts_of, shown
from feedersense.series.meaning.vocabulary import TOTAL, UNSTATED, Quantity, Statement, Unit
from feedersense.wording import Spellings, counted, listed, quoted, suggestion

if TYPE_CHECKING:
    import pandas as pd


class NameRows(NamedTuple):
    """A table of names as `NameTable.rows` gives it, for a monitor's state."""

    rows: list[dict[str, Any]]


Names = Union[FilePath, "pd.DataFrame", Mapping[str, str], NameRows]

_LAYOUT = Layout(
    ("tag", "name"), ("scale", "phase"), ("scale",), {"device": "name", "sensor": "name"}
)
_SLOT_NAMES = ("", "A", "B", "C")  # the total, and each phase
_PHASE_SUFFIX = re.compile(r"(.+?)[ _.:/](?:phase[ _]?|(i))?([abc])", re.IGNORECASE | re.DOTALL)


class Meaning(NamedTuple):
    """What a tag's values are."""

    name: str  # on the feeder
    meter: str  # with `name`, this is the same for all the channels of one meter, in any file
    slot: int = TOTAL  # a phase, or SIGMA
    direction: str | None = None
    tariff: str = ""
    channel: str = ""  # any other words that tell this channel from the meter's others
    is_understood: bool = True  # false if nothing says that this channel is part of the load
    unit: Unit = UNSTATED
    scale: float | None = None  # from the table of names


class _Entry(NamedTuple):
    """A row of the table of names."""

    name: str
    scale: float | None = None
    slot: int = TOTAL


class NameTable:
    """The user's table of names, which may be empty."""

    def __init__(self, names: Names | None, encoding: str | None) -> None:
        self._names = names
        self._encoding = encoding
        self.warnings: list[str] = []

    @cached_property
    def _entries(self) -> dict[str, _Entry]:
        if isinstance(self._names, NameRows):
            return {
                row["tag"]: _Entry(row["name"], row["scale"], _SLOT_NAMES.index(row["phase"]))
                for row in self._names.rows
            }
        if self._names is None or isinstance(self._names, Mapping):
            return {str(tag): _Entry(str(name)) for tag, name in (self._names or {}).items()}
        if isinstance(self._names, str | os.PathLike):
            table = read_table(self._names, _LAYOUT, self._encoding)
        else:
            table = frame_table(self._names, _LAYOUT)
        self.warnings.extend(table.warnings)
        entries: dict[str, _Entry] = {}
        columns = table.names("name"), table.numbers("scale", signed=True), table.names("phase")
        for row, (tag, name, scale, phase) in enumerate(
            zip(table.names("tag"), *columns, strict=True)
        ):
            if phase.upper() not in _SLOT_NAMES:
                raise table.error(row, f"the phase {quoted(phase)} is not A, B or C")
            if not tag or not name or scale == 0:
                raise table.error(row, "a row needs a tag, a name, and a scale other than 0 if any")
            entry = _Entry(name, scale, _SLOT_NAMES.index(phase.upper()))
            if entries.setdefault(tag, entry) != entry:
                raise table.error(row, f"the tag {quoted(tag)} is repeated")
        return entries

    @cached_property
    def _tags(self) -> Spellings:
        return Spellings(self._entries)

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"tag": tag, "name": entry.name, "scale": entry.scale, "phase": _SLOT_NAMES[entry.slot]}
            for tag, entry in self._entries.items()
        ]

    def check(self) -> None:
        """Read the table now, so that a fault in it is not taken for a fault in a row."""
        self._tags.get("")

    def meaning(self, tag: str, known: Spellings) -> Meaning | None:
        """Return what a tag means, or None if the tag names nothing that is `known`."""
        parts = parts_of(tag)
        meaning = self._of_listed_channel(parts, known) or self._of_name(parts.name, known)
        return meaning and with_details(meaning, parts)

    def _of_listed_channel(self, parts: TagParts, known: Spellings) -> Meaning | None:
        """The table may list one channel of a meter, as the meter's name and then the channel."""
        if not parts.row_channel:
            return None
        text = f"{parts.name} {parts.row_channel}"
        meaning = self.look_up(text, known)
        if meaning is None:
            return None
        stated = _with_channel(meaning, parts.row_channel)
        # A scale may be there to give the sign, so it takes the place of a direction.
        direction = stated.direction if meaning.scale is None else None
        return stated._replace(
            meter=parts.name, direction=direction, channel=text, is_understood=True
        )

    def _of_name(self, text: str, known: Spellings) -> Meaning | None:
        if (listed_as := self._tags.get(text)) is not None:
            meaning = self.look_up(text, known)
            return meaning and _with_own_words(meaning, listed_as)
        for name, stated in _readings_of(text):
            if meaning := self.look_up(name, known):
                return meaning._replace(
                    slot=meaning.slot or stated.slot,
                    direction=stated.direction,
                    tariff=stated.tariff,
                    unit=stated.unit if stated.unit and meaning.scale is None else UNSTATED,
                )
        return None

    def look_up(self, text: str, known: Spellings) -> Meaning | None:
        """Return what some text names as a whole, without reading anything into its words."""
        listed_as = self._tags.get(text)
        entry = _Entry(text) if listed_as is None else self._entries[listed_as]
        name = known.get(entry.name)
        return Meaning(name, listed_as or name, entry.slot, scale=entry.scale) if name else None

    def sites(self, tags: Iterable[str], feeder: Feeder) -> list[str]:
        """Return the spans that some of these tags name."""
        others = [tag for tag in tags if not self.meaning(tag, device_spellings(feeder))]
        meanings = (self.meaning(tag, site_spellings(feeder)) for tag in others)
        return [meaning.name for meaning in meanings if meaning]

    def describe_foreign(self, tags: Iterable[str], known: Spellings) -> str:
        """Return a warning about tags that name nothing on the feeder."""
        names = list(dict.fromkeys(shown(tag) for tag in tags))
        first = parts_of(next(iter(tags))).name
        hint = suggestion(self._entries.get(first, _Entry(first)).name, known.names)
        described = listed(
            f"{name} (as {self._entries[name].name})" if name in self._entries else name
            for name in names
        )
        return f"{counted(len(names), 'tag')} not on this feeder, and skipped: {described}{hint}"


def with_details(meaning: Meaning, parts: TagParts) -> Meaning:
    """Add what a tag's channels and unit state to the meaning of its name."""
    if not meaning.channel:
        meaning = _with_channel(meaning, parts.row_channel)
    meaning = _with_channel(meaning, parts.column_channel)
    is_other = meaning.unit.quantity is Quantity.OTHER
    return meaning._replace(unit=parts.unit) if parts.unit and not is_other else meaning


def _readings_of(tag: str) -> Iterator[tuple[str, Statement]]:
    """Yield each name that a tag may hold, longest first, with what the rest of the tag states."""
    yield tag, Statement()
    without_unit, unit = vocabulary.split_unit(tag)
    yield without_unit, Statement(unit)
    stem, direction = vocabulary.split_direction(without_unit)
    if unit is None and direction is not None:
        stem, unit = vocabulary.split_unit(stem)
    yield stem, Statement(unit, direction)
    if phased := _PHASE_SUFFIX.fullmatch(stem):
        phase = "abc".index(phased[3].lower()) + 1
        yield (
            phased[1],
            Statement(unit or (vocabulary.AMPS if phased[2] else None), direction, phase),
        )
    name = vocabulary.without_statements(tag)
    if name and name != tag:
        yield name, vocabulary.stated_by_channel(tag.replace(name, " ", 1))


def _with_own_words(meaning: Meaning, tag: str) -> Meaning:
    """Apply what the words of a listed tag state. A scale overrules a unit and a direction."""
    if meaning.scale is not None:
        return meaning
    stated = vocabulary.values_under(tag) or vocabulary.stated_by_tag(tag)
    meaning = meaning._replace(slot=meaning.slot or stated.slot, unit=stated.unit or UNSTATED)
    if stated.direction is None:
        return meaning
    # `Import T1 kWh` and `Export T1 kWh` are channels of one meter.
    return meaning._replace(meter=stated.rest, direction=stated.direction, tariff=stated.tariff)


def _with_channel(meaning: Meaning, channel: str) -> Meaning:
    if not channel:
        return meaning
    stated = vocabulary.stated_by_channel(channel)
    direction = vocabulary.direction_of_channel(channel)
    is_other = stated.unit is not None and stated.unit.quantity is Quantity.OTHER
    return meaning._replace(
        slot=stated.slot or meaning.slot,
        direction=direction or meaning.direction,
        tariff=stated.tariff or meaning.tariff,
        channel=stated.rest or meaning.channel,
        is_understood=meaning.is_understood and bool(direction or not stated.rest),
        unit=stated.unit if stated.unit and is_other else meaning.unit,
    )
