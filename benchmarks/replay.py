"""Measured loads on a feeder, as readings with outages put in. `backtest` has its own code."""

import os
import sys
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import feedersense


class Case(NamedTuple):
    """The history is the weeks from `first` to `split`, and the readings run on to `last`."""

    loads: str
    feeder: str
    first: int
    split: int
    last: int


class Outage(NamedTuple):
    device: str
    start: int  # rows of the readings
    end: int


def folder() -> Path:
    found = Path(os.environ.get("FEEDERSENSE_DATA", ""), "loads")
    return found if found.is_dir() else sys.exit("Set FEEDERSENSE_DATA; see docs/benchmarks.md.")


def meters(name: str) -> pd.DataFrame:
    def read(path):
        return pd.read_csv(folder() / f"{path}.csv.gz", index_col=0, parse_dates=True)

    if name == "fontana":
        return read("fontana/loads") - read("fontana/pv")
    loads = read(f"{name.removesuffix(' + solar')}/loads")
    if name.endswith(
        " + solar"
    ):  # Fontana's roofs on the same dates, peaking at 1.5 times the mean
        roofs = read("fontana/pv").loc[loads.index]
        roofs = (roofs / roofs.max()).dropna(axis="columns").to_numpy()
        loads -= (
            1.5 * loads.mean().to_numpy() * roofs[:, np.arange(loads.shape[1]) % roofs.shape[1]]
        )
    return loads


def assign(feeder, loads: pd.DataFrame) -> dict[str, str]:
    """Each meter once and unscaled, the largest first, in the zone that lacks most of its share."""
    sizes = loads.abs().mean().sort_values(ascending=False)
    sizes, zones = sizes[sizes > 0], [zone for zone in feeder.zones if zone.load_kw]
    share = np.array([zone.load_kw for zone in zones]) / feeder.load_kw * sizes.sum()
    given, names = np.zeros(len(zones)), {}
    for done, (meter, size) in enumerate(sizes.items()):
        only_empty = len(sizes) - done <= (given == 0).sum()
        best = np.where(only_empty & (given > 0), -np.inf, share - given).argmax()
        given[best] += size
        names[meter] = zones[best].device
    return names


def prepare(case: Case):
    """The feeder, and each zone's load before and after the split."""
    loads = meters(case.loads)
    weeks = (loads.index - loads.index[0]).days / 7
    before = (case.first <= weeks) & (weeks < case.split)
    if case.feeder == "iowa":
        feeder = feedersense.read_feeder(folder() / "iowa/feeder.csv")
        names = dict(pd.read_csv(folder() / "iowa/names.csv").to_numpy())
    else:
        feeder = feedersense.read_feeder(case.feeder)
        names = assign(feeder, loads[before])
    zones = loads[list(names)].T.groupby(names).sum().T
    return feeder, zones[before], zones[(case.split <= weeks) & (weeks < case.last)]


def readings(feeder, sensors, loads: pd.DataFrame, outages=(), gain=0.0, noise=0.0):
    """Each sensor reads the sum of the lit loads below it, with a fixed and a random error."""
    parents = {zone.device: zone.parent for zone in feeder.zones}

    def above(device):
        return [device, *above(parents[device])] if device in parents else []

    feeds = pd.DataFrame(0.0, loads.columns, list(parents))
    for zone in loads.columns:
        feeds.loc[zone, above(zone)] = 1.0
    lit = loads.to_numpy().copy()
    for device, start, end in outages:
        lit[start:end, feeds[device].to_numpy() > 0] = 0
    sensors, random = [feeder.zones[0].device, *sensors], np.random.default_rng(0)
    flows = lit @ feeds[sensors].to_numpy() * (1 + gain * random.standard_normal(len(sensors)))
    flows *= 1 + noise * random.standard_normal(flows.shape)
    return pd.DataFrame(flows.round(6), loads.index, sensors)


def schedules(devices, loads: pd.DataFrame, each: int):
    """Passes through the weeks, until every device has been opened `each` times."""
    random, turns = np.random.default_rng(1), cycle(devices)
    left, healthy = (
        each * len(devices),
        loads.index.searchsorted(loads.index[0] + pd.Timedelta("2D")),
    )
    while left > 0:
        row, outages = healthy + random.integers(12), []
        while left > 0 and row + 10 < len(loads):
            end = row + random.integers(3, 7)
            outages.append(Outage(next(turns), row, end))
            row, left = end + random.integers(9, 16), left - 1
        yield outages


def judge(events, outages, times: pd.DatetimeIndex):
    """Whether each outage was located and ended. Also each event's probability, and if it held."""
    row = {time.isoformat(): number for number, time in enumerate(times)}
    verdicts, claims = [], dict.fromkeys(events, False)
    for device, start, end in outages:
        during = [event for event in events if start <= row[event.raised] < end]
        claims |= {event: True for event in during if event.device == device}
        located = [(e.device, row[e.raised] <= start + 1) for e in during] == [(device, True)]
        ended = located and during[0].end is not None and abs(row[during[0].end] - end) <= 1
        verdicts.append((device, located, ended))
    return verdicts, [(event.probability, right) for event, right in claims.items()]
