"""The user's own forecast for each snapshot, which is how the paper means its detector to run."""

from typing import NamedTuple

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder
from feedersense.files.times import on_the_wall, seconds_of
from feedersense.model.assumptions import Assumptions, variances
from feedersense.model.forecast import Floats, Forecast, Ints, flows
from feedersense.series.history.meters import HistorySource, Meters, read_meters
from feedersense.series.options import SeriesOptions
from feedersense.series.series import Series
from feedersense.wording import counted, listed


class SnapshotForecasts(NamedTuple):
    """By edge, snapshot and phase."""

    load: Floats
    variance: Floats
    flow: Floats


def read_forecasts(
    feeder: Feeder,
    tree: EdgeTree,
    source: HistorySource,
    readings: Series,
    usual: Forecast,
    assumptions: Assumptions,
    series_options: SeriesOptions,
) -> tuple[SnapshotForecasts, list[str]]:
    """A zone or a snapshot that it leaves out keeps the `usual` forecast."""
    found = read_meters(feeder, source, series_options.forecast, series_options.name_table)
    before, after, part = _align(found, readings)
    count, scale = len(part), assumptions.load_scale

    def at_snapshots(figures: Floats) -> Floats:
        weight = part.reshape(-1, *[1] * (figures.ndim - 1))
        moved: Floats = scale * (figures[before] * (1 - weight) + figures[after] * weight)
        return moved

    load, variance = (
        np.repeat(figures[:, None], count, axis=1) for figures in (usual.load, usual.variance)
    )
    unloaded, lacking = [], np.zeros(count, bool)
    for at, replaced_kw in found.replaced_kw.items():
        zone, meters = feeder.zones[at], [meter for meter in found.meters if meter.zone == at]
        edges = tree.parts.get(zone.device)
        if not edges:
            unloaded += [zone.device] * any(np.nan_to_num(meter.load).any() for meter in meters)
            continue
        whole = usual.load[edges].sum(axis=0)
        shares = whole / whole.sum()
        by_law = np.full(count, scale * max(zone.load_kw - replaced_kw, 0.0))
        phased, stated = by_law[:, None] * shares, np.zeros(count)
        for meter in meters:
            own = at_snapshots(meter.load)
            phased += (
                at_snapshots(meter.phases)
                if assumptions.per_phase and meter.phases is not None
                else own[:, None] * shares
            )
            sigma = np.full(count, np.nan) if meter.sigma is None else at_snapshots(meter.sigma)
            stated += np.nan_to_num(sigma) ** 2
            by_law += np.abs(own) * np.isnan(sigma)
        # A forecast of nothing is no more certain than one of a twentieth of the usual load.
        by_law = np.where(stated > 0, by_law, np.maximum(by_law, 0.05 * scale * zone.load_kw))
        spread = stated + variances(assumptions, by_law)
        if zone.sigma_kw is not None:
            spread = np.where(stated > 0, spread, usual.variance[edges].sum())
        known = ~np.isnan(phased).any(axis=1)
        lacking |= ~known
        size = np.abs(phased[known]) + 1e-9 * shares
        for edge in edges:
            portion = np.full(len(whole), usual.load[edge].sum() / whole.sum())
            np.divide(usual.load[edge], whole, out=portion, where=whole > 0)
            load[edge, known] = portion * phased[known]
            variance[edge, known] = portion * spread[known, None] * size / size.sum(axis=1)[:, None]
    if unloaded:
        raise InputError(
            f"the model has no load in {listed(unloaded)}; give it some with --loads",
            found.series.path,
        )
    bare = [
        zone.device
        for at, zone in enumerate(feeder.zones)
        if zone.load_kw and at not in found.replaced_kw
    ]
    warnings = list(found.warnings)
    if bare:
        warnings.append(
            f"these zones have no forecast, so the model's load is used for them: {listed(bare)}"
        )
    if lacking.any():
        some = counted(int(lacking.sum()), "snapshot")
        warnings.append(f"the model's load is used where the forecast has none, in {some}")
    return SnapshotForecasts(load, variance, flows(tree, load)), warnings


def _align(found: Meters, readings: Series) -> tuple[Ints, Ints, Floats]:
    """For each snapshot: the forecast's rows before and after it, and how far between; or NaN."""
    forecast = found.series
    rows = {key: row for row, key in enumerate(_keys(forecast))}
    same = np.array([rows.get(key, -1) for key in _keys(readings)])
    if forecast.labels == [None] or (readings.labels == [None] and len(rows) == 1):
        same[:] = 0
    before, after, part = same.copy(), same.copy(), np.where(same < 0, np.nan, 0.0)
    if (same < 0).any() and _are_times(forecast, same) and _are_times(readings, same):
        key = seconds_of if forecast.times[0].tzinfo and readings.times[0].tzinfo else on_the_wall
        order = np.argsort([key(time) for time in forecast.times], kind="stable")
        given = np.array([key(forecast.times[row]) for row in order])
        wanted = np.array(list(map(key, readings.times)))
        low = np.clip(np.searchsorted(given, wanted, "right") - 1, 0, len(given) - 1)
        high = np.minimum(low + 1, len(given) - 1)
        step = np.median(np.diff(given)) if len(given) > 1 else 60.0
        between = (wanted >= given[low]) & (given[high] - given[low] <= 1.5 * step) & (high > low)
        held = (wanted >= given[low] - 60) & (wanted < given[low] + step)
        fraction = (wanted - given[low]) / np.maximum(given[high] - given[low], 1)
        rest = same < 0
        before[rest] = order[low][rest]
        after[rest] = order[np.where(between & (fraction > 0), high, low)][rest]
        part[rest] = np.where(between, fraction, np.where(held, 0.0, np.nan))[rest]
    if np.isnan(part).all():
        raise InputError("none of its times is one of the readings'", forecast.path)
    return before, after, part


def _keys(series: Series) -> list[tuple[str, bool]]:
    return list(
        zip(map(str, series.labels), series.again or [False] * len(series.labels), strict=True)
    )


def _are_times(series: Series, same: Ints) -> bool:
    """Labels will do, if some of them match."""
    try:
        return bool(series.times)
    except InputError:
        if (same < 0).all() and series.labels[0] is not None and "/" in str(series.labels[0]):
            raise
        return False
