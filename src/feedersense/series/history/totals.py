"""A device's series should be its own zone's load, but may be the total of all below it."""

from collections.abc import Mapping, Sequence

import numpy as np

from feedersense.feeder.zones import Zone
from feedersense.model.forecast import Floats

_SHORTFALL = 0.1  # of the load below, by which meters' errors may leave a total under it
_MOSTLY = 0.95  # of the readings
_LEFT_OVER = 0.5  # of the variance of its steps, at most, once the load below is taken off
_FAR = 3.0  # times its zone's load in the model
_FEWEST_READINGS = 24


def totals_in(
    zones: Sequence[Zone],
    loads: Mapping[int, Floats],
    whole: set[int],
    replaced_kw: Mapping[int, float],
) -> tuple[dict[int, Floats], list[int]]:
    """The load below each series that is shown to be a total, and the zones of any that may be one.

    `loads` are the metered ones by zone, and `whole` the zones whose series is their device's. To
    be a total, a series must be too large for its own zone, cover the meters below, and move as
    they do. If most are totals, so is any other that covers the meters below.
    """
    found = _totals(zones, loads, whole, replaced_kw, False)
    parents = {zone.parent for zone in zones}
    inner = [at for at in whole if zones[at].device in parents]
    return (
        _totals(zones, loads, whole, replaced_kw, True)
        if 2 * len(found[0]) > len(inner) > len(found[0])
        else found
    )


def _totals(
    zones: Sequence[Zone],
    loads: Mapping[int, Floats],
    whole: set[int],
    replaced_kw: Mapping[int, float],
    are_usual: bool,
) -> tuple[dict[int, Floats], list[int]]:
    position = {zone.device: at for at, zone in enumerate(zones)}
    parents = [position.get(zone.parent or "") for zone in zones]
    order = [at for at, parent in enumerate(parents) if parent is None]
    children: list[list[int]] = [[] for _ in zones]
    for at, parent in enumerate(parents):
        if parent is not None:
            children[parent].append(at)
    for at in order:
        order += children[at]
    below: dict[int, Floats] = {}  # the metered load, of the zones whose children have been seen
    model_kw, covered_kw = np.zeros(len(zones)), np.zeros(len(zones))  # below each
    shown, doubtful = {}, []
    for at in reversed(order):
        own, metered = loads.get(at), below.pop(at, None)
        if own is not None and at in whole and model_kw[at] > 0:
            mean = float(np.nanmean(own))
            scale = (
                1.0 if metered is None or not covered_kw[at] else _mean(metered) / covered_kw[at]
            )
            excess = mean - scale * zones[at].load_kw
            is_large = are_usual or excess > scale * model_kw[at] / 2
            if metered is not None and is_large and _follows(own, metered, are_usual):
                shown[at] = metered + scale * (model_kw[at] - covered_kw[at])
                own = own - shown[at]
            elif (
                mean > _FAR * scale * zones[at].load_kw
                and 0.5 < excess / (scale * model_kw[at]) < 2
            ):
                doubtful.append(at)
        if (parent := parents[at]) is not None:
            model_kw[parent] += model_kw[at] + zones[at].load_kw
            covered_kw[parent] += covered_kw[at] + replaced_kw.get(at, 0.0) * (own is not None)
            for part in (part for part in (own, metered) if part is not None):
                below[parent] = below[parent] + part if parent in below else part
    return shown, doubtful


def _mean(load: Floats) -> float:
    given = load[~np.isnan(load)]
    return max(float(np.abs(given).mean()), 1e-9) if len(given) else 1.0


def _follows(own: Floats, below: Floats, loosely: bool) -> bool:
    given = ~np.isnan(own + below)
    own, below = own[given], below[given]
    return bool(
        len(own) >= _FEWEST_READINGS
        and np.mean(own >= below - _SHORTFALL * np.abs(below)) >= _MOSTLY
        and (loosely or np.var(np.diff(own - below)) < _LEFT_OVER * np.var(np.diff(own)))
    )
