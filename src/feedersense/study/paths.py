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
REPORT = RESULTS / "report.html"
TABLES = RESULTS / "feeders"
SITES = RESULTS / "sites"
PLACEMENTS = RESULTS / "placements"
LOG = Path("logs/snakemake.log")

# What the workflow remembers between runs. It is beside Snakemake's own records, so that the two
# are deleted together.
STATE = Path(".snakemake/feedersense")


def key_of(name: str) -> str:
    """Return a feeder's name as it is spelt in file names, where not every character is safe."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,80}", name):
        return name
    ascii_name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "_", ascii_name).strip("_")[:60] or "feeder"
    # The hash keeps two names apart that differ only in the characters that were dropped.
    name_hash = hashlib.sha256(os.fsencode(name)).hexdigest()[:8]
    return f"{stem}-{name_hash}"


def table(key: str) -> Path:
    """Return the path of a feeder's table."""
    return TABLES / f"{key}.csv"


def sites(key: str) -> Path:
    """Return the path of a feeder's table with spans and positions."""
    return SITES / f"{key}.csv"


def summary(key: str) -> Path:
    """Return the path of a feeder's counts, warnings and checksums."""
    return TABLES / f"{key}.json"
