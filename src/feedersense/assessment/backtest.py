"""`backtest`: replay a history's later weeks through the monitor, with outages put into them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from numbers import Integral, Real
from statistics import fmean
from typing import TYPE_CHECKING, Any, Unpack

from feedersense.assessment.replay import Condition, Replay
from feedersense.assessment.stated_errors import HistoryModel, restated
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
    """The chance that an edge's outage is not located: as stated beforehand, and as counted."""

    device: str
    sensed: bool
    stated: float
    measured: float
    trials: int
    load_kw: float


@dataclass(frozen=True)
class Backtest:
    """Each share is a mean over devices. It is None if there is no such device."""

    feeder: Feeder
    sensors: tuple[str, ...]
    start: str  # of the replay; the monitor learnt only from what came before
    days: float
    located: float | None
    located_unsensed: float | None
    ended: float | None  # of the unsensed edges' outages, or with none, of all
    false_alarms: int
    false_alarms_per_year: float
    delay: float | None  # readings from the start of a located outage to its event, on average
    errors: tuple[DeviceError, ...] = field(repr=False)
    assumptions: Assumptions = field(repr=False)
    warnings: tuple[str, ...]
    alarms: tuple[Event, ...] = field(default=(), repr=False)  # the events of the healthy replay
    conditions: Mapping[str, Condition] = field(default_factory=dict, repr=False, hash=False)
    # With a `weight`: the weighted error as it was counted, and as it was stated beforehand.
    weight: str | None = None
    weighted_error: float | None = None
    stated_weighted_error: float | None = None

    def to_dict(self) -> dict[str, Any]:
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
        """One row for each edge."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.errors))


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
    """Learn from the history before `start`, and replay the rest: once as it is, then with outages.

    `start` is by default where the placement's own history ends, or else two thirds of the way in.
    Each sensor gets a fixed relative error with the standard deviation `gain_error`, and the random
    one of the assumptions. The last three are as for `evaluate`, and the others as for `monitor`.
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
            "the sensors were chosen with the replayed weeks in view, which flatters them; "
            f"place them with --until {later.times[0].isoformat()}"
        )
    return earlier, later
