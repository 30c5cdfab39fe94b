"""The outage hypotheses of one area, and the distribution of Δs under each.

An area is given by its *members*: its root, which has the sensor, then its unsensed edges in
order. Its *nodes* are the edges whose outage it must locate: the members after the root, and the
child sensors. A hypothesis is a row of node positions, none below another, padded with -1.

The detector, the errors and the placement all use these functions. They are compiled (see `jit`),
which is why they loop over arrays.
"""

import numpy as np

from feedersense.detection.forecast import TAG_BITS, Flags, Floats, Forecast, Ints
from feedersense.detection.jit import inner, jitable

_TAG_MASK = (1 << TAG_BITS) - 1
_NEVER = 1 << 40  # more outages than any area can have


@jitable
def lay_out(forecast: Forecast, members: Ints, one_direct: bool) -> tuple[Ints, Flags, Ints]:
    """The area's nodes, which of them are sensed, and the position after each one's subtree.

    With `one_direct`, only the first of the sensors directly below the root is listed. Unless
    sensors are noisy, the darkness of those does not change Δs, and one stands for all.
    """
    root = members[0]
    most = 1 if one_direct else forecast.degree[root]
    for member in members[1:]:
        most += forecast.degree[member] + 1
    nodes, sensed = np.empty(most, np.int64), np.empty(most, np.bool_)
    size, upcoming, edge, seen_direct = 0, 1, root + 1, False
    while edge < forecast.end[root]:
        next_member = members[upcoming] if upcoming < len(members) else forecast.end[root]
        direct = edge != next_member and forecast.parent[edge] == root
        if direct and seen_direct and one_direct:
            edge = next_member
            continue
        seen_direct = seen_direct or direct
        nodes[size], sensed[size] = edge, edge != next_member
        size += 1
        if edge == next_member:
            upcoming += 1
            edge += 1
        else:
            edge = forecast.end[edge]
    after = np.empty(size, np.int64)
    for at in range(size - 1, -1, -1):
        beyond = at + 1
        while beyond < size and nodes[beyond] < forecast.end[nodes[at]]:
            beyond = after[beyond]
        after[at] = beyond
    return nodes[:size], sensed[:size], after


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
    forecast: Forecast, nodes: Ints, after: Ints, allowed: Flags, dark: Flags, size: tuple[int, int]
) -> Ints:
    """The paper's unique outages: every set of allowed nodes that cuts all the dark ones.

    `size` comes from `count_sets`. "No outage" is the first row, if nothing is dark.
    """
    count, most = size
    needed = fewest_outages(after, allowed, dark)
    sets = np.empty((count, most + 1), np.int64)
    chosen, start = np.empty(most + 1, np.int64), np.zeros(most + 1, np.int64)
    found, depth, at, fresh = 0, 0, 0, True
    while depth >= 0:
        if fresh and needed[at] == 0 and _is_smallest(forecast, nodes, chosen, depth):
            for column in range(most + 1):
                sets[found, column] = chosen[column] if column < depth else -1
            found += 1
        fresh = False
        passed_dark = at > start[depth] and dark[at - 1]
        if at == len(nodes) or depth == most or passed_dark:
            depth -= 1
            at = chosen[max(depth, 0)] + 1
        elif allowed[at] and depth + 1 + needed[after[at]] <= most:
            chosen[depth], at, fresh = at, after[at], True
            depth += 1
            start[depth] = at
        else:
            at += 1
    return sets[:found]


@inner
def _is_smallest(forecast: Forecast, nodes: Ints, chosen: Ints, size: int) -> bool:
    """False if the set holds every child of an unloaded edge, which cuts the same customers."""
    run, previous = 0, -1
    for column in range(size):
        parent = forecast.parent[nodes[chosen[column]]]
        run = run + 1 if parent == previous else 1
        previous = parent
        if forecast.unloaded[parent] and run == forecast.degree[parent]:
            return False
    return True


@jitable
def moments(
    forecast: Forecast, root: int, layout: tuple[Ints, Flags, Ints], sets: Ints, noise: float
) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of Δs under each set, and the mean flow at the root's sensor.

    Each is a sum over what stays lit. Summing the stretches between the outages, rather than
    subtracting from a total, gives exactly 0 where nothing is left.
    """
    nodes, sensed, after = layout
    phases = forecast.load.shape[1]
    result = np.empty((3, len(sets), phases))
    running = np.zeros((3, len(nodes) + 1))
    for phase in range(phases):
        for at, edge in enumerate(nodes):
            load, flow = forecast.load[edge, phase], forecast.flow[edge, phase]
            variance = noise * flow * noise * flow if sensed[at] else forecast.variance[edge, phase]
            running[0, at + 1] = running[0, at] + (0.0 if sensed[at] else load)
            running[1, at + 1] = running[1, at] + variance
            running[2, at + 1] = running[2, at] + (flow if sensed[at] else load)
        for row in range(len(sets)):
            mean, variance = forecast.load[root, phase], forecast.variance[root, phase]
            through, start = mean, 0
            for outage in sets[row]:
                stop = outage if outage >= 0 else len(nodes)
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
def log_weights(sets: Ints, log_rho: float) -> Floats:
    """The logarithm of each set's prior, ρ to the power of its size."""
    weights = np.zeros(len(sets))
    for row in range(len(sets)):
        for outage in sets[row]:
            weights[row] += log_rho if outage >= 0 else 0.0
    return weights


@jitable
def groups(forecast: Forecast, layout: tuple[Ints, Flags, Ints], sets: Ints) -> tuple[Ints, Ints]:
    """Link the sets that darken the same sensors: each one's first fellow, and its next."""
    nodes, sensed, after = layout
    running = np.zeros(len(nodes) + 1, np.int64)
    for at, edge in enumerate(nodes):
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
