"""Where each edge of a feeder goes in a drawing. The picture and the report share it."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import takewhile

from feedersense.feeder.assumed import is_assumed
from feedersense.feeder.edges import EdgeTree
from feedersense.model.areas import areas_of

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
ALONE = "#8A8F98"  # an area of one zone, where nothing can be confused
GIVEN_UP = "#C1121F"
_LONGEST_LABEL = 18


@dataclass(frozen=True)
class Layout:
    """The source is at the left. A span, or else the longest branch, carries straight on."""

    column: list[int]
    row: list[int]
    labels: list[str]  # the names, without the `prefix` that they all share
    prefix: str
    radius: list[float]  # from 0 to 1, so that a disc's area shows its zone's load


def lay_out(tree: EdgeTree) -> Layout:
    column, row = [0] * len(tree), [0] * len(tree)
    reach: list[int] = [0] * len(tree)  # how many columns each edge's branch spans
    for edge in range(len(tree) - 1, 0, -1):
        reach[tree.parent[edge]] = max(reach[tree.parent[edge]], reach[edge] + 1)
    for edge in range(1, len(tree)):
        column[edge] = column[tree.parent[edge]] + 1
    # A branch goes in the highest row that is free along its main line, and one column further
    # so that its last zone does not touch the drop from another junction.
    lowest = [-1] * (reach[0] + 2)
    pending = [0]
    while pending:
        line, branches = [pending.pop()], []
        while children := sorted(
            tree.children[line[-1]], key=lambda c: (not tree.opens[c], reach[c], -c)
        ):
            line.append(children.pop())
            branches += children
        first = column[line[0]]
        beside = row[tree.parent[line[0]]] if line[0] else -1
        level = max(beside, *lowest[first : first + len(line) + 1]) + 1
        for edge in line:
            row[edge] = lowest[column[edge]] = level
        pending += branches
    names = sorted(tree.names[1:]) if len(tree) > 2 else [""]
    alike = takewhile(lambda pair: pair[0] == pair[1], zip(names[0], names[-1], strict=False))
    shared = "".join(letter for letter, _ in alike)
    prefix = re.sub(r"[^_\-.: ]*$", "", shared)
    if len(prefix) < 7 or prefix in tree.names:  # "fuse_" tells more than it costs
        prefix = ""
    labels = [_shortened(name.removeprefix(prefix)) for name in tree.names]
    labels = [label + "*" * is_assumed(tree.site(edge)) for edge, label in enumerate(labels)]
    heaviest = max(tree.load_kw)
    return Layout(column, row, labels, prefix, [math.sqrt(kw / heaviest) for kw in tree.load_kw])


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else "…" + label[1 - _LONGEST_LABEL :]


def area_colours(tree: EdgeTree, sensors: Collection[int]) -> list[int]:
    """Each edge's index into `COLOURS`, or -1. An area differs from the one above it."""
    colour, turn = [-1] * len(tree), 0
    for members in areas_of(tree, sensors):
        if len(members) > 1:
            turn += members[0] > 0 and turn % len(COLOURS) == colour[tree.parent[members[0]]]
            for edge in members:
                colour[edge] = turn % len(COLOURS)
            turn += 1
    return colour
