"""Open each edge in GridLAB-D, and give the detector the solved flows at the sensors."""

import random
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from common import FIVE, save, table, taxonomy_models
from simulator import solved_flows

import feedersense

FEEDERS = (*FIVE, "R1-12.47-3", "R1-25.00-1", "R4-25.00-1")
NOISY = feedersense.Assumptions(sensor_error=0.01)  # the detector always assumes this
# What the sensors are placed for; the noise that is added to the solved flows; and the sites.
SETTINGS = {
    "placed for 1% sensor error": (NOISY, 0.0, "devices"),
    "placed for perfect sensors": (feedersense.Assumptions(), 0.0, "devices"),
    "placed for 1%, and 1% noise added": (NOISY, 0.01, "devices"),
    "on lines too, placed for 1%": (NOISY, 0.0, "lines"),
    "on lines too, placed for perfect sensors": (feedersense.Assumptions(), 0.0, "lines"),
}


class Outcome(NamedTuple):
    setting: str
    truth: set
    plain: set  # the answer without a baseline; a problem counts as a wrong answer
    calibrated: set
    sensed: bool
    load_kw: float
    area_kw: float  # the healthy flow into the area that decides it


def outcomes(model: Path, head_device: str | None = None) -> list[Outcome]:
    """The healthy feeder, then each edge open, in each setting."""
    feeder = feedersense.read_feeder(model)
    # On a taxonomy feeder, the first regulator is at the source.
    head = head_device or f"{model.stem.replace('.', '-')}_reg_1"
    edges = [row.device for row in feedersense.evaluate(feeder, []).errors]
    solved = {edge: solved_flows(model, (edge,) if edge else ()) for edge in edges}
    return [row for setting in SETTINGS for row in _detect(feeder, head, solved, setting)]


def _detect(feeder, head, solved, setting):
    assumptions, noise, sites = SETTINGS[setting]
    plan, draw = (
        feedersense.place(feeder, 0.1, assumptions=assumptions, sites=sites),
        random.Random(0),
    )

    def read(flows):
        # A sensor is fitted facing away from the source, whichever way the model draws its device.
        exact = {"head": flows[head][0]} | {name: abs(flows[name][0]) for name in plan.sensors}
        return {name: flow * draw.gauss(1, noise) for name, flow in exact.items()}

    def answer(readings, baseline):
        (found,) = feedersense.detect(
            feeder, readings, baseline=baseline, assumptions=NOISY
        ).snapshots
        return {outage.device for outage in found.outages} | {p.kind for p in found.problems}

    rows = {row.device: row for row in reversed(plan.errors)}
    for edge, flows in solved.items():
        readings, healthy = read(flows), read(solved[None])
        answers = answer(readings, None), answer(readings, healthy)
        context = edge in plan.sensors, rows[edge].load_kw, healthy[rows[edge].area]
        yield Outcome(setting, {edge} - {None}, *answers, *context)


def _scores(every):
    for setting in SETTINGS:
        rows = [row for row in every if row.setting == setting]
        unsensed = [row for row in rows if row.truth and not row.sensed]
        for label, part in ((setting, rows), ("… outages of unsensed edges only", unsensed)):
            right = (
                sum(getattr(r, field) == r.truth for r in part) for field in ("plain", "calibrated")
            )
            yield label, len(part), *(f"{count} ({count / len(part):.1%})" for count in right)


def main() -> None:
    models = [model for model in taxonomy_models() if model.stem in FEEDERS]
    with ProcessPoolExecutor() as pool:
        every = [row for rows in pool.map(outcomes, models) for row in rows]
    table("Exactly right", "sensors | snapshots | without a baseline | with one", _scores(every))
    misses = (
        (
            row.setting,
            *(" ".join(sorted(names)) or "none" for names in row[1:4]),
            round(row.load_kw),
            round(row.area_kw),
        )
        for row in every
        if SETTINGS[row.setting][1:] == (0, "devices")
        and not row.truth == row.plain == row.calibrated
    )
    header = "sensors | open | answer without a baseline | with one | kW lost | kW into its area"
    table("Misses, where no noise was added", header, misses)


if __name__ == "__main__":
    main()
    save()
