"""Join several files of one history: by time, by meter, or both."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from feedersense.errors import InputError, LimitError
from feedersense.files.times import seconds_of
from feedersense.series.meaning.names import Meaning
from feedersense.series.meaning.signals import Signal
from feedersense.series.meaning.tags import shown
from feedersense.series.meaning.vocabulary import UNSTATED
from feedersense.series.series import MAX_CELLS, Series
from feedersense.wording import quoted

# The relative difference that rounding, in another unit, would explain.
_SAME_VALUE = 1e-4

_Moment = tuple[float, bool]  # seconds, and whether it is the second pass of a repeated hour


def joined(
    parts: Sequence[tuple[Series, list[Signal]]], warnings: list[str]
) -> tuple[Series, list[Signal]]:
    """What two files both have must agree, but a later NEM12 file revises an earlier one."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0][0]
    times: dict[_Moment, datetime] = {}
    for series, _ in parts:
        if (series.times[0].tzinfo is None) != (first.times[0].tzinfo is None):
            cause = f"of this and {first.path.name}, only one has offsets; give --timezone"
            raise InputError(cause, series.path)
        times |= zip(map(_moment, series.times), series.times, strict=True)
    channels = {_channel(signal) for _, signals in parts for signal in signals}
    if len(times) * len(channels) > MAX_CELLS:
        raise LimitError(
            f"the joined history is past the limit of {MAX_CELLS:,} values", first.path
        )

    row_of = {moment: row for row, moment in enumerate(times)}
    whole: dict[Meaning, Signal] = {}
    for series, signals in parts:
        rows = np.array([row_of[_moment(time)] for time in series.times])
        for signal in signals:
            channel = _channel(signal)
            if channel not in whole:
                # Two files may use one tag, such as `kWh`, for two meters.
                is_taken = any(signal.tag == other.tag for other in whole.values())
                tag = f"{signal.tag} of {series.path.name}" if is_taken else signal.tag
                whole[channel] = Signal(
                    tag, len(whole), signal.meaning, np.full(len(times), np.nan)
                )
            kw = whole[channel].kw
            differs = np.abs(kw[rows] - signal.kw) > _SAME_VALUE * np.abs(signal.kw)
            if differs.any() and series.is_market_data:
                warnings.append(f"{series.path.name} revises readings that an earlier file has")
            elif differs.any():
                snapshot = int(differs.argmax())
                time = series.times[snapshot].isoformat()
                cause = (
                    f"{quoted(shown(signal.tag))} has another figure for {time} in an earlier file"
                )
                raise series.error(cause, snapshot=snapshot)
            kw[rows] = np.where(np.isnan(signal.kw), kw[rows], signal.kw)
    again = [is_again for _, is_again in times]
    tags = [signal.tag for signal in whole.values()]
    series = Series(
        first.path, list(times.values()), tags, np.empty((0, 0)), again=again * any(again)
    )
    return series, list(whole.values())


def _moment(time: datetime) -> _Moment:
    return seconds_of(time), bool(time.fold and not time.tzinfo)


def _channel(signal: Signal) -> Meaning:
    """A channel is the same in any file, whatever unit it has there."""
    return signal.meaning._replace(unit=UNSTATED)
