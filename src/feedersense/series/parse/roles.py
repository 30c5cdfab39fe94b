"""Find which column of a time series is which.

What the user declares comes first, then what a heading states, and last what a column holds.
"""

import re
from collections.abc import Mapping, Sequence

from feedersense.files.tables import unescape
from feedersense.series.declarations import NO_COLUMN, Declarations
from feedersense.series.meaning.vocabulary import (
    is_other_unit,
    word_of,
)
from feedersense.series.parse.cells import Cells
from feedersense.series.parse.day_columns import intervals_of
from feedersense.series.parse.header import FLAG_COLUMNS, Header
from feedersense.series.parse.sample import Sample
from feedersense.series.parse.value_columns import (
    BY_DECLARATION,
    BY_HEADING,
    find_unheaded_values,
    find_values,
    no_real_power,
    value_column,
)

_DATE = re.compile(r"(?:read(?:ing)?_?|local_?)?(?:date|day|datum)(?:_(?:utc|local))?")
_TIME = re.compile(
    r"(?:(?:read(?:ing)?|local|utc|start|end|event|sample)_?)?"
    r"(?:time|date_?time|time_?stamp|ts|t|hour|zeit|interval|period)"
    r"(?:_?(?:stamp|utc|gmt|local|start|end|ending|beginning|[ecmp][sd]t|ces?t))?"
)
_FEEDER = re.compile(r"feeder[\W_]?(?:name|id)?", re.IGNORECASE)
_HOUR = re.compile(r"hora|heure|stunde|ora|uur|he|hr")
_NAME = re.compile(
    r"(?:sensor|device|tag|point|meter|object|zone|signal|channel)(?:_?(?:name|id))?|name|id"
)
_LIKE_A_NAME = re.compile(r"meter|nmi|mpan|mprn|ean|serial|name|id$|(?<![^_])(?:no|nr|number)$")
_CHANNEL = re.compile(
    r"channel(?:_?(?:name|id))?|(?:flow_?)?direction|register|phase|quantity|tariff?"
)
_UNIT = re.compile(r"(?:eng_?)?units?(?:_?abbreviation|_of_measure(?:ment)?)?|uom")
_QUALITY = r"(?:data_?|opc_?|read(?:ing)?_?)?(?:quality|status|qual|q|flag)(?:_?(?:code|flag))?s?"

# A number of this many digits is no reading, but may be a meter's number.
_DIGITS_OF_METER_NUMBER = 9
# A shorter number is a meter's if it has this many digits and keeps coming back.
_DIGITS_OF_REPEATED_NUMBER = 5


def header_of(headings: Cells, rows: Sequence[Cells], declared: Declarations) -> Header | None:
    """Return None if these are not the headings of a time series.

    `rows` are some of those below.
    """
    header = Header([unescape(heading.strip()) for heading in headings])
    columns = declared_columns(header.headings, declared.columns)
    if columns is None:
        return None
    if declared.is_of_fleet:
        _find_feeder(header)
    sample = Sample(rows, len(headings), declared.calendar)
    return _RoleFinder(header, sample, columns).find()


def _find_feeder(header: Header) -> None:
    """Find the column that names each row's feeder.

    This column is found before the others, which keeps it from being taken for the sensors' names.
    """
    for column, heading in enumerate(header.headings):
        if _FEEDER.fullmatch(heading):
            header.feeder = column
            header.reasons[column] = BY_HEADING
            return


def declared_columns(headings: Cells, declared: Mapping[str, str]) -> dict[str, list[int]] | None:
    """Return the columns of each declared role, or None if one of the headings is not there."""
    columns = {}
    for role, text in declared.items():
        whole = _column_headed(headings, text)
        parts = (
            [whole] if whole is not None else [_column_headed(headings, p) for p in text.split("+")]
        )
        if whole is None and text.lower() == NO_COLUMN:
            parts = []
        if None in parts:
            return None
        columns[role] = [column for column in parts if column is not None]
    return columns


def _column_headed(headings: Cells, wanted: str) -> int | None:
    """A heading of two rows may be declared by its first row alone."""
    wanted = wanted.strip()
    folded = [heading.casefold() for heading in headings]
    first_rows = [heading.rpartition(" (")[0] for heading in folded]
    for spellings, text in (
        (headings, wanted),
        (folded, wanted.casefold()),
        (first_rows, wanted.casefold()),
    ):
        if text and text in spellings:
            return spellings.index(text)
    return None


class _RoleFinder:
    def __init__(self, header: Header, sample: Sample, declared: dict[str, list[int]]) -> None:
        self._header = header
        self._sample = sample
        self._declared = declared
        self._words = list(map(word_of, header.headings))
        self._headed_dates = self._matching(_DATE)
        self._headed_times = self._matching(_TIME)
        for columns in declared.values():
            header.reasons |= dict.fromkeys(columns, BY_DECLARATION)

    def _matching(self, pattern: re.Pattern[str]) -> list[int]:
        return [at for at, word in enumerate(self._words) if pattern.fullmatch(word)]

    @property
    def _free(self) -> list[int]:
        """The columns that have no role yet."""
        return [at for at in range(len(self._words)) if at not in self._header.reasons]

    def _is_other_time(self, column: int) -> bool:
        """Such as an interval's end, or the date of a revision."""
        sample = self._sample
        return column in (*self._headed_dates, *self._headed_times, *sample.stamps, *sample.clocks)

    def find(self) -> Header | None:
        header = self._header
        self._check_declared_counts()
        self._find_times()
        if len(header.times) == 1 and self._sample.has_only_days(header.times[0]):
            header.intervals = intervals_of({at: header.headings[at] for at in self._free})
            header.reasons |= dict.fromkeys(header.intervals, "such headings cover a day")
        reasons_of_times = dict(header.reasons)
        self._find_labels()
        if header.intervals:
            header.values = {-1: value_column(header.headings[min(header.intervals)])}
            self._guess_name()
            return self._with_unused()
        find_values(header, self._declared.get("value"), self._headed(self._free))
        if header.values or self._sample.repeats(header.times) or self._has_one_name():
            self._guess_name()
        if header.name is not None and not header.values:
            candidates = [at for at in self._headed(self._free) if not self._is_other_time(at)]
            find_unheaded_values(header, candidates, self._sample)
        if header.is_long or (header.problem and header.name is not None):
            return self._with_unused()
        return self._as_wide(reasons_of_times)

    def _check_declared_counts(self) -> None:
        for role, most in {"time": 2, "name": 1, "unit": 1, "channel": 1}.items():
            if len(self._declared.get(role, ())) > most:
                self._header.problem = f"--columns gives too many columns for {role}"
        columns = [column for of_role in self._declared.values() for column in of_role]
        if len(set(columns)) < len(columns):
            self._header.problem = "--columns gives one column two roles"

    def _headed(self, columns: list[int]) -> list[int]:
        return [at for at in columns if self._words[at]]

    def _with_unused(self) -> Header:
        self._header.unused = self._headed(self._free)
        return self._header

    def _find_times(self) -> None:
        header = self._header
        if "time" in self._declared:
            header.times = self._declared["time"][:2]
            return
        free = self._free
        dates = [at for at in self._headed_dates if at in free]
        times = [at for at in self._headed_times if at in free]
        headed = dates[:1] + times[:1]
        header.times = self._times_among(headed, free)
        for column in header.times:
            header.reasons[column] = BY_HEADING if column in headed else "it holds times"

    def _times_among(self, headed: list[int], free: list[int]) -> list[int]:
        """The columns whose headings name a time stand, unless the rows show them to be wrong."""
        sample = self._sample
        first = next((at for at in headed if at in sample.stamps), None)
        if first is None and not any(map(sample.has_times_as_digits, headed)):
            first = next((at for at in sample.stamps if at in free), None)
        if first is None:
            return headed or [at for at in free[:1] if at == 0 and sample.has_times_as_digits(at)]
        if not sample.has_only_days(first) and sample.mostly(first, lambda cell: ":" in cell):
            return [first]
        hours = (at for at in free if _HOUR.fullmatch(self._words[at]) or sample.has_hours(at))
        clocks = [*headed, *sample.clocks, *hours]
        return [first, *[at for at in clocks if at != first and at in free][:1]]

    def _find_labels(self) -> None:
        header = self._header
        declared = self._declared
        header.name = next(iter(declared.get("name", ())), None)
        header.unit = next(iter(declared.get("unit", ())), None)
        header.channel = next(iter(declared.get("channel", ())), None)
        header.qualities = dict.fromkeys(declared.get("quality", ()))
        if "name" not in declared:
            self._find_name_by_heading()
        for at in self._free:
            word = self._words[at]
            if self._is_quality(at):
                if "quality" not in declared:
                    header.qualities[at] = None
                    header.reasons[at] = BY_HEADING
            elif header.unit is None and (_UNIT.fullmatch(word) or self._sample.has_units(at)):
                if "unit" not in declared:
                    header.unit = at
                    header.reasons[at] = BY_HEADING if _UNIT.fullmatch(word) else "it holds units"
            elif "channel" not in declared:
                self._consider_channel(at)

    def _consider_channel(self, column: int) -> None:
        """A column of directions is preferred to one that only has a channel's heading."""
        header = self._header
        has_directions = self._sample.has_directions(column)
        if has_directions or (header.channel is None and _CHANNEL.fullmatch(self._words[column])):
            if header.channel is not None:
                del header.reasons[header.channel]
            header.channel = column
            header.reasons[column] = "it holds directions" if has_directions else BY_HEADING

    def _find_name_by_heading(self) -> None:
        words = self._words
        names = [at for at in self._free if _NAME.fullmatch(words[at])]
        best = min(
            names,
            key=lambda at: (words[at] != "sensor", "channel" in words[at], words[at] == "id"),
            default=None,
        )
        if best is not None and not self._sample.has_directions(best):
            self._header.name = best
            self._header.reasons[best] = BY_HEADING

    def _is_quality(self, column: int) -> bool:
        word = self._words[column]
        return word in FLAG_COLUMNS or (
            bool(re.fullmatch(_QUALITY, word)) and not self._is_reactive_power(column)
        )

    def _is_reactive_power(self, column: int) -> bool:
        """Q is the symbol of reactive power, as well as the first letter of quality."""
        *owner, last = self._words[column].split("_")
        has_real_power = "_".join([*owner, "p"]) in self._words
        return last == "q" and (has_real_power or self._sample.has_measurements(column))

    def _has_one_name(self) -> bool:
        """Return whether a column has one text, or one number that is too long to be a reading."""
        sample = self._sample
        others = (at for at in self._headed(self._free) if not self._is_other_time(at))
        return any(
            sample.has_digits(at, _DIGITS_OF_METER_NUMBER) or not sample.has_values(at)
            for at in others
            if sample.distinct(at) == 1 and sample.is_full(at)
        )

    def _guess_name(self) -> None:
        """Take the column that is most like names. A meter's name may be a long number."""
        header = self._header
        sample = self._sample
        if header.name is not None or "name" in self._declared:
            return
        ranks = {}
        for at in self._headed(self._free):
            distinct = sample.distinct(at)
            if not distinct or self._is_other_time(at) or self._is_quality(at):
                continue
            is_headed = bool(_LIKE_A_NAME.search(self._words[at]))
            is_repeated = distinct < len(sample.rows) / 2
            is_number_of_meter = (is_headed and sample.has_digits(at, 1)) or (
                is_repeated and sample.has_digits(at, _DIGITS_OF_REPEATED_NUMBER)
            )
            if is_number_of_meter or not sample.has_values(at):
                ranks[at] = (is_headed + (distinct > 1), is_headed, distinct)
        if ranks:
            header.name = max(ranks, key=ranks.__getitem__)
            header.is_name_guessed = True
            header.reasons[header.name] = "of the columns left, it looks most like names"

    def _as_wide(self, reasons: dict[int, str]) -> Header | None:
        """Return a header with a column for each tag. `reasons` are those of the times."""
        long = self._header
        words = self._words
        has_index = len(words) > 1 and words[0] in ("", "unnamed_0")
        times = long.times or [0] * has_index
        header = Header(long.headings, times, feeder=long.feeder, reasons=reasons)
        header.qualities = dict.fromkeys(self._declared.get("quality", ()))
        candidates = [
            at
            for at, heading in enumerate(header.headings)
            if heading and at not in (*reasons, *header.times) and not self._is_other_time(at)
        ]
        is_mostly_labels = (
            long.name is not None and not long.is_name_guessed and len(candidates) < 3
        )
        if not header.times or is_mostly_labels or self._declared.get("name"):
            return None
        header.reasons.setdefault(header.times[0], "it is the first column, and has no heading")
        header.tags = {at: header.headings[at] for at in self._declared.get("value", ())}
        for at in candidates:
            self._place_wide_column(header, at, candidates)
        for at, owner in list(header.qualities.items()):
            if owner is not None and owner not in header.tags:
                del header.qualities[at]
                header.unused.append(at)
        if long.problem and long.problem.startswith("--columns"):
            header.problem = long.problem
        if not header.tags and header.unused and self._sample.rows:
            header.problem = no_real_power([header.headings[at] for at in header.unused])
        return header if header.tags or header.problem else None

    def _place_wide_column(self, header: Header, column: int, candidates: list[int]) -> None:
        heading = header.headings[column]
        owner = self._owner_of_quality(column, candidates)
        is_quality = owner is not None or (
            self._words[column] not in FLAG_COLUMNS and self._is_quality(column)
        )
        in_brackets = re.search(r"[(\[](.{1,6})[)\]]$", heading)
        # (C) is a phase, and not a temperature.
        is_other = in_brackets and is_other_unit(in_brackets[1]) and in_brackets[1] not in "cC"
        if is_quality and "quality" not in self._declared:
            header.qualities[column] = owner
            header.reasons[column] = BY_HEADING
        elif is_other or is_quality or "value" in self._declared or self._sample.has_text(column):
            header.unused.append(column)
        else:
            header.tags[column] = heading
            header.reasons[column] = "no column holds names, so its heading is a name"

    def _owner_of_quality(self, column: int, candidates: list[int]) -> int | None:
        """A quality is of the column that it is named for.

        If several are unnamed, each is of the one before.
        """
        words = self._words
        if self._is_quality(column):
            has_others = sum(bool(re.fullmatch(_QUALITY, word)) for word in words) > 1
            return column - 1 if has_others and column - 1 in candidates else None
        named = re.fullmatch(f"(.+?)_{_QUALITY}", words[column])
        if named is None or self._is_reactive_power(column):
            return None
        owners = (f"{named[1]}{end}" for end in ("", "_kw", "_kwh", "_mw", "_value"))
        return next((words.index(owner) for owner in owners if owner in words), None)
