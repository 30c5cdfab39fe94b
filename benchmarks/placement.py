"""How quickly the fewest sensors are found, and whether Numba pays for its start-up."""

import subprocess
import sys
import tempfile

from common import alone, save, table, timed

import feedersense
from feedersense.feeder import catalog
from feedersense.paper import networks

TARGETS = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4)


def taxonomy(method: str = "optimal") -> str:
    feeders = [feedersense.read_feeder(name) for name in catalog.taxonomy()]
    plans = [feedersense.place(feeder, t, method=method) for feeder in feeders for t in TARGETS]
    sensors, proven = sum(len(p.sensors) for p in plans), sum(p.optimal for p in plans)
    return f"{sensors:,} sensors; {proven} of {len(plans)} proven"


def network(shape: str, nodes: int, target: float) -> str:
    plan = feedersense.place(getattr(networks, shape)(nodes, 0), target)
    return f"{len(plan.sensors):,} sensors; " + (
        "proven" if plan.optimal else f"at least {plan.lower_bound:,}"
    )


def cases():
    """Every time is that of a whole process, with Python's and Numba's start-up."""
    alone(taxonomy)  # fill Numba's cache
    yield "24 feeders at 8 targets", *best_of(3, taxonomy)
    yield "the same, greedy", *best_of(3, taxonomy, "greedy")
    yield (
        "the same, optimal, without Numba",
        *alone(taxonomy, environment={"NUMBA_DISABLE_JIT": "1"}),
    )
    with tempfile.TemporaryDirectory() as empty:
        yield (
            "the same, compiling for the first time",
            *alone(taxonomy, environment={"NUMBA_CACHE_DIR": empty}),
        )
    for edges in (10_000, 30_000, 100_000):
        for target in (0.1, 0.4):
            yield (
                f"random tree, {edges:,} edges, target {target}",
                *alone(network, "random_tree", edges + 1, target),
            )
    yield "line, 10,000 deep, target 0.1", *alone(network, "line", 10_001, 0.1)
    for target in (0.1, 0.2, 0.4):
        yield (
            f"200 laterals at one junction, target {target}",
            *best_of(2, network, "star", 201, target),
        )
    command = [sys.executable, "-m", "feedersense", "--help"]
    yield (
        "feedersense --help",
        "",
        min(timed(subprocess.check_output, command)[0] for _ in range(5)),
        "",
    )


def best_of(turns: int, *call):
    return min((alone(*call) for _ in range(turns)), key=lambda result: result[1])


if __name__ == "__main__":
    table("Placement", "case | result | seconds | peak MB", cases())
    save()
