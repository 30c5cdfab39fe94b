"""The paper's experiments on made-up networks. Each takes a seed and gives a table."""

import math
from itertools import combinations, product

import pandas as pd

from feedersense.assessment.evaluate import evaluate
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.feeder.zones import Zone
from feedersense.model.areas import ErrorModel, Members, areas_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.confusion import directions
from feedersense.model.evaluation import FIGURES
from feedersense.paper import networks
from feedersense.placement.place import place

KAPPAS = (1, 5, 10, 20, 30)  # percent
TARGETS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4)
_NODES = 100
_NETWORKS = 10  # of each kind
_SMALL_NODES, _SMALL_BUDGET, _SMALL_TREES = 15, 5, 30


def _seeds(seed: int, count: int) -> range:
    return range(1000 * seed, 1000 * seed + count)


def sweep(seed: int) -> pd.DataFrame:
    """Greedy and optimal placements on 100-node lines and trees, over κ and the target."""
    rows = []
    for make, number in product((networks.line, networks.random_tree), _seeds(seed, _NETWORKS)):
        feeder = make(_NODES, number)
        for kappa, target, method in product(KAPPAS, TARGETS, ("greedy", "optimal")):
            plan = place(feeder, target, method=method, assumptions=Assumptions(kappa=kappa))
            case = {"network": feeder.name, "seed": number, "kappa": kappa, "target": target}
            answer = {"method": method, "sensors": len(plan.sensors), "optimal": plan.optimal}
            rows.append(case | answer | {name: getattr(plan, name) for name in FIGURES})
    return pd.DataFrame(rows)


def histogram(seed: int) -> pd.DataFrame:
    """The error of every hypothesis of greedy's placements on trees, at target 0.2 and κ = 30%."""
    rows = []
    for number in _seeds(seed, _NETWORKS):
        feeder = networks.random_tree(_NODES, number)
        plan = place(feeder, 0.2, method="greedy", assumptions=Assumptions(kappa=30))
        rows += [(number, row.area, row.device, row.error) for row in plan.errors]
    return pd.DataFrame(rows, columns=["seed", "area", "device", "hypothesis_error"])


def objectives(seed: int) -> pd.DataFrame:
    """How far the best worst area (OPT-2) is from the best whole feeder (OPT-1), for 5 sensors.

    As in the paper's appendix, the whole feeder's chance of being right is taken as the product of
    each area's lowest chance, and its best is found by trying every placement.
    """
    rows = []
    for kappa, number in product((2, 10, 30), _seeds(seed, _SMALL_TREES)):
        feeder, assumptions = networks.random_tree(_SMALL_NODES, number), Assumptions(kappa=kappa)
        tree = tree_of(feeder)
        chance = _WholeFeeder(ErrorModel(tree, assumptions))
        plan = place(feeder, budget=_SMALL_BUDGET, assumptions=assumptions)
        ours = chance([tree.index[name] for name in plan.sensors])
        every = (
            c for size in range(_SMALL_BUDGET + 1) for c in combinations(range(1, len(tree)), size)
        )
        best = max(map(chance, every))
        rows.append((kappa, number, plan.max_error, 1 - ours, 1 - best, best - ours))
    columns = ["kappa", "seed", "max_error", "feeder_error", "best_feeder_error", "gap"]
    return pd.DataFrame(rows, columns=columns)


class _WholeFeeder:
    def __init__(self, model: ErrorModel) -> None:
        self._model = model
        self._worst: dict[Members, float] = {}

    def __call__(self, sensors: list[int] | tuple[int, ...]) -> float:
        areas = areas_of(self._model.tree, sensors)
        for area in areas:
            if area not in self._worst:
                self._worst[area] = self._model.summary(area, directions(1), 1.0)[0]
        return math.prod(1 - self._worst[area] for area in areas)


def variance_shift(seed: int) -> pd.DataFrame:
    """The counterexample's two candidates, as the same variance is added to each hypothesis."""
    below = networks.counterexample().zones[2:]
    own = (networks.counterexample().zones[1].sigma_kw or 0.0) ** 2
    rows = []
    for step, sensor in product(range(101), ("v3", "v5")):
        root = Zone("v2", None, 1.0, sigma_kw=math.sqrt(own + step / 1000))
        rows.append((step / 1000, sensor, evaluate(Feeder((root, *below)), [sensor]).max_error))
    return pd.DataFrame(rows, columns=["shift", "sensor", "max_error"])
