"""`inspect_history`: a history's gaps and dead meters, and the forecast law that it follows."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from feedersense.docstrings import with_common_entries
from feedersense.feeder.feeder import Feeder, check_type
from feedersense.files.times import on_the_wall, seconds_of
from feedersense.model.forecast import Floats
from feedersense.series.history.column_reports import ColumnReport
from feedersense.series.history.history import History, is_dead
from feedersense.series.history.meters import HistorySource
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords

if TYPE_CHECKING:
    import pandas as pd

_FORECAST_DAYS = 7
_FEWEST_SERIES = 3
_UNFIT = (
    f"the forecast law needs {_FORECAST_DAYS + 2} days of {_FEWEST_SERIES} loads or more that do "
    "not export"
)


@dataclass(frozen=True, slots=True)
class MeterReport:
    """What a history holds of one meter.

    Attributes
    ----------
    tag : str
        The meter's name in the history.
    device : str
        The device of the meter's zone.
    load_kw : float
        The meter's mean load.
    missing : int
        The number of its readings that are missing.
    longest_flat_days : float
        The longest time for which it had no reading, or the same reading.
    dead : bool
        Whether it never showed any load.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> meter = feedersense.inspect_history(village, history).meters[0]
    >>> meter.device, meter.missing, meter.dead
    ('breaker', 0, False)
    """

    tag: str
    device: str
    load_kw: float
    missing: int
    longest_flat_days: float
    dead: bool


@dataclass(frozen=True)
class HistoryReport:
    """What a history holds, and what it lacks. `inspect_history` returns this.

    Attributes
    ----------
    start, end : str
        The times of the first and the last reading.
    readings : int
        The number of times that have a reading.
    step_minutes : float
        The usual interval between readings.
    gaps : tuple of (str, str)
        The times of the readings on either side of each gap.
    zones_without_history : tuple of str
        The zones that have load in the model, but no meter in the history.
    law_a, law_b : float or None
        The forecast law κ = √(law_a/W + law_b), fitted to forecasts that are made a day ahead. They
        are None if the history is too short, or has too few loads.
    meters : tuple of MeterReport
        A report on each meter.
    warnings : tuple of str
        What was guessed, skipped or doubted along the way.
    columns : tuple of ColumnReport
        How each column was understood.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> report = feedersense.inspect_history(village, history)
    >>> report.start, report.gaps
    ('2024-01-01T00:00:00', ())
    """

    start: str
    end: str
    readings: int
    step_minutes: float
    gaps: tuple[tuple[str, str], ...]
    zones_without_history: tuple[str, ...]
    law_a: float | None
    law_b: float | None
    meters: tuple[MeterReport, ...] = field(repr=False)
    warnings: tuple[str, ...]
    columns: tuple[ColumnReport, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return asdict(self) | {"dead_meters": [meter.tag for meter in self.meters if meter.dead]}

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with one row for each meter."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.meters))


@with_common_entries
@lists_series_keywords
def inspect_history(
    feeder: Feeder,
    history: HistorySource,
    **series_keywords: Unpack[SeriesKeywords],
) -> HistoryReport:
    """Report how a history is understood, and fit the forecast law to it.

    Parameters
    ----------
    {feeder}
    history : path, list of paths or DataFrame
        The metered loads of the customers or zones over time.
    {series}

    Returns
    -------
    HistoryReport
        The history's period, gaps, meters and columns, and the fitted law.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> report = feedersense.inspect_history(village, history)
    >>> report.readings, report.step_minutes, len(report.meters)
    (1344, 15.0, 16)
    """
    check_type(feeder)
    read = History.read(feeder, history, SeriesOptions(**series_keywords))
    times, step, loads = read.times, read.step_hours, read.zone_loads(False)
    after = np.flatnonzero(np.diff(list(map(seconds_of, times))) > 1.5 * step * 3600).tolist()
    meters = (
        MeterReport(
            meter.tag,
            feeder.zones[meter.zone].device,
            0.0 if is_dead(meter.load) else round(float(np.nanmean(meter.load)), 6),
            int(np.isnan(meter.load).sum()),
            round(_longest_flat(meter.load) * step / 24, 3),
            is_dead(meter.load),
        )
        for meter in read.meters
    )
    bare = (zone.device for at, zone in enumerate(feeder.zones) if zone.load_kw and at not in loads)
    series = [load[:, 0] for load in loads.values()]
    if len(series) <= _FEWEST_SERIES:
        series = [meter.load for meter in read.meters if not is_dead(meter.load)]
    law = _fit_law(read, series)
    law_a, law_b = law or (None, None)
    return HistoryReport(
        times[0].isoformat(),
        times[-1].isoformat(),
        len(times),
        round(step * 60, 3),
        tuple((times[row].isoformat(), times[row + 1].isoformat()) for row in after),
        tuple(bare),
        law_a,
        law_b,
        tuple(meters),
        (*read.warnings, *[_UNFIT] * (law is None)),
        tuple(read.columns),
    )


def _longest_flat(load: Floats) -> int:
    filled = np.nan_to_num(load)
    changes = np.flatnonzero(np.concatenate([[True], filled[1:] != filled[:-1], [True]]))
    return int(np.diff(changes).max())


def _fit_law(history: History, series: list[Floats]) -> tuple[float, float] | None:
    """The forecast is the mean of the same time on the seven days before."""
    from scipy.optimize import least_squares

    row_at = {round(on_the_wall(time) / 60): row for row, time in enumerate(history.times)}
    days = range(1, _FORECAST_DAYS + 1)
    rows = np.array(
        [[row, *(row_at.get(at - 1440 * day, -1) for day in days)] for at, row in row_at.items()]
    )
    rows = rows[(rows >= 0).all(axis=1)]
    points = []
    for load in series if len(rows) * history.step_hours >= 48 else ():
        miss = load[rows[:, 0]] - load[rows[:, 1:]].mean(axis=1)
        miss, mean = miss[~np.isnan(miss)], float(np.nanmean(load))
        if len(miss) and miss.any() and mean > 0.9 * np.nanmean(np.abs(load)):
            points.append((mean, 1e4 * float(np.mean(miss**2)) / mean**2))
    if len(points) < _FEWEST_SERIES:
        return None
    size, squared = np.array(points).T
    first = np.array([np.median(squared * size), np.median(squared)]) / 2

    def misfit(law: Floats) -> Floats:
        ratios: Floats = (law[0] / size + law[1]) / squared
        return np.log(ratios)

    fit = least_squares(misfit, first, bounds=(0, np.inf), loss="soft_l1", x_scale=first)
    return round(float(fit.x[0]), 1), round(float(fit.x[1]), 1)
