"""How quickly outages are detected, beside the naive joint detector; and in how much memory."""

import tempfile
from itertools import count, product
from pathlib import Path

import numpy as np
import pandas as pd
from common import alone, save, table, timed

import feedersense
from feedersense.paper import networks

ALL = feedersense.Assumptions(max_outages="all")
NAIVE_SECONDS = 10


def throughput():
    """R1-12.47-1 at target 0.1. Each edge is open in 80 of the 10,000 snapshots."""
    feeder = feedersense.read_feeder("R1-12.47-1")
    plan = feedersense.place(feeder, 0.1)
    edges = [row.device for row in plan.errors if row.device]
    parts = (
        feedersense.simulate(feeder, plan, edge, snapshots=80, seed=n).to_frame()
        for n, edge in enumerate(edges)
    )
    frame = pd.concat(part.assign(time=part["time"] + f"/{n}") for n, part in enumerate(parts))
    gaps = frame[(frame["sensor"] == "head") | (np.random.default_rng(0).random(len(frame)) > 0.01)]
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "r.csv"), index=False)
        sources = {
            "a DataFrame": frame,
            "the same, 1% of readings missing": gaps,
            "a CSV file": f"{folder}/r.csv",
        }
        for label, source in sources.items():
            seconds, found = min(
                (timed(feedersense.detect, feeder, source) for _ in range(3)), key=lambda r: r[0]
            )
            yield label, f"{len(found.snapshots) / seconds:,.0f}"


def naive(feeder, sensors, flows):
    """The paper's starting point: the multivariate density of every unique outage set.

    It handles all the snapshots at once, as ours does.
    """
    tree = feeder._tree
    below = np.array(
        [
            [edge <= other < tree.end[edge] for other in range(len(tree))]
            for edge in range(len(tree))
        ]
    )
    gamma = below[[tree.index[name] for name in ("head", *sensors)]]
    load = np.array(tree.load_kw)
    variance = np.array([ALL.sigma_kw(kw) ** 2 for kw in load])

    def sets(edge):
        inside = [sum(parts, ()) for parts in product(*map(sets, tree.children[edge]))]
        return [(edge,), *inside] if edge else inside

    every = sets(0)
    best, answers = np.full(len(flows), -np.inf), np.zeros(len(flows), int)
    for index, outages in enumerate(every):
        lit = gamma & ~below[list(outages)].any(axis=0)
        live = lit.any(axis=1)
        rows = np.flatnonzero(((flows != 0) == live).all(axis=1))
        covariance = (lit[live] * variance) @ lit[live].T
        gap = (flows[rows] - lit @ load)[:, live].T
        score = (
            -(gap * np.linalg.solve(covariance, gap)).sum(axis=0) - np.linalg.slogdet(covariance)[1]
        )
        better = score > best[rows]
        best[rows[better]], answers[rows[better]] = score[better], index
    return len(every), [{tree.names[edge] for edge in every[index]} for index in answers]


def against_naive():
    """Trees grow until the naive detector takes over ten seconds for 100 snapshots."""
    for nodes in count(12, 4):
        feeder = networks.random_tree(nodes, 0)
        sensors = feedersense.place(feeder, 0.1).sensors
        readings = feedersense.simulate(feeder, sensors, ["e5", "e9"], snapshots=100)
        flows = readings.to_frame()["flow_kw"].to_numpy().reshape(100, -1)
        slow, (sets, expected) = timed(naive, feeder, sensors, flows)
        quick, found = timed(feedersense.detect, feeder, readings, assumptions=ALL, dead_band_kw=0)
        same = sum(
            {o.device for o in s.outages} == e
            for s, e in zip(found.snapshots, expected, strict=True)
        )
        yield nodes, f"{sets:,}", slow, quick, f"{slow / quick:,.0f}", same
        if slow > NAIVE_SECONDS:
            return


def detect_on_tree(nodes: int) -> str:
    """Every edge is sensed but one in eight. Returns the number of outage sets of the feeder."""
    feeder = networks.random_tree(nodes, 0)
    sensors = [f"e{n}" for n in range(1, nodes) if n % 8]
    feedersense.detect(
        feeder, feedersense.simulate(feeder, sensors, "e5", snapshots=100), assumptions=ALL
    )
    sets = [1] * nodes
    for edge in range(nodes - 1, 0, -1):
        sets[feeder._tree.parent[edge]] *= sets[edge] + 1
    return f"10^{len(str(sets[0])) - 1}"


if __name__ == "__main__":
    table("Throughput", "readings from | snapshots a second", throughput())
    header = "nodes | outage sets | naive (s) | ours (s) | ratio | same answers of 100"
    table("Against the joint detector", header, against_naive())
    sizes = ((nodes, *alone(detect_on_tree, nodes)[::2]) for nodes in (20, 100, 400))
    table("Memory", "nodes | outage sets | peak MB", sizes)
    save()
