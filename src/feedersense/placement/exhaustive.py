"""List every area of a small feeder. `recombination` then finds the best placement among them."""

import math
from itertools import product

from feedersense.model.areas import Members
from feedersense.placement.scores import Scorer

MAX_COMPLETE_POOL = 6_000
_PER_PHASE_SLOWDOWN = 20


def every_area(scorer: Scorer) -> list[Members] | None:
    """All that the sites allow; or None if there are too many, or one cannot be scored."""
    tree, sites = scorer.tree, scorer.sites
    rooted: dict[int, list[Members]] = {}
    size = 0
    most = MAX_COMPLETE_POOL / (_PER_PHASE_SLOWDOWN if scorer.model.assumptions.per_phase else 1)
    for edge in range(len(tree) - 1, -1, -1):
        choices = [
            ([] if child in sites.forbidden else [()])
            + ([] if child in sites.existing else rooted[child])
            for child in tree.children[edge]
        ]
        size += math.prod(map(len, choices))
        if size > most:
            return None
        rooted[edge] = [sum(parts, (edge,)) for parts in product(*choices)]
    pool = [area for edge, areas in rooted.items() if edge not in sites.forbidden for area in areas]
    several = scorer.model.assumptions.max_outages != 1
    return None if several and any(scorer.score(a).worst == math.inf for a in pool) else pool
