"""The time and memory of the commands that read long series, each in a process of its own.

Given the `src` folder of another checkout, it sets `monitor` beside that one's instead.
"""

import os
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout

import pandas as pd
from common import FIVE, alone, save, table

import feedersense
from feedersense.cli.main import main

FEEDER, SENSORS = "R1-12.47-1", 100


def command(*arguments) -> None:
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        assert main(list(arguments)) == 0


def read_with_pandas(path: str) -> None:
    pd.read_csv(path)


def long_series(folder: str):
    """Every 15 minutes, from 100 sensors, in long form. The peer only reads the file."""
    feeder, history, readings = (
        feedersense.read_feeder(FEEDER),
        f"{folder}/h.csv",
        f"{folder}/r.csv",
    )
    largest = sorted(feedersense.place(feeder, 0.1).errors, key=lambda row: -row.load_kw)
    sensors = [row.device for row in largest if row.device][-SENSORS:]
    for years in (1, 10):
        made = feedersense.simulate_days(feeder, 28, sensors, reading_days=365 * years)
        made.save_history(history)
        made.readings.to_frame().to_csv(readings, index=False)
        peer = alone(read_with_pandas, readings)[1]
        for name, *more in (("monitor", "--history", history), ("detect", "--json")):
            _, seconds, megabytes = alone(command, name, FEEDER, readings, *more)
            yield name, years, seconds, seconds / peer, megabytes


def beside_another_checkout(folder: str, other: str):
    """A year of `monitor`, by turns with the `src` of another commit."""
    history, readings = next(long_series(folder)) and (f"{folder}/h.csv", f"{folder}/r.csv")
    arguments = command, "monitor", FEEDER, readings, "--history", history
    theirs = {"PYTHONPATH": other}
    alone(*arguments, environment=theirs)  # to compile
    times = [(alone(*arguments)[1], alone(*arguments, environment=theirs)[1]) for _ in range(3)]
    ours, other_s = map(min, zip(*times, strict=True))
    yield ours, other_s, ours / other_s


def planning(folder: str):
    history, plan = f"{folder}/h.csv", f"{folder}/plan.json"
    cases = [(name, 56) for name in (*FIVE, "R5-12.47-3")] + [(FEEDER, 560)]
    for name, days in cases:
        feeder = feedersense.read_feeder(name)
        feedersense.simulate_days(feeder, days).save_history(history)
        until = str(pd.Timestamp("2024-01-01") + pd.Timedelta(days=days * 2 // 3))
        given = name, "--history", history
        placed = alone(command, "place", *given, "--target", "0.1", "--until", until, "-o", plan)
        tested = alone(command, "backtest", *given, "--sensors", plan)
        yield name, feeder.edges, days, *placed[1:], *tested[1:]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:]:
            rows = beside_another_checkout(scratch, os.path.abspath(sys.argv[1]))
            sys.exit(table("A year of 100 sensors", "ours (s) | the other (s) | ratio", rows))
        header = "command | years | seconds | times pandas.read_csv | peak MB"
        table("Long series", header, long_series(scratch))
        header = "feeder | edges | days | place (s) | MB | backtest (s) | MB"
        table("From a history", header, planning(scratch))
    save()
