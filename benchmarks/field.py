"""The monitor on measured loads, with outages and sensors as they are in the field.

Each condition changes one thing in the ideal replay. Pass `development` for the development weeks.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import replay
from common import save, table
from real_loads import DEVELOPMENT, HELD_OUT
from replay import Fault

import feedersense

# What `monitor` is told. The placement is made under the same assumptions.
CONDITIONS = {
    "ideal": {},
    "partial": {},
    "one phase": {"per_phase": True},
    "one phase, own meters": {"per_phase": True},
    "one phase, own meters, history by phase": {"per_phase": True},
    "one phase, totals": {},
    "silent": {"silence": "dead"},
    "by exception": {"silence": "unchanged"},
    "staggered": {},
    "staggered samples": {},
    "late": {},
    "late, past the wait": {},
    "nested": {},
    "storm": {},
}
THREE = "iowa", "swiss", "cambridge"
LOADS = ("the next three", *THREE, "iowa + solar", "fontana", "alliander")
LATE = 0.05  # of the rows
PASSES = 3  # through the weeks, for each condition


def faults(condition, feeder, plan, loads):
    """For each pass, the outages to put in."""
    random, fed = np.random.default_rng(2), replay.feeds(feeder)
    devices = [row.device for row in plan.errors if row.device]
    if condition in ("ideal", "partial"):
        devices = [device for device in devices if device not in plan.sensors]
    elif condition.startswith("one phase"):
        if not any(zone.phase_kw for zone in feeder.zones):
            return
        phases = fed.loc[loads.columns].T @ replay.splits(feeder).loc[loads.columns]
        devices = [device for device in devices if (phases.loc[device] > 0).all()]
    if condition == "storm":
        yield from (list(_storms(devices, fed, loads, random)) for _ in range(PASSES))
    elif condition == "nested":
        pairs = [(a, b) for a in devices for b in devices if a != b and fed.loc[a, b]]
        yield from (list(_nests(pairs, loads, random)) for _ in range(PASSES if pairs else 0))
    elif devices:
        order = random.permutation(devices).tolist()
        for outages in islice(replay.schedules(order, loads, 10**6), PASSES):
            yield [_shaped(condition, Fault(*outage), random) for outage in outages]


def _shaped(condition, fault, random):
    if condition == "partial":
        return fault._replace(first=random.random(), last=random.random())
    return fault._replace(phases="ABC"[random.integers(3)]) if "phase" in condition else fault


def _nests(pairs, loads, random):
    for start in range(_rows(loads, 48) + random.integers(12), len(loads) - 30, 30):
        lower, upper = pairs[random.integers(len(pairs))]
        yield Fault(lower, start, start + 16)
        yield Fault(upper, start + 4 + (wait := random.integers(3)), start + 8 + wait)


def _storms(devices, fed, loads, random):
    """No device of a storm feeds another, since the lower one could not be seen."""
    day = _rows(loads, 24)
    for first in range(2 * day + random.integers(day), len(loads) - day, round(1.3 * day)):
        chosen, count = [], random.integers(5, 11)
        for device in random.permutation(devices).tolist():
            if len(chosen) < count and not any(
                fed.loc[device, o] + fed.loc[o, device] for o in chosen
            ):
                chosen.append(device)
        for device in chosen:
            start = first + random.integers(_rows(loads, 2) + 1)
            yield Fault(device, start, start + _rows(loads, random.uniform(4, 12)))


def _rows(loads, hours):
    return round(pd.Timedelta(hours=hours) / (loads.index[1] - loads.index[0]))


def sent(condition, feeder, sensors, loads, outages, phase_kw=None):
    """What the sensors send, as a table for `monitor`."""
    random, flows = np.random.default_rng(3), replay.readings(feeder, sensors, loads, outages)
    if CONDITIONS[condition].get("per_phase"):
        phases = replay.by_phase(feeder, sensors, loads, outages, phase_kw)
        return replay.wide(phases.round(6), flows)
    if condition == "silent":
        flows = flows.mask((flows == 0) | (random.random(flows.shape) < 0.02))
    if condition == "late, past the wait":
        flows = flows.mask(random.random(flows.shape) < LATE)
    if condition == "by exception":
        values = flows.to_numpy().copy()
        last = values[0].copy()
        for row in values[1:]:
            still = np.abs(row - last) <= 0.05 * np.abs(last)
            last[~still], row[still] = row[~still], np.nan
        flows = pd.DataFrame(values, flows.index, flows.columns)
    seconds = random.integers(14 * 60 + 1, size=flows.shape[1]) * condition.startswith("staggered")
    if condition == "staggered samples":  # a sensor that is read before a change sees it late
        late = replay.readings(
            feeder, sensors, loads, [o._replace(start=o.start + 1, end=o.end + 1) for o in outages]
        )
        moments = np.zeros(len(flows))
        moments[[row for o in outages for row in (o.start, o.end)]] = random.uniform(
            0, 14 * 60, 2 * len(outages)
        )
        flows = flows.mask(seconds < moments[:, None], late)
    elif condition not in ("silent", "by exception", "staggered", "late"):
        return flows
    rows, columns = np.nonzero(flows.notna().to_numpy())
    times = flows.index[rows] + pd.to_timedelta(seconds[columns], "s")
    kw = flows.to_numpy()[rows, columns]
    return pd.DataFrame({"time": times, "sensor": flows.columns[columns], "flow_kw": kw})


def live(feeder, readings, history, plan):
    """As a stream, in which some rows come one or two readings late."""
    delays = np.random.default_rng(4).choice(3, len(readings), p=[1 - LATE, LATE / 2, LATE / 2])
    turns = readings["time"].rank(method="dense") + delays + 0.5 * (delays > 0)
    with tempfile.TemporaryDirectory() as scratch:
        fleet, stream = Path(scratch, "fleet.csv"), Path(scratch, "readings.csv")
        feeder.save(Path(scratch, "feeder.csv"))
        fleet.write_text("name,model\nf,feeder.csv\n")
        readings.iloc[turns.argsort(kind="stable")].assign(feeder="f").to_csv(stream, index=False)
        news = feedersense.watch(fleet, stream, history=history, placement=plan)
        return list({event.id: event for event in news}.values())


def naming(events, outages, times):
    """The event that names each outage by its third reading, or None."""
    rows = times.searchsorted(pd.to_datetime([event.raised for event in events]), "right") - 1
    return [
        next(
            (
                event
                for event, row in zip(events, rows, strict=True)
                if 0 <= row - outage.start <= 2
                and outage.device in (event.device, *event.equivalent)
            ),
            None,
        )
        for outage in outages
    ]


def measured(condition, feeder, history, loads, plan, phase_kw=None):
    def events(outages):
        readings = sent(condition, feeder, plan.sensors, loads, outages, phase_kw)
        if condition == "late":
            return live(feeder, readings, history, plan)
        return feedersense.monitor(feeder, readings, history, placement=plan).events

    counts = {"outages": 0, "named": 0, "extra": 0, "sensors": len(plan.sensors)}
    for outages in faults(condition, feeder, plan, loads):
        found = events(outages)
        named = set(naming(found, outages, loads.index)) - {None}
        counts["outages"] += len(outages)
        counts["named"] += len(named)
        counts["extra"] += len(found) - len(named)
    years = len(loads) / _rows(loads, 24) / 365.25
    return counts | {"alarms": len(events([])), "years": years}


def one_case(case):
    feeder, totals, loads = replay.prepare(case)
    plans, rows = {}, []
    for condition, told in CONDITIONS.items():
        assumptions = feedersense.Assumptions(**told)
        if assumptions.per_phase and not any(zone.phase_kw for zone in feeder.zones):
            continue
        model, phased, kw = (
            replay.on_single_phases(case) if "own meters" in condition else (feeder, None, None)
        )
        history = phased if "history" in condition else totals
        if (key := (assumptions, condition.partition("own meters")[1:])) not in plans:
            plans[key] = feedersense.place(model, 0.1, history=history, assumptions=assumptions)
        found = measured(condition, model, history, loads, plans[key], kw)
        rows.append({"loads": case.loads, "condition": condition, **found})
    return rows


def outages_at_no_net_load(name, loads):
    """Outages of 8 hours, that start as one feeder's net load passes 0."""
    net = loads[name].to_numpy()
    length = _rows(loads, 8)
    outages = []
    for row in np.flatnonzero(net[1:] * net[:-1] < 0):
        earliest = outages[-1].end + 2 * length if outages else 6 * length
        if earliest < row < len(net) - 2 * length:
            nearer_to_zero = row + (abs(net[row + 1]) < abs(net[row]))
            outages.append(Fault(name, nearer_to_zero, row + length))
    return outages


def delays(events, outages, times):
    """For each outage, the readings until an event names it, or NaN if none does in time."""
    raised = times.get_indexer(pd.to_datetime([event.raised for event in events]))
    return [
        min(
            (
                row - outage.start
                for event, row in zip(events, raised, strict=True)
                if event.device == outage.device and outage.start <= row < outage.end
            ),
            default=np.nan,
        )
        for outage in outages
    ]


def at_no_net_load(case):
    """Each feeder of a substation has such outages, while it alone has no sensor."""
    feeder, history, loads = replay.prepare(case)
    found = []
    for name in loads:
        outages = outages_at_no_net_load(name, loads)
        readings = replay.readings(feeder, loads.columns.drop(name), loads, outages)
        events = feedersense.monitor(feeder, readings, history).events
        found += delays(events, outages, loads.index)
    found = pd.Series(found)
    return len(found), f"{found.notna().mean():.1%}", found.median()


def by_loads(results, figure):
    """A row for each condition, with a column for each set of loads."""
    sums = results.groupby(["condition", "loads"], sort=False).sum()
    for condition in CONDITIONS:
        own = sums.loc[condition]
        yield condition, *(figure(own.loc[n]) if n in own.index else "" for n in LOADS)


def named_and_extra(counts):
    if not counts.outages:
        return ""
    return f"{counts.named / counts.outages:.1%}, {counts.extra / counts.outages:.2f}"


if __name__ == "__main__":
    cases = DEVELOPMENT if sys.argv[1:] == ["development"] else HELD_OUT
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame([row for rows in pool.map(one_case, cases) for row in rows])
    results = pd.concat([results, results[results["loads"].isin(THREE)].assign(loads=LOADS[0])])
    header = " | ".join(("condition", *LOADS))
    table("Named, and extra events for each outage", header, by_loads(results, named_and_extra))
    table("False alarms", header, by_loads(results, lambda counts: f"{counts.alarms:.0f}"))
    ideal = results[results["condition"] == "ideal"]
    table("Healthy years", "loads | years", ideal.groupby("loads")["years"].sum().items())
    dutch = (at_no_net_load(case) for case in cases if case.feeder == "star")
    table("Starting at no net load", "outages | found | median delay (readings)", dutch)
    save()
