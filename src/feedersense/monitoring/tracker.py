"""The monitor's step: take in a reading, raise and end events, and learn from the rest.

It works on edges and counts of readings. `monitor` gives it names and times.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Flags, Floats, Forecast, Ints
from feedersense.model.jit import Kernel, Records, jitable, records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.clock import Now
from feedersense.monitoring.cusum import Cusum, compare, empty_cusum, follow_all, weigh
from feedersense.monitoring.load_model import LoadModel, add_swing, expect, learn, rescale
from feedersense.monitoring.rule import is_event, reached
from feedersense.monitoring.screening import BELOW, difference, find_glitch, learn_habits, screen
from feedersense.monitoring.sensor_health import FAULTY, LIVE
from feedersense.monitoring.window import Window, cut, empty_window, find_blocks, row

LIMITS = [
    ("threshold", float),  # for its outage, if no sensor is dark
    ("peak", float),  # the highest that it has so reached
]
_TAKE, _WEIGH_AGAIN, _CUT, _PAIR, _FINISH = range(5)


@dataclass(eq=False)
class Track:
    """An event. Its times are counts of readings."""

    edge: int
    start: int
    raised: int
    probability: float
    load_kw: float
    rivals: list[tuple[int, float]]  # with their probabilities; -1 is no outage
    end: int | None = None


class Tracker:
    """`least` is the threshold where a sensor is dark. Its owner sets the others, in `limits`."""

    def __init__(
        self,
        tree: EdgeTree,
        forecast: Forecast,
        learnt: tuple[LoadModel, Records],
        sensor_error: float,
        least: float,
    ) -> None:
        self.tree, self.sensor_error, self.least = tree, sensor_error, least
        self.model, self.habits = learnt
        self.window = empty_window(forecast, least + p.SEPARATE_OUTAGE)
        self.limits = records(LIMITS, len(tree))
        self.limits.threshold, self.limits.peak = np.inf, -np.inf
        self.open: dict[int, Track] = {}
        self._cusum = empty_cusum(*forecast.load.shape)
        self._below, self._calm = records(BELOW, *forecast.load.shape), np.ones(len(tree), np.bool_)
        self._evidence = self._cusum.evidence[:-1]
        self._now, self._flows = Now(0.0, False, 1.0, 1.0), forecast.load

    @property
    def count(self) -> int:
        """Of the readings so far."""
        return int(self.window.latest[0]) + 1

    def latest(self, ring: Any) -> Any:
        """Of one of the window's arrays."""
        return ring[(self.count - 1) % p.WINDOW]

    def step(self, now: Now, flows: Floats) -> list[Track]:
        """`flows` is by edge and channel, with NaN for none. Returns what was raised or ended."""
        if not self.count and not self.model.loads.days.any() and np.abs(flows[0]).sum() > 1:
            largest = np.nanmax(np.abs(flows).sum(axis=1))
            rescale(self.model.loads, largest / self.model.loads.typical.sum())
        self._now, self._flows = now, flows
        changed: list[Track] = []
        stage = _TAKE
        while self._run(stage):
            found = self._end() or self._raise()
            changed += found
            stage = _WEIGH_AGAIN if found else _FINISH
        return changed

    def _run(self, stage: int, pair: tuple[int, int, int] = (0, 0, 0)) -> bool:
        state = tuple(self.window), tuple(self.model), tuple(self._cusum)
        others = self.habits, self._below, self._calm, self.limits, self.sensor_error, self.least
        run = _KERNEL.pick(heavy=True)
        return run(state, others, tuple(self._now), self._flows, stage, pair)

    def _end(self) -> list[Track]:
        evidence = self._cusum.evidence
        earlier = (edge for edge, track in self.open.items() if track.raised < self.count - 1)
        ready = [edge for edge in earlier if _has_ended(evidence[edge])]
        if not ready:
            return []
        edge = max(ready, key=lambda edge: evidence[edge].rank)
        track, age = self.open.pop(edge), int(evidence[edge].age)
        track.end, evidence[edge].open_for = self.count - 1 - age, 0
        self._run(_CUT, (edge, age, -1))
        return [track]

    def _raise(self) -> list[Track]:
        evidence = self._cusum.evidence[:-1]
        weighed = np.flatnonzero((evidence.total > -np.inf) & (evidence.open_for == 0)).tolist()
        total, dark, rank, ages = (
            evidence[key].tolist() for key in ("total", "dark", "rank", "age")
        )
        thresholds = np.where(evidence.dark > 0, self.least, self.limits.threshold).tolist()
        for edge in sorted(weighed, key=lambda edge: (-rank[edge], edge)):
            if total[edge] <= thresholds[edge]:
                continue
            rivals = [other for other in weighed if self._compete(edge, other, dark[other] > 0)]
            odds = {other: rank[other] - rank[edge] for other in rivals}
            lead = -max(odds.values(), default=-np.inf)
            if is_event(total[edge], ages[edge], thresholds[edge], lead):
                if dark[edge] <= 0 and (pair := self._pair(edge, ages[edge])):
                    return [self._open(e, ages[edge], {-1: p.FALSE_AT_THRESHOLD}) for e in pair]
                excess = reached(total[edge], max(ages[edge], 1)) - thresholds[edge]
                return [self._open(edge, ages[edge], odds | {-1: p.FALSE_AT_THRESHOLD - excess})]
        return []

    def _compete(self, edge: int, other: int, is_dark: bool) -> bool:
        """Whether another edge would explain the same readings."""
        end, tops = self.tree.end, self.latest(self.window.tops)
        if edge < other < end[edge] or other < edge < end[other]:
            return True
        return other != edge and not is_dark and tops[other] == tops[edge] not in (edge, other)

    def _pair(self, edge: int, age: int) -> tuple[int, int] | None:
        """Two outages that darken no sensor, if they explain the readings far better than one."""
        tops, end, evidence = self.latest(self.window.tops), self.tree.end, self._cusum.evidence
        alike = (tops == tops[edge]) & (evidence.total > -np.inf)[:-1] & (evidence.dark <= 0)[:-1]
        edges = [other for other in np.flatnonzero(alike).tolist() if other not in self.open]
        best, most = None, evidence[edge].total + self.least
        for first, second in combinations(edges if len(edges) <= p.MOST_PAIRED else (), 2):
            if second >= end[first]:
                self._run(_PAIR, (first, second, age))
                if (total := self._cusum.trial[0].total) > most:
                    best, most = (first, second), total
        return best

    def _open(self, edge: int, age: int, odds: dict[int, float]) -> Track:
        """`odds` are the logarithms of each other answer's, against this one."""
        sure = p.MOST_SURE / (1 + sum(map(math.exp, odds.values())))
        rivals = sorted(((o, sure * math.exp(v)) for o, v in odds.items()), key=lambda r: -r[1])
        lost = self.latest(self.window.zones)[edge : self.tree.end[edge]]
        load_kw, latest = float(lost.expected[lost.cuts == 0].sum()), self.count - 1
        self.open[edge] = Track(edge, latest - age, latest, sure, load_kw, rivals)
        self._cusum.evidence[edge].open_for = age + 1
        self._run(_CUT, (edge, age, 1))
        return self.open[edge]


@jitable
def _has_ended(evidence: Any) -> bool:
    ended: bool = reached(evidence.rank, min(evidence.age, 1)) > p.END
    return ended


def _step(
    state: tuple[Any, ...],
    others: tuple[Any, ...],
    clock: tuple[Any, ...],
    kw: Floats,
    stage: int,
    pair: tuple[int, int, int],
) -> bool:
    """Returns True if there may be something to decide. Otherwise the reading is finished."""
    window, model, cusum = Window(*state[0]), LoadModel(*state[1]), Cusum(*state[2])
    (habits, below, calm, limits, sensor_error, least), now = others, Now(*clock)
    if stage == _CUT:
        cut(window, pair[0], pair[1], pair[2])
        return True
    if stage == _PAIR:
        for sign in (1, -1):
            cut(window, pair[0], pair[2], sign)
            cut(window, pair[1], pair[2], sign)
            if sign > 0:
                top = window.tops[row(window, 0), pair[0]]
                compare(window, model, cusum, top, cusum.trial[0])
        return True
    if stage == _TAKE:
        _advance(window, model, cusum, now)
        screen(window, model, habits, below, kw)
    if stage != _FINISH:
        _explain(window, model, cusum, below, calm, sensor_error, stage == _TAKE)
        weigh(window, model, cusum)
        for edge in range(len(limits)):
            found = cusum.evidence[edge]
            threshold = least if found.dark > 0 else limits[edge].threshold
            if _has_ended(found) if found.open_for else reached(found.total, found.age) > threshold:
                return True
    at = row(window, 0)
    healthy = _judge_areas(window, cusum.evidence, limits, calm)
    learn(model, now, window.zones[at], window.tops[at], healthy)
    learn_habits(window, habits, below)
    return False


@jitable
def _advance(window: Window, model: LoadModel, cusum: Cusum, now: Now) -> None:
    window.latest[0] += 1
    zones, before = window.zones[row(window, 0)], window.zones[row(window, 1)]
    expect(model.loads, now, zones)
    for edge in range(len(zones)):
        cusum.evidence[edge].open_for += cusum.evidence[edge].open_for > 0
        for channel in range(zones.shape[1]):
            zones[edge, channel].cuts = before[edge, channel].cuts


@jitable
def _explain(
    window: Window,
    model: LoadModel,
    cusum: Cusum,
    below: Records,
    calm: Flags,
    sensor_error: float,
    new: bool,
) -> None:
    """Follow the window with no change. Only areas that were `calm` show the common swing."""
    at, usable = row(window, 0), calm.copy()
    for edge in range(len(usable)):
        for channel in range(window.flows.shape[2]):
            usable[edge] &= (
                window.flows[at, edge, channel].band == LIVE
                or not window.zones[at, edge, channel].scale
            )
    for left in range(p.MOST_GLITCHES if new else 0, -1, -1):
        difference(window, sensor_error)
        add_swing(model, window.zones[at], window.tops[at], usable)
        find_blocks(window)
        follow_all(window, cusum)
        wrong = find_glitch(window, cusum.areas, below) if left else -1
        if wrong < 0:
            break
        window.states[at, wrong] = FAULTY


@jitable
def _judge_areas(window: Window, evidence: Records, limits: Records, calm: Flags) -> Flags:
    """Note the peaks, and which areas are `calm`. Returns those that also have nothing out."""
    at = row(window, 0)
    tops: Ints = window.tops[at]
    healthy, suspect = np.ones(len(tops), np.bool_), np.zeros(len(tops), np.bool_)
    for edge in range(len(tops)):
        found, calm[edge] = evidence[edge], True
        if found.dark <= 0 and not found.open_for:
            limits[edge].peak = max(limits[edge].peak, reached(found.total, found.age))
        suspect[edge] = found.total > p.SUSPECT and not found.open_for
        suspect[edge] |= edge > 0 and suspect[window.edges[edge].parent]
        if tops[edge] >= 0:
            calm[tops[edge]] &= not suspect[edge]
            healthy[tops[edge]] &= not (suspect[edge] or window.zones[at, edge, 0].cuts)
    return healthy


_KERNEL = Kernel(_step)
