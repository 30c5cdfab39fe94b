"""The cheapest sensors that keep every area's errors under a cap: a pass up from the leaves."""

from feedersense.model.areas import Members, child_sensors
from feedersense.placement.goal import Solution
from feedersense.placement.junction import Junction, Way
from feedersense.placement.scores import Scorer
from feedersense.placement.work import Share, Work

_WORK_PER_WAY = 150  # how many ways an edge may keep falls with the work that is left
_FEWEST_WAYS = 4


def cheapest(scorer: Scorer, cap: float, work: Work) -> Solution:
    """For each edge, keep every way of leaving it open that beats a sensor on the edge itself.

    A way that does not is never needed: the sensor costs no more, and leaves a smaller area above.
    If larger areas never have smaller errors, a search that finishes within `work` is exact. One
    that does not still gives a placement, and a lower bound. A forbidden site is merely very dear,
    so the result holds one only if nothing else was found.
    """
    tree, sites = scorer.tree, scorer.sites
    kept: dict[int, list[Way]] = {}
    closed: dict[int, Members] = {}  # the best area below a sensor on each edge
    doubt = 0  # the most that the searches which were cut short can have cost
    for edge in range(len(tree) - 1, -1, -1):
        price = sites.price[edge]
        if not tree.children[edge]:  # most edges are leaves, which need no search
            refusals = scorer.refusals
            fits = price and scorer.meets((tree.parent[edge], edge), cap)
            doubt += price * (scorer.refusals - refusals)
            kept[edge], closed[edge] = [Way(price, (edge,))] if fits else [], (edge,)
            continue
        by_load = sorted(tree.children[edge], key=tree.below_kw.__getitem__)
        junction = Junction(scorer, edge, cap, [kept.pop(child) for child in by_load])
        best = junction.best(work.share_of_rest(Share.JUNCTION if edge else Share.ALL))
        closed[edge] = best.members
        if not junction.complete:
            doubt += junction.most_saving() - best.saving
        most = max(_FEWEST_WAYS, int(work.left / _WORK_PER_WAY))
        upward = work.share_of_rest(Share.JUNCTION)
        ways = junction.ways_up(best, best.saving - price, upward) if price else []
        if len(ways) > most:
            ways.sort(key=lambda way: round(scorer.score(way.members, cap).worst, 12))
        ways.sort(key=lambda way: -way.saving)
        if not junction.complete or len(ways) > most:
            doubt += price
        kept[edge] = [Way(way.saving - best.saving + price, way.members) for way in ways[:most]]

    sensors = child_sensors(tree, closed[0])
    for edge in sensors:  # the list grows as it is walked
        sensors += child_sensors(tree, closed[edge])
    cost = sites.cost(sensors)
    return Solution(frozenset(sensors), doubt == 0, max(0, cost - doubt))
