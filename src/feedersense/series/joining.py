"""Several files of one history, joined: by time, by meter, or both."""

from collections.abc import Sequence

import numpy as np

from feedersense.errors import InputError, LimitError
from feedersense.files.times import seconds_of
from feedersense.series.columns import Column
from feedersense.series.table import MAX_CELLS, Series
from feedersense.wording import listed, quoted

_SAME = 1e-4  # the relative difference that rounding, in another unit, would explain


def joined(
    parts: Sequence[tuple[Series, list[Column]]], warnings: list[str]
) -> tuple[Series, list[Column]]:
    """What two files both have must agree."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0][0]
    for series, _ in parts:
        if (series.times[0].tzinfo is None) != (first.times[0].tzinfo is None):
            cause = f"of this and {first.path.name}, only one has offsets; give --timezone"
            raise InputError(cause, series.path)
    steps = {round(60 * series.step_hours) for series, _ in parts if series.labels[1:]}
    if len(steps) > 1:
        warnings.append(
            f"the histories have unlike intervals: {listed(map(str, sorted(steps)))} minutes"
        )
    keys = [
        [(seconds_of(time), time.fold and not time.tzinfo) for time in series.times]
        for series, _ in parts
    ]
    times = {
        key: time
        for own, (series, _) in zip(keys, parts, strict=True)
        for key, time in zip(own, series.times, strict=True)
    }
    row_of = {key: row for row, key in enumerate(times)}
    if len(times) * len({column.meter for _, found in parts for column in found}) > MAX_CELLS:
        raise LimitError(f"times by names is past the limit of {MAX_CELLS:,}", first.path)
    columns: dict[str, Column] = {}
    tags: list[str] = []
    for own, (series, found) in zip(keys, parts, strict=True):
        rows = np.array([row_of[key] for key in own])
        for column in found:
            if column.meter not in columns:
                columns[column.meter] = column._replace(tag=len(tags), values={})
                tags.append(series.tags[column.tag])
            for held, figures in column.values.items():
                whole = columns[column.meter].values.setdefault(held, np.full(len(times), np.nan))
                if (differs := np.abs(whole[rows] - figures) > _SAME * np.abs(figures)).any():
                    tag, time = series.tags[column.tag], series.times[differs.argmax()].isoformat()
                    cause = f"{quoted(tag)} has another figure for {time} in an earlier file"
                    raise series.error(cause, snapshot=int(differs.argmax()))
                whole[rows] = np.where(np.isnan(figures), whole[rows], figures)
    again = [bool(fold) for _, fold in times]
    whole_series = Series(first.path, list(times.values()), tags, {}, [], again=again * any(again))
    return whole_series, list(columns.values())
