"""The annealer's inner loop: propose a move, score the areas that it changes, and keep it or not.

It has a hash table of scores, which `annealing` keeps in step with the `Scorer`'s. These functions
are compiled (see `jit`), which is why they work on arrays.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from feedersense.model.areas import area_errors
from feedersense.model.forecast import TAG_BITS, Flags, Floats, Forecast, Ints
from feedersense.model.jit import inner, jitable
from feedersense.placement.goal import ranking
from feedersense.placement.scores import MAX_AREA, as_score, work_for

MOST_DRAWS = 6  # random numbers for one move
_MASK = (1 << TAG_BITS) - 1
_OVER_CEILING = 1_000

COST, TOTAL, ALARM, BEST, TIE, WORK = range(6)  # in `State.sums`
AREAS, DRAWN, MOVES, WANTED = range(4)  # in `State.counts`


class Table(NamedTuple):
    keys: Ints  # 0 where it is empty
    scores: Floats  # the fields of `Score`
    log: Ints  # its length; then the slot, size and members of each area scored here


class State(NamedTuple):
    sensed: Flags
    best: Flags  # the best placement seen that meets the goal
    roots: Ints  # of the areas, oldest first
    scores: Floats  # by root: the summed error and the false alarms
    sums: Floats
    counts: Ints
    members: Ints  # of the area last listed


class Rules(NamedTuple):
    price: Floats
    movable: Ints
    fixed: Flags
    cap: float
    margin: float  # around the cap, within which a rough score will not do
    limits: tuple[float, float, float]  # as `ranking` takes them
    outages: int
    quiet_weight: int  # as in `ErrorModel`
    exact: bool
    by_law: bool  # or else the caller scores each new area


class Heat(NamedTuple):
    price: float
    alpha: float
    beta: float
    temperature: float
    pinned: bool


@inner
def slot_of(keys: Ints, key: int) -> int:
    slot = key % len(keys)
    while keys[slot] and keys[slot] != key:
        slot = (slot + 1) % len(keys)
    return slot


def key_of(tags: list[int], members: tuple[int, ...]) -> int:
    return sum(map(tags.__getitem__, members)) & _MASK | 1 << TAG_BITS


def anneal(
    model: tuple[Any, Any, Floats],
    arrays: tuple[Any, Any, Any],
    weights: tuple[Any, ...],
    draws: Floats,
    news: tuple[Ints, Floats],
) -> None:
    """Make the moves that are left; or stop early, with an area `WANTED` from the caller.

    `news` has keys and scores to put in the table first.
    """
    forecast, heat = Forecast(*model[0]), Heat(*weights)
    table, state, rules = Table(*arrays[0]), State(*arrays[1]), Rules(*arrays[2])
    for row, key in enumerate(news[0]):
        slot = slot_of(table.keys, key)
        table.keys[slot] = key
        for column in range(4):
            table.scores[slot, column] = news[1][row, column]
    counts, changed, scores = state.counts, np.empty(4, np.int64), np.empty((4, 2))
    counts[WANTED] = 0
    while counts[MOVES]:
        drawn = counts[DRAWN]
        one, other = _propose(forecast, state, rules, heat.pinned, draws)
        size = _toggle(forecast, state.sensed, one, changed, 0)
        size = _toggle(forecast, state.sensed, other, changed, size) if other else size
        cost = total = alarm = 0.0
        allowed = True
        for at in range(size):
            root = changed[at]
            if state.sensed[root] != (root == one or root == other != 0):  # it was there before
                cost -= rules.price[root]
                total, alarm = total - state.scores[root, 0], alarm - state.scores[root, 1]
            if state.sensed[root]:
                slot = _score(model, forecast, table, state, rules, root)
                allowed = slot >= 0 and table.scores[slot, 0] <= rules.cap
                if not allowed:
                    break
                scores[at, 0], scores[at, 1] = table.scores[slot, 1], table.scores[slot, 2]
                cost += rules.price[root]
                total, alarm = total + scores[at, 0], alarm + scores[at, 1]
        if allowed:
            rise = heat.price * _charge(state, rules, heat, cost)
            rise = rise + heat.alpha * total + heat.beta * alarm
            allowed = rise <= -heat.temperature * math.log(1 - _draw(state, draws))
        if allowed:
            for at in range(size):
                state.scores[changed[at], 0] = scores[at, 0]
                state.scores[changed[at], 1] = scores[at, 1]
            _list_root(state, one)
            _list_root(state, other)
            state.sums[COST] += cost
            state.sums[TOTAL] += total
            state.sums[ALARM] += alarm
            note(state, rules)
        else:
            state.sensed[one] ^= True
            state.sensed[other] ^= other > 0
        if counts[WANTED]:
            counts[DRAWN] = drawn
            return
        counts[MOVES] -= 1


@inner
def _draw(state: State, draws: Floats) -> float:
    state.counts[DRAWN] += 1
    number: float = draws[state.counts[DRAWN] - 1]
    return number


@inner
def _pick(state: State, draws: Floats, among: Ints, count: int) -> int:
    return int(among[int(_draw(state, draws) * count)])


@inner
def _owner(forecast: Forecast, sensed: Flags, edge: int) -> int:
    while not sensed[edge]:
        edge = forecast.parent[edge]
    return edge


@inner
def _list_area(forecast: Forecast, state: State, root: int) -> int:
    """Into `state.members`. Returns its size."""
    state.members[0], size, edge = root, 1, root + 1
    while edge < forecast.end[root]:
        if state.sensed[edge]:
            edge = forecast.end[edge]
        else:
            state.members[size], size, edge = edge, size + 1, edge + 1
    return size


@inner
def _propose(
    forecast: Forecast, state: State, rules: Rules, pinned: bool, draws: Floats
) -> tuple[int, int]:
    """An edge to add or drop a sensor on; and a second, if a sensor moves, or else 0."""
    edge = _pick(state, draws, rules.movable, len(rules.movable))
    kind = _draw(state, draws)
    if kind < (0.1 if pinned else 0.4):
        return edge, 0
    above = _owner(forecast, state.sensed, forecast.parent[edge])
    if pinned and kind < 0.6 and not state.sensed[edge] and state.counts[AREAS] < 1000:
        other = _pick(state, draws, state.roots, state.counts[AREAS])  # from anywhere
    elif state.sensed[edge]:
        size = _list_area(forecast, state, edge)
        if size == 1 or _draw(state, draws) >= 0.3:
            size = _list_area(forecast, state, above)
        other = _pick(state, draws, state.members, size)
    else:
        member = _pick(state, draws, state.members, _list_area(forecast, state, above))
        children = forecast.degree[member, 0] + forecast.degree[member, 1]
        other = member + 1 if children else above
        for _ in range(int(_draw(state, draws) * children)):
            other = forecast.end[other]
    return edge, 0 if other == edge or rules.fixed[other] else other


@inner
def _toggle(forecast: Forecast, sensed: Flags, edge: int, changed: Ints, size: int) -> int:
    """Add the roots of the areas that this changes to `changed`, and return its new size."""
    for root in (_owner(forecast, sensed, forecast.parent[edge]), edge):
        changed[size], at = root, 0
        while changed[at] != root:
            at += 1
        size += at == size
    sensed[edge] ^= True
    return size


@jitable
def _score(
    model: tuple[Any, Any, Floats],
    forecast: Forecast,
    table: Table,
    state: State,
    rules: Rules,
    root: int,
) -> int:
    """The slot of an area's score, as `Scorer.score` would give it; or -1."""
    size, key = _list_area(forecast, state, root), 0
    if size > MAX_AREA:
        return -1
    for member in range(size):
        key = (key + forecast.tag[state.members[member]]) & _MASK
    key |= 1 << TAG_BITS
    slot, limit, log = slot_of(table.keys, key), rules.cap + rules.margin, table.log
    known = table.scores
    new = not table.keys[slot] or (known[slot, 1] == math.inf and known[slot, 0] <= limit)
    if new and rules.by_law and log[0] + size + 3 < len(log):
        summary = (0.0, 0.0, 0.0, 0)
        if size > 1:
            members = state.members[:size]
            summary = area_errors(model[0], members, model[1], model[2], limit, False)[0]
        table.keys[slot], known[slot, 3], new = key, rules.exact, False
        known[slot, 0], known[slot, 1], known[slot, 2] = as_score(summary, limit)
        state.sums[WORK] += work_for(summary)
        log[log[0] + 1], log[log[0] + 2] = slot, size
        for member in range(size):
            log[log[0] + 3 + member] = state.members[member]
        log[0] += size + 2
    if new or (not known[slot, 3] and abs(known[slot, 0] - rules.cap) < rules.margin):
        state.counts[WANTED] = size
        return -1
    return slot


@inner
def _charge(state: State, rules: Rules, heat: Heat, extra: float) -> float:
    """What a change in cost weighs."""
    budget, cost = rules.limits[2], state.sums[COST]
    ceiling = state.sums[BEST] - 1 if budget == math.inf else budget
    if not heat.pinned or ceiling == math.inf:
        return extra
    before = max(0, math.ceil((cost - ceiling) * heat.price))
    after = max(0, math.ceil((cost + extra - ceiling) * heat.price))
    charge: float = _OVER_CEILING * (after - before) / heat.price
    return charge


@inner
def _list_root(state: State, edge: int) -> None:
    """After its sensor was added or dropped."""
    roots, count = state.roots, state.counts[AREAS]
    if edge and state.sensed[edge]:
        roots[count], state.counts[AREAS] = edge, count + 1
    elif edge:
        at = count - 1
        while roots[at] != edge:
            at -= 1
        for later in range(at, count - 1):
            roots[later] = roots[later + 1]
        state.counts[AREAS] = count - 1


@inner
def note(state: State, rules: Rules) -> None:
    """Keep this placement, if it is the best so far."""
    sums, areas = state.sums, state.counts[AREAS]
    mean = sums[TOTAL] / (rules.outages + areas * rules.quiet_weight)
    rank = ranking(rules.limits, sums[COST], mean, sums[ALARM])
    if rank[0] < sums[BEST] or (rank[0] == sums[BEST] and rank[1] < sums[TIE]):
        sums[BEST], sums[TIE] = rank
        sums[WORK] += areas / 30
        for edge in range(len(state.best)):
            state.best[edge] = state.sensed[edge]
