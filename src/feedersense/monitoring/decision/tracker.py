"""The tracker takes one reading at a time, and decides when an outage begins and when it ends.

It knows edges and the numbers of readings. `live/` gives them names and times.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Flags, Floats, flows
from feedersense.model.jit import Records, records
from feedersense.monitoring.decision import kernel
from feedersense.monitoring.decision.candidates import Candidates
from feedersense.monitoring.decision.choice import Choice, Chooser
from feedersense.monitoring.decision.coverage import PROSPECT
from feedersense.monitoring.decision.cusum import empty_cusum
from feedersense.monitoring.decision.screening import empty_screen
from feedersense.monitoring.decision.thresholds import has_ended
from feedersense.monitoring.model.earlier_loads import LASTING_HOURS, EarlierLoads
from feedersense.monitoring.model.loads import LoadModel, forget, learn_typical_loads, rescale, shed
from feedersense.monitoring.model.samples import CONTRADICTED, LIVE, MISSING, TRUSTED, dead_band_kw
from feedersense.monitoring.model.window import WINDOW, Change, Window
from feedersense.series.time.cadence import ReadingTime

# The zone at a sensor learns as if it had this part of the sensor's flow too, so that line losses
# and gain errors are learnt there.
_LOSS_WEIGHT = 0.03
# No sensor carries this many times the whole feeder's typical load.
_MOST_PLAUSIBLE_RATIO = 10.0
# But a few homes can peak at far more than that, so a flow below this is always plausible.
_ALWAYS_PLAUSIBLE_KW = 100.0
# If an area's earlier loads have explained an open event for this many hours, then it was no
# outage. That is longer than most repairs take.
_HOURS_TO_EXPLAIN_EVENT = 12.0

_NO_CHANGE = tuple(Change(0, 0, True, 0))
_NO_CHANGES = (_NO_CHANGE, _NO_CHANGE)


@dataclass(eq=False)
class Outage:
    """An outage that has been raised. Its times are the numbers of readings, from 0."""

    candidate: int
    edge: int
    phases: int
    start: int
    raised: int
    choice: Choice | None = None  # None if an earlier run raised it
    load_kw: float = 0.0
    end: int | None = None
    ended_by: str | None = None
    # Messages set these. While a meter or a status says that it is out, it is never given up.
    is_held: bool = False
    least_end_nats: float = 0.0  # that the flows must give to end it, besides the usual threshold


class Tracker:
    """`training.Training` makes one, gives it sensors, and sets its thresholds."""

    def __init__(
        self, tree: EdgeTree, candidates: Candidates, window: Window, model: LoadModel
    ) -> None:
        self.tree = tree
        self.candidates = candidates
        self.window = window
        self.model = model
        self.readings = 0
        self.window_start = 0  # the first reading that the window had
        self.open: dict[int, Outage] = {}  # by candidate
        self.earlier_loads: list[EarlierLoads] = []
        self.most_plausible_kw = 0.0
        # A model's loads may be peaks or placeholders. Only a history or a reading shows the size.
        self.is_size_known = bool(model.loads.days_watched.any())

        edges, channels = model.loads.shape
        cusum = empty_cusum(candidates.table, edges, channels)
        self.standings = cusum.standings
        screen = empty_screen(len(candidates.table), edges, channels)
        self.is_ruled_out = screen.is_ruled_out
        self._work = kernel.Workspace(
            np.zeros((edges, channels)), np.ones(edges, np.bool_), records(PROSPECT, edges)
        )
        self._state = tuple(map(tuple, (window, model, cusum, screen, self._work)))
        self._time = ReadingTime(0.0, False, 1.0, 1.0)
        self._flows_kw = np.zeros((edges, channels))
        self._needs_refilter = False
        self.refresh()

    def refresh(self) -> None:
        """Call this after changing the sensors, the typical loads or the window from outside."""
        typical_kw = self.model.loads.typical_kw
        flow_kw = flows(self.tree, typical_kw)
        self.window.typical_flow_kw[:] = flow_kw
        has_sensor = self.window.edges.has_sensor[:, None]
        self._work.learning_weights[:] = typical_kw + _LOSS_WEIGHT * flow_kw * has_sensor
        feeder_kw = float(flow_kw[0].sum())
        self.most_plausible_kw = max(_MOST_PLAUSIBLE_RATIO * feeder_kw, _ALWAYS_PLAUSIBLE_KW)
        self.window.settings.most_plausible_kw = self.most_plausible_kw
        self._needs_refilter = True

    @property
    def has_sensor(self) -> Flags:
        return np.asarray(np.asarray(self.window.edges)["has_sensor"])

    @property
    def least_threshold(self) -> float:
        return float(np.asarray(self.window.settings)["least_threshold"][0])

    @property
    def thresholds(self) -> Floats:
        """Each candidate's threshold, if it darkens no sensor."""
        return np.asarray(np.asarray(self.standings)["threshold"])

    @property
    def latest_zones(self) -> Records:
        return self.latest(np.asarray(self.window.zones))

    @property
    def latest_samples(self) -> Records:
        return self.latest(np.asarray(self.window.samples))

    def rows_in_order(self) -> list[int]:
        """Return the rows of the window's arrays, from the oldest reading to the latest."""
        taken = self.readings - self.window_start
        return [(taken + position) % WINDOW for position in range(WINDOW)]

    def forget_readings(self) -> None:
        """Empty the window, because its readings no longer fit the model. Outages stay open."""
        window = self.window
        window.open_above[:] = self.latest(window.open_above).copy()
        window.zones[:] = self.latest_zones.copy()
        window.zones.changing_share = 0.0
        window.samples[:] = 0
        window.samples.kw = np.nan
        window.statuses[:] = MISSING
        window.settings.latest = -1
        self.window_start = self.readings

    def forget_loads(self) -> None:
        """Learn every zone anew, and take the feeder's size from the next reading."""
        forget(self.model.loads, np.ones(len(self.tree), np.bool_))
        self.is_size_known = False

    def fit_size(self, flows_kw: Floats) -> bool:
        """Scale the loads to a reading that is about to be taken, if their size is wrong.

        Return true if what had been learnt was so wrong that it is forgotten.
        """
        head_kw = abs(sum(flows_kw[0].tolist()))
        is_implausible = head_kw > self.most_plausible_kw
        if self.is_size_known and not is_implausible:
            return False
        typical_kw = self.window.typical_flow_kw.sum(axis=1)
        if not head_kw > dead_band_kw(typical_kw[0]):
            return False
        factor = head_kw / typical_kw[0]
        if is_implausible:
            # Most sensors must agree with the head, for the whole window.
            factor = np.nanmedian(np.abs(flows_kw).sum(axis=1) / typical_kw)
            is_lasting = (self.window.statuses[:, 0] == CONTRADICTED).all()
            is_sentinel = self.latest_samples["repeats"][0].any()
            if is_sentinel or not is_lasting or factor < _MOST_PLAUSIBLE_RATIO / 2:
                return False
            self.forget_loads()
        rescale(self.model.loads, factor)
        self.is_size_known = True
        self.forget_readings()
        self.refresh()
        return is_implausible

    def latest(self, ring: Any) -> Any:
        """Return the latest reading's row of one of the window's arrays."""
        return ring[(self.readings - self.window_start - 1) % WINDOW]

    def step(
        self,
        time: ReadingTime,
        flows_kw: Floats,
        before_deciding: Callable[[], None] | None = None,
        adjust_standings: Callable[[], None] | None = None,
    ) -> list[Outage]:
        """Take flows by edge and channel, with NaN for none. Return what was raised or ended.

        The two functions bring in messages. The first may open and close outages once the reading
        is in the window. The second may change the standings before each choice.
        """
        self._refilter_if_needed()
        self._time = time
        self._flows_kw[:] = flows_kw
        self.readings += 1
        changed: list[Outage] = []
        operation = kernel.TAKE_READING
        if before_deciding:
            self._operate(kernel.TAKE_READING_AND_STOP)
            before_deciding()
            operation = kernel.WEIGH_AGAIN
        while self._operate(operation):
            news = self._end_one() or self._raise(changed, adjust_standings)
            changed += news
            operation = kernel.WEIGH_AGAIN if news else kernel.LEARN
        readings_per_hour = max(round(1 / time.step_hours), 1)
        if self.readings % readings_per_hour == 0:
            changed += self._follow_shifts(readings_per_hour * time.step_hours)
            if learn_typical_loads(np.asarray(self.model.loads)):
                self.refresh()
        return changed

    def _operate(self, operation: int, changes: tuple[Any, ...] = _NO_CHANGES) -> float:
        operate = kernel.KERNEL.pick(heavy=True)
        return operate(self._state, operation, tuple(self._time), self._flows_kw, changes)

    def _refilter_if_needed(self) -> None:
        if self._needs_refilter:
            self._operate(kernel.REFILTER)
            self._needs_refilter = False

    @property
    def readings_in_window(self) -> int:
        return min(self.readings - self.window_start, WINDOW)

    def weigh_starts(self, candidate: int, least_age: int) -> np.void:
        """Return a copy of the standing of a candidate's best start, of this age or more."""
        self._refilter_if_needed()
        standings = np.asarray(self.standings)
        as_it_was = standings[candidate].copy()
        self._operate(
            kernel.WEIGH_STARTS, (tuple(Change(candidate, 0, True, least_age)), _NO_CHANGE)
        )
        best: np.void = standings[candidate].copy()
        standings[candidate] = as_it_was
        return best

    def open_as_told(self, outage: Outage, least_age: int) -> None:
        """Open an outage that messages have raised. The flows may show that it began earlier."""
        best = self.weigh_starts(outage.candidate, least_age)
        age = min(least_age, self.readings_in_window - 1)
        starts_partly = True
        if best["total"] > self.least_threshold:
            starts_partly = bool(best["starts_partly"])
            age = int(best["age"]) + starts_partly
        self.make_change(Change(outage.edge, outage.phases, True, age, starts_partly))
        outage.start = self.readings - 1 - age
        outage.raised = self.readings - 1
        self.hold_open(outage)
        self._needs_refilter = True

    def close_as_told(self, outage: Outage, age: int) -> None:
        """Close an outage that messages have ended, from the reading of this age."""
        own_age = self.readings - 1 - outage.start
        self._close(outage, min(age, own_age, WINDOW - 1), is_partial=age < own_age)
        self._needs_refilter = True

    def choose_phases(self, outage: Outage) -> None:
        """Open an outage again, on the phases of its edge that the readings fit best."""
        age = self.readings - 1 - outage.start
        self.close_as_told(outage, age)
        closed = (each for each in self.candidates.of_edge(outage.edge) if each not in self.open)
        outage.candidate = max(closed, key=lambda each: self.weigh_starts(each, age - 1)["rank"])
        outage.phases = int(self.candidates.table["phases"][outage.candidate])
        self.open_as_told(outage, age)

    def mark_abnormal(self, in_window: Flags, at_next_reading: Flags) -> bool:
        """`in_window` is by age and edge. Return whether the next reading's flags have changed."""
        rows = self.rows_in_order()[::-1][: len(in_window)]
        flags = np.asarray(self.window.zones)["is_abnormal"]
        if (flags[rows, :, 0] != in_window).any():
            flags[rows] = in_window[:, :, None]
            self._needs_refilter = True
        next_flags = np.asarray(self.window.edges)["is_abnormal"]
        has_changed = bool((next_flags != at_next_reading).any())
        next_flags[:] = at_next_reading
        return has_changed

    def make_change(self, change: Change) -> None:
        """Change which zones are lit. This leaves the open outages as they are."""
        self._operate(kernel.MAKE_CHANGE, (tuple(change), _NO_CHANGE))

    def _weigh_pair(self, one: Change, other: Change) -> float:
        return self._operate(kernel.WEIGH_PAIR, (tuple(one), tuple(other)))

    def _raise(
        self, changed: list[Outage], adjust_standings: Callable[[], None] | None
    ) -> list[Outage]:
        """An outage that has just ended is not raised again at the same reading."""
        if adjust_standings:
            adjust_standings()
        chooser = Chooser(self.candidates, self.window, self.standings, self._weigh_pair)
        has_just_ended = any(outage.end is not None for outage in changed)
        choices = chooser.choose({outage.candidate for outage in changed}, has_just_ended)
        return list(map(self._open, choices))

    def _open(self, choice: Choice) -> Outage:
        change = choice.change
        zones = self.latest(self.window.zones)
        lit_before = zones.lit_share.copy()
        self.make_change(change)
        load_kw = float(((lit_before - zones.lit_share) * zones.expected_kw).sum())
        latest = self.readings - 1
        start = latest - change.age
        outage = Outage(
            choice.candidate, change.edge, change.phases, start, latest, choice, load_kw
        )
        self.hold_open(outage)
        return outage

    def hold_open(self, outage: Outage) -> None:
        """Look for an outage's end from now on. Its zones must be out in the window already."""
        self.open[outage.candidate] = outage
        self.standings["open_readings"][outage.candidate] = self.readings - outage.start

    def _end_one(self) -> list[Outage]:
        """End the open outage with the most evidence that its supply is back, if that is enough."""
        standings = np.asarray(self.standings)
        restored = [
            outage
            for candidate, outage in self.open.items()
            if outage.raised < self.readings - 1
            if has_ended(standings["rank"][candidate], standings["age"][candidate])
            if standings["rank"][candidate] > outage.least_end_nats
        ]
        if not restored:
            return []
        outage = max(restored, key=lambda each: standings["rank"][each.candidate])
        standing = standings[outage.candidate]
        age = int(standing["age"] + standing["starts_partly"])
        # It may be too soon to tell whether the first reading with supply is partial.
        self._close(outage, age, is_partial=True)
        outage.end = self.readings - 1 - age
        outage.ended_by = "restored"
        return [outage]

    def _close(self, outage: Outage, age: int, is_partial: bool) -> None:
        del self.open[outage.candidate]
        self.standings["open_readings"][outage.candidate] = 0
        self.make_change(Change(outage.edge, outage.phases, False, age, is_partial))

    def _withdraw(self, outage: Outage, ended_by: str) -> None:
        """End an outage as if it had never been in the window."""
        self._close(outage, min(self.readings - 1 - outage.start, WINDOW - 1), is_partial=False)
        outage.end = self.readings - 1
        outage.ended_by = ended_by

    def darkens_a_sensor(self, outage: Outage) -> bool:
        """Return whether some sensor now shows that the outage's line is dead."""
        window = self.window
        edges = [window.edges.area[outage.edge], *range(outage.edge, self.tree.end[outage.edge])]
        statuses = self.latest(window.statuses)[edges, None]
        is_silent = (statuses == MISSING) & window.settings[0].silent_if_dead
        reads_dead = (statuses == TRUSTED) & (self.latest_samples["band"][edges] != LIVE)
        is_dark = window.edges.has_sensor[edges, None] & (is_silent | reads_dead)
        is_dead = self.latest(window.zones).is_dead[edges] & (window.typical_flow_kw[edges] > 0)
        return bool((is_dark & is_dead).any())

    def give_up(self, outage: Outage, ended_by: str) -> None:
        """End an outage that is taken to be a change of load, and learn its areas anew."""
        self._operate(kernel.REFILTER)
        areas = self.window.edges.area
        tops = np.unique(areas[outage.edge : self.tree.end[outage.edge]])
        for top in tops.tolist():
            self._keep_earlier_loads(top)
        lit_before = self.latest(self.window.zones).lit_share.copy()
        self._withdraw(outage, ended_by)
        # A dismissed event may have named the wrong zones, so only an expired one sheds load.
        if ended_by == "expired":
            shed(self.model.loads, self.latest(self.window.zones).lit_share - lit_before)
        forget(self.model.loads, np.isin(areas, tops))
        self.refresh()

    def _keep_earlier_loads(self, top: int) -> None:
        """Keep a copy of an area's loads, unless there is one from before an earlier shift."""
        if not any(top in earlier.edges for earlier in self.earlier_loads):
            edges = np.flatnonzero(self.window.edges.area == top).tolist()
            self.earlier_loads.append(EarlierLoads(edges, np.asarray(self.model.loads)[edges]))

    def _follow_shifts(self, hours: float) -> list[Outage]:
        """Note lasting shifts of load, and undo those that are over. Return what that ended."""
        shifted_hours = np.asarray(self.model.loads)["shifted_hours"]
        if max(shifted_hours.ravel().tolist()) >= LASTING_HOURS:
            is_shifted = shifted_hours.max(axis=1) >= LASTING_HOURS
            for top in np.unique(self.window.edges.area[is_shifted]).tolist():
                self._keep_earlier_loads(top)
        ended: list[Outage] = []
        for earlier in self.earlier_loads.copy():
            earlier.compare(self.latest_zones, self.latest(self.window.tops), self._time, hours)
            outages = [outage for outage in self.open.values() if outage.edge in earlier.edges]
            is_back = earlier.better_hours >= (
                _HOURS_TO_EXPLAIN_EVENT if outages else LASTING_HOURS
            )
            is_out = (outage.is_held or self.darkens_a_sensor(outage) for outage in outages)
            if is_back and not any(is_out):
                for outage in outages:
                    self._withdraw(outage, "expired")
                ended += outages
                earlier.put_back(self.model.loads, self.window, self._time)
                self.refresh()
            elif not earlier.is_obsolete:
                continue
            self.earlier_loads.remove(earlier)
        return ended

    def prospects(self, is_trusted: Flags) -> Records:
        """Return a `coverage.PROSPECT` for each edge, if these edges have sensors that work.

        The next call overwrites the array.
        """
        prospects = np.asarray(self._work.prospects)
        prospects["is_trusted"] = is_trusted
        self._operate(kernel.ESTIMATE_PROSPECTS)
        return prospects
