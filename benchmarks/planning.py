"""What each planning option gives on the paper's feeders, and its slowest time on all 24."""

import random
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean

from common import FIVE, save, table, timed

import feedersense
from feedersense import Assumptions
from feedersense.feeder import catalog

PHASES, NOISY = Assumptions(per_phase=True), Assumptions(sensor_error=0.01)
NOISY_PHASES = Assumptions(per_phase=True, sensor_error=0.01)
MEAN = {"target": 0.1, "objective": "mean"}
QUESTIONS = {
    "--target 0.1": {"target": 0.1},
    "… --sensor-error 0.01": {"target": 0.1, "assumptions": NOISY},
    "… --false-alarm 0.01": {"target": 0.1, "false_alarm": 0.01},
    "… --max-outages all": {"target": 0.1, "assumptions": Assumptions(max_outages="all")},
    "… --costs, --existing, --forbid": {"target": 0.1, "sites": True},
    "… --per-phase": {"target": 0.1, "assumptions": PHASES},
    "… --per-phase --sensor-error 0.01": {"target": 0.1, "assumptions": NOISY_PHASES},
    "… --per-phase --false-alarm 0.01": {"target": 0.1, "assumptions": PHASES, "false_alarm": 0.01},
    "--target 0.1 --objective mean": MEAN,
    "…  --sensor-error 0.01": MEAN | {"assumptions": NOISY},
    "…  --false-alarm 0.01": MEAN | {"false_alarm": 0.01},
    "…  --per-phase": MEAN | {"assumptions": PHASES},
    "…  --per-phase --sensor-error 0.01": MEAN | {"assumptions": NOISY_PHASES},
    "…  --per-phase --false-alarm 0.01": MEAN | {"assumptions": PHASES, "false_alarm": 0.01},
    "--budget 20": {"budget": 20},
    "…   --objective mean": {"budget": 20, "objective": "mean"},
    "…   --false-alarm 0.01": {"budget": 20, "false_alarm": 0.01},
    "…   --per-phase --false-alarm 0.01": {
        "budget": 20,
        "assumptions": PHASES,
        "false_alarm": 0.01,
    },
}


def random_sites(feeder) -> dict:
    """Costs of 1, 2 or 5; a tenth of edges sensed already; a tenth of the unneeded forbidden."""
    draw, usual = random.Random(0), feedersense.place(feeder, 0.1)
    edges = [row.device for row in usual.errors if row.device]
    spare = [name for name in edges if name not in usual.sensors]
    forbid = draw.sample(spare, len(spare) // 10)
    existing = [name for name in draw.sample(edges, len(edges) // 10) if name not in forbid]
    return {
        "costs": {name: draw.choice((1, 2, 5)) for name in edges},
        "existing": existing,
        "forbid": forbid,
    }


def answer(label: str) -> list:
    results = {}
    for name in catalog.taxonomy():
        feeder, question = feedersense.read_feeder(name), dict(QUESTIONS[label])
        question |= random_sites(feeder) if question.pop("sites", False) else {}
        results[name] = timed(feedersense.place, feeder, **question)
    plans = [results[name][1] for name in FIVE]
    slowest = max(results, key=lambda name: results[name][0])
    return [
        " ".join(label.split()),
        ", ".join(str(len(plan.sensors)) for plan in plans),
        f"{fmean(plan.density for plan in plans):.1%}",
        *(
            f"{fmean(getattr(p, key) for p in plans):.3f}"
            for key in ("max_error", "mean_error", "false_alarm")
        ),
        sum(plan.optimal for _, plan in results.values()),
        f"{results[slowest][0]:.1f} ({slowest})",
    ]


if __name__ == "__main__":
    feedersense.place(
        feedersense.read_feeder("village"), 0.1, assumptions=PHASES
    )  # load the kernel
    header = "question | sensors | density | max error | mean error | false alarm | "
    header += "proven of 24 | slowest (s)"
    with ProcessPoolExecutor() as pool:
        table("Planning", header, pool.map(answer, QUESTIONS))
    save()
