"""Open each edge in GridLAB-D, and give the detector the solved flows at the sensors."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from common import FIVE, table, taxonomy_models
from simulator import solved_flows

import feedersense

FEEDERS = (*FIVE, "R1-12.47-3", "R1-25.00-1", "R4-25.00-1")
ASSUMPTIONS = feedersense.Assumptions(sensor_error=0.01)


class Outcome(NamedTuple):
    truth: set
    plain: set
    calibrated: set
    load_kw: float
    sensed: bool


def outcomes(model: Path, head_device: str | None = None) -> list[Outcome]:
    """The healthy feeder, then each edge open. An answer with a problem counts as wrong."""
    feeder = feedersense.read_feeder(model)
    plan = feedersense.place(feeder, 0.1, assumptions=ASSUMPTIONS)
    # On a taxonomy feeder, the first regulator is at the source.
    head = head_device or f"{model.stem.replace('.', '-')}_reg_1"

    def readings(*opened):
        flows = solved_flows(model, opened)
        # A sensor is fitted facing away from the source, whichever way the model draws its device.
        return {"head": flows[head][0]} | {name: abs(flows[name][0]) for name in plan.sensors}

    def answer(flows, baseline):
        (found,) = feedersense.detect(feeder, flows, placement=plan, baseline=baseline).snapshots
        return {outage.device for outage in found.outages} | {p.kind for p in found.problems}

    healthy, results = readings(), []
    for row in (None, *(row for row in plan.errors if row.device)):
        flows = readings(row.device) if row else healthy
        truth, lost = ({row.device}, row.load_kw) if row else (set(), 0.0)
        sensed = bool(truth & set(plan.sensors))
        results.append(Outcome(truth, answer(flows, None), answer(flows, healthy), lost, sensed))
    return results


def main() -> None:
    models = [model for model in taxonomy_models() if model.stem in FEEDERS]
    with ProcessPoolExecutor() as pool:
        results = dict(zip((m.stem for m in models), pool.map(outcomes, models), strict=True))
    every = [row for rows in results.values() for row in rows]
    groups = results | {
        "all": every,
        "all, unsensed edges only": [r for r in every if r.truth and not r.sensed],
    }

    def right(rows, field):
        count = sum(getattr(row, field) == row.truth for row in rows)
        return f"{count} ({count / len(rows):.1%})"

    scores = (
        (name, len(rows), right(rows, "plain"), right(rows, "calibrated"))
        for name, rows in groups.items()
    )
    table("Snapshots exactly right", "feeder | snapshots | without a baseline | with one", scores)
    misses = (
        (*(" ".join(sorted(names)) or "none" for names in row[:3]), f"{row.load_kw:.0f}")
        for row in every
        if not row.truth == row.plain == row.calibrated
    )
    table("Misses", "open | answer without a baseline | with one | kW lost", misses)


if __name__ == "__main__":
    main()
