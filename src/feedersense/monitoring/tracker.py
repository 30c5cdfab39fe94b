"""The monitor's decisions: when evidence becomes an event, and when an event ends.

It works on edges and arrays. `monitoring` gives it names and times.
"""

import math
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Floats
from feedersense.model.jit import Kernel
from feedersense.monitoring.darkness import HINT, Habits, forget_falls, note_reading
from feedersense.monitoring.evidence import Evidence, no_evidence, weigh
from feedersense.monitoring.learning import Memory, Now, View, blank_view, learn, learn_swing
from feedersense.monitoring.memory import rescale
from feedersense.monitoring.offsets import Offsets
from feedersense.monitoring.rules import (
    AT_ONCE,
    CLEAR_LEAD,
    END,
    END_AT_ONCE,
    LATE,
    SECOND_EVENT,
    SUSPECT,
    UNREHEARSED,
    with_none_dark,
)
from feedersense.monitoring.screening import FINE, Sensors, blank_sensors, screen
from feedersense.monitoring.transitions import (
    DRAWN,
    MEAN,
    NOISE,
    SPLIT,
    SUMS,
    VARIANCE,
    WHOLE_SPLIT,
    log_likelihood,
    split_variance,
)

_MOST_PAIRED = 40  # edges in a unit, among which two outages at once are looked for
_MOST_SURE = 0.999


@dataclass(eq=False)
class Track:
    """An event. Its times are counts of readings."""

    edge: int
    start: int
    raised: int
    probability: float
    load_kw: float
    rivals: list[tuple[int, float]] = field(default_factory=list)  # with -1 for no outage
    end: int | None = None


class Tracker:
    """Its owner sets `installed`, which edges have a sensor, and `threshold` to suit."""

    def __init__(self, tree: EdgeTree, memory: Memory, habits: Habits, sensor_error: float) -> None:
        zones, phases = memory.size.shape
        self.tree, self.memory, self.habits = tree, memory, habits
        self.sensor_error = sensor_error
        self.installed, self.threshold = np.zeros(zones, np.bool_), np.full(zones, np.inf)
        self.count = 0  # of readings
        self.open: dict[int, Track] = {}
        self._shape = np.array(tree.parent), np.array(tree.end), np.array(tree.opens)
        self._held, self._calm = np.zeros(zones, np.bool_), np.ones(zones, np.bool_)
        self._lit = np.ones(zones, np.bool_)
        self._healthy, self._offsets = np.ones(zones, np.bool_), Offsets(memory)
        self._carried = np.zeros((zones, phases))
        # Each is a pair: this reading's, and the one before.
        self._sensors = [blank_sensors(zones, phases) for _ in range(2)]
        self._views = [blank_view(zones, phases) for _ in range(2)]
        self._evidence = [no_evidence(zones) for _ in range(2)]

    @property
    def view(self) -> View:
        return self._views[0]

    @property
    def sensors(self) -> Sensors:
        return self._sensors[0]

    def step(self, now: Now, flows: Floats) -> list[Track]:
        """`flows` is by edge and phase, with NaN for none. Returns what was raised or ended."""
        for pair in (self._sensors, self._views, self._evidence):
            pair.reverse()
        self.sensors.raw[:] = flows
        if not self.count:
            self._offsets.prepare(flows)
            largest = np.nan_to_num(np.abs(flows).sum(axis=1)).max()
            if largest > 1 and not self.memory.days.any() and not np.isnan(flows[0, 0]):
                rescale(self.memory, largest / self.memory.size.sum())
        changed: list[Track] = []
        run = _KERNEL.pick(heavy=True)
        finish = False
        while not run(*self._arguments(now, finish)):
            found = self._end() or self._raise()
            changed += found
            finish = not found
        if self._offsets.is_settling:
            self._offsets.update(now, self.view, self.sensors.flow, self._healthy)
        self.count += 1
        return changed

    def reached(self) -> Floats:
        """The threshold that each edge's evidence has just reached, where no sensor is dark."""
        total, age, dark, _ = self._evidence[0]
        return np.where(dark > 0, -np.inf, total - np.where(age, LATE * (age - 1), AT_ONCE))

    def _arguments(self, now: Now, finish: bool) -> tuple[Any, ...]:
        pairs = (self._sensors, self._views, self._evidence)
        flags = self._held, self._lit, self._calm, self._healthy
        return (
            (self._shape, flags, self._carried, tuple(self.memory), tuple(self.habits)),
            tuple((tuple(new), tuple(old)) for new, old in pairs),
            tuple(now),
            self.sensor_error,
            self.threshold,
            finish,
        )

    def _end(self) -> list[Track]:
        total, age, _, _ = self._evidence[0]
        ready = [
            edge
            for edge, track in self.open.items()
            if total[edge] > (END if age[edge] else END_AT_ONCE) and track.raised < self.count
        ]
        if not ready:
            return []
        edge = max(ready, key=lambda edge: total[edge])
        track = self.open.pop(edge)
        track.end = max(self.count - int(age[edge]), track.start + 1)
        self._settle(edge, int(age[edge]))
        return [track]

    def _raise(self) -> list[Track]:
        total, age, dark, surplus = self._evidence[0]
        # Many dark sensors may be several outages, so each counts for only one outage's worth.
        rank = total - surplus
        over = np.flatnonzero((total > self.threshold) & ~self._held).tolist()
        for edge in sorted(over, key=lambda edge: (-rank[edge], -edge)):
            rivals = self._rivals(edge)
            lead = rank[edge] - max((rank[other] for other in rivals), default=-np.inf)
            excess = total[edge] - self._needed(edge) - LATE * max(age[edge] - 1, 0)
            if min(lead, excess) < 0 or not (age[edge] or (excess > AT_ONCE and lead > CLEAR_LEAD)):
                continue
            # At the threshold, a false alarm is taken to be somewhat less likely than an outage.
            odds = {other: rank[other] - rank[edge] for other in rivals} | {-1: -excess - 2}
            pair = self._pair(edge) if dark[edge] <= 0 else None
            since = int(age[edge])
            for each in pair or (edge,):
                self._open(each, since, {-1: max(odds[-1], -2.0)} if pair else odds)
            return [self.open[each] for each in pair or (edge,)]
        return []

    def _open(self, edge: int, age: int, odds: dict[int, float]) -> None:
        """`odds` are the logarithms of each other answer's, against this one."""
        weights = {other: math.exp(value) for other, value in odds.items()}
        whole = 1 + sum(weights.values())
        chances = ((other, weight / whole * _MOST_SURE) for other, weight in weights.items())
        lost = slice(edge, self.tree.end[edge])
        load_kw = float(self.view.mean[lost][self._lit[lost]].sum())
        if age:
            forget_falls(self.habits, lost, self.sensors.size, self.sensors.band)
        rivals = sorted(chances, key=lambda pair: -pair[1])
        self.open[edge] = Track(
            edge, self.count - age, self.count, _MOST_SURE / whole, load_kw, rivals
        )
        self._settle(edge, age)

    def _needed(self, edge: int) -> float:
        """Its threshold, which was set for its own area with nothing else out."""
        unit = self.view.unit
        threshold, dark = float(self.threshold[edge]), self._evidence[0].dark[edge]
        threshold = max(threshold, HINT + 0.5) if dark > 0 else threshold
        if dark > threshold:
            return threshold
        merged = (self.installed & (unit == unit[edge]) & (self.sensors.state != FINE)).any()
        extra = UNREHEARSED + with_none_dark(self.tree.below_kw[edge]) if merged else 0.0
        return threshold + extra + SECOND_EVENT * self._has_event(edge)

    def _pair(self, edge: int) -> tuple[int, int] | None:
        """Two outages that darken no sensor, if they explain this reading far better than one."""
        view, end, unit = self.view, self.tree.end, int(self.view.unit[edge])
        zones = np.flatnonzero((view.unit == unit) & self._lit)
        total, _, dark, _ = self._evidence[0]
        edges = [e for e in zones[1:].tolist() if total[e] > -np.inf and dark[e] <= 0]
        if not 2 <= len(edges) <= _MOST_PAIRED:
            return None
        options = [(edge, edge), *((a, b) for a, b in combinations(edges, 2) if b >= end[a])]
        cut = {e: (zones >= e) & (zones < end[e]) for e in {edge, *edges}}
        lit = np.array([~(cut[a] | cut[b]) for a, b in options])
        split = split_variance(
            self.memory.drift[zones, None], view.mean[zones], self.memory.size[zones]
        )
        split[0] += self.memory.gain[0] * view.through[unit] ** 2
        sums, facts = np.zeros(SUMS), np.array([0, np.nan, 0, 0, 1, 1, 0])
        scores = np.zeros(len(options))
        for phase in range(split.shape[1]):
            facts[DRAWN], facts[NOISE] = view.drawn[unit, phase], view.noise[unit, phase]
            facts[WHOLE_SPLIT] = split[:, phase].sum()
            terms = lit @ np.stack(
                [view.mean[zones, phase], view.variance[zones, phase], split[:, phase]], 1
            )
            for option, own in enumerate(terms):
                sums[[MEAN, VARIANCE, SPLIT]] = own
                scores[option] += log_likelihood(sums, facts)
        best = int(scores.argmax())
        return options[best] if scores[best] - scores[0] > self.threshold.min() else None

    def _has_event(self, edge: int) -> bool:
        unit = self.view.unit
        return unit[edge] != edge and any(unit[other] == unit[edge] for other in self.open)

    def _rivals(self, edge: int) -> list[int]:
        """The other edges that would explain the same readings."""
        tree, unit = self.tree, self.view.unit
        total, _, dark, _ = self._evidence[0]
        return [
            other
            for other in np.flatnonzero((total > -np.inf) & ~self._held).tolist()
            if edge < other < tree.end[edge]
            or other < edge < tree.end[other]
            or (
                unit[other] == unit[edge] not in (edge, other, -1)
                and dark[other] <= 0
                and other != edge
            )
        ]

    def _settle(self, edge: int, age: int) -> None:
        """Take a change at an edge as given, from `age` readings ago."""
        for other in (edge, *self._rivals(edge), *range(edge, self.tree.end[edge])):
            self._evidence[1].total[other] = -np.inf
        self._held[edge] = edge in self.open
        self._lit[:] = True
        for other in self.open:
            self._lit[other : self.tree.end[other]] = False
        if age:
            below = slice(edge, self.tree.end[edge])
            self._views[1].lit[below] = self._lit[below]


def _step(
    fixed: tuple[Any, ...],
    pairs: tuple[Any, ...],
    clock: tuple[Any, ...],
    error: float,
    threshold: Floats,
    finish: bool,
) -> bool:
    """Weigh a reading. Unless told to `finish`, return False if there may be something to decide.

    Otherwise learn from the units that are beyond suspicion.
    """
    shape, (held, lit, calm, healthy), carried = fixed[0], fixed[1], fixed[2]
    memory, habits, now = Memory(*fixed[3]), Habits(*fixed[4]), Now(*clock)
    sensors, earlier = Sensors(*pairs[0][0]), Sensors(*pairs[0][1])
    view, before = View(*pairs[1][0]), View(*pairs[1][1])
    evidence = Evidence(*pairs[2][0]), Evidence(*pairs[2][1])
    parent, total, zones = shape[0], evidence[0].total, len(held)
    for zone in range(zones):
        view.lit[zone] = lit[zone]
    readings, views = (sensors, earlier), (view, before)
    swing, doubt = screen(parent, memory, habits, now, error, readings, views, carried, calm)
    weigh(shape, held, memory, now, readings, views, carried, evidence, threshold.min() + 2)
    for zone in range(0 if finish else zones):
        if total[zone] > (END if held[zone] else threshold[zone]):
            return False

    for zone in range(zones):
        calm[zone] = healthy[zone] = True
    for zone in range(zones):
        unit, suspect = view.unit[zone], total[zone] > SUSPECT and not held[zone]
        if unit >= 0:
            calm[unit] &= not suspect
            healthy[unit] &= lit[zone] and not suspect
            if not before.lit[zone]:
                for phase in range(carried.shape[1]):
                    carried[unit, phase] = np.nan
        if zone and unit == zone and sensors.dead[zone] > -np.inf and view.unit[parent[zone]] >= 0:
            above = view.unit[parent[zone]]
            healthy[unit] &= sensors.dead[above] == -np.inf or healthy[above]
        if lit[zone] and not np.isnan(sensors.size[zone]):
            repeated = sensors.size[zone] == earlier.size[zone]
            size, band = sensors.size[zone], sensors.band[zone]
            note_reading(habits, zone, size, earlier.size[zone], repeated, band)
    learn(memory, now, view, before, carried, healthy)
    learn_swing(memory, now, swing, doubt)
    return True


_KERNEL = Kernel(_step)
