"""Made-up feeders for experiments and benchmarks. The same seed gives the same feeder."""

import random
from collections.abc import Sequence

from feedersense.feeder.feeder import Feeder
from feedersense.feeder.zones import Zone

LOAD_KW = (10.0, 100.0)  # each zone's load is uniform on this range

# The paper's counterexample to greedy: each node's parent and variance. Every load is 1.
_COUNTEREXAMPLE = (
    (None, 0.0599),
    ("v1", 0.0125),
    ("v2", 0.0835),
    ("v3", 0.0945),
    ("v2", 0.0906),
    ("v5", 0.0607),
)
COUNTEREXAMPLE_TARGET = 0.1923


def line(nodes: int, seed: int, load_kw: tuple[float, float] = LOAD_KW) -> Feeder:
    return _feeder("line", range(nodes - 1), random.Random(seed), load_kw)


def star(nodes: int, seed: int, load_kw: tuple[float, float] = LOAD_KW) -> Feeder:
    return _feeder("star", [0] * (nodes - 1), random.Random(seed), load_kw)


def random_tree(nodes: int, seed: int, load_kw: tuple[float, float] = LOAD_KW) -> Feeder:
    """Each node hangs from one chosen at random among those before it."""
    draw = random.Random(seed)
    return _feeder("tree", [int(draw.random() * n) for n in range(1, nodes)], draw, load_kw)


def counterexample() -> Feeder:
    zones = (
        Zone(f"v{number}", parent, 1.0, sigma_kw=variance**0.5)
        for number, (parent, variance) in enumerate(_COUNTEREXAMPLE, 1)
    )
    return Feeder(tuple(zones), "counterexample")


def _feeder(
    name: str, parents: Sequence[int], draw: random.Random, load_kw: tuple[float, float]
) -> Feeder:
    """The first node is the head."""
    names = ["head", *(f"e{number}" for number in range(1, len(parents) + 1))]
    above = [None, *(names[parent] for parent in parents)]
    pairs = zip(names, above, strict=True)
    zones = (Zone(device, parent, round(draw.uniform(*load_kw), 6)) for device, parent in pairs)
    return Feeder(tuple(zones), name)
