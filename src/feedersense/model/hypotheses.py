"""The outage hypotheses of one area, and the distribution of Δs under each.

An area is given by its *members*: its root, which has the sensor, then its unsensed edges in
order. Its *nodes* are the edges whose outage it must locate: the members after the root, and the
child sensors. A hypothesis is a row of node positions, none below another, padded with -1. A span
is a node too, since it has load or goes dark, but it is in no hypothesis.

The detector, the errors and the placement all use these functions. They are compiled (see `jit`),
which is why they loop over arrays.
"""

from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import TAG_BITS, Flags, Floats, Forecast, Ints
from feedersense.model.jit import inner, jitable

_TAG_MASK = (1 << TAG_BITS) - 1
_NEVER = 1 << 40  # more outages than any area can have


class Nodes(NamedTuple):
    """An area's nodes, in order."""

    edge: Ints
    sensed: Flags
    after: Ints  # the position that follows its subtree
    outages: Ints  # how many edges open with it; above 1 only for merged sensors
    copies: Ints  # how many edges have a single outage that is exactly like its own


@jitable
def nodes_of(forecast: Forecast, members: Ints, merge: bool) -> Nodes:
    """With `merge`, an edge's sensed devices are listed as at most two: one, and all the rest.

    Unless sensors are noisy, their darkness does not change Δs. So all that matters is whether
    none, some or all are dark, and one dark is the worst case of some. Below the root the rest are
    left out, since with all of them dark the root's own outage is still no rival.
    """
    root, count = members[0], len(members)
    above, sensors = np.zeros(count, np.int64), np.zeros(count, np.int64)  # of each member
    most = count
    for member in range(count):
        sensors[member] = forecast.degree[members[member], 0]
        most += forecast.degree[members[member], 1]
        if member:
            above[member] = _member_above(forecast, members, above, member - 1, members[member])
            sensors[above[member]] -= 1 if forecast.opens[members[member]] else 0
    for member in range(count):
        most += min(sensors[member], 2) if merge else sensors[member]
    table, listed = np.empty((4, most), np.int64), np.zeros(count, np.int64)
    sensed = np.empty(most, np.bool_)
    size, latest, edge = 0, 0, root + 1
    while edge < forecast.end[root]:
        upcoming = members[latest + 1] if latest + 1 < count else forecast.end[root]
        outages = copies = 1
        if edge == upcoming:
            latest += 1
        elif merge and forecast.opens[edge]:
            owner = _member_above(forecast, members, above, latest, edge)
            listed[owner] += 1
            if listed[owner] > (2 if owner else 1):
                last = edge if forecast.degree[members[owner], 1] else members[owner]
                edge = min(upcoming, forecast.end[last])
                continue
            outages = 1 if listed[owner] == 1 else sensors[owner] - 1
            copies = sensors[owner] if listed[owner] == 1 else 0
        table[0, size], table[2, size], table[3, size] = edge, outages, copies
        sensed[size] = edge != upcoming
        edge = forecast.end[edge] if sensed[size] else edge + 1
        size += 1
    for at in range(size - 1, -1, -1):
        beyond = at + 1
        while beyond < size and table[0, beyond] < forecast.end[table[0, at]]:
            beyond = table[1, beyond]
        table[1, at] = beyond
    return Nodes(table[0, :size], sensed[:size], table[1, :size], table[2, :size], table[3, :size])


@inner
def _member_above(forecast: Forecast, members: Ints, above: Ints, start: int, edge: int) -> int:
    """Which member is the edge's parent: the one at `start`, or one above that."""
    while members[start] != forecast.parent[edge]:
        start = above[start]
    return start


@jitable
def fewest_outages(after: Ints, allowed: Flags, dark: Flags) -> Ints:
    """How many outages of allowed nodes it takes to cut every dark node from each position on."""
    needed = np.zeros(len(after) + 1, np.int64)
    for at in range(len(after) - 1, -1, -1):
        needed[at] = _NEVER if dark[at] else needed[at + 1]
        if allowed[at]:
            needed[at] = min(needed[at], 1 + needed[after[at]])
    return needed


@jitable
def count_sets(after: Ints, allowed: Flags, dark: Flags, most: int, limit: int) -> tuple[int, int]:
    """How many sets `outage_sets` would try (or some number past `limit`), and their width."""
    size = len(after)
    fewer, ways = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    width = 0
    for outages in range(min(most, size) + 1):  # the number of sets of at most this size
        ways[size] = 1
        grew = outages == 0
        for at in range(size - 1, -1, -1):
            without = 0 if dark[at] else ways[at + 1]
            ways[at] = min(limit + 1, without + (fewer[after[at]] if allowed[at] else 0))
            grew = grew or ways[at] != fewer[at]
        fewer, ways = ways, fewer
        width = outages if grew else width
        if not grew or fewer[0] > limit:
            break
    return int(fewer[0]), width


@jitable
def outage_sets(
    forecast: Forecast, nodes: Nodes, allowed: Flags, dark: Flags, most: int, size: tuple[int, int]
) -> Ints:
    """The paper's unique outages: every set of allowed nodes that cuts all the dark ones.

    `size` comes from `count_sets`. "No outage" is the first row, if nothing is dark.
    """
    count, width = size
    after = nodes.after
    needed = fewest_outages(after, allowed, dark)
    sets, chosen = np.empty((count, width + 1), np.int64), np.zeros(width + 1, np.int64)
    found, depth, used, at, fresh = 0, 0, 0, 0, True
    while True:
        if fresh and needed[at] == 0 and _is_smallest(forecast, nodes, chosen, depth):
            for column in range(width + 1):
                sets[found, column] = chosen[column] if column < depth else -1
            found += 1
        passed_dark = at > (after[chosen[depth - 1]] if depth else 0) and dark[at - 1]
        fresh = False
        if at == len(after) or depth == width or passed_dark:
            if depth == 0:
                return sets[:found]
            depth -= 1
            used -= nodes.outages[chosen[depth]]
            at = chosen[depth] + 1
        elif allowed[at] and used + nodes.outages[at] + needed[after[at]] <= most:
            used += nodes.outages[at]
            chosen[depth], at, fresh = at, after[at], True
            depth += 1
        else:
            at += 1


@inner
def _is_smallest(forecast: Forecast, nodes: Nodes, chosen: Ints, size: int) -> bool:
    """False if the set holds all that an unloaded zone feeds, whose own outage cuts the same."""
    run, previous = 0, -1
    for column in range(size):
        parent = forecast.fed_by[nodes.edge[chosen[column]]]
        run = nodes.outages[chosen[column]] + (run if parent == previous else 0)
        previous = parent
        if run == forecast.taps[parent]:
            return False
    return True


@jitable
def moments(
    forecast: Forecast, root: int, nodes: Nodes, sets: Ints, noise: float
) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of Δs under each set, and the mean flow at the root's sensor.

    Each is a sum over what stays lit. Summing the stretches between the outages, rather than
    subtracting from a total, gives exactly 0 where nothing is left.
    """
    sensed, after = nodes.sensed, nodes.after
    phases = forecast.load.shape[1]
    result = np.empty((3, len(sets), phases))
    running = np.zeros((3, len(after) + 1))
    for phase in range(phases):
        for at, edge in enumerate(nodes.edge):
            load, flow = forecast.load[edge, phase], forecast.flow[edge, phase]
            variance = noise * flow * noise * flow if sensed[at] else forecast.variance[edge, phase]
            running[0, at + 1] = running[0, at] + (0.0 if sensed[at] else load)
            running[1, at + 1] = running[1, at] + variance
            running[2, at + 1] = running[2, at] + (flow if sensed[at] else load)
        for row in range(len(sets)):
            mean, variance = forecast.load[root, phase], forecast.variance[root, phase]
            through, start = mean, 0
            for outage in sets[row]:
                stop = outage if outage >= 0 else len(after)
                mean += running[0, stop] - running[0, start]
                variance += running[1, stop] - running[1, start]
                through += running[2, stop] - running[2, start]
                if outage < 0:
                    break
                start = after[outage]
            result[0, row, phase] = mean
            result[1, row, phase] = variance + noise * through * noise * through
            result[2, row, phase] = through
    return result[0], result[1], result[2]


@jitable
def dark_meters(forecast: Forecast, nodes: Nodes, sets: Ints) -> Ints:
    """Return how many of the area's own meters each set darkens.

    The meters below a dark child sensor are left out. They are dark under every hypothesis of a
    group, and so cannot tell one hypothesis from another.
    """
    running = np.zeros(len(nodes.edge) + 1, np.int64)
    for at, edge in enumerate(nodes.edge):
        running[at + 1] = running[at] + (0 if nodes.sensed[at] else forecast.meters[edge])
    counts = np.zeros(len(sets), np.int64)
    for row in range(len(sets)):
        for outage in sets[row]:
            if outage >= 0:
                counts[row] += running[nodes.after[outage]] - running[outage]
    return counts


@jitable
def log_weights(nodes: Nodes, sets: Ints, log_rho: float, meters: Ints, log_q: float) -> Floats:
    """Return ln(ρ^k · q^n) for each set of k outages that darkens n `meters`.

    ρ is the prior of one outage, and q is the chance that a dark meter's last gasp is lost.
    """
    weights = np.zeros(len(sets))
    for row in range(len(sets)):
        for outage in sets[row]:
            weights[row] += log_rho * nodes.outages[outage] if outage >= 0 else 0.0
        weights[row] += log_q * meters[row]
    return weights


@jitable
def groups(forecast: Forecast, nodes: Nodes, sets: Ints) -> tuple[Ints, Ints]:
    """Link the sets that darken the same sensors: each one's first fellow, and its next."""
    sensed, after = nodes.sensed, nodes.after
    running = np.zeros(len(after) + 1, np.int64)
    for at, edge in enumerate(nodes.edge):
        running[at + 1] = (running[at] + (forecast.tag[edge] if sensed[at] else 0)) & _TAG_MASK
    slots = 2 * len(sets) + 1  # a hash table of each group's latest set, counted from 1
    latest, keys = np.zeros(slots, np.int64), np.empty(slots, np.int64)
    first, following = np.empty(len(sets), np.int64), np.empty(len(sets), np.int64)
    for row in range(len(sets)):
        key = 0
        for outage in sets[row]:
            if outage >= 0:
                key = (key + running[after[outage]] - running[outage]) & _TAG_MASK
        slot = key % slots
        while latest[slot] and keys[slot] != key:
            slot = (slot + 1) % slots
        first[row], following[row] = row, -1
        if latest[slot]:
            first[row] = first[latest[slot] - 1]
            following[latest[slot] - 1] = row
        latest[slot], keys[slot] = row + 1, key
    return first, following
