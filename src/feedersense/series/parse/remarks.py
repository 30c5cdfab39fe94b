"""Leave out the rows of a table that are totals or remarks, and so no readings."""

import re

import numpy as np

from feedersense.files.times import is_time
from feedersense.series.parse.rows import Rows
from feedersense.wording import counted, listed, quoted

_TOTALS = re.compile(
    r"\W*(?:(?:sub|grand)\W?)?(?:totals?|sum(?:me)?|average|avg|mean|m(?:ax|in)(?:imum)?|count)\b",
    re.IGNORECASE,
)


def without_remarks(rows: Rows) -> Rows:
    """Among rows that have times, a row of totals, a row of words and a footer have none."""
    header = rows.header
    codes, labels = rows.labels[header.times[0]] if header.times else (rows.lines, [])
    if not labels or not is_time(str(labels[codes[0]])):
        return rows
    texts = [label if isinstance(label, str) else "0" for label in labels]
    has_no_time = np.array([not text[:1].isdigit() and not is_time(text) for text in texts])[codes]
    if not has_no_time.any():
        return rows
    is_total = np.zeros(len(codes), bool)
    for label_codes, words in rows.labels.values():
        is_total |= np.array([bool(_TOTALS.match(str(word))) for word in words])[label_codes]
    is_at_end = np.arange(len(codes)) > np.flatnonzero(~has_no_time).max(initial=-1)
    is_footer = is_at_end & (is_at_end.sum() < np.sum(~has_no_time) / 2)
    is_empty = np.isnan(rows.numbers).all(axis=1)
    skipped = has_no_time & (is_total | is_empty | is_footer)
    if not skipped.any() or skipped.all():
        return rows
    skipped_texts = (texts[code] for code in dict.fromkeys(codes[skipped].tolist()))
    what = listed((quoted(text, 30) for text in skipped_texts), 3)
    where = f"{rows.path.name}:{rows.lines[skipped.argmax()]}"
    many = counted(int(skipped.sum()), "row")
    rows.warnings.append(f"{where}: {many} of totals or remarks, with no time, skipped: {what}")
    return rows.some(~skipped)
