"""`backtest`: replay a history's later weeks through the monitor, with outages put into them."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from numbers import Integral, Real
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from feedersense.assessment.stated_errors import HistoryModel, restated
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation, evaluate_edges
from feedersense.model.forecast import Floats, flows
from feedersense.model.sensors import Devices, SensorList, read_sensors
from feedersense.monitoring import parameters as p
from feedersense.monitoring.clock import Clock, Now
from feedersense.monitoring.load_model import change_step
from feedersense.monitoring.rule import alarm_limit
from feedersense.monitoring.tracker import Track, Tracker
from feedersense.monitoring.training import Training, unused_assumptions
from feedersense.series.history import History, HistorySource, time_given
from feedersense.series.tags import Conventions, Names

if TYPE_CHECKING:
    import pandas as pd

_MOST_GAIN_ERROR = 0.5  # more is surely a percentage
HEALTHY_DAYS = 2
LEAST_REPLAYED_DAYS = 4
_LENGTHS, _PAUSES = (3, 7), (9, 16)  # readings: from the first, and up to the second
_TRIALS_UNSENSED, _TRIALS_SENSED, _MOST_TRIALS = 60, 12, 4_000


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

    def to_dict(self) -> dict[str, Any]:
        record = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return record | {
            "feeder": self.feeder.name,
            "sensors": list(self.sensors),
            "errors": list(map(asdict, self.errors)),
            "assumptions": self.assumptions.to_dict(),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row for each edge."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.errors))


class _Trial(NamedTuple):
    located: bool
    ended: bool
    delay: int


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
    names: Names | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Learn from the history before `start`, and replay the rest: once as it is, then with outages.

    `start` is by default where the placement's own history ends, or else two thirds of the way in.
    Each sensor gets a fixed relative error with the standard deviation `gain_error`, and the random
    one of the assumptions. The other arguments are as for `monitor`.
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError("the seed must be a whole number, 0 or more")
    if not isinstance(gain_error, Real) or not 0 <= float(gain_error) < _MOST_GAIN_ERROR:
        raise InputError(f"--gain-error is a fraction, such as 0.01 for 1%; not {gain_error!r}")
    named = read_sensors(sensors, encoding, feeder)
    conventions = Conventions(names, day_first, timezone, encoding)
    warnings = [*unused_assumptions(assumptions or Assumptions())]
    assumptions, notes = named.under(assumptions)
    rate = alarm_limit(false_alarms_per_year, named.alarms_per_year)
    earlier, later = _split(
        History.read(feeder, history, conventions), start, named, conventions, warnings
    )
    training = Training(feeder, named.names, earlier, assumptions, rate)
    tree = training.tree
    sensed, more = named.on(tree)
    stated = restated(evaluate_edges(training.feeder, HistoryModel(training), sensed), training)

    replay = _Replay(training, later, sensed, gain_error, seed)
    alarms = len(replay.run([]))
    trials = replay.trials(progress)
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
        alarms,
        round(alarms * 365.25 / later.days, 3),
        round(fmean(delays), 3) if delays else None,
        tuple(rows),
        training.assumptions,
        tuple(dict.fromkeys([*notes, *warnings, *training.warnings, *more, *stated.warnings])),
    )


def usual_start(history: History) -> datetime:
    """Two thirds are learnt from."""
    return history.times[len(history.times) * 2 // 3]


def _split(
    history: History,
    start: str | datetime | None,
    named: SensorList,
    conventions: Conventions,
    warnings: list[str],
) -> tuple[History, History]:
    placed_to = None
    if named.history:
        placed_to = time_given(
            "the placement's history", str(named.history.get("end")), conventions
        )
        placed_to += timedelta(seconds=1)
    if start is not None:
        time = time_given("--from", start, conventions)
    elif placed_to and history.split(placed_to)[1].days >= LEAST_REPLAYED_DAYS:
        time = placed_to
    else:
        time = usual_start(history)
    earlier, later = history.split(time)
    if earlier.days < p.LEAST_DAYS or later.days < LEAST_REPLAYED_DAYS:
        raise InputError(
            f"a backtest needs {p.LEAST_DAYS:g} days to learn from and {LEAST_REPLAYED_DAYS} to "
            f"replay; the history has {earlier.days:.1f} before {time:%Y-%m-%d %H:%M} and "
            f"{later.days:.1f} after"
        )
    if placed_to and later.split(placed_to)[0].times:
        warnings.append(
            "the sensors were chosen with the replayed weeks in view, which flatters them; "
            f"place them with --until {later.times[0].isoformat()}"
        )
    return earlier, later


class _Replay:
    """Each sensor reads the sum of the loads below it."""

    def __init__(
        self,
        training: Training,
        later: History,
        sensed: frozenset[int],
        gain_error: float,
        seed: int,
    ) -> None:
        self._tree, self._sensed = training.tree, sensed
        self._random = random = np.random.default_rng(seed)
        series, phases = training.edge_loads.of(later, seed + 1), training.forecast.load.shape[1]
        gaps = np.isnan(series)
        # A sensor does not lose its reading with one meter below it, so a gap gets the last load.
        last = np.maximum.accumulate(np.where(gaps, 0, np.arange(len(series))[:, None, None]))
        series = np.take_along_axis(series, last, axis=0)
        series = np.where(np.isnan(series), training.forecast.load, series)
        self._flow = flows(self._tree, series.transpose(1, 0, 2)).transpose(1, 0, 2)
        self._factor = np.full(self._flow.shape, np.nan)
        edges = [0, *sorted(sensed)]
        gains = 1 + gain_error * random.standard_normal((len(edges), phases))
        noise = training.assumptions.sensor_error * random.standard_normal(
            (len(series), *gains.shape)
        )
        self._factor[:, edges] = gains * (1 + noise)
        self._factor[gaps[:, :, 0].mean(axis=1) > p.MOST_GAPS] = np.nan
        clock = Clock(later.step_hours)
        self._nows: list[Now] = list(map(clock.tick, later.times))
        self._fresh = training.tracker()
        training.install(self._fresh, sensed)
        change_step(self._fresh.model.loads, training.step, later.step_hours)
        self._first = round(HEALTHY_DAYS * 24 / later.step_hours)
        self._settled: Tracker | None = None

    def run(self, outages: Sequence[tuple[int, int, int]]) -> list[Track]:
        """The events, with each edge open from its first reading up to its second."""
        tracker = copy.deepcopy(self._settled if outages else self._fresh)
        assert tracker is not None
        opened = {row: edge for edge, begin, end in outages for row in range(begin, end)}
        events: list[Track] = []
        last = outages[-1][2] + _PAUSES[0] if outages else len(self._nows)
        for row in range(tracker.count, min(last, len(self._nows))):
            if row == self._first and not outages:
                self._settled = copy.deepcopy(tracker)
            flow = self._flow[row] if row not in opened else self._without(row, opened[row])
            changed = tracker.step(self._nows[row], (flow * self._factor[row]).round(6))
            events += (track for track in changed if track.end is None)
        return events

    def _without(self, row: int, edge: int) -> Floats:
        flow, above = self._flow[row].copy(), edge
        while (above := self._tree.parent[above]) >= 0:
            flow[above] -= self._flow[row, edge]
        flow[edge : self._tree.end[edge]] = 0
        result: Floats = flow
        return result

    def trials(self, progress: Callable[[float], None] | None) -> dict[int, list[_Trial]]:
        """Open one edge at a time, at any hour, going through the weeks as often as it takes."""
        edges = self._tree.outages
        counts = np.array(
            [_TRIALS_SENSED if e in self._sensed else _TRIALS_UNSENSED for e in edges]
        )
        counts = np.ceil(counts * min(1, _MOST_TRIALS / max(counts.sum(), 1))).astype(int)
        waiting = self._random.permutation(np.repeat(edges, counts)).tolist()
        total, found = len(waiting), defaultdict[int, list[_Trial]](list)
        while waiting and (outages := list(self._schedule(waiting))):
            events = self.run(outages)
            raised = np.array([track.raised for track in events])
            for edge, begin, end in outages:
                during = events[np.searchsorted(raised, begin) : np.searchsorted(raised, end)]
                located = (
                    len(during) == 1 and during[0].edge == edge and during[0].raised <= begin + 1
                )
                ended = located and during[0].end is not None and abs(during[0].end - end) <= 1
                found[edge].append(
                    _Trial(located, ended, during[0].raised - begin if located else 0)
                )
            if progress:
                progress(1 - len(waiting) / total)
        return dict(sorted(found.items()))

    def _schedule(self, waiting: list[int]) -> Iterator[tuple[int, int, int]]:
        row = self._first + int(self._random.integers(_PAUSES[1]))
        last = len(self._nows) - 2
        while waiting and (end := row + int(self._random.integers(*_LENGTHS))) < last:
            if not np.isnan(self._factor[row - 1 : end + 1, 0]).any():
                yield waiting.pop(), row, end
            row = end + int(self._random.integers(*_PAUSES))
