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
# In the storm, each feeder loses some of its laterals at random, and their gasps come in a minute.
LATERALS = [
    *("fuse_dairy", "fuse_hill_farms", "fuse_forest_road", "fuse_lake_cabins", "fuse_sawmill"),
    *("fuse_orchard", "fuse_mill_lane", "fuse_north_street", "fuse_school", "fuse_south_street"),
]
OUTAGES_PER_FEEDER = 4
GASPS_PER_OUTAGE = 25
STORM_S = 60
# The village lumps each lateral into one load, so the storm's model gives a zone this many meters.
# Half of the dark meters are then heard.
METERS_PER_ZONE = 50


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


def write_metered_fleet(folder: Path, size: int) -> None:
    zones = feedersense.read_feeder("village").to_frame().drop(columns="loaded_buses")
    zones["customers"] = np.where(zones["load_kw"] > 0, METERS_PER_ZONE, 0)
    zones.to_csv(folder / "metered.csv", index=False)
    members = (f"f{n},metered.csv\n" for n in range(size))
    (folder / "storm.csv").write_text("name,model\n" + "".join(members))


def write_storm(folder: Path, size: int) -> set[tuple[str, str]]:
    """Write the gasps of the minute after the last reading, and return the outages."""
    start = pd.Timestamp(pd.read_csv(folder / "rest.csv", usecols=["time"])["time"].max())
    random = np.random.default_rng(0)
    outages = [
        (f"f{feeder}", str(device))
        for feeder in range(size)
        for device in random.choice(LATERALS, OUTAGES_PER_FEEDER, replace=False)
    ]
    gasps = [
        (second, feeder, f"{device}#{meter + 1}")
        for feeder, device in outages
        for meter, second in enumerate(random.integers(1, STORM_S + 1, GASPS_PER_OUTAGE).tolist())
    ]
    with open(folder / "storm.jsonl", "w") as file:
        for second, feeder, name in sorted(gasps):
            sent = (start + pd.Timedelta(seconds=second)).isoformat()
            line = {"feeder": feeder, "time": sent, "name": name, "message": "out"}
            print(json.dumps(line), file=file)
    return set(outages)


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
        for news in feedersense.watch(Path(folder, "storm.csv"), pipe, state=state, health=True):
            if started is None and isinstance(news, feedersense.Heartbeat):
                started = time.monotonic()
                threading.Thread(target=send, args=(started,)).start()
    return time.monotonic() - started


def storms(folder: Path, size: int):
    write_metered_fleet(folder, size)
    outages = write_storm(folder, size)
    gasps = len(outages) * GASPS_PER_OUTAGE
    peer_s = alone(parse_json, str(folder / "storm.jsonl"))[0]
    for how, sending_s in (("all at once", 0), ("evenly over the minute", STORM_S)):
        state = shutil.copy(folder / f"state{size}.db", folder / "storm.db")
        seconds, _, megabytes = alone(storm_on_a_pipe, str(folder), str(state), sending_s)
        raised = [event for event in feedersense.events(state).events if event.end is None]
        right = sum((event.feeder, event.device) in outages for event in raised)
        ratio = "–" if sending_s else round(seconds / peer_s)
        yield how, f"{gasps:,}", seconds, ratio, megabytes, len(outages), right, len(raised) - right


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
            " | outages | named before the next reading | extra events"
        )
        table(f"A storm on {sizes[-1]:,} feeders", header, storms(Path(scratch), sizes[-1]))
    save()
