"""Where a study's files are, relative to the folder that it runs in."""

import hashlib
import os
import re
import unicodedata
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
COMPLETE = RESULTS / ".complete"
STATE = Path(".snakemake/feedersense")
LOG = Path("logs/snakemake.log")
CHECK_LOG = Path("logs/check.log")
TABLES = RESULTS / "feeders"
PLACEMENTS = RESULTS / "placements"
# In a scenario's folder.
FAILURES = "failed.json"  # if a placement could not be made
DONE = ".done"  # the job's output: the checksum of each file that it wrote
CRASHED = ".crashed"  # added to the name of an output that only records a crash
WRITTEN = ".written"  # the same, but Snakemake does not delete it before the job runs again

EXPERIMENTS = ("sweep", "histogram", "objectives", "variance_shift")
EXPERIMENT_TABLES = ("sensitivity", *(f"experiments/{name}" for name in EXPERIMENTS))
EXPERIMENT_FIGURES = (
    "line_and_tree",
    "mean_vs_max",
    "greedy_vs_optimal",
    "histogram",
    "objectives",
    "variance_shift",
    "sensitivity",
)


def key_of(name: str) -> str:
    """A feeder's name in file names and cluster commands, where not every character is safe."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,80}", name):
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:60] or "feeder"
    return f"{stem}-{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"


def table(key: str) -> Path:
    return TABLES / f"{key}.csv"


def sites(key: str) -> Path:
    """The table again, with its spans and positions."""
    return RESULTS / "sites" / f"{key}.csv"


def summary(key: str) -> Path:
    return table(key).with_suffix(".json")


def placements(key: str, scenario: str) -> Path:
    return PLACEMENTS / key / scenario


def placement_name(target: float | None, budget: float | None) -> str:
    return f"target-{target:.12g}.json" if budget is None else f"budget-{budget:.12g}.json"
