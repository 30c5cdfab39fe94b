"""A feeder's edges as arrays of means and variances."""

import math
import random
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.spans import can_open, whole_of
from feedersense.feeder.zones import Zone, spread
from feedersense.model.assumptions import Assumptions, sigma_of
from feedersense.wording import listed

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

TAG_BITS = 61
# This stands for a chance of 0, which has no logarithm.
_LEAST_CHANCE = 1e-300


class Forecast(NamedTuple):
    """One row for each edge. The figures have one column, or one for each phase."""

    parent: Ints
    end: Ints  # one past the last edge below
    opens: Flags  # false for a span
    degree: Ints  # the number of children that open, and of those that do not
    fed_by: Ints  # the nearest edge above that opens
    taps: Ints  # if its zone has no load, the number of edges that it so feeds; otherwise 0
    tag: Ints  # random; the sum of a set's tags identifies the set
    load: Floats  # kW
    variance: Floats  # kW²
    flow: Floats  # kW through the edge while nothing is out
    weight: Floats  # of its outage, in a summed error; the head's is that of each "no outage"
    fed_weight: Floats  # of all its children that open
    meters: Ints  # its own customers


def forecast_of(
    tree: EdgeTree,
    assumptions: Assumptions,
    factors: Floats | None = None,
    weight: Floats | None = None,
) -> Forecast:
    """`factors`, shaped like the loads, rescales each one before the law is applied."""
    weight = np.ones(len(tree)) if weight is None else weight
    shares = phase_shares(tree) if assumptions.per_phase else np.ones((len(tree), 1))
    scales = [assumptions.load_scale] * len(tree)
    if factors is not None:
        overall = (shares * factors).sum(axis=1, keepdims=True)
        shares, scales = shares * factors / overall, (overall[:, 0] * scales).tolist()
    variances = [
        sum(_variance(zone, assumptions, scale) for zone in chain)
        for chain, scale in zip(tree.chains, scales, strict=True)
    ]
    load = (np.array(tree.load_kw) * scales)[:, None] * shares
    variance = np.array(variances)[:, None] * shares
    tags, opens = random.Random(0), np.array(tree.opens)
    degree = np.zeros((len(tree), 2), np.int64)
    np.add.at(degree, (tree.parent[1:], 1 - opens[1:]), 1)
    fed_by = np.array(tree.top, np.int64)[tree.parent]
    unloaded = np.bincount(tree.top, tree.load_kw, len(tree)) == 0
    taps = np.bincount(fed_by[tree.outages], minlength=len(tree)) * unloaded
    fed_weight = np.bincount(np.array(tree.parent[1:], np.int64), (weight * opens)[1:], len(tree))
    return Forecast(
        np.array(tree.parent, dtype=np.int64),
        np.array(tree.end, dtype=np.int64),
        opens,
        degree,
        fed_by,
        taps,
        np.array([tags.getrandbits(TAG_BITS) for _ in tree.names], dtype=np.int64),
        load,
        variance,
        flows(tree, load),
        weight,
        fed_weight.astype(float),
        np.rint(tree.customers).astype(np.int64),
    )


def flows(tree: EdgeTree, load: Floats) -> Floats:
    """The sum at and below each edge. `load` has the edges along its first axis."""
    # Plain floats add far quicker than rows of one element do.
    flow = load.ravel().tolist() if load.size == len(tree) else list(load)
    for edge in range(len(tree) - 1, 0, -1):
        flow[tree.parent[edge]] = flow[tree.parent[edge]] + flow[edge]
    return np.array(flow).reshape(load.shape)


def log_prior(assumptions: Assumptions) -> float:
    """What each outage adds to the logarithm of a hypothesis's weight."""
    return math.log(assumptions.prior or 1.0)


def log_unheard(assumptions: Assumptions) -> float:
    """Return ln(1 − P), which each dark meter adds to the logarithm of a hypothesis's weight."""
    return math.log(max(1 - assumptions.gasp_rate, _LEAST_CHANCE))


def has_phases(tree: EdgeTree) -> bool:
    return all(chain[-1].phase_kw or not chain[-1].load_kw for chain in tree.chains)


def phase_shares(tree: EdgeTree) -> Floats:
    zones = [chain[-1] for chain in tree.chains]
    if unknown := [zone.device for zone in zones if zone.load_kw and not zone.phase_kw]:
        raise InputError(
            "per-phase sensors need load_a_kw, load_b_kw and load_c_kw, which the feeder table "
            f"lacks for {listed(unknown)}"
        )
    return np.array([spread(1.0, zone.phase_kw) for zone in zones])


def zone_sigmas(zones: Iterable[Zone], assumptions: Assumptions) -> list[dict[str, Any]]:
    """Return the load that the law is given for each zone, and the σ that the law returns."""
    records = []
    for zone in zones:
        # The law covers only the part of a zone that has no σ of its own.
        load_kw = zone.load_kw if zone.sigma_kw is None else zone.unmetered_kw
        load_kw *= assumptions.load_scale
        sigma_kw = sigma_of(assumptions, load_kw)
        records.append({"zone": zone.device, "load_kw": load_kw, "sigma_kw": sigma_kw})
    return records


def _variance(part: Zone, assumptions: Assumptions, scale: float) -> float:
    """The law applies to the whole zone, whose parts share the variance as they do the load."""
    zone = whole_of(part)
    share = part.load_kw / zone.load_kw if zone.load_kw else can_open(part)
    if zone.sigma_kw is None:
        return share * sigma_of(assumptions, zone.load_kw * scale) ** 2
    unmetered = sigma_of(assumptions, zone.unmetered_kw * scale)
    return share * ((zone.sigma_kw * scale) ** 2 + unmetered**2)
