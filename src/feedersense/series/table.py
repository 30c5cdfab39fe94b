"""Read a file or a DataFrame as a `Series`."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from feedersense.errors import InputError, LimitError
from feedersense.files.times import Calendar
from feedersense.model.forecast import Floats
from feedersense.series.declarations import Declarations
from feedersense.series.meaning.bad_readings import drop_bad
from feedersense.series.meaning.row_tags import RowTags, tags_of_long_table
from feedersense.series.parse.cells import joined_time
from feedersense.series.parse.day_columns import unfolded
from feedersense.series.parse.remarks import without_remarks
from feedersense.series.parse.rows import Codes, Rows, frame_rows, in_use, paired
from feedersense.series.parse.sources import file_rows
from feedersense.series.series import MAX_CELLS, Series
from feedersense.series.time.assembler import Assembler
from feedersense.series.time.snapshots import Stamps, gathered, is_staggered, without_repeats
from feedersense.wording import counted, listed, quoted


def read_series(source: Any, declared: Declarations, *, allows_stagger: bool = False) -> Series:
    """With `allows_stagger`, each tag may be stamped at an offset of its own."""
    parts = read_parts(source, declared, allows_stagger=allows_stagger)
    first = next(parts)
    if other := next(parts, None):
        cause = f"the archive holds several series ({first.path.name}, {other.path.name}); give one"
        raise InputError(cause, source)
    return first


def read_parts(
    source: Any, declared: Declarations, *, allows_stagger: bool = False
) -> Iterator[Series]:
    """Yield one series, or several from a zip archive."""
    if isinstance(source, str | os.PathLike):
        tables = file_rows(Path(source), declared)
    elif hasattr(source, "columns"):
        tables = iter([frame_rows(source, declared)])
    else:
        raise InputError(f"expected a file or a DataFrame, not a {type(source).__name__}")
    return (_series(rows, declared, allows_stagger) for rows in tables)


def _series(rows: Rows, declared: Declarations, allows_stagger: bool) -> Series:
    header = rows.header
    if rows.is_market_data:
        # NEM12 defines its own times, units and qualities.
        calendar = Calendar(zone=declared.calendar.zone)
        declared = Declarations(calendar, good_codes=declared.good_codes)
    rows = without_remarks(rows)
    drop_bad(rows, declared)
    calendar = declared.calendar
    if header.intervals:
        rows = unfolded(rows, calendar)
        calendar = replace(calendar, time_format=None)
    stamps = _stamps(rows, calendar)
    if isinstance(header.zone, tzinfo):
        calendar = replace(calendar, written_in=header.zone)
    calendar = calendar.settled_by(label for label in stamps.labels if isinstance(label, str))
    if calendar.year_first:
        guess = "the dates follow one another only with the year first, so they were read that way"
        rows.warnings.append(f"{rows.path.name}: {guess}; --time-format overrides that")

    if rows.header.is_long:
        row_tags = tags_of_long_table(rows, stamps.codes, declared)
    else:
        row_tags = _tags_of_wide_table(rows)
        if allows_stagger and is_staggered(rows, stamps, calendar):
            rows, stamps, row_tags = _lengthened(rows, stamps, row_tags)
    assembler = Assembler(allows_stagger)
    kinds = [tags[0] for tags in row_tags.tags]
    if len(stamps.labels) * len(kinds) > len(stamps.codes):
        stamps = gathered(stamps, row_tags.codes, calendar, assembler)
    if len(stamps.labels) * max(len(kinds), len(header.tags)) > MAX_CELLS:
        cause = f"the table is past the limit of {MAX_CELLS:,} values; split the file"
        raise LimitError(cause, rows.path)
    stamps = without_repeats(rows, stamps, row_tags.codes, kinds, calendar)

    if rows.words:
        many = counted(rows.words.total(), "reading")
        words = listed(map(quoted, rows.words), 3)
        rows.warnings.append(f"{rows.path.name}: {many} marked {words} taken as missing")
    tags_per_row = rows.numbers.shape[1]
    first_lines = (
        _first_lines(rows, row_tags.codes, len(kinds))
        if rows.header.is_long
        else [header.line] * len(kinds)
    )
    return Series(
        path=rows.path,
        labels=[label or None for label in stamps.labels],
        tags=[tag for tags in row_tags.tags for tag in tags],
        values=_values(rows, stamps, row_tags),
        tag_lines=[line for line in first_lines for _ in range(tags_per_row)],
        snapshot_lines=_first_lines(rows, stamps.codes, len(stamps.labels)),
        again=stamps.again,
        calendar=calendar,
        warnings=rows.warnings,
        staggered=assembler.staggered,
        header=header,
        stated_as_power=row_tags.stated_as_power,
        has_own_units=rows.is_market_data,
        is_market_data=rows.is_market_data,
    )


def _stamps(rows: Rows, calendar: Calendar) -> Stamps:
    columns = [rows.labels[column] for column in rows.header.times]
    if not columns:
        return Stamps(np.zeros(len(rows.lines), np.int32), [""], again=[])
    if len(columns) == 1:
        codes, labels = in_use(*columns[0])
    else:
        codes, pairs = paired(*columns)
        labels = [joined_time(day, clock, calendar) for day, clock in pairs]
    if "" in labels and len(labels) > 1:
        row = int((codes == labels.index("")).argmax())
        raise rows.error(row, "the row has no time, though others have one")
    return Stamps(codes, labels, again=[])


def _tags_of_wide_table(rows: Rows) -> RowTags:
    """Every row has the same tags."""
    tags = list(rows.header.tags.values())
    if twice := [tag for tag, count in Counter(tags).items() if count > 1]:
        raise InputError(
            f"the column {twice[0]} appears twice", rows.path, rows.header.line or None
        )
    return RowTags(np.zeros(len(rows.lines), np.int32), [tags], set())


def _lengthened(rows: Rows, stamps: Stamps, row_tags: RowTags) -> tuple[Rows, Stamps, RowTags]:
    """Return a wide table as a long one, with a row for each reading."""
    row, column = np.nonzero(~np.isnan(rows.numbers))
    long = replace(rows, lines=rows.lines[row], numbers=rows.numbers[row, column, None])
    long_tags = RowTags(column.astype(np.int32), [[tag] for tag in row_tags.tags[0]], set())
    return long, Stamps(*in_use(stamps.codes[row], stamps.labels), again=[]), long_tags


def _values(rows: Rows, stamps: Stamps, row_tags: RowTags) -> Floats:
    """Return the values by tag and snapshot."""
    shape = (len(row_tags.tags), rows.numbers.shape[1], len(stamps.labels))
    values = np.full(shape, np.nan)
    values[row_tags.codes, :, stamps.codes] = rows.numbers
    return values.reshape(-1, len(stamps.labels))


def _first_lines(rows: Rows, codes: Codes, count: int) -> list[int]:
    first = np.zeros(count, np.int32)
    first[codes[::-1]] = rows.lines[::-1]
    return list(first.tolist())
