"""From rows as they were exported to rows of one time each, with figures that can be trusted."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feedersense.files.times import is_time
from feedersense.series.quality import GoodQuality, Qualities
from feedersense.series.rows import Codes, Rows
from feedersense.series.units import direction_of, is_not_power
from feedersense.wording import counted, listed, quoted

UNNAMED = "value"  # the tag of a day's rows that name no meter
_TOTALS = re.compile(
    r"\W*(?:(?:sub|grand)\W?)?(?:totals?|sum(?:me)?|average|avg|mean|m(?:ax|in)(?:imum)?|count)\b",
    re.I,
)


def in_use(codes: NDArray[Any], labels: list[Any]) -> tuple[Codes, list[Any]]:
    """Only the labels that some row has, in the order in which they first appear."""
    import pandas as pd

    renumbered, used = pd.factorize(codes)
    return renumbered.astype(np.int32), [labels[code] for code in used.tolist()]


def paired(one: tuple[Codes, list[Any]], two: tuple[Codes, list[Any]]) -> tuple[Codes, list[Any]]:
    """Two columns of labels as one column of pairs."""
    import pandas as pd

    codes, pairs = pd.factorize(one[0].astype(np.int64) * len(two[1]) + two[0])
    both = (divmod(pair, len(two[1])) for pair in pairs.tolist())
    return codes.astype(np.int32), [(one[1][first], two[1][second]) for first, second in both]


def tidied(rows: Rows, good: GoodQuality | None) -> Rows:
    rows = _without_remarks(rows)
    _drop_bad(rows, Qualities(good))
    _join_channels(rows)
    return _unfolded(rows) if rows.header.intervals else rows


def _without_remarks(rows: Rows) -> Rows:
    """Among rows that have times, one of totals or of words is no reading. Nor is a footer."""
    header = rows.header
    codes, labels = rows.labels[header.times[0]] if header.times else (rows.lines, [])
    if not labels or not is_time(str(labels[codes[0]])):
        return rows
    texts = [label if isinstance(label, str) else "0" for label in labels]
    totals = np.array([bool(_TOTALS.match(text)) for text in texts])[codes]
    worded = np.array([not text[:1].isdigit() and not is_time(text) for text in texts])[codes]
    if not worded.any():
        return rows
    for own, words in (rows.labels[at] for at in header.labels if at != header.times[0]):
        totals |= worded & np.array([bool(_TOTALS.match(str(word))) for word in words])[own]
    is_last = np.arange(len(codes)) > np.flatnonzero(~worded).max(initial=-1)
    empty = np.isnan(rows.numbers).all(axis=1)
    skipped = worded & (totals | empty | (is_last & (is_last.sum() < np.sum(~worded) / 2)))
    if skipped.any() and not skipped.all():
        what = listed(
            (quoted(texts[code], 30) for code in dict.fromkeys(codes[skipped].tolist())), 3
        )
        where = f"{rows.path.name}:{rows.lines[skipped.argmax()]}"
        many = counted(int(skipped.sum()), "row")
        rows.warnings.append(f"{where}: {many} of totals or remarks, with no time, skipped: {what}")
        return rows.some(~skipped)
    return rows


def _drop_bad(rows: Rows, qualities: Qualities) -> None:
    header, columns = rows.header, []
    for at, owner in header.qualities.items():
        codes, cells = rows.labels[at]
        own = rows.numbers if owner is None else rows.numbers[:, header.numbers.index(owner), None]
        columns.append((codes, [header.quality(at, str(cell)) for cell in cells], own))
        for code in dict.fromkeys(codes.tolist()):
            qualities.note(columns[-1][1][code], False)
    for codes, words, own in columns:
        for code in dict.fromkeys(codes[(np.abs(own) > 0).any(axis=1)].tolist()):
            qualities.note(words[code], True)
    for codes, words, own in columns:
        bad = np.array([not qualities.is_good(word) for word in words])
        given = (
            (~np.isnan(own)).sum(axis=1)
            if not header.is_long or header.intervals
            else ~np.isnan(own).all(axis=1)
        )
        dropped = np.bincount(codes, given, len(words))
        rows.words.update(
            {words[code]: int(dropped[code]) for code in np.flatnonzero(bad * dropped)}
        )
        own[bad[codes]] = np.nan
    rows.warnings += (f"{rows.path.name}: {warning}" for warning in qualities.warnings())


def _join_channels(rows: Rows) -> None:
    """Each channel of a meter gets a tag of its own, as does each unit that is not of power."""
    header = rows.header
    for at in (at for at in (header.channel, header.unit) if at is not None):
        names = (0 * rows.lines, [UNNAMED]) if header.name is None else rows.labels[header.name]
        codes, pairs = paired(names, rows.labels[at])
        counts: dict[str, int] = defaultdict(int)
        for name, _ in pairs:
            counts[name] += 1
        tags = [
            channel_tag(name, more, counts[name] > 1)
            if at == header.channel
            else f"{name} {more}"
            if counts[name] > 1 and is_not_power(more)
            else name
            for name, more in pairs
        ]
        distinct = {tag: code for code, tag in enumerate(dict.fromkeys(tags))}
        header.name = -2 if header.name is None else header.name
        rows.labels[header.name] = (
            np.array([distinct[tag] for tag in tags], np.int32)[codes],
            list(distinct),
        )


def channel_tag(name: str, channel: str, is_one_of_several: bool) -> str:
    if not name or not channel:
        return name
    if way := direction_of(channel):
        return f"{name} {way}:{re.sub(r'[^A-Za-z0-9]', '', channel)}".removesuffix(f":{way}")
    return f"{name} {channel}" if is_one_of_several else name


def _unfolded(rows: Rows) -> Rows:
    """A row for each interval of each day."""
    header, count = rows.header, len(rows.header.intervals)
    labels = {at: (np.repeat(codes, count), texts) for at, (codes, texts) in rows.labels.items()}
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in header.intervals.values()]
    labels[-3] = np.tile(np.arange(count, dtype=np.int32), len(rows.lines)), clocks
    if header.name is None:
        labels[-2] = np.zeros(rows.numbers.size, np.int32), [UNNAMED]
    name = -2 if header.name is None else header.name
    long = replace(header, times=[*header.times, -3], name=name, intervals={})
    lines, numbers = np.repeat(rows.lines, count), rows.numbers.reshape(-1, 1)
    return replace(rows, header=long, lines=lines, labels=labels, numbers=numbers)
