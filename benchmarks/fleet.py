"""`watch` on fleets of villages, with a state file. Each run is a whole command, from a file.

The last fleet then gets a storm of simulated last gasps. Pass other sizes of fleet, to try those.
"""

import csv
import json
import os
import shutil
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import alone, save, table, timed
from monitoring import command

import feedersense

SIZES = 100, 300, 1000
KINDS = 10  # of made-up loads. Every feeder still reads and learns its history for itself
DAYS = 4  # of readings, with two outages on each feeder
SENSORS = [
    *("fuse_hill_farms", "fuse_forest_road", "fuse_lake_cabins", "recloser_village"),
    *("fuse_orchard", "fuse_mill_lane", "fuse_school", "fuse_south_street", "switch_quarry"),
]
# In the storm, each feeder loses these devices, and so many of its meters are heard in one minute.
STORM_DEVICES = ("fuse_dairy", "fuse_lake_cabins", "fuse_north_street", "fuse_sawmill")
STORM_GASPS = 100
STORM_S = 60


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


def write_storm(folder: Path, size: int) -> int:
    """Write the gasps as lines of JSON, in the minute after the last reading."""
    start = pd.Timestamp(pd.read_csv(folder / "rest.csv", usecols=["time"])["time"].max())
    random = np.random.default_rng(0)
    gasps = [
        (second, f"f{feeder}", f"{STORM_DEVICES[meter % len(STORM_DEVICES)]}#{meter}")
        for feeder in range(size)
        for meter, second in enumerate(random.integers(1, STORM_S + 1, STORM_GASPS).tolist())
    ]
    with open(folder / "storm.jsonl", "w") as file:
        for second, feeder, name in sorted(gasps):
            sent = (start + pd.Timedelta(seconds=second)).isoformat()
            line = {"feeder": feeder, "time": sent, "name": name, "message": "out"}
            print(json.dumps(line), file=file)
    return len(gasps)


def storm_on_a_pipe(folder: str, state: str, sending_s: float) -> float:
    """Return the seconds from the first gasp that is sent until every event is saved and given."""
    lines = Path(folder, "storm.jsonl").read_text().splitlines(keepends=True)
    readable, writable = os.pipe()

    def send(start: float) -> None:
        with open(writable, "w") as pipe:
            for number, line in enumerate(lines):
                time.sleep(max(start + sending_s * number / len(lines) - time.monotonic(), 0))
                print(line, end="", file=pipe, flush=True)

    started = None
    with open(readable) as pipe:
        for news in feedersense.watch(Path(folder, "fleet.csv"), pipe, state=state, health=True):
            if started is None and isinstance(news, feedersense.Heartbeat):
                started = time.monotonic()
                threading.Thread(target=send, args=(started,)).start()
    return time.monotonic() - started


def storms(folder: Path, size: int):
    gasps = write_storm(folder, size)
    peer_s = alone(parse_json, str(folder / "storm.jsonl"))[0]
    for how, sending_s in (("all at once", 0), ("evenly over the minute", STORM_S)):
        state = shutil.copy(folder / f"state{size}.db", folder / "storm.db")
        seconds, _, megabytes = alone(storm_on_a_pipe, str(folder), str(state), sending_s)
        raised = [event for event in feedersense.events(state).events if event.end is None]
        right = sum(event.device in STORM_DEVICES for event in raised)
        outages = size * len(STORM_DEVICES)
        ratio = "–" if sending_s else round(seconds / peer_s)
        yield how, f"{gasps:,}", seconds, ratio, megabytes, outages, right, len(raised) - right


def parse_json(path: str) -> float:
    with open(path) as file:
        return timed(lambda: [json.loads(line) for line in file])[0]


if __name__ == "__main__":
    sizes = list(map(int, sys.argv[1:])) or SIZES
    with tempfile.TemporaryDirectory() as scratch:
        header = (
            "feeders | first start (s) | restart (s) | rows | rows a second | once started"
            " | times csv.DictReader | peak MB | state (MB) | events"
        )
        table("A fleet", header, measured(Path(scratch), sizes))
        header = (
            "gasps are sent | gasps | first gasp to the end (s) | times json.loads | peak MB"
            " | outages | named | extra events"
        )
        table(f"A storm on {sizes[-1]:,} feeders", header, storms(Path(scratch), sizes[-1]))
    save()
