"""A history's later weeks as readings, with outages put in, through the monitor."""

import copy
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from feedersense.assessment.stated_errors import MOST_MISSING_SHARE
from feedersense.files.times import seconds_of
from feedersense.live.events import Event
from feedersense.live.messages.queue import MessageQueue
from feedersense.live.run import Run
from feedersense.model.forecast import Floats, flows, has_phases
from feedersense.monitoring.training import Training
from feedersense.series.history.history import History
from feedersense.series.messages.table import TimedMessage
from feedersense.series.options import SeriesOptions
from feedersense.simulation.gasps import meter_messages
from feedersense.simulation.outages import Opening, as_sensed, lit_parts, phases_below
from feedersense.simulation.reporting import held, reported

_HEALTHY_DAYS = 2  # before the first outage
_LENGTHS, _PAUSES = (3, 7), (9, 16)  # readings: from the first, and up to the second
_TRIALS_UNSENSED, _TRIALS_SENSED, _MOST_TRIALS = 60, 12, 4_000  # of each edge, and in all
_TRIALS_IN_THE_FIELD = 200  # for each condition, which gives its share to about 2 points
_IN_KW = SeriesOptions(unit="kW")
_SILENCES = {"missing": "missing", "dead": "silent", "unchanged": "by exception"}


@dataclass(frozen=True, slots=True)
class Condition:
    """The counts of a backtest under one condition of the field.

    Attributes
    ----------
    outages : int
        The number of outages that were put in.
    named : int
        The number that an event named by their third reading.
    extra : int
        The number of other events.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> result = feedersense.backtest(village, ["fuse_school"], history)
    >>> result.conditions["partial"].outages
    200
    """

    outages: int
    named: int
    extra: int


class Trial(NamedTuple):
    located: bool
    ended: bool
    delay: int


class Replay:
    """Each sensor reads the sum of the loads below it."""

    def __init__(
        self,
        training: Training,
        later: History,
        sensed: frozenset[int],
        gain_error: float,
        seed: int,
        longest: float,
    ) -> None:
        self._training, self._tree, self._sensed = training, training.tree, sensed
        self._times, self._longest = later.times, longest
        self._rows = {time.isoformat(): row for row, time in enumerate(later.times)}
        self._random = random = np.random.default_rng(seed)
        assert training.edge_loads is not None
        series = training.edge_loads.of(later, seed + 1)
        self._gaps = np.isnan(series[:, :, 0]).mean(axis=1) > MOST_MISSING_SHARE
        series = held(series)  # a sensor does not lose its reading with one meter below it
        self._load = np.where(np.isnan(series), training.forecast.load, series).swapaxes(0, 1)
        self._edges = [0, *sorted(sensed)]
        gains = 1 + gain_error * random.standard_normal((len(self._edges), series.shape[2]))
        noise = random.standard_normal((len(series), *gains.shape))
        self._factor = gains * (1 + training.assumptions.sensor_error * noise)
        self._first = round(_HEALTHY_DAYS * 24 / later.step_hours)
        self._started: dict[bool, Run] = {}

    def alarms(self) -> tuple[Event, ...]:
        return self._events([], self._training.assumptions.silence != "missing")

    def outages(
        self, progress: Callable[[float], None] | None
    ) -> tuple[dict[int, list[Trial]], dict[str, Condition]]:
        """Each edge's ideal trials, and the counts under each condition."""
        tree, random = self._tree, self._random
        unsensed = [edge for edge in tree.outages if edge not in self._sensed]
        counts = np.where(np.isin(tree.outages, unsensed), _TRIALS_UNSENSED, _TRIALS_SENSED)
        counts = np.ceil(counts * min(1, _MOST_TRIALS / max(counts.sum(), 1))).astype(int)
        ideal = [Opening(edge, 0, 0) for edge in np.repeat(tree.outages, counts).tolist()]

        def some(edges: Sequence[int]) -> list[Opening]:
            chosen = np.resize(random.permutation(edges), _TRIALS_IN_THE_FIELD if edges else 0)
            return [Opening(edge, 0, 0) for edge in chosen.tolist()]

        field = {"partial": [each.partly(random) for each in some(unsensed or tree.outages)]}
        if has_phases(tree):
            three = [edge for edge, letters in enumerate(phases_below(tree)) if letters == "ABC"]
            chosen = some([edge for edge in three if edge and tree.opens[edge]])
            field["one phase"] = [
                each._replace(phases="ABC"[random.integers(3)]) for each in chosen
            ]
        silence = _SILENCES[self._training.assumptions.silence]
        field[silence] = some(tree.outages)

        trials, conditions = defaultdict[int, list[Trial]](list), {}
        done, total = 0, len(ideal) + sum(map(len, field.values()))
        for name, waiting in {"ideal": ideal, **field}.items():
            tried = named = raised = 0
            for openings in self._passes(waiting):
                events = self._events(openings, name == silence)
                for opening, during in self._during(openings, events):
                    named += any(self._names(event, opening) for event in during)
                    if name == "ideal":
                        trials[opening.edge].append(self._trial(opening, during))
                tried, raised = tried + len(openings), raised + len(events)
                if progress:
                    progress((done := done + len(openings)) / total)
            if name in field and tried:
                conditions[name] = Condition(tried, named, raised - named)
        return dict(sorted(trials.items())), conditions

    def _passes(self, waiting: list[Opening]) -> Iterator[list[Opening]]:
        """One outage at a time, at any hour, going through the weeks as often as it takes."""
        random, last = self._random, len(self._times) - 2
        waiting = [waiting[at] for at in random.permutation(len(waiting))]
        while waiting:
            row, openings = self._first + int(random.integers(_PAUSES[1])), []
            while waiting and (end := row + int(random.integers(*_LENGTHS))) < last:
                if not self._gaps[row - 1 : end + 1].any():
                    openings.append(waiting.pop()._replace(begin=row, end=end))
                row = end + int(random.integers(*_PAUSES))
            if not openings:
                return
            yield openings

    def _events(self, openings: Sequence[Opening], silent: bool) -> tuple[Event, ...]:
        """If `silent`, sensors send only what the chosen silence has them send."""
        if silent not in self._started:  # setting thresholds takes a replay of its own
            training = self._training if silent else self._training.with_punctual_sensors()
            self._started[silent] = Run(training, self._sensed, _IN_KW, self._longest)
            self._started[silent].install(self._edges)
        started = self._started[silent]
        run = copy.deepcopy(
            started, {id(part): part for part in (started.training, started.reader)}
        )
        run.events_kept = np.inf
        count = (
            min(openings[-1].end + _PAUSES[0], len(self._times)) if openings else len(self._times)
        )
        sent, flow = self._sent(openings, count, silent), np.full(self._load[:, 0].shape, np.nan)
        messages = MessageQueue(self._messages(openings))
        for row in np.flatnonzero(~self._gaps[:count]).tolist():
            for message in messages.up_to(self._times[row]):
                run.receive(*message)
            flow[self._edges] = sent[row]
            run.step(self._times[row], flow)
        return tuple(run.events.values())

    def _messages(self, openings: Sequence[Opening]) -> Iterator[TimedMessage]:
        """An outage begins and ends just after the reading before the first one that shows that."""
        gasp_rate = self._training.assumptions.gasp_rate
        for opening in openings if gasp_rate else ():
            period = self._times[opening.begin - 1], self._times[opening.end - 1]
            yield from meter_messages(self._tree, opening, period, gasp_rate, self._random)

    def _sent(self, openings: Sequence[Opening], count: int, silent: bool) -> Floats:
        tree, assumptions, load = (
            self._tree,
            self._training.assumptions,
            self._load[:, :count].copy(),
        )
        for opening in openings:
            lit = lit_parts(tree, [opening], range(opening.begin, opening.end))
            load[:, opening.begin : opening.end] *= as_sensed(tree, lit, assumptions.per_phase)
        flow: Floats = (flows(tree, load)[self._edges].swapaxes(0, 1) * self._factor[:count]).round(
            6
        )
        return reported(flow, assumptions.silence, self._random) if silent else flow

    def _during(
        self, openings: Sequence[Opening], events: Sequence[Event]
    ) -> Iterator[tuple[Opening, Sequence[Event]]]:
        raised = [self._row(event.raised) for event in events]
        for opening in openings:
            first, after = np.searchsorted(raised, [opening.begin, opening.end])
            yield opening, events[first:after]

    def _row(self, time: str) -> int:
        """A message and a silent gap have times of their own, which count as the next reading."""
        if time in self._rows:
            return self._rows[time]
        return bisect_left(self._times, seconds_of(datetime.fromisoformat(time)), key=seconds_of)

    def _names(self, event: Event, opening: Opening) -> bool:
        right = self._tree.names[opening.edge] in (event.device, *event.equivalent)
        return right and self._row(event.raised) <= opening.begin + 2

    def _trial(self, opening: Opening, during: Sequence[Event]) -> Trial:
        if [event.device for event in during] != [self._tree.names[opening.edge]]:
            return Trial(False, False, 0)
        delay, end = self._row(during[0].raised) - opening.begin, during[0].end
        ended = end is not None and abs(self._row(end) - opening.end) <= 1
        return Trial(delay <= 1, delay <= 1 and ended, delay)
