"""The detector, on flows that GridLAB-D solved."""

from physics import outcomes
from support import needs_simulator

from feedersense.feeder import catalog


@needs_simulator
def test_detection_from_solved_flows():
    found = outcomes(catalog.examples()["village"], head_device="breaker")
    found = [row for row in found if "noise" not in row.setting]
    assert len(found) == 4 * 16
    assert all(row.plain == row.calibrated == row.truth for row in found)
