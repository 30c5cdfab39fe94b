"""The searches against exhaustive search, on many more small trees than the tests try.

Small trees normally get an exhaustive search of their own. That is switched off here, so that the
methods under test are those that a real feeder gets.
"""

import random
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import save, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from oracle import Model, every_placement, random_feeder

from feedersense import Assumptions, Feeder, InfeasibleError, Zone, place, read_feeder
from feedersense.placement import exhaustive, work

exhaustive.MAX_COMPLETE_POOL = 0
work._BASE = 200_000
TARGETS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.49)
CASES = {
    "max error": (Assumptions(), "max", 400),
    "max error, random costs and sites": (Assumptions(), "sites", 400),
    "max error, prior 0.01": (Assumptions(prior=0.01), "max", 400),
    "max error, 2 outages": (Assumptions(max_outages=2), "max", 200),
    "max error, all outages, prior 0.2": (Assumptions(max_outages="all", prior=0.2), "max", 200),
    "max error, sensor error 0.02": (Assumptions(sensor_error=0.02), "max", 100),
    "mean error": (Assumptions(), "mean", 60),
}


def compare(label: str) -> list:
    assumptions, kind, trees = CASES[label]
    gaps, proven, wrong = [], 0, 0
    for seed in range(trees):
        feeder, draw = (
            random_feeder(seed, 12 if kind == "mean" else 10, seed % 2),
            random.Random(seed),
        )
        names = [zone.device for zone in feeder.zones[1:]]
        costs, existing, forbid = dict.fromkeys(names, 1), [], []
        if kind == "sites":
            costs = {name: draw.choice((1, 2, 5)) for name in names}
            existing, forbid = ([name] for name in draw.sample(names, 2))
        options = every_placement(feeder, assumptions, existing, forbid)
        objective = "mean" if kind == "mean" else "max"
        for target in TARGETS:
            allowed = (o for o in options if getattr(o, f"{objective}_error") <= target)
            least = min(
                (sum(costs[s] for s in o.sensors if s not in existing) for o in allowed),
                default=None,
            )
            try:
                sites = {"costs": costs, "existing": existing, "forbid": forbid}
                plan = place(feeder, target, objective=objective, assumptions=assumptions, **sites)
            except InfeasibleError:
                wrong += least is not None
                continue
            gaps.append(plan.cost - least)
            proven += plan.optimal
            wrong += plan.optimal and plan.cost > least
    return [label, len(gaps), gaps.count(0), max(gaps), proven, wrong]


def per_phase_accuracy(name: str) -> list:
    """Each reported error of a per-phase placement, against a million independent samples."""
    tree, assumptions = read_feeder(name)._tree, Assumptions(per_phase=True)
    parents = [None, *(tree.names[parent] for parent in tree.parent[1:])]
    edges = zip(tree.names, parents, (chain[-1] for chain in tree.chains), strict=True)
    feeder = Feeder(tuple(Zone(n, p, z.load_kw, "", z.phase_kw) for n, p, z in edges))
    plan = place(feeder, 0.1, objective="mean", assumptions=assumptions)
    sampled = Model(feeder, plan.sensors, assumptions).sampled_errors(1_000_000)
    gaps = [abs(r.error - sampled[r.area, (r.device,) if r.device else ()]) for r in plan.errors]
    return [name, len(gaps), max(gaps)]


if __name__ == "__main__":
    header = (
        "objective | cases | equal to the optimum | largest gap | claimed optimal | false claims"
    )
    with ProcessPoolExecutor() as pool:
        table("Against exhaustive search", header, pool.map(compare, CASES))
        accuracy = pool.map(per_phase_accuracy, ("R5-12.47-1", "R2-12.47-3"))
        table("Per-phase errors", "feeder | hypotheses | largest difference", accuracy)
    save()
