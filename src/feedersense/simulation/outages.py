"""Timed outages: as a user writes them, as a storm brings them, and what they leave lit."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, device_edge
from feedersense.files.times import Calendar
from feedersense.model.forecast import Floats, flows, phase_shares
from feedersense.wording import quoted

START = datetime(2024, 1, 1)  # a Monday
STEP = timedelta(minutes=15)
_TIMED = re.compile(r"(.+)@([^@]+?)(?:/(\d{1,6}(?:\.\d+)?) *(m|min|h|d))?", re.DOTALL)
_PHASED = re.compile(r"(.+):([ABC]{1,3})", re.DOTALL | re.IGNORECASE)
_MINUTES = {"m": 1, "min": 1, "h": 60, "d": 1440}
_STORM_DEVICES, _STORM_HOURS, _REPAIR_HOURS = (5, 10), 2, (4, 12)


class Opening(NamedTuple):
    """It lasts from the reading `begin` up to `end`."""

    edge: int
    begin: int
    end: int
    phases: str = "ABC"
    first: float = 1.0  # the part of the load that its first reading loses
    last: float = 1.0

    def partly(self, random: np.random.Generator) -> "Opening":
        """As interval means show it, when it starts and ends at any moment."""
        return self._replace(first=random.random(), last=random.random())


def lit_parts(tree: EdgeTree, openings: Iterable[Opening], rows: range) -> Floats:
    """By edge, reading and phase: the part of the load that is supplied."""
    lit = np.ones((len(tree), len(rows), 3))
    for opening in openings:
        at = np.array(rows)
        lost = ((opening.begin <= at) & (at < opening.end)).astype(float)
        lost[at == opening.end - 1], lost[at == opening.begin] = opening.last, opening.first
        phases = [letter in opening.phases for letter in "ABC"]
        lit[opening.edge : tree.end[opening.edge]] *= 1 - lost[:, None] * phases
    return lit


def as_sensed(tree: EdgeTree, lit: Floats, per_phase: bool) -> Floats:
    """The same by channel: a total loses each zone's share of a phase."""
    if per_phase or (lit == lit[:, :, :1]).all():
        return lit if per_phase else lit[:, :, :1]
    total: Floats = (lit * phase_shares(tree)[:, None]).sum(axis=2, keepdims=True)
    return total


def phases_below(tree: EdgeTree) -> list[str]:
    """Of each edge: those that have load at or below it."""
    through = flows(tree, phase_shares(tree) * np.array(tree.load_kw)[:, None])
    return ["".join(p for p, kw in zip("ABC", row, strict=True) if kw > 0) for row in through]


def written(
    feeder: Feeder, tree: EdgeTree, texts: Sequence[str], rows: range
) -> list[tuple[str, Opening]]:
    """From `DEVICE:PHASES@TIME/LENGTH`, with each one's name. Only the device must be given."""
    found = []
    for number, text in enumerate(texts, 1):
        parts = None if tree.spellings.get(text) else _TIMED.fullmatch(text)
        name, phases = parts[1] if parts else text, "ABC"
        if not tree.spellings.get(name) and (phased := _PHASED.fullmatch(name)):
            name, phases = phased[1], "".join(sorted(set(phased[2].upper())))
        begin = rows[len(rows) * number // (len(texts) + 1)]
        if parts:
            try:
                begin = -((START - Calendar().read(parts[2]).replace(tzinfo=None)) // STEP)
            except ValueError as error:
                raise InputError(f"--open {quoted(text)}: {error}") from None
        if begin not in rows:
            span = " to ".join((START + STEP * row).isoformat() for row in (rows[0], rows[-1]))
            raise InputError(
                f"--open {quoted(text)} is outside the readings, which run from {span}"
            )
        length = timedelta(
            minutes=float(parts[3]) * _MINUTES[parts[4]] if parts and parts[3] else 60
        )
        edge = device_edge(feeder, tree, name)
        if edge is None or (phases != "ABC" and set(phases).isdisjoint(phases_below(tree)[edge])):
            raise InputError(
                f"--open {quoted(text if edge is not None else name)} has no load below it"
            )
        found.append((name, Opening(edge, begin, begin + max(1, round(length / STEP)), phases)))
    return found


def storm(tree: EdgeTree, rows: range, random: np.random.Generator) -> list[tuple[str, Opening]]:
    """In the middle of the readings. No device of it feeds another."""
    per_hour, edges = timedelta(hours=1) / STEP, list[int]()
    count = random.integers(*_STORM_DEVICES, endpoint=True)
    for edge in random.permutation(tree.outages).tolist():
        if len(edges) < count and not any(
            e <= edge < tree.end[e] or edge <= e < tree.end[edge] for e in edges
        ):
            edges.append(edge)
    found = []
    for edge in edges:
        begin = rows[len(rows) // 2] + round(random.uniform(0, _STORM_HOURS) * per_hour)
        end = begin + round(random.uniform(*_REPAIR_HOURS) * per_hour)
        found.append((tree.names[edge], Opening(edge, begin, end)))
    return sorted(found, key=lambda pair: pair[1].begin)
