"""The local detector: one area, one pattern of dark sensors, many snapshots."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from feedersense.model.areas import Members, most_outages
from feedersense.model.assumptions import Assumptions
from feedersense.model.confusion import SAME
from feedersense.model.forecast import Flags, Floats, Forecast, Ints, log_prior, log_unheard
from feedersense.model.hypotheses import (
    Nodes,
    count_sets,
    dark_meters,
    fewest_outages,
    log_weights,
    moments,
    nodes_of,
    outage_sets,
)
from feedersense.model.jit import Kernel
from feedersense.series.history.forecasts import SnapshotForecasts

MAX_GROUP = 200_000  # hypotheses for one pattern of dark sensors
_LARGE_GROUP = 3_000  # slow enough to compile for
_CELLS_AT_ONCE = 1_000_000
_NEVER = -1e100  # log-odds; minus infinity would give NaN where it is multiplied by 0
_FIT = 5.0  # standard deviations
_LOSS_ALLOWANCE = 0.015  # of the flow; five times this covers the losses of a whole feeder
# A measured Δs is never exactly a point mass. Its width is this part of the smallest deviation in
# its group, so that a rival seldom lands in it; or, if all are point masses, of the smallest load.
_OF_DEVIATION, _OF_LOAD = 1e-6, 1e-3


class Verdicts(NamedTuple):
    """For a run of snapshots."""

    rows: Ints
    winner: Ints
    posterior: Floats  # by snapshot and hypothesis
    fits: Flags  # whether any hypothesis is near


class Group:
    """The hypotheses that darken the `dark` child sensors, any of the `doubtful`, and no other.

    They must also darken the `heard` edges, in each of which a meter has sent a last gasp. If that
    takes more outages than are allowed, the search is widened to as many as it takes. `outages` is
    None if there are then too many hypotheses. `unexplained` has the heard edges that no outage can
    have darkened, since a lit sensor is in the way.
    """

    def __init__(
        self,
        forecast: Forecast,
        assumptions: Assumptions,
        members: Members,
        dark: Sequence[int],
        doubtful: Sequence[int] = (),
        heard: Sequence[int] = (),
    ) -> None:
        nodes = nodes_of(forecast, np.array(members, np.int64), False)
        edges, sensed, after = nodes.edge, nodes.sensed, nodes.after
        is_dark = np.isin(edges, dark)

        def clear_of(lit: Flags) -> Flags:
            """The nodes with no lit sensor at or below them."""
            before = np.concatenate([[0], np.cumsum(lit)])
            clear: Flags = before[after] == before[:-1]
            return clear

        opens = forecast.opens[edges]
        clear = clear_of(sensed & ~is_dark & ~np.isin(edges, doubtful))
        allowed = clear & opens
        is_heard = np.isin(edges, heard) & _at_or_below(allowed, after)
        self.unexplained = sorted(set(heard) - set(edges[is_heard].tolist()))
        must_be_cut = is_dark | is_heard
        # The dark sensors must be explained even if every doubtful one is lit.
        for_sensors = fewest_outages(after, clear_of(sensed & ~is_dark) & opens, is_dark)[0]
        with_meters = fewest_outages(after, allowed, must_be_cut)[0] if heard else 0
        needed = int(max(for_sensors, with_meters))
        self.needed = needed if needed <= len(edges) else 0  # no device may account for a span
        self.widened = self.needed > most_outages(assumptions)
        # A dark sensor whose parent is known to be lit can only be out itself.
        lit = {members[0], int(forecast.fed_by[members[0]]), *edges[~clear].tolist()}
        self.certain = [e for e in dark if forecast.opens[e] and forecast.fed_by[e] in lit]
        most = max(most_outages(assumptions), self.needed)
        size = count_sets(after, allowed, must_be_cut, most, MAX_GROUP)
        self.outages: Ints | None = None  # each hypothesis's edges, padded with -1
        if size[0] > MAX_GROUP:
            return
        settings = (log_prior(assumptions), log_unheard(assumptions), assumptions.sensor_error)
        run = _KERNEL.pick(heavy=size[0] > _LARGE_GROUP)
        found = run(forecast, members[0], nodes, allowed, must_be_cut, most, size, *settings)
        sets, self._weight, self._mean, variance, self._through = found
        self.outages = np.append(edges, -1)[sets]
        loads = forecast.load[list(members)]
        width = _OF_LOAD * loads[loads > 0].min() if loads.any() else 0.0
        if variance.any():
            width = _OF_DEVIATION * np.sqrt(variance[variance > 0].min())
        self._variance = np.where(variance > 0, variance, (width + 1e-6) ** 2)
        self._is_point = variance == 0
        below = np.array(doubtful, np.int64)
        self._nodes, self._root, self._noise = nodes, members[0], assumptions.sensor_error
        self._end = np.append(forecast.end, 0)
        top, end = self.outages[:, :, None], self._end[self.outages][:, :, None]
        self.darkens: Flags = ((top <= below) & (below < end)).any(axis=1)  # each doubtful sensor

    def blur(self, loss: Floats) -> None:
        """Δs is less an estimate of the losses, so it can no longer be expected at a point."""
        self._variance = np.where(
            self._is_point, np.maximum(self._variance, loss**2), self._variance
        )

    def decide(
        self,
        rows: Ints,
        delta: Floats,
        doubts: Floats,
        dead_band_kw: float,
        forecasts: SnapshotForecasts | None = None,
    ) -> Iterator[Verdicts]:
        """By snapshot: `delta` is Δs, and `doubts` the log-odds that each doubtful line is dead."""
        step = max(1, _CELLS_AT_ONCE // self._mean.size)
        for start in range(0, len(rows), step):
            some, part = rows[start : start + step], delta[start : start + step]
            weight = (
                self._weight + np.maximum(doubts[start : start + step], _NEVER) @ self.darkens.T
            )
            usual = self._mean[None], self._variance[None], self._through[None]
            mean, variance, through = usual if forecasts is None else self._moments(forecasts, some)
            score, fits = _scores(part[:, None] - mean, weight, variance)
            if not fits.all():
                # The model has no losses. Before giving up, allow for them, with less confidence.
                slack = _LOSS_ALLOWANCE * np.abs(through).sum(axis=2, keepdims=True)
                wider = variance + (slack + dead_band_kw / _FIT) ** 2
                again, fit_again = _scores(part[:, None] - mean, weight, wider)
                score, fits = np.where(fits[:, None], score, again), fits | fit_again
            score -= score.max(axis=1, keepdims=True)
            posterior = np.exp(score)
            posterior /= posterior.sum(axis=1, keepdims=True)
            yield Verdicts(some, _winners(score, part), posterior, fits)

    def _moments(self, forecasts: SnapshotForecasts, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The sums of `hypotheses.moments`, for each snapshot's own forecast."""
        assert self.outages is not None
        edges = np.append(self._root, self._nodes.edge)
        sensed = np.append(False, self._nodes.sensed)
        top, end = self.outages[:, :, None], self._end[self.outages][:, :, None]
        lit = np.asarray(~((top <= edges) & (edges < end)).any(axis=1))
        load, variance, flow = (figures[np.ix_(edges, rows)] for figures in forecasts)

        def total(figures: Floats, where: Flags) -> Floats:
            return np.tensordot(lit[:, where], figures[where], 1).transpose(1, 0, 2)

        mean = total(load, ~sensed)
        through = mean + total(flow, sensed)
        spread = total(variance, ~sensed) + self._noise**2 * (total(flow**2, sensed) + through**2)
        return mean, np.where(spread > 0, spread, self._variance.min()), through


def _at_or_below(chosen: Flags, after: Ints) -> Flags:
    """Return which nodes are among the chosen ones, or below one of them."""
    reach = np.maximum.accumulate(np.where(chosen, after, 0))
    return np.asarray(np.arange(len(after)) < reach)


def _scores(miss: Floats, weight: Floats, variance: Floats) -> tuple[Floats, Flags]:
    """The logarithm of density times prior, up to a constant; and whether anything fits."""
    distance = (miss**2 / variance).sum(axis=2)
    score = weight - 0.5 * (distance + np.log(variance).sum(axis=2))
    nearest = np.where(weight > _NEVER / 2, distance, np.inf).min(axis=1)
    return score, nearest <= _FIT**2 + 3 * (miss.shape[2] - 1)


def _winners(score: Floats, delta: Floats) -> Ints:
    """Identical hypotheses share their wins equally: the last digits of Δs choose among them."""
    tied = score >= -SAME
    turn = (np.abs(delta.sum(axis=1)) * 1e6) % 1e9 // 1 % tied.sum(axis=1)
    winners: Ints = (tied.cumsum(axis=1) > turn[:, None]).argmax(axis=1)
    return winners


def _group(
    forecast: Forecast,
    root: int,
    nodes: Nodes,
    allowed: Flags,
    dark: Flags,
    most: int,
    size: tuple[int, int],
    log_rho: float,
    log_q: float,
    noise: float,
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    sets = outage_sets(forecast, nodes, allowed, dark, most, size)
    mean, variance, through = moments(forecast, root, nodes, sets, noise)
    weights = log_weights(nodes, sets, log_rho, dark_meters(forecast, nodes, sets), log_q)
    return sets, weights, mean, variance, through


_KERNEL = Kernel(_group)
