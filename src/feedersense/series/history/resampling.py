"""Bring the meters of a history to one interval, and weigh each reading by its time."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from feedersense.errors import LimitError
from feedersense.files.times import seconds_of
from feedersense.model.forecast import Floats
from feedersense.series.series import MAX_CELLS
from feedersense.series.time.intervals import (
    commonest_short_gap,
    intervals_between,
    is_same_gap,
    usual_gap,
)

ON_CHANGE = "on-change"

# The intervals that a history of irregular readings may be brought to, in seconds.
_PERIODS = np.array([1, 5, 15, 30, 60]) * 60.0
# A logger's usual gap is within this share of a whole number of minutes, or is under a minute.
_ROUNDNESS = 0.002
_ROUNDNESS_S = 5.0
# In a periodic series, at least this share of the gaps is the usual one.
_PERIODIC_SHARE = 0.5
# A gap is a whole number of intervals if it is within this share of an interval of one.
_OFF_CLOCK = 0.1
# Fewer gaps than this cannot show that a series is irregular.
_FEWEST_GAPS = 8
# A new interval has a value if readings cover at least this share of it.
_LEAST_COVERAGE = 0.5


class Resampler(NamedTuple):
    """How to bring any of a history's series to the new times."""

    times: list[datetime]
    warning: str | None
    seconds: Floats  # of the old times
    edges: Floats  # of the new intervals, in seconds
    kept: np.ndarray  # which of the new intervals some reading covers
    ends: list[Floats]  # for each meter and old time: until when a reading holds

    def resampled(self, meter: int, values: Floats) -> Floats:
        """Return the mean of a meter's values over each new interval, weighted by time."""
        is_read = ~np.isnan(values + self.ends[meter])
        starts = self.seconds[is_read]
        ends = self.ends[meter][is_read]
        coverage = _integral(starts, ends, np.ones(len(starts)), self.edges)
        total = _integral(starts, ends, values[is_read], self.edges)
        is_covered = coverage >= _LEAST_COVERAGE * np.diff(self.edges)
        mean: Floats = np.where(is_covered, total / np.maximum(coverage, 1e-9), np.nan)
        return np.asarray(mean[self.kept])


def resampler_for(
    times: Sequence[datetime], loads: Sequence[Floats], sampling: str | None
) -> Resampler | None:
    """Return None if every meter is read at the history's one interval. `times` are in order."""
    seconds = np.array(list(map(seconds_of, times)))
    if not (np.diff(seconds) > 0).any():
        return None
    may_hold = sampling == ON_CHANGE or (sampling is None and _is_irregular(seconds))
    read = [np.flatnonzero(~np.isnan(load)) for load in loads]
    timed = [rows for rows in read if (np.diff(seconds[rows]) > 0).any()]
    held = [may_hold and (sampling == ON_CHANGE or _is_irregular(seconds[rows])) for rows in read]
    usual = commonest_short_gap(np.diff(seconds))
    if not timed or (not any(held) and _all_have_interval(usual, seconds, timed)):
        return None

    step = usual_gap(np.array([commonest_short_gap(np.diff(seconds[rows])) for rows in timed]))
    first = seconds[0]
    if any(held):
        step = float(_PERIODS[max(np.searchsorted(_PERIODS, step * 1.01) - 1, 0)])
        first -= first % step
    # The hour that repeats in autumn is averaged with its first pass.
    seconds = np.maximum.accumulate(seconds)
    ends = [_ends(seconds, rows, is_held, step) for rows, is_held in zip(read, held, strict=True)]
    last = max(float(np.nanmax(each, initial=first)) for each in ends)
    count = max(1, round((last - first) / step))
    if count * len(loads) > MAX_CELLS:
        cause = f"at one interval, the history has more than the limit of {MAX_CELLS:,} values"
        raise LimitError(f"{cause}; give it at a longer interval")
    edges = first + step * np.arange(count + 1)
    resampler = Resampler(
        [], _warning(held, sampling, step), seconds, edges, np.ones(count, bool), ends
    )
    kept = np.zeros(count, bool)
    for meter, load in enumerate(loads):
        kept |= ~np.isnan(resampler.resampled(meter, load))
    return resampler._replace(times=_times_at(edges[:-1][kept], times, seconds), kept=kept)


def _all_have_interval(interval: float, seconds: Floats, read: Sequence[np.ndarray]) -> bool:
    # Meters that are never missing have the same times, so one of them stands for all.
    complete = [rows for rows in read if len(rows) == len(seconds)]
    others = [rows for rows in read if _FEWEST_GAPS < len(rows) < len(seconds)]
    return all(
        is_same_gap(intervals_between(seconds[rows]), interval).all()
        for rows in (*complete[:1], *others)
    )


def _is_irregular(seconds: Floats) -> bool:
    """Return whether these times were set by changes of the value, and not by a clock."""
    gaps = np.diff(seconds)
    gaps = gaps[gaps > 0]
    if len(gaps) < _FEWEST_GAPS:
        return False
    intervals = intervals_between(np.cumsum([0.0, *gaps]))
    is_periodic = is_same_gap(gaps, intervals)
    usual = commonest_short_gap(gaps)
    off_the_minute = abs(usual - 60 * round(usual / 60))
    if usual >= 60 and off_the_minute > max(_ROUNDNESS_S, _ROUNDNESS * usual):
        # No clock is set to such an interval, so only the time that it covers can speak for it.
        return bool(gaps[is_periodic].sum() < _PERIODIC_SHARE * gaps.sum())
    # A logger that loses most of its readings still keeps to its clock.
    steps = gaps / usual
    is_on_clock = usual >= _PERIODS[1] and (np.abs(steps - steps.round()) < _OFF_CLOCK).all()
    return bool(is_periodic.mean() < _PERIODIC_SHARE and not is_on_clock)


def gap_warning(times: Sequence[datetime]) -> str | None:
    """Values that were recorded on change, at whole intervals, look like a history with gaps."""
    gaps = np.diff(list(map(seconds_of, times)))
    gaps = gaps[gaps > 0]
    if len(gaps) < _FEWEST_GAPS:
        return None
    coverage = len(gaps) * commonest_short_gap(gaps) / gaps.sum()
    if coverage >= _PERIODIC_SHARE:
        return None
    return (
        f"the history's stamps are irregular, and its readings cover only {coverage:.0%} of its "
        "time; "
        "if each value holds until the next, give --sampling on-change"
    )


def _ends(seconds: Floats, rows: np.ndarray, is_held: bool, step: float) -> Floats:
    """Return until when each of a meter's readings holds, by old time."""
    ends = np.full(len(seconds), np.nan)
    starts = seconds[rows]
    if is_held:
        ends[rows] = np.append(starts[1:], max(seconds[-1], starts[-1:].sum() + step))[: len(rows)]
    elif (np.diff(starts) > 0).any():
        intervals = intervals_between(starts)
        ends[rows] = np.append(
            np.minimum(starts[:-1] + intervals, starts[1:]), starts[-1] + intervals[-1]
        )
    else:
        ends[rows] = starts + step
    return ends


def _integral(starts: Floats, ends: Floats, values: Floats, edges: Floats) -> Floats:
    """Return the integral, between each two edges, of values that hold from start to end."""
    if not len(starts):
        return np.zeros(len(edges) - 1)
    after = np.cumsum(values * (ends - starts))
    before = np.concatenate([[0.0], after[:-1]])
    moments = np.column_stack([starts, ends]).ravel()
    at_edges = np.interp(edges, moments, np.column_stack([before, after]).ravel())
    return np.asarray(np.diff(at_edges))


def _times_at(
    new_seconds: Floats, old_times: Sequence[datetime], old_seconds: Floats
) -> list[datetime]:
    """Each new time has the zone of the reading before it."""
    before = np.maximum(np.searchsorted(old_seconds, new_seconds, side="right") - 1, 0)
    times = []
    for seconds, row in zip(new_seconds.tolist(), before.tolist(), strict=True):
        in_utc = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
        zone = old_times[row].tzinfo
        times.append(in_utc.astimezone(zone) if zone else in_utc.replace(tzinfo=None))
    return times


def _warning(held: Sequence[bool], sampling: str | None, step: float) -> str | None:
    averaged = f"averaged over every {step / 60:g} minutes"
    if not any(held):
        return f"the history has readings at different intervals, so it was {averaged}"
    if sampling == ON_CHANGE:
        return None
    return (
        "the history's stamps are irregular, so each value was held until the next and "
        f"{averaged}; "
        "--sampling periodic takes the long gaps for missing readings"
    )
