"""How much totals can show of one open phase, by a test that owes nothing to the monitor.

An outage is *shown* if it darkens a sensor, or if some sensor's flow or Δs drops far enough. That
is easier than naming it. A drop is the mean of the outage's first three readings over that of the
three before, each as a part of its usual value at that time of day. The test has hindsight: it
takes those values, and each series' scale, from the very weeks that it is counted on. Darkness
is taken never to raise a false alarm. Pass `development` for the development weeks.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import field
import numpy as np
import pandas as pd
import replay
from common import save, table
from real_loads import DEVELOPMENT, HELD_OUT

import feedersense

CONDITION = "one phase, totals"
LIMIT, WANTED = 6, 0.7  # false alarms a year; and of the outages
SCALE = 0.002  # the quantile of a series' healthy drops that counts as 1
READINGS = 3


def series(feeder, sensors, loads, outages=()):
    """By reading: each sensor's flow, and then each one's Δs."""
    flows = replay.readings(feeder, sensors, loads, outages)
    fed = replay.feeds(feeder).loc[flows.columns, flows.columns]
    return np.hstack([flows, flows.to_numpy() @ np.linalg.inv(fed).round()])


def drops(values, usual):
    """By the first of their three readings, in nats."""
    level = pd.DataFrame(values / usual).clip(1e-3).rolling(READINGS).mean()
    return -np.log(level / level.shift(READINGS)).shift(1 - READINGS).fillna(0).to_numpy()


def scores(feeder, loads, plan, sensors):
    """Of each outage, and of each healthy spell that would raise an alarm of its own."""
    healthy = series(feeder, sensors, loads)
    slots = [loads.index.time, loads.index.day_of_week > 4]
    usual = pd.DataFrame(healthy).groupby(slots).transform("mean").abs().clip(1e-3).to_numpy()
    calm = drops(healthy, usual)
    scale = np.quantile(calm, 1 - SCALE, axis=0).clip(0.01)
    worst, found = pd.Series((calm / scale).max(axis=1)), []
    lit = np.abs(healthy[:, : len(sensors) + 1]).mean(axis=0) > 0
    for outages in field.faults(CONDITION, feeder, plan, loads):
        values, starts = series(feeder, sensors, loads, outages), [each.start for each in outages]
        for start, drop in zip(starts, (drops(values, usual) / scale)[starts], strict=True):
            is_dark = lit & ~values[start : start + READINGS, : len(lit)].any(axis=0)
            was_lit = healthy[start : start + READINGS, : len(lit)].any(axis=0)
            found.append(np.inf if (is_dark & was_lit).any() else drop.max())
    peaks = worst == worst.rolling(4 * READINGS + 1, center=True, min_periods=1).max()
    return found, worst[peaks].tolist()


def one_case(case):
    feeder, history, loads = replay.prepare(case)
    if case.loads not in field.THREE or not any(zone.phase_kw for zone in feeder.zones):
        return []
    plan = feedersense.place(feeder, 0.1, history=history)
    years = (loads.index[-1] - loads.index[0]) / pd.Timedelta("365.25D")
    every = [row.device for row in plan.errors if row.device]
    return [
        (name, case.loads, years, *scores(feeder, loads, plan, sensors))
        for name, sensors in (("as placed", plan.sensors), ("on every edge", every))
    ]


def trade_off(cases):
    """With one threshold for all of them."""
    outages, alarms = (np.concatenate(cases[key].tolist()) for key in ("outages", "alarms"))
    years = cases["years"].sum()
    shown = outages > np.sort(alarms)[-1 - int(LIMIT * years)]
    needed = (alarms >= np.quantile(outages, 1 - WANTED, method="lower")).sum() / years
    return len(outages), f"{np.isinf(outages).mean():.0%}", f"{shown.mean():.0%}", round(needed)


if __name__ == "__main__":
    cases = DEVELOPMENT if sys.argv[1:] == ["development"] else HELD_OUT
    with ProcessPoolExecutor() as pool:
        rows = [row for rows in pool.map(one_case, cases) for row in rows]
    results = pd.DataFrame(rows, columns=["sensors", "loads", "years", "outages", "alarms"])
    results = pd.concat([results.assign(loads="all three"), results])
    table(
        "One open phase, from totals",
        f"sensors | loads | outages | darken a sensor | shown with {LIMIT} false alarms a year"
        f" | false alarms a year, to show {WANTED:.0%}",
        [(*key, *trade_off(own)) for key, own in results.groupby(["sensors", "loads"])],
    )
    save()
