"""`backtest`: replay a history's later weeks through the monitor, with outages put into them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from numbers import Integral, Real
from statistics import fmean
from typing import TYPE_CHECKING, Any, Unpack

from feedersense.assessment.replay import Condition, Replay
from feedersense.assessment.stated_errors import HistoryModel, restated
from feedersense.docstrings import with_common_entries
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.live.events import Event
from feedersense.live.settings import longest_outage_hours
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation, evaluate_edges
from feedersense.model.sensors import Devices, SensorList, read_sensors
from feedersense.model.weighted import Weighted
from feedersense.model.weights import Faults, Rates, weighting
from feedersense.monitoring.decision.thresholds import alarm_limit
from feedersense.monitoring.training import LEAST_HISTORY_DAYS, Training, unused_assumptions
from feedersense.series.history.history import History, time_given
from feedersense.series.history.meters import HistorySource
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords

if TYPE_CHECKING:
    import pandas as pd

_MOST_GAIN_ERROR = 0.5  # more is surely a percentage
LEAST_REPLAYED_DAYS = 4


@dataclass(frozen=True, slots=True)
class DeviceError:
    """How often one device's outage was not located in a backtest.

    Attributes
    ----------
    device : str
        The device that was opened.
    sensed : bool
        Whether the device has a sensor of its own.
    stated : float
        The error that was expected beforehand.
    measured : float
        The share of the trials in which the outage was not located.
    trials : int
        The number of trials.
    load_kw : float
        The mean load that the outage cuts off.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> result = feedersense.backtest(village, ["fuse_school"], history)
    >>> [(row.device, row.measured) for row in result.errors if row.sensed]
    [('fuse_school', 0.0)]
    """

    device: str
    sensed: bool
    stated: float
    measured: float
    trials: int
    load_kw: float


@dataclass(frozen=True)
class Backtest:
    """How the monitor did on the later weeks of a history. `backtest` returns this.

    An outage is *located* if exactly one event is raised while it lasts, by its second reading, and
    that event names its device. Each share is a mean over devices, and is None if there is no such
    device.

    Attributes
    ----------
    feeder : Feeder
        The feeder that was tested.
    sensors : tuple of str
        The sites that have a sensor, besides the head.
    start : str
        The start of the replay. The monitor learnt only from what came before.
    days : float
        The length of the replay.
    located : float or None
        The share of the outages that were located.
    located_unsensed : float or None
        The same share, among the devices that have no sensor of their own.
    ended : float or None
        The share of those devices' outages whose event also ended within one reading of the truth.
        If every device has a sensor, it is the share of all outages.
    false_alarms : int
        The number of events in the replay with no outages.
    false_alarms_per_year : float
        The same number, as a yearly rate.
    delay : float or None
        The mean number of readings from the start of a located outage to its event.
    errors : tuple of DeviceError
        The stated and the counted error of each device.
    assumptions : Assumptions
        The assumptions that the monitor used.
    warnings : tuple of str
        What was guessed, skipped or doubted along the way.
    alarms : tuple of Event
        The false alarms themselves. Some may be real outages in your history.
    conditions : mapping of str to Condition
        The counts with partial readings, with one open phase, and with missing readings.
    weight : str or None
        The weight, if there is one.
    weighted_error, stated_weighted_error : float or None
        With a weight, the weighted error as it was counted, and as it was expected beforehand.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> result = feedersense.backtest(village, ["fuse_school"], history)
    >>> result.start, list(result.conditions)
    ('2024-01-10T08:00:00', ['partial', 'one phase', 'missing'])
    """

    feeder: Feeder
    sensors: tuple[str, ...]
    start: str
    days: float
    located: float | None
    located_unsensed: float | None
    ended: float | None
    false_alarms: int
    false_alarms_per_year: float
    delay: float | None
    errors: tuple[DeviceError, ...] = field(repr=False)
    assumptions: Assumptions = field(repr=False)
    warnings: tuple[str, ...]
    alarms: tuple[Event, ...] = field(default=(), repr=False)
    conditions: Mapping[str, Condition] = field(default_factory=dict, repr=False, hash=False)
    weight: str | None = None
    weighted_error: float | None = None
    stated_weighted_error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        names = (name for name in self.__dataclass_fields__ if self.weight or "weight" not in name)
        record = {name: getattr(self, name) for name in names}
        return record | {
            "feeder": self.feeder.name,
            "sensors": list(self.sensors),
            "errors": list(map(asdict, self.errors)),
            "assumptions": self.assumptions.to_dict(),
            "warnings": list(self.warnings),
            "alarms": [event.to_dict() for event in self.alarms],
            "conditions": {name: asdict(counts) for name, counts in self.conditions.items()},
        }

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with one row for each device."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.errors))


@with_common_entries
@lists_series_keywords
def backtest(
    feeder: Feeder,
    sensors: Devices | Evaluation,
    history: HistorySource,
    *,
    start: str | datetime | None = None,
    false_alarms_per_year: float | None = None,
    gain_error: float = 0.0,
    seed: int = 0,
    assumptions: Assumptions | None = None,
    progress: Callable[[float], None] | None = None,
    silence: str | None = None,
    longest_outage: float | None = None,
    weight: str | None = None,
    fault_rates: Rates | None = None,
    faults: Faults | None = None,
    **series_keywords: Unpack[SeriesKeywords],
) -> Backtest:
    """Test the monitor on your own loads, before you rely on it.

    The monitor learns from the earlier part of the history. The later part is replayed once as it
    is, to count false alarms, and then with outages put into it. A placement's own weight and fault
    rates are used unless you give others.

    Parameters
    ----------
    {feeder}
    {sensors}
    history : path, list of paths or DataFrame
        The metered loads of the customers or zones over time.
    start : str or datetime, optional
        Where the replay starts. The default is the end of the history that the placement was made
        from, or else two thirds of the way in.
    {false_alarms_per_year}
    gain_error : float, default 0
        The standard deviation of each sensor's fixed error, as a fraction of its flow. The random
        error of the assumptions is added too.
    {seed}
    {assumptions}
    {progress}
    {silence}
    {longest_outage}
    {weight}
    {fault_rates}
    {faults}
    {series}

    Returns
    -------
    Backtest
        The share of outages that were located, and the false alarms.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> plan = feedersense.place(village, 0.1, history=history, until="2024-01-10")
    >>> feedersense.backtest(village, plan, history).located > 0.9
    True
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError("the seed must be a whole number, 0 or more")
    if not isinstance(gain_error, Real) or not 0 <= float(gain_error) < _MOST_GAIN_ERROR:
        raise InputError(f"--gain-error is a fraction, such as 0.01 for 1%; not {gain_error!r}")
    series_options = SeriesOptions(**series_keywords)
    encoding = series_options.encoding
    named = read_sensors(sensors, encoding, feeder)
    warnings = [*unused_assumptions(assumptions or Assumptions())]
    assumptions, notes = named.under(assumptions, silence)
    asked = weighting(feeder, (weight, fault_rates, faults), named.record, encoding)
    longest = longest_outage_hours(longest_outage)
    rate = alarm_limit(false_alarms_per_year, named.alarms_per_year)
    earlier, later = _split(
        History.read(feeder, history, series_options), start, named, series_options, warnings
    )
    training = Training(feeder, named.names, earlier, assumptions, rate)
    tree = training.tree
    sensed, more = named.on(tree)
    punctual = training.with_punctual_sensors()
    model = HistoryModel(punctual, asked)
    stated = restated(evaluate_edges(training.feeder, model, sensed), training)

    replay = Replay(training, later, sensed, gain_error, seed, longest)
    alarms = replay.alarms()
    trials, conditions = replay.outages(progress)
    errors = {row.device: row for row in stated.errors}
    rows = [
        DeviceError(
            name,
            edge in sensed,
            round(errors[name].error, 6),
            round(1 - fmean(trial.located for trial in trials[edge]), 6),
            len(trials[edge]),
            round(errors[name].load_kw, 3),
        )
        for edge, name in enumerate(tree.names)
        if trials.get(edge)
    ]

    def share(edges: Sequence[int], name: str) -> float | None:
        shares = [fmean(getattr(trial, name) for trial in trials[edge]) for edge in edges]
        return round(fmean(shares), 6) if shares else None

    unsensed = [edge for edge in trials if edge not in sensed]
    delays = [trial.delay for some in trials.values() for trial in some if trial.located]
    return Backtest(
        training.feeder,
        stated.sensors,
        later.times[0].isoformat(),
        round(later.days, 3),
        share(list(trials), "located"),
        share(unsensed, "located"),
        share(unsensed or list(trials), "ended"),
        len(alarms),
        round(len(alarms) * 365.25 / later.days, 3),
        round(fmean(delays), 3) if delays else None,
        tuple(rows),
        training.assumptions,
        tuple(dict.fromkeys([*notes, *warnings, *training.warnings, *more, *stated.warnings])),
        alarms,
        conditions,
        asked and asked.weight,
        stated.weighted and _counted(stated.weighted, rows),
        stated.weighted and round(stated.weighted.error, 6),
    )


def _counted(stated: Weighted, rows: Sequence[DeviceError]) -> float | None:
    weights = [stated.by_device[row.device]["weight"] for row in rows]
    return round(fmean([row.measured for row in rows], weights), 6) if any(weights) else None


def usual_start(history: History) -> datetime:
    """Two thirds are learnt from."""
    return history.times[len(history.times) * 2 // 3]


def _split(
    history: History,
    start: str | datetime | None,
    named: SensorList,
    series_options: SeriesOptions,
    warnings: list[str],
) -> tuple[History, History]:
    placed_to = None
    if named.history:
        placed_to = time_given(
            "the placement's history", str(named.history.get("end")), series_options.calendar
        )
        placed_to += timedelta(seconds=1)
    if start is not None:
        time = time_given("--from", start, series_options.calendar)
    elif placed_to and history.split(placed_to)[1].days >= LEAST_REPLAYED_DAYS:
        time = placed_to
    else:
        time = usual_start(history)
    earlier, later = history.split(time)
    if earlier.days < LEAST_HISTORY_DAYS or later.days < LEAST_REPLAYED_DAYS:
        raise InputError(
            f"a backtest needs {LEAST_HISTORY_DAYS:g} days to learn from and "
            f"{LEAST_REPLAYED_DAYS} to replay; the history has {earlier.days:.1f} before "
            f"{time:%Y-%m-%d %H:%M} and {later.days:.1f} after"
        )
    if placed_to and later.split(placed_to)[0].times:
        warnings.append(
            "the sensors were chosen from the weeks that are replayed, so the result may be too "
            "good; "
            f"place them with --until {later.times[0].isoformat()}"
        )
    return earlier, later
