"""Many placements are equally cheap. Move towards one whose errors are lower."""

from feedersense.model.areas import Members, areas_of, child_sensors
from feedersense.placement.scores import Scorer

_MOST_TRIES = 600  # in one area


def lower_errors(scorer: Scorer, sensors: frozenset[int], cap: float) -> frozenset[int]:
    """Within each area, move a sensor between two laterals while that lowers the summed error."""
    tree, sites = scorer.tree, scorer.sites
    result = set(sensors)
    for area in areas_of(tree, sensors):
        loose = [
            edge for edge in area[1:] if not tree.children[edge] and edge not in sites.forbidden
        ]
        sensed = [e for e in child_sensors(tree, area) if not tree.children[e]] if loose else []
        members: Members = area
        lowest = scorer.score(area, cap).total if sensed else 0.0
        for first in loose[: max(1, _MOST_TRIES // max(len(sensed), 1))] if lowest > 1e-4 else ():
            opened = first
            for slot, closed in enumerate(sensed[:_MOST_TRIES]):
                if sites.price[opened] != sites.price[closed] or closed in sites.existing:
                    continue
                swapped = tuple(sorted(closed if edge == opened else edge for edge in members))
                score = scorer.score(swapped, cap)
                if score.worst <= cap and score.total < lowest - 1e-9:
                    result ^= {opened, closed}
                    members, lowest = swapped, score.total
                    sensed[slot], opened = opened, closed
    return frozenset(result)
