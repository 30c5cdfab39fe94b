"""Slow, plain statements of the model. They share no code with the package's mathematics."""

import itertools
import math
import random

import numpy as np
import pandas as pd

from feedersense import Feeder, Zone, evaluate, read_feeder


def feeder_of(*rows):
    """Rows of (device, parent, load) or (device, parent, load, sigma)."""
    return Feeder(
        tuple(Zone(*row[:3], sigma_kw=row[3] if len(row) > 3 else None) for row in rows), "test"
    )


def random_feeder(seed, size, awkward=True):
    """With `awkward`, it has ties, unloaded zones and point masses. Every leaf has load."""
    draw = random.Random(seed)
    parents = [None, *(draw.randrange(max(0, n - draw.choice((2, 9))), n) for n in range(1, size))]
    zones = []
    for node, parent in enumerate(parents):
        load, sigma = math.exp(draw.uniform(2.5, 6)), None
        if awkward and draw.random() < 0.3:
            load = 60.0
        if awkward and draw.random() < 0.15:
            sigma = 0.0
        if awkward and parents.count(node) > 1 and draw.random() < 0.5:
            load = 0.0
        shares = draw.choice([(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.5, 0.3, 0.2), (0.5, 0.5, 0)])
        above = None if parent is None else f"n{parent}"
        zones.append(Zone(f"n{node}", above, load, "", tuple(load * s for s in shares), sigma))
    return Feeder(tuple(zones), "random")


def with_spans(seed, size, awkward=True):
    """A random feeder of which about half the rows are spans; and those rows, as a feeder's zones.

    Each row's sigma is its share of its zone's variance, worked out here.
    """
    draw, zones = random.Random(seed), random_feeder(seed, size, awkward).zones
    spans = {zone.device for zone in zones[2:] if draw.random() < 0.5}
    table = Feeder(zones).to_frame().drop(columns="sigma_kw", errors="ignore")
    table["opens"] = ["no" if name in spans else "yes" for name in table["device"]]
    top = {}
    for zone in zones:
        top[zone.device] = top[zone.parent] if zone.device in spans else zone.device
    whole = pd.Series({z.device: z.load_kw for z in zones}).groupby(top).transform("sum")
    sigmas = (math.sqrt(z.load_kw * (3562 + 41.9 * whole[z.device])) / 100 for z in zones)
    rows = (
        Zone(z.device, z.parent, z.load_kw, "span" * (z.device in spans), z.phase_kw, sigma)
        for z, sigma in zip(zones, sigmas, strict=True)
    )
    return read_feeder(table), Feeder(tuple(rows))


def random_sensors(feeder, seed, share=0.35):
    draw = random.Random(seed)
    return [zone.device for zone in feeder.zones[1:] if draw.random() < share]


class Model:
    """For a feeder with no idle or equivalent devices. A zone of the kind "span" never opens."""

    def __init__(self, feeder, sensors, assumptions):
        self.assumptions = assumptions
        self.zones = {zone.device: zone for zone in feeder.zones}
        self.head = feeder.zones[0].device
        self.sensors = [self.head, *sensors]
        self.path = {}  # each device and all above it
        for zone in feeder.zones:
            self.path[zone.device] = [zone.device, *self.path.get(zone.parent, [])]
        self.mean, self.variance = {}, {}
        for name, zone in self.zones.items():
            w = zone.load_kw
            sigma = zone.sigma_kw
            if sigma is None:
                sigma = w * math.sqrt(3562 / w + 41.9) / 100 if w else 0.0
            share = np.array(zone.phase_kw) / (w or 1) if assumptions.per_phase else np.ones(1)
            self.mean[name], self.variance[name] = w * share, sigma**2 * share

    def lit(self, outages):
        return [name for name in self.zones if not set(self.path[name]) & set(outages)]

    def owner(self, name):
        return next(device for device in self.path[name] if device in self.sensors)

    def flow(self, sensor, outages):
        fed = [self.mean[name] for name in self.lit(outages) if sensor in self.path[name]]
        return sum(fed, 0 * self.mean[sensor])

    def unique_sets(self, edges, most):
        """The smallest set for each set of customers cut off."""
        smallest, edges = {}, [name for name in edges if self.zones[name].kind != "span"]
        for size in range(min(most, len(edges)) + 1):
            for outages in itertools.combinations(edges, size):
                customers = frozenset(n for n in self.lit(outages) if self.zones[n].load_kw)
                smallest.setdefault(customers, outages)
        return list(smallest.values())

    def groups(self):
        """For each area and dark pattern, a list of (outages, mean, variance)."""
        most = 99 if self.assumptions.max_outages == "all" else self.assumptions.max_outages
        for root in self.sensors:
            edges = [n for n, z in self.zones.items() if z.parent and self.owner(z.parent) == root]
            children = [name for name in edges if name in self.sensors]
            groups = {}
            for outages in self.unique_sets(edges, most):
                if not self.flow(root, outages).any() and self.zones[root].kind != "span":
                    continue
                zones = [name for name in self.lit(outages) if self.owner(name) == root]
                noise = sum(self.flow(sensor, outages) ** 2 for sensor in (root, *children))
                variance = (
                    sum(self.variance[z] for z in zones) + self.assumptions.sensor_error**2 * noise
                )
                dark = tuple(not self.flow(child, outages).any() for child in children)
                groups.setdefault(dark, []).append(
                    (outages, sum(self.mean[z] for z in zones), variance)
                )
            for group in groups.values():
                yield root, group

    def sampled_errors(self, samples, seed=0):
        """{(area, outages): the share of samples on which another hypothesis wins}"""
        draw, errors = np.random.default_rng(seed), {}
        prior = math.log(self.assumptions.prior or 1)
        for root, group in self.groups():
            for index, (outages, mean, variance) in enumerate(group):
                z = draw.standard_normal((samples if len(group) > 1 else 1, len(mean)))
                x = mean + np.sqrt(variance) * z
                scores = np.array([log_density(x, m, v) + prior * len(o) for o, m, v in group])
                winners = scores >= scores.max(axis=0) - 1e-7
                errors[root, outages] = 1 - (winners[index] / winners.sum(axis=0)).mean()
        return errors

    def joint_answer(self, flows):
        """The most likely of all outage sets, by the multivariate density of all the sensors."""
        reading = np.array([flows[sensor] for sensor in self.sensors])
        prior = math.log(self.assumptions.prior or 1)
        scored = []
        for outages in self.unique_sets(list(self.zones)[1:], 99):
            lit = self.lit(outages)
            gamma = np.array([[s in self.path[z] for z in lit] for s in self.sensors], float)
            mean = gamma @ np.array([self.mean[z][0] for z in lit])
            live = mean > 0
            if (live != (reading != 0)).any():
                continue
            covariance = gamma[live] @ np.diag([self.variance[z][0] for z in lit]) @ gamma[live].T
            gap = (reading - mean)[live]
            density = -0.5 * (
                gap @ np.linalg.solve(covariance, gap) + np.linalg.slogdet(covariance)[1]
            )
            scored.append((density + prior * len(outages), outages))
        return set(max(scored)[1])


def log_density(x, mean, variance):
    """A point mass outranks any density where it applies, and loses everywhere else."""
    point = np.where(np.abs(x - mean) < 1e-8, 1e4, -np.inf)
    spread = np.where(variance > 0, variance, 1)
    return np.where(variance > 0, -0.5 * ((x - mean) ** 2 / spread + np.log(spread)), point).sum(
        axis=1
    )


def every_placement(feeder, assumptions=None, existing=(), forbid=(), rows=None):
    """The evaluation of every allowed set of sensors."""
    free = [z.device for z in (rows or feeder).zones[1:] if z.device not in (*existing, *forbid)]
    return [
        evaluate(feeder, [*existing, *chosen], assumptions=assumptions)
        for size in range(len(free) + 1)
        for chosen in itertools.combinations(free, size)
    ]
