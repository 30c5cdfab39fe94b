"""The paper's Algorithm 1: skip dark areas, decide each lit one alone, and combine."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from feedersense.detection.answers import Candidate, Outage, Problem, Snapshot
from feedersense.detection.baseline import Calibration
from feedersense.detection.decision import MAX_GROUP, Group, Verdicts
from feedersense.detection.small_readings import CERTAIN, DeadBand
from feedersense.errors import LimitError
from feedersense.feeder.edges import EdgeTree
from feedersense.model.areas import Members, areas_of, child_sensors
from feedersense.model.assumptions import Assumptions
from feedersense.model.forecast import Flags, Floats, Ints
from feedersense.series.history.forecasts import SnapshotForecasts
from feedersense.series.readings import Measured
from feedersense.wording import listed

_ALTERNATIVES = 3
_RISKY = 1e-4  # the chance that a healthy line reads within a dead band that the user gave
_NEARLY_SURE = 40.0  # log-odds
_NEGLIGIBLE = 1e-9  # an alternative less probable than this is not listed


class Detector:
    """Works on all snapshots at once. Arrays are indexed by sensor, then by snapshot."""

    def __init__(
        self,
        tree: EdgeTree,
        assumptions: Assumptions,
        calibration: Calibration,
        forecasts: SnapshotForecasts | None,
        readings: Measured,
        dead_band_kw: float | None,
        heard: Mapping[int, Flags],
    ) -> None:
        """`heard` has the edges in which a meter is ever known to be out, by snapshot."""
        self.heard = heard
        self.tree, self.assumptions, self.calibration = tree, assumptions, calibration
        self.readings, self.forecasts, self.times = readings, forecasts, readings.times
        self.lost_kw = calibration.forecast.flow.sum(axis=1).round(6).tolist()
        self.sensor = {edge: sensor for sensor, edge in enumerate(readings.edges)}
        self.areas = {members[0]: members for members in areas_of(tree, readings.edges)}
        self.below = {root: child_sensors(tree, area) for root, area in self.areas.items()}
        self.band = DeadBand(
            tree, calibration.forecast, assumptions.max_outages != 1, dead_band_kw, forecasts
        )
        self.total = readings.flow.sum(axis=2)
        self.missing = np.isnan(self.total)
        self.dark, self.dark_above, self.doubts = self._darkness()
        self.cut = np.zeros_like(self.dark)  # doubtful, and then found to be below an outage
        self.lit = ~self.dark & ~self.missing
        self.suspect = np.zeros_like(self.dark)
        self.outages: dict[int, list[Outage]] = defaultdict(list)
        self.problems: dict[int, list[Problem]] = defaultdict(list)
        self.notes: dict[int, list[str]] = defaultdict(list)

    def run(self) -> tuple[Snapshot, ...]:
        self._check_consistency()
        for row in np.flatnonzero(self.missing.any(axis=0)).tolist():
            edges = [self.readings.edges[s] for s in np.flatnonzero(self.missing[:, row])]
            if names := listed(self.tree.names[edge] for edge in edges if edge):
                self.notes[row].append(
                    "these sensors have no reading, so their areas are merged into the areas "
                    f"above: {names}"
                )
            if edges[0] == 0:
                self._without_head(row)
        self._report(np.flatnonzero(self.dark[0] & ~self.suspect[0]), [0])
        for root in self.areas:
            sensor = self.sensor[root]
            self.cut[self._sensors(self.below[root])] |= self.cut[sensor]
            trusted = self.lit[sensor] & ~self.suspect[sensor] & ~self.cut[sensor]
            for members, children, rows in self._merged_areas(root, np.flatnonzero(trusted)):
                self._decide_area(members, children, rows)
        found = self.outages, self.problems, self.notes
        return tuple(
            Snapshot(time, *(tuple(kind.get(row, ())) for kind in found))  # type: ignore[arg-type]
            for row, time in enumerate(self.times)
        )

    def _without_head(self, row: int) -> None:
        """Nothing shows the head's area, so only the areas below it are decided."""
        head = self.tree.names[0]
        message = (
            f"there is no reading for the head, {head}, so outages in its area are not looked for"
        )
        self.problems[row].append(Problem("no_head", head, message))
        for members, children, rows in self._merged_areas(0, np.array([row])):
            dark = [
                edge
                for edge in children
                if self.dark[self.sensor[edge], row] and not self.suspect[self.sensor[edge], row]
            ]
            if dark and len(dark) < len(children):
                self._report(rows, self._group(members, dark, []).certain)

    def band_warnings(self, given: bool) -> list[str]:
        names, edges = self.tree.names, self.readings.edges
        if given:
            risky = [names[edge] for edge in edges if self.band.chance_within(edge) > _RISKY]
            cause = (
                "a healthy line can read within the dead band, which the stated errors leave out"
            )
            return [f"{cause}: {listed(risky)}"] if risky else []
        taken_as_lit = (np.isfinite(self.doubts) & (self.doubts < _NEARLY_SURE) & ~self.cut).any(
            axis=1
        )
        small = [names[edges[sensor]] for sensor in np.flatnonzero(taken_as_lit)]
        advice = "if your dead lines do not read 0, give --dead-band"
        cause = "small readings that a lit line could give were not taken as dark"
        return [f"{cause}, at {listed(small)}; {advice}"] if small else []

    def _sensors(self, edges: Sequence[int]) -> Ints:
        return np.array([self.sensor[edge] for edge in edges], np.int64)

    def _darkness(self) -> tuple[Flags, Ints, Floats]:
        """Which sensors are dark; the topmost dark one above each, or -1; and any doubt's odds."""
        flows = zip(self.readings.edges, self.readings.flow, strict=True)
        odds = np.array([self.band.log_odds(edge, flow) for edge, flow in flows])
        dark, topmost = odds > CERTAIN, np.full(odds.shape, -1)
        dark[0] = odds[0] > 0  # no area above can weigh the head's reading
        for root, children in self.below.items():
            sensor = self.sensor[root]
            above = topmost[sensor]
            dark[sensor] |= (above >= 0) & (odds[sensor] > -np.inf)  # no load there can be lit
            topmost[self._sensors(children)] = np.where((above < 0) & dark[sensor], sensor, above)
        flowing = np.isneginf(odds) & ~self.missing  # at the sensor, or at one below it
        for root, children in reversed(self.below.items()):
            flowing[self.sensor[root]] |= flowing[self._sensors(children)].any(axis=0)
        odds[dark | flowing] = -np.inf
        # A span with no load of its own is also dark when all the devices that it feeds are open.
        for sensor, edge in enumerate(self.readings.edges):
            if not self.tree.opens[edge] and self._feeds_only_devices(edge):
                alone = dark[sensor] & (topmost[sensor] < 0)
                odds[sensor, alone], dark[sensor, alone] = _NEARLY_SURE, False
        return dark, topmost, odds

    def _feeds_only_devices(self, span: int) -> bool:
        tree = self.tree
        return not any(
            tree.load_kw[edge] for edge in range(span, tree.end[span]) if tree.top[edge] < span
        )

    def _check_consistency(self) -> None:
        """Mark the sensors whose readings no outage can explain."""
        names, edges = self.tree.names, self.readings.edges
        reverse = self.lit & np.array(
            [row < self.band.reverse(e) for e, row in zip(edges, self.total, strict=True)]
        )
        for sensor, row in np.argwhere(reverse).tolist():
            name, flow = names[edges[sensor]], self.total[sensor, row]
            message = (
                f"{name} reads {flow:,.2f} kW, towards the source: the sensor is fitted the wrong "
                "way round, or there is generation below it"
            )
            self.problems[row].append(Problem("reversed_flow", name, message))
        self.suspect |= reverse
        wrong = self.lit & (self.dark_above >= 0)
        lit_under: dict[tuple[int, int], list[str]] = defaultdict(list)
        for sensor, row in np.argwhere(wrong).tolist():
            lit_under[int(self.dark_above[sensor, row]), row].append(names[edges[sensor]])
        self.suspect |= wrong
        for (sensor, row), lit in lit_under.items():
            self.suspect[sensor, row] = True
            name = names[edges[sensor]]
            message = (
                f"{name} is dark, yet there is flow below it at {listed(lit)}: a sensor is faulty, "
                "the dead band is wrong, or the line is fed from elsewhere"
            )
            self.problems[row].append(Problem("lit_under_dark", name, message))

    def _merged_areas(self, root: int, rows: Ints) -> Iterator[tuple[Members, list[int], Ints]]:
        """The area below a sensor in each snapshot: it takes in those of missing sensors."""
        pending = [(self.areas[root], self.below[root], rows)]
        while pending:
            members, children, rows = pending.pop()
            for missing, part in self._patterns(self.missing, children, rows):
                if not missing:
                    yield members, children, part
                    continue
                joined = sorted((*members, *(e for edge in missing for e in self.areas[edge])))
                exposed = (child for edge in missing for child in self.below[edge])
                pending.append((tuple(joined), sorted({*children, *exposed} - {*missing}), part))

    def _patterns(
        self, flags: Flags, edges: list[int], rows: Ints
    ) -> Iterator[tuple[list[int], Ints]]:
        """Split snapshots by which of these edges' sensors are flagged."""
        return _split_by_flags(flags[np.ix_(self._sensors(edges), rows)], edges, rows)

    def _heard_patterns(self, members: Members, rows: Ints) -> Iterator[tuple[list[int], Ints]]:
        """Split snapshots by which of an area's edges have a meter that is out."""
        edges = [edge for edge in members if edge in self.heard]
        table = np.array([self.heard[edge][rows] for edge in edges], bool)
        return _split_by_flags(table.reshape(len(edges), len(rows)), edges, rows)

    def _decide_area(self, members: Members, children: list[int], rows: Ints) -> None:
        for suspects, some in self._patterns(self.suspect, children, rows):
            for flagged, part in self._patterns(self.dark, children, some):
                dark = [edge for edge in flagged if edge not in suspects]
                if suspects:
                    self._report(part, self._group(members, dark, []).certain)
                    continue
                lit = [edge for edge in children if edge not in dark]
                doubted = np.isfinite(self.doubts[np.ix_(self._sensors(lit), part)])
                doubtful = [edge for edge, at in zip(lit, doubted, strict=True) if at.any()]
                self._decide_pattern(members, dark, lit, [], part[~doubted.any(axis=0)])
                self._decide_pattern(members, dark, lit, doubtful, part[doubted.any(axis=0)])

    def _group(
        self, members: Members, dark: list[int], doubtful: list[int], heard: Sequence[int] = ()
    ) -> Group:
        return Group(self.calibration.forecast, self.assumptions, members, dark, doubtful, heard)

    def _decide_pattern(
        self, members: Members, dark: list[int], lit: list[int], doubtful: list[int], rows: Ints
    ) -> None:
        """The `doubtful` sensors are among the `lit`."""
        for heard, part in self._heard_patterns(members, rows):
            group = self._group(members, dark, doubtful, heard)
            if group.outages is None and doubtful:
                self._decide_pattern(members, dark, lit, [], part)
                continue
            self._report_unexplained(members[0], group.unexplained, part)
            if group.outages is None:
                self._too_many(self.tree.names[members[0]], group, part)
            else:
                self._decide_group(members, lit, doubtful, group, part)

    def _report_unexplained(self, root: int, edges: list[int], rows: Ints) -> None:
        if not edges:
            return
        zones = listed(self.tree.names[edge] for edge in edges)
        message = (
            f"a meter is out in the zone of {zones}, yet a sensor shows that the zone has power: "
            "the fault is in the meter's own service, or the message is false or stale"
        )
        for row in rows.tolist():
            self.problems[row].append(
                Problem("meter_out_under_lit", self.tree.names[root], message)
            )

    def _too_many(self, name: str, group: Group, rows: Ints) -> None:
        message = f"the area below {name} has more than the limit of {MAX_GROUP:,} hypotheses"
        if not group.widened:
            raise LimitError(f"{message}; lower --max-outages, or give the area more sensors")
        self._report(rows, group.certain)
        for row in rows.tolist():
            self.problems[row].append(Problem("too_many_hypotheses", name, message))

    def _decide_group(
        self, members: Members, lit: list[int], doubtful: list[int], group: Group, rows: Ints
    ) -> None:
        assert group.outages is not None
        root, name = members[0], self.tree.names[members[0]]
        if group.widened:
            witnesses = "sensors and meters" if self.heard else "sensors"
            for row in rows.tolist():
                self.notes[row].append(
                    f"the dark {witnesses} below {name} need {group.needed} outages, so the search "
                    f"of that area was widened from {self.assumptions.max_outages}"
                )
        delta, sensors = self._delta(members, lit, rows), self._sensors(doubtful)
        doubts, allowance = self.doubts[np.ix_(sensors, rows)].T, self.band.allowance(root)
        fits = np.zeros(len(self.times), bool)
        group.blur(self.calibration.loss[list(members)].sum(axis=0))
        for verdicts in (
            group.decide(rows, delta, doubts, allowance, self.forecasts)
            if len(group.outages)
            else ()
        ):
            fits[verdicts.rows] = verdicts.fits
            darkened = group.darkens[verdicts.winner].T & verdicts.fits
            self.cut[np.ix_(sensors, verdicts.rows)] |= darkened
            self._record(group.outages, verdicts)
        misfits = ~fits[rows]
        # With no hypothesis at all, every load is dark and so the root's own sensor is in doubt.
        self._report(rows[misfits], group.certain if len(group.outages) else [])
        for row, drawn in zip(rows[misfits].tolist(), delta[misfits].sum(axis=1), strict=True):
            message = (
                f"no hypothesis fits the area below {name}, which draws {drawn:,.2f} kW: the "
                "forecast is off (see --baseline and --load-scale), a sensor is faulty, or there "
                "are more outages than --max-outages"
            )
            self.problems[row].append(Problem("no_fit", name, message))

    def _delta(self, members: Members, lit: list[int], rows: Ints) -> Floats:
        """Δs, less the area's line losses, which go as the square of its flow."""
        flow, (_, loss, through) = self.readings.flow, self.calibration
        top: Floats = flow[self.sensor[members[0]], rows]
        passed = flow[np.ix_(self._sensors(lit), rows)].sum(axis=0)
        then = through[members[0]]
        ratio = np.divide(top, then, out=np.ones_like(top), where=then > 0.01 * then.sum())
        delta: Floats = top - passed - loss[list(members)].sum(axis=0) * ratio**2
        return delta

    def _record(self, outages: Ints, verdicts: Verdicts) -> None:
        chosen = verdicts.fits & (outages[verdicts.winner, 0] >= 0)
        if len(outages) == 1:
            self._report(verdicts.rows[chosen], outages[0][outages[0] >= 0].tolist())
            return
        posterior, winners = verdicts.posterior[chosen], verdicts.winner[chosen]
        ranking = np.argsort(-posterior, axis=1, kind="stable")[:, : _ALTERNATIVES + 1]
        edges = {h: [e for e in outages[h].tolist() if e >= 0] for h in {*ranking.flat, *winners}}
        devices = {h: tuple(self.tree.names[e] for e in edges[h]) for h in edges}
        holds = {e: (outages == e).any(axis=1) for h in set(winners.tolist()) for e in edges[h]}
        marginal = {edge: posterior[:, mask].sum(axis=1).tolist() for edge, mask in holds.items()}
        best = np.take_along_axis(posterior, ranking, axis=1).tolist()
        for i, (row, winner, order) in enumerate(
            zip(verdicts.rows[chosen].tolist(), winners.tolist(), ranking.tolist(), strict=True)
        ):
            others = tuple(
                Candidate(devices[h], p)
                for h, p in zip(order, best[i], strict=True)
                if h != winner and p >= _NEGLIGIBLE
            )[:_ALTERNATIVES]
            self.outages[row] += (
                self._outage(e, row, marginal[e][i], others) for e in edges[winner]
            )

    def _report(self, rows: Ints, edges: list[int]) -> None:
        """Outages that are certain."""
        for row in rows.tolist() if edges else ():
            self.outages[row] += (self._outage(edge, row, 1.0, ()) for edge in edges)

    def _outage(
        self, edge: int, row: int, probability: float, others: tuple[Candidate, ...]
    ) -> Outage:
        tree, chance = self.tree, min(probability, 1.0)
        lost = (
            self.lost_kw[edge]
            if self.forecasts is None
            else round(float(self.forecasts.flow[edge, row].sum()), 6)
        )
        return Outage(tree.names[edge], tree.equivalent[edge], chance, lost, others)


def _split_by_flags(table: Flags, edges: list[int], rows: Ints) -> Iterator[tuple[list[int], Ints]]:
    """Yield each set of flagged edges with its snapshots. The table is by edge and snapshot."""
    flagged = table.any(axis=0)
    if not flagged.all():
        yield [], rows[~flagged]
    parts: dict[bytes, list[int]] = defaultdict(list)
    for row, pattern in zip(rows[flagged].tolist(), table.T[flagged], strict=True):
        parts[pattern.tobytes()].append(row)
    for key, part in parts.items():
        yield [edge for edge, on in zip(edges, key, strict=True) if on], np.array(part)
