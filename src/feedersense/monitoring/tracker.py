"""The monitor's decisions: which outage is raised, and when it ends.

It works on edges and counts of readings. `run` gives it names and times.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from feedersense.model.forecast import Floats
from feedersense.model.jit import records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.clock import Now
from feedersense.monitoring.cusum import empty_cusum
from feedersense.monitoring.load_model import LoadModel, forget, rescale, shed
from feedersense.monitoring.outages import ALL, Outages
from feedersense.monitoring.rule import has_ended, is_event, reached
from feedersense.monitoring.screening import BELOW
from feedersense.monitoring.sensor_health import FINE, MISSING, SMALL
from feedersense.monitoring.step import (
    APPLY,
    COMPARE,
    FINISH,
    KERNEL,
    REFILTER,
    TAKE,
    UNDO,
    WEIGH_AGAIN,
)
from feedersense.monitoring.window import Change, Window

_NO_CHANGE = Change(0, 0, 0, 0, False)


@dataclass(eq=False)
class Track:
    """An event. Its times are counts of readings."""

    outage: int  # in `Outages`
    edge: int
    phases: str | None
    start: int
    raised: int
    probability: float
    load_kw: float
    rivals: list[tuple[int, float]]  # edges, with their probabilities; -1 is no outage
    end: int | None = None
    ended_by: str | None = None


class Tracker:
    """Its owner installs the sensors in its `window`, and sets the thresholds in its `evidence`."""

    def __init__(self, outages: Outages, window: Window, model: LoadModel) -> None:
        self.outages, self.window, self.model = outages, window, model
        self.open: dict[int, Track] = {}  # by outage
        self.count = 0  # of readings
        self._cusum = empty_cusum(outages.table, *model.loads.shape)
        self.evidence = self._cusum.evidence
        self._calm = np.ones(len(model.loads), np.bool_)
        others = records(BELOW, *model.loads.shape), self._calm
        self._state = tuple(window), tuple(model), tuple(self._cusum), *others
        self._edge, self._phases = outages.table.edge.tolist(), outages.table.phases.tolist()
        self._end: list[int] = window.edges.end.tolist()
        self._now, self._flows = Now(0.0, False, 1.0, 1.0), np.zeros(model.loads.shape)

    def arrays(self) -> dict[str, Any]:
        """All that one reading leaves for the next, besides the load model."""
        window, cusum = self.window._asdict(), self._cusum
        del window["shares"], window["carried"]
        kept = {"evidence": cusum.evidence, "areas": cusum.areas, "fits": cusum.fits}
        return window | kept | {"calm": self._calm}

    def latest(self, ring: Any) -> Any:
        """Of one of the window's arrays."""
        return ring[(self.count - 1) % p.WINDOW]

    def step(self, now: Now, flows: Floats) -> list[Track]:
        """`flows` is by edge and channel, with NaN for none. Returns what was raised or ended."""
        if not self.count and not self.model.loads.days.any() and np.abs(flows[0]).sum() > 1:
            largest = np.nanmax(np.abs(flows).sum(axis=1))
            rescale(self.model.loads, largest / self.model.loads.typical.sum())
        self._now, self._flows[:], self.count = now, flows, self.count + 1
        changed: list[Track] = []
        stage = TAKE
        while self._run(stage):
            found = self._restore() or self._raise(changed)
            changed += found
            stage = WEIGH_AGAIN if found else FINISH
        return changed

    def darkens(self, track: Track) -> bool:
        """Whether some sensor shows that its line is dead."""
        window = self.window
        below = [window.edges.area[track.edge], *range(track.edge, self._end[track.edge])]
        states, flows = self.latest(window.states)[below, None], self.latest(window.flows)[below]
        silent = (states == MISSING) & window.settings[0].silent_if_dead
        dark = window.edges.installed[below, None] & (silent | (states == FINE) & ~flows.live)
        zones = self.latest(window.zones)[below]
        return bool((dark & zones["dead"] & (zones["through"] > 0)).any())

    def give_up(self, track: Track, why: str) -> None:
        """End an event that is taken to be a change of load, which is then learnt anew."""
        lit = self.latest(self.window.zones).lit.copy()
        self._close(track, min(self.count - 1 - track.start, p.WINDOW - 1), partial=False)
        if why == "expired":  # a dismissed event may have named the wrong zones
            shed(self.model.loads, self.latest(self.window.zones).lit - lit)
        self._run(REFILTER)
        track.end, track.ended_by = self.count - 1, why
        areas = self.window.edges.area
        forget(self.model.loads, np.isin(areas, areas[track.edge : self._end[track.edge]]))

    def _run(self, stage: int, change: Change = _NO_CHANGE) -> bool:
        run = KERNEL.pick(heavy=True)
        return run(self._state, tuple(self._now), self._flows, stage, tuple(change))

    def _change(self, outage: int, sign: int, age: int, partial: bool) -> Change:
        return Change(self._edge[outage], self._phases[outage], sign, age, partial)

    def _restore(self) -> list[Track]:
        rank, ages = self.evidence["rank"], self.evidence["age"]
        earlier = (track for track in self.open.values() if track.raised < self.count - 1)
        ready = [track for track in earlier if has_ended(rank[track.outage], ages[track.outage])]
        if not ready:
            return []
        track = max(ready, key=lambda track: rank[track.outage])
        age = int(ages[track.outage] + self.evidence["partial"][track.outage])
        track.end, track.ended_by = self.count - 1 - age, "restored"
        self._close(track, age, partial=True)  # it may be too soon to tell
        return [track]

    def _close(self, track: Track, age: int, partial: bool) -> None:
        del self.open[track.outage]
        self.evidence["open_for"][track.outage] = 0
        self._make(self._change(track.outage, -1, age, partial))

    def _make(self, change: Change) -> None:
        self._run(APPLY, change)
        if self.window.settings[0].staggered:
            # Around a change, each sensor on its way may have been read before it or after.
            edges, zones = self.window.edges, self.window.zones
            near = np.arange(len(edges))
            near = (near < edges.end[change.edge]) & (edges.end > change.edge) & edges.installed
            through = self.latest(zones).through
            slack = np.minimum(through[near], through[change.edge]) ** 2
            for age in range(max(change.age - change.partial, 0), min(change.age + 2, p.WINDOW)):
                zones.slack[(self.count - 1 - age) % p.WINDOW, near] += slack

    def _raise(self, changed: list[Track]) -> list[Track]:
        """An outage that has just ended is not raised again at the same reading."""
        evidence, settings = self.evidence, self.window.settings[0]
        weighed = np.flatnonzero((evidence["total"] > -np.inf) & (evidence["open_for"] == 0))
        found = {at: evidence[at] for at in weighed.tolist()}
        rank = dict(zip(found, evidence["rank"][weighed].tolist(), strict=True))
        has_closed = any(track.end is not None for track in changed)
        for at in sorted(
            found.keys() - {t.outage for t in changed}, key=lambda at: (-rank[at], at)
        ):
            own = found[at]
            dark, age = own.dark, int(own.age)
            threshold = settings.least if dark else own.threshold
            at_once = own.confirmed <= threshold
            if own.reached <= threshold or ((at_once or has_closed) and self._may_be_partial(at)):
                continue
            rivals = [other for other in found if self._compete(at, other, found[other].dark)]
            others = [
                rank[o] for o in rivals if self._edge[o] != self._edge[at] or rank[o] > rank[at]
            ]
            if is_event(own.reached, threshold, at_once, rank[at] - max(others, default=-np.inf)):
                start = age + int(found[at].partial), bool(found[at].partial)
                if not dark and (pair := self._pair(at, [at, *rivals], start)):
                    return [self._open(each, start, {}, p.FALSE_AT_THRESHOLD) for each in pair]
                false = p.FALSE_AT_THRESHOLD - (reached(own.total, dark, max(age, 1)) - threshold)
                odds = {other: rank[other] - rank[at] for other in rivals}
                return [self._open(self._widest(at, rivals, threshold), start, odds, false)]
        return []

    def _may_be_partial(self, outage: int) -> bool:
        """A reading that is small but not 0 may be the first or the last of a larger outage."""
        below = slice(self._edge[outage], self._end[self._edge[outage]])
        believed = self.latest(self.window.states)[below] == FINE
        return bool((self.latest(self.window.flows).band[below][believed] == SMALL).any())

    def _compete(self, outage: int, other: int, is_dark: bool) -> bool:
        """Whether another outage would explain the same readings."""
        one, two, tops = self._edge[outage], self._edge[other], self.latest(self.window.tops)
        if one <= two < self._end[one] or two <= one < self._end[two]:
            return other != outage
        whole = self._phases[outage] == ALL and tops[one] == one
        return not (is_dark or whole) and tops[one] == tops[two]

    def _widest(self, outage: int, rivals: list[int], threshold: float) -> int:
        """With every phase of its edge that a sensor of its own shows to be out."""
        same = [other for other in (outage, *rivals) if self._edge[other] == self._edge[outage]]
        phases = self._phases[outage]
        for other in same if self.window.flows.shape[2] > 1 else ():
            if self._phases[other].bit_count() == 1 and self.evidence[other].reached > threshold:
                phases |= self._phases[other]
        return next((other for other in same if self._phases[other] == phases), outage)

    def _pair(self, best: int, rivals: list[int], start: tuple[int, bool]) -> tuple[int, ...]:
        """Two outages that darken no sensor, if they explain the readings far better than one."""
        tops, edge, dark = self.latest(self.window.tops), self._edge, self.evidence["dark"]
        top = int(tops[edge[best]])
        alike = [
            o for o in rivals if tops[edge[o]] == top and self._phases[o] == ALL and not dark[o]
        ]
        pair: tuple[int, ...] = ()
        most = self.evidence[best].total + self.window.settings[0].least
        self._run(REFILTER)  # the areas further down may have a fit of the latest reading only
        for both in combinations(sorted(alike) if len(alike) <= p.MOST_PAIRED else (), 2):
            if edge[both[1]] >= self._end[edge[both[0]]]:
                changes = [self._change(each, 1, *start) for each in both]
                for change in changes:
                    self._run(APPLY, change)
                self._run(COMPARE, _NO_CHANGE._replace(edge=top, phases=ALL))
                for change in changes:
                    self._run(UNDO, change)
                if (total := self._cusum.trial["total"][0]) > most:
                    pair, most = both, total
        return pair

    def _open(
        self, outage: int, start: tuple[int, bool], odds: dict[int, float], false: float
    ) -> Track:
        """`odds` are the logarithms of the other outages', and `false` of none's, against this."""
        edge, latest = self._edge[outage], self.count - 1
        weights: dict[int, float] = defaultdict(float, {edge: 1.0, -1: math.exp(false)})
        for other, value in odds.items():
            weights[self._edge[other]] += math.exp(value)
        sure, own = p.MOST_SURE / sum(weights.values()), weights.pop(edge)
        known = self.window.flows.shape[2] > 1 or 1 / own >= p.SURE_OF_PHASES
        rivals = sorted(((e, sure * weight) for e, weight in weights.items()), key=lambda r: -r[1])
        phases = self.outages.letters(outage) if known else None
        zones = self.latest(self.window.zones)[edge : self._end[edge]]
        lit = zones.lit.copy()
        self._make(self._change(outage, 1, *start))
        figures = sure * own, float(((lit - zones.lit) * zones.expected).sum()), rivals
        self.evidence["open_for"][outage] = start[0] + 1
        self.open[outage] = Track(outage, edge, phases, latest - start[0], latest, *figures)
        return self.open[outage]
