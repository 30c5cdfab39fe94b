"""Where a study's files are, relative to the folder that it runs in."""

from pathlib import Path

CONFIG = Path("config/config.yaml")
FEEDERS = Path("feeders")
DOWNLOADS = FEEDERS / "taxonomy"
RESULTS = Path("results")
FEEDER_LIST = RESULTS / "feeders.csv"
DENSITIES = RESULTS / "density_vs_error.csv"
HEADLINE = RESULTS / "headline.csv"
CURVES = RESULTS / "figures" / "density_vs_error.png"
SENSITIVITY = RESULTS / "sensitivity.csv"
CLAIMS = RESULTS / "claims.csv"
REPORT = RESULTS / "report.html"
CHECK_LOG = Path("logs/check.log")
FAILURES = "failed.json"  # in a scenario's folder, if a placement could not be made

EXPERIMENTS = ("sweep", "histogram", "objectives", "variance_shift")
EXPERIMENT_FIGURES = (
    "line_and_tree",
    "mean_vs_max",
    "greedy_vs_optimal",
    "histogram",
    "objectives",
    "variance_shift",
    "sensitivity",
)


def table(key: str) -> Path:
    return RESULTS / "feeders" / f"{key}.csv"


def summary(key: str) -> Path:
    return table(key).with_suffix(".json")


def placements(key: str, scenario: str) -> Path:
    return RESULTS / "placements" / key / scenario


def placement_name(target: float | None, budget: float | None) -> str:
    return f"target-{target:.12g}.json" if budget is None else f"budget-{budget:.12g}.json"


def experiment(name: str) -> Path:
    return RESULTS / "experiments" / f"{name}.csv"
