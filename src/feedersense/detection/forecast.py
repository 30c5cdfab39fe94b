"""A feeder's edges as arrays of means and variances."""

import math
import random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feedersense.detection.assumptions import Assumptions
from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.zones import Zone, spread
from feedersense.wording import listed

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

TAG_BITS = 61


class Forecast(NamedTuple):
    """One row for each edge. The figures have one column, or one for each phase."""

    parent: Ints
    end: Ints  # one past the last edge below
    degree: Ints  # the number of children
    unloaded: Flags
    tag: Ints  # random; the sum of a set's tags identifies the set
    load: Floats  # kW
    variance: Floats  # kW²
    flow: Floats  # kW through the edge while nothing is out


def forecast_of(tree: EdgeTree, assumptions: Assumptions) -> Forecast:
    load = np.array(tree.load_kw)[:, None] * assumptions.load_scale
    variance = np.array([[sum(_variance(z, assumptions) for z in chain)] for chain in tree.chains])
    if assumptions.per_phase:
        zones = [chain[-1] for chain in tree.chains]
        if unknown := [zone.device for zone in zones if zone.load_kw and not zone.phase_kw]:
            raise InputError(
                "per-phase sensors need load_a_kw, load_b_kw and load_c_kw, which the feeder "
                f"table lacks for {listed(unknown)}"
            )
        shares = np.array([spread(1.0, zone.phase_kw) for zone in zones])
        load, variance = load * shares, variance * shares
    parent = np.array(tree.parent, dtype=np.int64)
    tags = random.Random(0)
    return Forecast(
        parent,
        np.array(tree.end, dtype=np.int64),
        np.array([len(children) for children in tree.children], dtype=np.int64),
        np.array(tree.load_kw) == 0,
        np.array([tags.getrandbits(TAG_BITS) for _ in tree.names], dtype=np.int64),
        load,
        variance,
        flows(parent, load),
    )


def flows(parent: Ints, load: Floats) -> Floats:
    """The lossless flow through each edge. `load` has the edges along its first axis."""
    flow = load.copy()
    for edge in range(len(parent) - 1, 0, -1):
        flow[parent[edge]] += flow[edge]
    return flow


def log_prior(assumptions: Assumptions) -> float:
    """What each outage adds to the logarithm of a hypothesis's weight."""
    return math.log(assumptions.prior or 1.0)


def _variance(zone: Zone, assumptions: Assumptions) -> float:
    scale = assumptions.load_scale
    if zone.sigma_kw is None:
        return assumptions.sigma_kw(zone.load_kw * scale) ** 2
    return (zone.sigma_kw * scale) ** 2 + assumptions.sigma_kw(zone.unmetered_kw * scale) ** 2
