"""Blank the readings of a table whose quality is not good."""

import numpy as np

from feedersense.errors import InputError
from feedersense.model.forecast import Flags, Floats
from feedersense.series.declarations import Declarations
from feedersense.series.meaning.quality import Qualities
from feedersense.series.parse.rows import Codes, Rows

# The usual code is found from this many rows, which bounds the memory that it takes.
_ROWS_THAT_VOTE = 1_000_000


def drop_bad(rows: Rows, declared: Declarations) -> None:
    header = rows.header
    qualities = Qualities(declared)
    judged: list[tuple[Codes, list[str], Floats]] = []
    for column, owner in header.qualities.items():
        codes, cells = rows.labels[column]
        words = [header.quality(column, str(cell)) for cell in cells]
        values = (
            rows.numbers if owner is None else rows.numbers[:, header.numbers.index(owner), None]
        )
        judged.append((codes, words, values))
        is_live = _is_live(rows, values[:_ROWS_THAT_VOTE])
        live_readings = np.bincount(codes[:_ROWS_THAT_VOTE], is_live, len(words))
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            qualities.note(words[code], int(live_readings[code]))
    if ambiguity := qualities.ambiguity():
        heading = header.headings[next(iter(header.qualities))]
        raise InputError(f"in the column {heading}, {ambiguity}", rows.path, header.line or None)

    for codes, words, values in judged:
        is_bad = np.array([not qualities.is_good(word) for word in words])
        is_dropped = is_bad[codes]
        is_read = ~np.isnan(values[is_dropped])
        # The phases in one row of a long table are one reading.
        readings = (
            is_read.any(axis=1) if header.is_long and not header.intervals else is_read.sum(axis=1)
        )
        dropped = np.bincount(codes[is_dropped], readings, len(words))
        rows.words.update({words[code]: int(dropped[code]) for code in np.flatnonzero(dropped)})
        values[is_dropped] = np.nan
    rows.warnings += [f"{rows.path.name}: {warning}" for warning in qualities.warnings()]


def _is_live(rows: Rows, values: Floats) -> Flags:
    """Return whether each row has a value that is neither 0 nor that sensor's value before."""
    order = np.arange(len(values))
    sensor = np.zeros(len(values), np.int64)
    for column in (rows.header.name, rows.header.channel, rows.header.unit):
        if column is not None:
            codes, labels = rows.labels[column]
            sensor = sensor * len(labels) + codes[: len(values)]
    if sensor.any():
        order = np.argsort(sensor, kind="stable")
    in_order = values[order]
    is_new = np.abs(in_order) > 0
    is_new[1:] &= (in_order[1:] != in_order[:-1]) | (np.diff(sensor[order]) != 0)[:, None]
    is_live = np.empty(len(values), bool)
    is_live[order] = is_new.any(axis=1)
    return is_live
