"""The lower bound for a mean error, by itself, against exhaustive search."""

import pytest
from oracle import every_placement, random_feeder, with_spans

from feedersense import Assumptions, place
from feedersense.placement import exhaustive, mean_bound, strategy, work
from feedersense.placement.sites import UNIT


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(exhaustive, "MAX_COMPLETE_POOL", 0)
    monkeypatch.setattr(work, "_BASE", 150_000)


@pytest.mark.parametrize("ways", [1, 100])
@pytest.mark.parametrize("seed", range(12))
def test_it_is_never_above_the_optimum(seed, ways, monkeypatch):
    """Whether it starts from the best placement or from the worst, and with little work or much."""
    bounds = []

    def bounded(self, found, work):
        for start in (found.sensors, self.scorer.sites.allowed):
            asked = self.scorer, self.question.target, start, work.share(ways / 1e5)
            bounds.append(mean_bound.mean_bound(*asked) / UNIT)
        return found

    monkeypatch.setattr(strategy.Strategy, "bounded", bounded)
    monkeypatch.setattr(mean_bound, "_MOST_WAYS", ways)
    monkeypatch.setattr(mean_bound, "_LEAST_WORK", 20 * ways)
    feeder, rows = with_spans(seed, 9) if seed % 2 else [random_feeder(seed, 9)] * 2
    costs = {zone.device: 1 + n % 3 * (seed % 3 == 0) for n, zone in enumerate(rows.zones[1:])}
    every = every_placement(feeder, rows=rows)
    for target in (0.1, 0.02, 0.002):
        sites = "lines" if seed % 2 else "devices"
        place(feeder, target, objective="mean", sites=sites, costs=costs)
        least = min(sum(map(costs.get, e.sensors)) for e in every if e.mean_error <= target)
        assert max(bounds[-2:]) <= least
    assert ways == 1 or bounds[-2] >= least / 2


def test_one_above_a_valid_placement_is_a_fault(as_if_large, monkeypatch):
    monkeypatch.setattr(strategy, "mean_bound", lambda *_: 10**15)
    feeder = random_feeder(0, 8)
    with pytest.raises(AssertionError, match="above a valid placement"):
        place(feeder, 0.02, objective="mean")
    rough = place(feeder, 0.02, objective="mean", assumptions=Assumptions(per_phase=True))
    assert (rough.lower_bound, rough.optimal) == (None, False)
