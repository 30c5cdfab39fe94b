"""Measured loads on a feeder, as readings with outages put in. `backtest` has its own code."""

import os
import sys
from dataclasses import replace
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


class Fault(NamedTuple):
    """An outage in the field."""

    device: str
    start: int
    end: int
    phases: str = "ABC"
    first: float = 1.0  # the part of the load that its first reading loses
    last: float = 1.0


def folder() -> Path:
    found = Path(os.environ.get("FEEDERSENSE_DATA", ""), "loads")
    return found if found.is_dir() else sys.exit("Set FEEDERSENSE_DATA; see docs/benchmarks.md.")


def meters(name: str) -> pd.DataFrame:
    def read(path):
        return pd.read_csv(folder() / f"{path}.csv.gz", index_col=0, parse_dates=True)

    if name == "fontana":
        return read("fontana/loads") - read("fontana/pv")
    loads = read(f"{name.removesuffix(' + solar')}/loads")
    if name == "cambridge":  # its publisher wrote 0 for a missing reading
        loads = loads.mask(loads == 0).interpolate(limit_direction="both")
    # Fontana's roofs on the same dates, peaking at 1.5 times the mean.
    if name.endswith(" + solar"):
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
    elif case.feeder == "star":  # each series is a feeder of one substation
        zones = (feedersense.Zone(name, "head", 1000.0) for name in loads)
        feeder = feedersense.Feeder((feedersense.Zone("head", None, 0.0), *zones), "star")
        names = {name: name for name in loads}
    else:
        feeder = feedersense.read_feeder(case.feeder)
        names = assign(feeder, loads[before])
    zones = loads[list(names)].T.groupby(names).sum().T
    return feeder, zones[before], zones[(case.split <= weeks) & (weeks < case.last)]


def feeds(feeder) -> pd.DataFrame:
    """By zone and device: 1 if the device feeds the zone."""
    parents = {zone.device: zone.parent for zone in feeder.zones}
    table = pd.DataFrame(np.eye(len(parents)), list(parents), list(parents))
    for zone, parent in parents.items():
        if parent:
            table.loc[zone] += table.loc[parent]
    return table


def splits(feeder) -> pd.DataFrame:
    """The part of each zone's load on each phase, by the model."""
    kw = {z.device: z.phase_kw or (z.load_kw / 3,) * 3 for z in feeder.zones}
    table = pd.DataFrame(kw, list("ABC")).T
    return table.div(table.sum(axis=1), axis=0).fillna(0.0)


def on_single_phases(case: Case):
    """With each meter on one phase: the feeder, its history by phase, and `by_phase`'s `kw`."""
    feeder, history, loads = prepare(case)
    metered, shares = meters(case.loads), splits(feeder)
    before, times = metered.loc[history.index], history.index.append(loads.index)
    kw = np.zeros((3, len(times), loads.shape[1]))
    given = {zone: np.zeros(3) for zone in loads}
    for meter, zone in assign(feeder, before).items():
        lacks = shares.loc[zone] * history[zone].abs().mean() - given[zone]
        phase = lacks.where(shares.loc[zone] > 0).argmax()
        given[zone][phase] += before[meter].abs().mean()
        kw[phase, :, loads.columns.get_loc(zone)] += metered.loc[times, meter]
    zones = (
        replace(z, phase_kw=tuple(z.load_kw * given[z.device] / given[z.device].sum()))
        if z.device in given
        else z
        for z in feeder.zones
    )
    phased = wide(kw[:, : len(history)], history)
    return feedersense.Feeder(tuple(zones), feeder.name), phased, kw[:, len(history) :]


def wide(phases: np.ndarray, totals: pd.DataFrame) -> pd.DataFrame:
    """A column for each phase of each column of the totals."""
    columns = [f"{name}.{phase}" for phase in "ABC" for name in totals]
    return pd.DataFrame(np.hstack(phases), totals.index, columns)


def by_phase(feeder, sensors, loads: pd.DataFrame, outages=(), kw=None) -> np.ndarray:
    """By phase, reading and sensor, with the head first: the sum of the lit loads below."""
    if kw is None:
        kw = loads.to_numpy() * splits(feeder).loc[loads.columns].to_numpy().T[:, None]
    fed = feeds(feeder).loc[loads.columns]
    lit = np.ones((3, *loads.shape))
    for outage in (Fault(*outage) for outage in outages):
        left = np.zeros(outage.end - outage.start)
        left[[0, -1]] = 1 - outage.first, 1 - outage.last
        for phase in map("ABC".index, outage.phases):
            lit[phase, outage.start : outage.end][:, fed[outage.device] > 0] *= left[:, None]
    return lit * kw @ fed[[feeder.zones[0].device, *sensors]].to_numpy()


def readings(feeder, sensors, loads: pd.DataFrame, outages=(), gain=0.0, noise=0.0):
    """Totals, with a fixed and a random error."""
    flows, random = by_phase(feeder, sensors, loads, outages).sum(axis=0), np.random.default_rng(0)
    flows *= 1 + gain * random.standard_normal(flows.shape[1])
    flows *= 1 + noise * random.standard_normal(flows.shape)
    return pd.DataFrame(flows.round(6), loads.index, [feeder.zones[0].device, *sensors])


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
