"""A table's header, once each column's role is known."""

from dataclasses import dataclass, field
from datetime import tzinfo

from feedersense.files.times import zone_in
from feedersense.series.meaning.quality_codes import code_of
from feedersense.series.meaning.tags import ValueColumn
from feedersense.series.meaning.vocabulary import word_of

# PI has columns of true and false in place of a code. This says whether true is good.
FLAG_COLUMNS = {"good": True, "isgood": True, "is_good": True, "valid": True, "questionable": False}


@dataclass
class Header:
    """Columns are given by position. A long table has `values`, and a wide one has `tags`."""

    headings: list[str]
    times: list[int] = field(default_factory=list)  # a date and a time of day are joined
    feeder: int | None = None  # Only the readings of a fleet have this column.
    name: int | None = None
    channel: int | None = None
    unit: int | None = None
    values: dict[int, ValueColumn] = field(default_factory=dict)
    tags: dict[int, str] = field(default_factory=dict)
    # In a table with a row for each day: the minute at which each column's interval starts.
    intervals: dict[int, int] = field(default_factory=dict)
    # For each column of qualities: the column that it applies to, or None for the whole row.
    qualities: dict[int, int | None] = field(default_factory=dict)
    unused: list[int] = field(default_factory=list)
    reasons: dict[int, str] = field(default_factory=dict)  # why each column has its role
    is_name_guessed: bool = False
    problem: str | None = None  # why the table cannot be read with this header
    line: int = 1  # its last
    rows: int = 1  # that it takes up
    delimiter: str = ","

    @property
    def is_long(self) -> bool:
        return self.name is not None and any(v.channel != "sigma" for v in self.values.values())

    @property
    def labels(self) -> list[int]:
        """The columns that are read as text."""
        columns = (*self.times, self.name, self.channel, self.unit, *self.qualities)
        return [column for column in columns if column is not None]

    @property
    def numbers(self) -> list[int]:
        """The columns that are read as numbers."""
        return list(self.intervals or self.values or self.tags)

    @property
    def zone(self) -> tzinfo | str | None:
        """The offset that the times' heading states, or the name of a zone that is no offset."""
        return next(filter(None, (zone_in(self.headings[at]) for at in self.times)), None)

    def quality(self, column: int, cell: str) -> str:
        """Return the code that a cell of a column of qualities stands for."""
        heading = self.headings[column]
        is_true_good = FLAG_COLUMNS.get(word_of(heading))
        if is_true_good is None or not cell:
            return cell
        is_true = code_of(cell) in ("true", "yes", "t", "y", 1, -1)
        if is_true == is_true_good:
            return ""
        return f"not {heading}" if is_true_good else heading

    def notes(self) -> list[str]:
        """Return the warnings that the header alone gives rise to."""
        if not isinstance(self.zone, str):
            return []
        return [
            f"a heading says {self.zone}, which may or may not follow summer time, so the times "
            "are "
            "taken as the feeder's own; if they are not, write them with their offsets"
        ]

    def role_of(self, column: int) -> str:
        roles = {self.name: "name", self.channel: "channel", self.unit: "unit"}
        roles |= dict.fromkeys(self.times, "time")
        roles |= dict.fromkeys(self.qualities, "quality")
        is_value = column in self.values or column in self.tags or column in self.intervals
        return roles.get(column) or ("value" if is_value else "not used")
