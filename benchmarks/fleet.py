"""`watch` on fleets of villages, with a state file. Each run is a whole command, from a file.

Pass the sizes of the fleets, to try others.
"""

import csv
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import alone, save, table
from monitoring import command

import feedersense

SIZES = 100, 300, 1000
KINDS = 10  # of made-up loads. Every feeder still reads and learns its history for itself
DAYS = 4  # of readings, with two outages on each feeder
SENSORS = [
    *("fuse_hill_farms", "fuse_forest_road", "fuse_lake_cabins", "recloser_village"),
    *("fuse_orchard", "fuse_mill_lane", "fuse_school", "fuse_south_street", "switch_quarry"),
]


def made_up(folder: Path) -> list[pd.DataFrame]:
    village, frames = feedersense.read_feeder("village"), []
    for seed in range(KINDS):
        opened = ["fuse_sawmill", "fuse_school"]
        days = feedersense.simulate_days(village, 28, SENSORS, opened, reading_days=DAYS, seed=seed)
        days.save_history(folder / f"history{seed}.csv")
        frames.append(days.readings.to_frame())
    return frames


def write_fleet(folder: Path, frames: list[pd.DataFrame], size: int) -> int:
    """The first two readings are in one file, and the rest in another. Returns the rest's rows."""
    members = (f"f{n},village,history{n % KINDS}.csv\n" for n in range(size))
    (folder / "fleet.csv").write_text("name,model,history\n" + "".join(members))
    rows = pd.concat(frames[n % KINDS].assign(feeder=f"f{n}") for n in range(size))
    rows = rows.sort_values("time", kind="stable")
    first = rows["time"].isin(rows["time"].unique()[:2])
    rows[first].to_csv(folder / "first.csv", index=False)
    rows[~first].to_csv(folder / "rest.csv", index=False)
    return int((~first).sum())


def split_lines(path: str) -> None:
    with open(path) as file:
        for row in csv.DictReader(file):
            float(row["flow_kw"])


def measured(folder: Path, sizes):
    frames = made_up(folder)
    for size in sizes:
        rows, state = write_fleet(folder, frames, size), folder / f"state{size}.db"

        def run(readings, state=state):
            files = (str(folder / name) for name in ("fleet.csv", readings))
            return alone(command, "watch", *files, "--state", str(state))[1:]

        (start_s, start_mb), (seconds, megabytes) = run("first.csv"), run("rest.csv")
        restart_s, peer = run("first.csv")[0], alone(split_lines, str(folder / "rest.csv"))[1]
        events = len(feedersense.events(state).events)
        speeds = f"{rows / seconds:,.0f}", f"{rows / (seconds - restart_s):,.0f}", seconds / peer
        sizes_mb = max(start_mb, megabytes), round(state.stat().st_size / 1e6)
        yield f"{size:,}", start_s, restart_s, f"{rows:,}", *speeds, *sizes_mb, events


if __name__ == "__main__":
    header = (
        "feeders | first start (s) | restart (s) | rows | rows a second | once started"
        " | times csv.DictReader | peak MB | state (MB) | events"
    )
    with tempfile.TemporaryDirectory() as scratch:
        table("A fleet", header, measured(Path(scratch), list(map(int, sys.argv[1:])) or SIZES))
    save()
