"""Each stated error is what `detect` does on `simulate`'s readings, with default settings."""

import pytest
from calibration import counted
from oracle import feeder_of

from feedersense import Assumptions, detect, evaluate, place, read_feeder, simulate
from feedersense.feeder import catalog

LAMP = feeder_of(("head", None, 100), ("fuse_lamp", "head", 0.2))


@pytest.mark.parametrize(("scale", "prior"), [(1, None), (1, 0.003), (0.2, 0.003)])
@pytest.mark.parametrize("name", catalog.taxonomy())
@pytest.mark.long
def test_on_real_feeders(name, scale, prior):
    plan = place(read_feeder(name), 0.2, assumptions=Assumptions(load_scale=scale, prior=prior))
    alarms, misses = counted(plan, 3000, 20)
    assert alarms.surprise < 4
    assert max(count.surprise for count in misses) < 4.5


@pytest.mark.long
def test_misses_in_all_on_a_real_feeder():
    """Twenty trials of each outage show a gross fault, but not a bias of a tenth."""
    _, misses = counted(place(read_feeder("R5-12.47-1"), 0.3), 1, 1000)
    assert sum(count.wrong / count.trials for count in misses) == pytest.approx(
        sum(count.stated for count in misses), rel=0.05
    )


def test_a_lamp_is_not_taken_for_an_outage():
    plan = evaluate(LAMP, ["fuse_lamp"])
    alarms, (misses,) = counted(plan, 5000, 100)
    assert (plan.false_alarm, alarms.wrong, misses.wrong) == (0, 0, 0)


def test_a_small_reading_is_weighed_with_the_rest_of_its_area():
    feeder = feeder_of(("h", None, 100), ("trunk", "h", 200), ("lamp", "trunk", 0.2))
    lit, dead = (detect(feeder, {"h": kw, "lamp": 0.05}) for kw in (300, 100))
    assert (lit.snapshots[0].status, "--dead-band" in lit.warnings[0]) == ("healthy", True)
    assert ([o.device for o in dead.snapshots[0].outages], dead.warnings) == (["trunk"], ())


def test_an_outage_that_rests_on_a_small_reading_is_not_certain():
    feeder = feeder_of(("h", None, 100), ("shop", "h", 10))
    (outage,) = detect(feeder, {"h": 100, "shop": 0.2}).snapshots[0].outages
    assert 0.5 < outage.probability < 0.99
    assert detect(feeder, {"h": 100, "shop": 0}).snapshots[0].outages[0].probability == 1


def test_a_dead_band_that_a_lit_line_can_reach_gets_a_warning():
    found = detect(LAMP, simulate(LAMP, ["fuse_lamp"]), dead_band_kw=1)
    assert "stated errors leave out: fuse_lamp" in found.warnings[0]
