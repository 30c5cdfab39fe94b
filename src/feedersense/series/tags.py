"""From the tags of a historian or a meter system to a feeder's names."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Union

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, device_spellings, site_spellings
from feedersense.files.tables import Layout, frame_table, read_table
from feedersense.files.text import FilePath
from feedersense.files.times import Calendar
from feedersense.series.quality import GoodQuality
from feedersense.series.units import (
    AMPS,
    KW,
    TOTAL,
    Unit,
    figures_under,
    split_direction,
    split_unit,
)
from feedersense.wording import Spellings, counted, listed, quoted, suggestion

if TYPE_CHECKING:
    import pandas as pd

Names = Union[FilePath, "pd.DataFrame", Mapping[str, str]]

_LAYOUT = Layout(
    ("tag", "name"), ("scale", "phase"), ("scale",), {"device": "name", "sensor": "name"}
)
_PHASE = re.compile(r"(.+?)[ _.:/](?:phase[ _]?)?([abc])", re.IGNORECASE | re.DOTALL)


class Meaning(NamedTuple):
    name: str
    scale: float | None = None
    phase: int = TOTAL  # 1 to 3 if the tag is of one phase
    unit: Unit | None = None  # if the tag itself says
    exports: bool | None = None  # if it is of one direction only
    meter: str = ""  # the tag less its unit, direction and phase, as the feeder or the table has it


@dataclass(frozen=True)
class Conventions:
    """How the user's time series are written."""

    names: Names | None = None
    day_first: bool | None = None
    timezone: str | None = None
    encoding: str | None = None
    good_quality: GoodQuality | None = None
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.day_first, self.timezone)

    @cached_property
    def _table(self) -> dict[str, Meaning]:
        if self.names is None or isinstance(self.names, Mapping):
            return {str(tag): Meaning(str(name)) for tag, name in (self.names or {}).items()}
        if isinstance(self.names, str | os.PathLike):
            table = read_table(self.names, _LAYOUT, self.encoding)
        else:
            table = frame_table(self.names, _LAYOUT)
        self.warnings.extend(table.warnings)
        found: dict[str, Meaning] = {}
        columns = table.names("name"), table.numbers("scale", signed=True), table.names("phase")
        for row, (tag, name, scale, phase) in enumerate(
            zip(table.names("tag"), *columns, strict=True)
        ):
            if phase.upper() not in ("", "A", "B", "C"):
                raise table.error(row, f"the phase {quoted(phase)} is not A, B or C")
            if not tag or not name or scale == 0:
                raise table.error(row, "a row needs a tag, a name, and a scale other than 0 if any")
            meaning = Meaning(name, scale, "ABC".index(phase.upper()) + 1 if phase else TOTAL)
            if found.setdefault(tag, meaning) != meaning:
                raise table.error(row, f"the tag {quoted(tag)} is repeated")
        return found

    @cached_property
    def _tags(self) -> Spellings:
        return Spellings(self._table)

    def check(self) -> None:
        """Read the table of names now, so that a fault in it is not taken for one in a row."""
        self._tags.get("")

    def meaning(self, tag: str, known: Spellings) -> Meaning | None:
        """A tag may end in a unit, as `head (MW)` does; before that in a direction, or a phase."""
        bare, unit = split_unit(tag)
        unit = unit or (
            figures[1] if (figures := figures_under(tag)) and figures[1].energy else None
        )
        stem, exports = split_direction(bare)
        if unit is None and exports is not None:
            stem, unit = split_unit(stem)
        guesses = [
            Meaning(tag),
            Meaning(bare, unit=unit),
            Meaning(stem, None, TOTAL, unit, exports),
        ]
        if phased := _PHASE.fullmatch(stem):
            guesses.append(
                Meaning(phased[1], None, "abc".index(phased[2].lower()) + 1, unit, exports)
            )
        for guess in guesses:
            if listed_as := self._tags.get(guess.name):
                name, scale, phase, *_ = self._table[listed_as]
                own = phase or guess.phase, None if scale else unit, guess.exports
                guess = Meaning(name, scale, *own)  # noqa: PLW2901
            if found := known.get(guess.name):
                return guess._replace(name=found, meter=listed_as or found)
        return None

    def sites(self, tags: Iterable[str], feeder: Feeder) -> list[str]:
        """The spans that some of these tags are of."""
        others = [tag for tag in tags if not self.meaning(tag, device_spellings(feeder))]
        return [m.name for tag in others if (m := self.meaning(tag, site_spellings(feeder)))]

    def foreign(self, tags: list[str], known: Spellings) -> str:
        first = self._table[tags[0]].name if tags[0] in self._table else tags[0]
        names = listed(
            f"{tag} (as {self._table[tag].name})" if tag in self._table else tag for tag in tags
        )
        hint = suggestion(first, known.names)
        return f"{counted(len(tags), 'tag')} not on this feeder, and skipped: {names}{hint}"


def to_kw(tag: str, meaning: Meaning, unit: Unit, step_hours: Callable[[], float]) -> float:
    """What to multiply a tag's figures by. `unit` is its column's, whose prefix is applied."""
    own = meaning.unit if unit == KW and meaning.unit else unit._replace(scale=1 + 0 * unit.scale)
    if meaning.scale is None and (own == AMPS or np.isnan(own.scale)):
        cause = f"{quoted(tag)} is in {own.name}; give its scale to kW with --names"
        raise InputError(cause)
    scale = (meaning.scale or 1.0) * (1.0 if np.isnan(own.scale) else own.scale)
    return scale / step_hours() if own.energy else scale
