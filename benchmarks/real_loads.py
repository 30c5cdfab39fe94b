"""`monitor` beside `detect` on measured loads, in weeks that neither learnt from.

The monitor's constants were chosen on the `DEVELOPMENT` cases; pass `development` to run those.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean

import pandas as pd
import replay
from common import save, table
from replay import Case

import feedersense

_KNOWN = ("R1-12.47-4", "R4-25.00-1", "R5-12.47-1")
_NEW = ("R2-12.47-1", "R4-12.47-2", "R5-12.47-2")
DEVELOPMENT = [
    *(Case("iowa", name, 0, 4, 9) for name in ("iowa", *_KNOWN)),
    *(Case("swiss", name, 0, 3, 5) for name in ("village", "R2-12.47-3", *_KNOWN)),
    Case("fontana", "village", 0, 8, 13),
    *(Case("iowa + solar", name, 0, 4, 9) for name in _KNOWN),
    *(
        Case("cambridge", name, week, week + 6, week + 12)
        for name, week in zip(_KNOWN, (1, 7, 13), strict=True)
    ),
    Case("alliander", "star", 0, 4, 8),
]
HELD_OUT = [
    *(Case("iowa", name, 5, 10, 18) for name in ("iowa", *_KNOWN, *_NEW)),
    *(Case("swiss", name, 1, 5, 7) for name in (*_KNOWN, *_NEW)),
    *(Case("fontana", "R1-12.47-3", week, week + 5, week + 13) for week in (13, 26, 39)),
    *(Case("iowa + solar", name, 5, 10, 18) for name in _NEW),
    *(
        Case("cambridge", name, week, week + 6, week + 14)
        for name, week in zip(_NEW, (25, 31, 37), strict=True)
    ),
    Case("alliander", "star", 4, 8, 13),
]
# The fixed and the random error of each sensor. The placement is told of the random one.
SENSORS = {"exact": (0, 0), "1% fixed error": (0.01, 0), "1% random error": (0, 0.01)}
UNPLANNED = ("placed by the law", "a third of the sensors", "no history")
GROUPS = dict.fromkeys(("iowa", "swiss"), "iowa, swiss") | {"cambridge": "cambridge"}
GROUPS |= dict.fromkeys(("fontana", "iowa + solar"), "with solar") | {"alliander": "alliander"}
TRIALS = 40  # for each unsensed edge
BINS = [0, 0.6, 0.8, 0.9, 0.97, 0.99, 1]


def unsensed(plan):
    return [row for row in plan.errors if row.device and row.device not in plan.sensors]


def monitored(feeder, history, loads, plan, errors):
    def events(outages):
        flows = replay.readings(feeder, plan.sensors, loads, outages, *errors)
        return feedersense.monitor(feeder, flows, history, placement=plan).events

    verdicts, claims, edges = [], [], unsensed(plan)
    for outages in replay.schedules([row.device for row in edges], loads, TRIALS):
        more = replay.judge(events(outages), outages, loads.index)
        verdicts, claims = verdicts + more[0], claims + more[1]
    return {
        "sensors": len(plan.sensors),
        "outages": len(verdicts),
        "stated": TRIALS * sum(1 - row.error for row in edges),
        "located": sum(located for _, located, _ in verdicts),
        "ended": sum(ended for _, _, ended in verdicts),
        "alarms": len(events(())),
        "years": len(loads) * (loads.index[1] - loads.index[0]) / pd.Timedelta("365.25D"),
        "claims": claims,
        "devices": [
            (row.error, 1 - fmean(ok for device, ok, _ in verdicts if device == row.device))
            for row in edges
        ],
    }


def detected(feeder, loads):
    """`feeder` has the history's mean loads. An answer counts at an outage's first reading."""
    plan = feedersense.place(feeder, 0.1, false_alarm=0.01)

    def answers(outages):
        flows = replay.readings(feeder, plan.sensors, loads, outages)
        found = feedersense.detect(feeder, flows, placement=plan).snapshots
        return [[outage.device for outage in snapshot.outages] for snapshot in found]

    right = []
    for outages in replay.schedules([row.device for row in unsensed(plan)], loads, TRIALS):
        found = answers(outages)
        right += [found[start] == [device] for device, start, _ in outages]
    return {
        "law": len(plan.sensors),
        "exact": f"{sum(right) / len(right):.0%}" if right else "",
        "noisy": f"{sum(map(bool, answers(()))) / len(loads):.0%}",
    }


def unplanned(feeder, history, loads, plan):
    """False alarms when the sensors were not placed for the monitor, or it has no history."""
    by_law = feedersense.place(plan.feeder, 0.1).sensors
    runs = (by_law, history), (plan.sensors[::3], history), (plan.sensors, None)
    return {
        name: len(feedersense.monitor(feeder, replay.readings(feeder, sensors, loads), past).events)
        for name, (sensors, past) in zip(UNPLANNED, runs, strict=True)
    }


def one_case(case):
    feeder, history, loads = replay.prepare(case)
    plans, rows = {}, []
    for label, (gain, noise) in SENSORS.items():
        if noise not in plans:
            assumptions = feedersense.Assumptions(sensor_error=noise)
            plans[noise] = feedersense.place(feeder, 0.1, history=history, assumptions=assumptions)
        found = monitored(feeder, history, loads, plans[noise], (gain, noise))
        rows.append({**case._asdict(), "errors": label, **found})
    peer = detected(plans[0].feeder, loads) | unplanned(feeder, history, loads, plans[0])
    return [row | peer for row in rows]


def shares(rows):
    outages = rows["outages"].sum()
    return [
        f"{rows[key].sum() / outages:.1%}" if outages else ""
        for key in ("stated", "located", "ended")
    ]


def by_case(rows):
    for _, same in rows.groupby(level=0):
        row = same.iloc[0]
        sensors = f"{row.sensors} | {row.law}"
        weeks = f"{row.split}–{row['last']}"
        yield row.loads, row.feeder, weeks, sensors, *shares(same), row.alarms, row.exact, row.noisy


def totals(rows):
    for (loads, label), some in rows.groupby([rows["loads"].map(GROUPS), "errors"], sort=False):
        worst = f"{(some['located'] / some['outages']).min():.1%}".replace("nan%", "")
        alarms = f"{some['alarms'].sum()} in {some['years'].sum():.2f} years"
        sensors = f"{some['sensors'].sum()} | {some['law'].sum()}"
        yield loads, label, sensors, *shares(some), worst, alarms


def by_stated_error(rows):
    for loads, some in rows.groupby(rows["loads"].map(GROUPS), sort=False):
        pairs = [pair for devices in some["devices"] for pair in devices]
        devices = pd.DataFrame(pairs, columns=["stated", "measured"], dtype=float)
        for span, own in devices.groupby(pd.cut(devices["stated"], [-1, 0.02, 0.1]), observed=True):
            yield loads, f"{max(span.left, 0):g}–{span.right:g}", len(own), *own.mean().round(3)


def calibration(rows):
    claims = pd.DataFrame([c for claims in rows["claims"] for c in claims], columns=["p", "right"])
    for span, some in claims.groupby(pd.cut(claims["p"], BINS), observed=True):
        yield f"{span.left:g}–{span.right:g}", len(some), *(f"{v:.1%}" for v in some.mean())


if __name__ == "__main__":
    cases = DEVELOPMENT if sys.argv[1:] == ["development"] else HELD_OUT
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame([row for rows in pool.map(one_case, cases) for row in rows])
    header = "sensors | by the law | stated | located | ended"
    exact = results[results["errors"] == "exact"]
    peer = "false alarms | detect: right | detect: false alarms"
    table("Exact sensors", f"loads | feeder | weeks | {header} | {peer}", by_case(exact))
    table(
        "In all", f"loads | sensor errors | {header} | worst feeder | false alarms", totals(results)
    )
    table("Devices", "loads | stated error | devices | stated | measured", by_stated_error(exact))
    table("Probabilities", "stated | events | mean stated | right", calibration(results))
    rates = ((name, exact[name].sum() / exact["years"].sum()) for name in UNPLANNED)
    table("Not as planned", "case | false alarms a year", rates)
    save()
