"""The village with made-up meters: four weeks of history, and two more to make readings from."""

import numpy as np
import pandas as pd

import feedersense

VILLAGE = feedersense.read_feeder("village")
SENSORS = [
    *("recloser_valley", "fuse_hill_farms", "fuse_forest_road", "fuse_lake_cabins"),
    *("recloser_village", "fuse_orchard", "fuse_mill_lane", "fuse_school", "fuse_south_street"),
    "switch_quarry",
]
DAY = 96  # readings
_PARENTS = {zone.device: zone.parent for zone in VILLAGE.zones}


def weeks(**options):
    loads = feedersense.simulate_days(VILLAGE, 42, **options).history
    loads = loads.set_index(pd.to_datetime(loads.pop("time")))
    return loads[: 28 * DAY], loads[28 * DAY :]


HISTORY, LATER = weeks()


def is_below(zone, device):
    return zone == device or (zone in _PARENTS and is_below(_PARENTS[zone], device))


def flows(outages=(), loads=LATER[: 7 * DAY], sensors=SENSORS):
    """Each outage is a device, its first reading and the first after it."""
    lit = loads.copy()
    for device, start, end in outages:
        lit.iloc[start:end, np.flatnonzero([is_below(zone, device) for zone in lit])] = 0.0
    sums = {s: lit[[z for z in lit if is_below(z, s)]].sum(axis=1) for s in ("head", *sensors)}
    return pd.DataFrame(sums).round(4)


def spans(events, times=LATER.index):
    """Events in the form of the outages that `flows` takes."""
    rows = {time.isoformat(): row for row, time in enumerate(times)}
    return [(event.device, rows[event.start], rows.get(event.end)) for event in events]


def long_form(wide):
    return wide.rename_axis(columns="sensor").stack().dropna().rename("flow_kw").reset_index()


def feed(watcher, wide):
    """Give a `Monitor` each row, and return the events that it reports."""
    return [event for time, row in wide.iterrows() for event in watcher.update(time, row.to_dict())]


def fleet_lines(rows, feeder="village"):
    return rows.assign(feeder=feeder).to_csv(index=False).splitlines()


def final_events(news):
    """Return each event of some news as it was last reported."""
    events = (each for each in news if isinstance(each, feedersense.Event))
    return tuple({event.id: event for event in events}.values())
