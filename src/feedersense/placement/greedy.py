"""The paper's Algorithm 2, choosing one sensor at a time at a junction."""

import math
from bisect import bisect_left

from feedersense.model.areas import Members, most_outages
from feedersense.placement.scores import MAX_AREA, Scorer

# Past this many open children at a junction, the smallest are sensed without comparing. The limit
# falls with the number of outages, since the hypotheses multiply.
_MOST_CHOICES = {1: 64, 2: 16}
_MOST_CHOICES_OTHERWISE = 8


def greedy(scorer: Scorer, cap: float) -> frozenset[int]:
    """Go up from the leaves, adding sensors while the area at the current edge misses `cap`.

    With forbidden sites, the result may still miss it.
    """
    tree, sites = scorer.tree, scorer.sites
    sensors = set(sites.existing)
    most = _MOST_CHOICES.get(most_outages(scorer.model.assumptions), _MOST_CHOICES_OTHERWISE)
    open_below: dict[int, Members] = {}
    for edge in range(len(tree) - 1, -1, -1):
        parts = [open_below.pop(child) for child in tree.children[edge]]
        members = (edge, *(e for part in parts if part[0] not in sensors for e in part))
        while len(members) > 1 and not scorer.meets(members, cap):
            choices = _topmost_sites(scorer, members)
            if not choices:
                break
            if len(choices) > most:
                chosen = sorted(choices, key=tree.below_kw.__getitem__)[:-most]
            elif len(members) > MAX_AREA or len(choices) == 1:
                chosen = [min(choices, key=lambda choice: len(split(scorer, members, choice)[0]))]
            else:
                chosen = [_most_helpful(scorer, members, choices)]
            for choice in chosen:
                sensors.add(choice)
                members = split(scorer, members, choice)[0]
        open_below[edge] = members
    return frozenset(sensors)


def split(scorer: Scorer, members: Members, edge: int) -> tuple[Members, Members]:
    """The two areas that a sensor on `edge` makes of one."""
    start, stop = bisect_left(members, edge), bisect_left(members, scorer.tree.end[edge])
    return members[:start] + members[stop:], members[start:stop]


def _topmost_sites(scorer: Scorer, members: Members) -> list[int]:
    """The root's open children; in place of a forbidden one, the sites next below it."""
    choices, covered = [], 0
    for edge in members[1:]:
        if edge >= covered and edge not in scorer.sites.forbidden:
            choices.append(edge)
            covered = scorer.tree.end[edge]
    return choices


def _most_helpful(scorer: Scorer, members: Members, choices: list[int]) -> int:
    best = (math.inf, math.inf, choices[0])
    for choice in choices:
        score = scorer.score(split(scorer, members, choice)[0], min(1.0, best[0] + 1e-9))
        best = min(best, (round(score.worst, 12), round(score.total, 12), choice))
    return best[2]
