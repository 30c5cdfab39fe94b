"""The cheapest sensors that keep every area's errors under a cap: a pass up from the leaves."""

from feedersense.model.areas import Members, child_sensors
from feedersense.placement.junction import Junction, Way
from feedersense.placement.problem import Problem, Solution

_WORK_PER_WAY = 150  # how many ways an edge may keep falls with the work that is left
_FEWEST_WAYS = 4


def cheapest(problem: Problem, cap: float, work: float) -> Solution:
    """For each edge, keep every way of leaving it open that beats a sensor on the edge itself.

    A way that does not is never needed: the sensor costs no more, and leaves a smaller area above.
    If larger areas never have smaller errors, a search that finishes within `work` is exact. One
    that does not still gives a placement, and a lower bound. A forbidden site is merely very dear,
    so the result holds one only if nothing else was found.
    """
    tree, sites, meter = problem.tree, problem.sites, problem.meter
    deadline = meter.spent + work
    kept: dict[int, list[Way]] = {}
    closed: dict[int, Members] = {}  # the best area below a sensor on each edge
    doubt = 0  # the most that the searches which were cut short can have cost
    for edge in range(len(tree) - 1, -1, -1):
        price = sites.price[edge]
        if not tree.children[edge]:  # most edges are leaves, which need no search
            refusals = problem.refusals
            fits = price and problem.meets((tree.parent[edge], edge), cap)
            doubt += price * (problem.refusals - refusals)
            kept[edge], closed[edge] = [Way(price, (edge,))] if fits else [], (edge,)
            continue
        by_load = sorted(tree.children[edge], key=tree.below_kw.__getitem__)
        junction = Junction(problem, edge, cap, [kept.pop(child) for child in by_load])
        left = max(0.0, deadline - meter.spent)
        best = junction.best(left * (0.5 if edge else 1.0))
        closed[edge] = best.members
        if not junction.complete:
            doubt += junction.most_saving() - best.saving
        left = max(0.0, deadline - meter.spent)
        ways = junction.ways_up(best, best.saving - price, left / 2) if price else []
        most = max(_FEWEST_WAYS, int(left / _WORK_PER_WAY))
        if len(ways) > most:
            ways.sort(key=lambda way: round(problem.score(way.members, cap).worst, 12))
        ways.sort(key=lambda way: -way.saving)
        if not junction.complete or len(ways) > most:
            doubt += price
        kept[edge] = [Way(way.saving - best.saving + price, way.members) for way in ways[:most]]

    sensors = child_sensors(tree, closed[0])
    for edge in sensors:  # the list grows as it is walked
        sensors += child_sensors(tree, closed[edge])
    cost = sites.cost(sensors)
    return Solution(frozenset(sensors), doubt == 0, max(0, cost - doubt))
