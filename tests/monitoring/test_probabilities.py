"""An event's probability, against how often it names the open device.

There are too few sensors, so that many events are in doubt.
"""

import numpy as np
import pytest
import replay
from metered import HISTORY, LATER, SENSORS, VILLAGE

from feedersense import monitor, place


def claims(feeder, sensors, history, loads, each):
    devices = [row.device for row in place(feeder, 1).errors if row.device not in (None, *sensors)]
    found = []
    for outages in replay.schedules(devices, loads, each):
        events = monitor(feeder, replay.readings(feeder, sensors, loads, outages), history).events
        found += replay.judge(events, outages, loads.index)[1]
    return np.array(found).T


def check(stated, right):
    for low, high, within in ((0, 0.7, 0.1), (0.7, 0.97, 0.1), (0.97, 1, 0.025)):
        some = (low < stated) & (stated <= high)
        assert some.sum() >= 50
        assert right[some].mean() == pytest.approx(stated[some].mean(), abs=within), (low, high)


@pytest.mark.long
def test_on_made_up_loads():
    check(*claims(VILLAGE, SENSORS[::2], HISTORY, LATER, 300))


@pytest.mark.long
def test_on_measured_loads(data):
    feeder, history, loads = replay.prepare(replay.Case("iowa", "R1-12.47-4", 5, 10, 18))
    check(*claims(feeder, place(feeder, 0.1, history=history).sensors[::2], history, loads, 60))
