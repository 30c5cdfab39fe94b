"""The live commands as processes: on pipes, under signals and on a full disk."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from metered import DAY, HISTORY, VILLAGE, flows, long_form

from feedersense import events, monitor

OUTAGES = [(("fuse_dairy", "fuse_school")[n % 2], 20 + 15 * n, 26 + 15 * n) for n in range(16)]
WIDE = flows(OUTAGES)[: 3 * DAY]
HEADER, *ROWS = long_form(WIDE).to_csv(index=False).splitlines(keepends=True)
PER_READING, SHORT = WIDE.shape[1], HISTORY[-8 * DAY :]
MONITOR = ("monitor", "village", "-", "--history", "history.csv", "--state", "state.db", "--jsonl")


@pytest.fixture(scope="module")
def steady():
    return monitor(VILLAGE, WIDE, SHORT).events


@pytest.fixture
def start(tmp_path, write):
    write("history.csv", SHORT.to_csv())

    @contextmanager
    def start(*flags, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-m", "feedersense", *MONITOR, *flags]
        with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes, **options) as process:
            try:
                yield process
            finally:
                process.kill()

    return start


def send(process, rows):
    process.stdin.write("".join(rows))
    process.stdin.flush()


def until(process, kind):
    return next(line for line in map(json.loads, process.stdout) if line["type"] == kind)


def killed(rows, seconds):
    """The command in a fork, which has the kernels loaded. It is killed while rows trickle in."""
    from feedersense.cli.main import main

    readable, writable = os.pipe()
    if not (child := os.fork()):
        with open(readable) as sys.stdin, open("out.jsonl", "a") as sys.stdout:
            os._exit(main(MONITOR))
    os.close(readable)
    end = time.monotonic() + seconds
    with open(writable, "w") as pipe:
        for first in range(0, len(rows), 7):
            print("".join(rows[first : first + 7]), end="", file=pipe, flush=True)
            time.sleep(0.0005)
            if time.monotonic() > end:
                break
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("seed", range(3))
def test_kill_9_at_many_moments(cli, write, tmp_path, monkeypatch, steady, seed):
    """Each restart is given the rows from a little before the last event that is in the log."""
    write("history.csv", SHORT.to_csv())
    state, random, first = tmp_path / "state.db", np.random.default_rng(seed), 0
    for _ in range(20):
        killed([HEADER, *ROWS[first:]], random.uniform(0, 0.04 if first else 0.3))
        if log := events(state).events if state.exists() else ():
            first = (WIDE.index.get_loc(log[-1].raised) - 3) * PER_READING
    with open(write("rest.csv", "".join([HEADER, *ROWS[first:]]))) as rest:
        monkeypatch.setattr(sys, "stdin", rest)
        printed = (tmp_path / "out.jsonl").read_text() + cli(*MONITOR).out
    assert len(steady) == len(OUTAGES)
    assert events(state).events == steady
    told = {(line["type"], line["id"]) for line in map(json.loads, printed.splitlines())}
    assert told == {(kind, event.id) for event in steady for kind in ("raised", "ended")}


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
def test_a_signal_ends_it_cleanly_and_no_row_need_be_sent_again(
    start, tmp_path, steady, number, status
):
    cut = 22 * PER_READING + 4
    with start(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        send(process, [HEADER, *ROWS[:cut]])
        until(process, "raised")
        process.send_signal(number)
        assert process.wait() == status
        assert process.stderr.read() == "Interrupted.\n" * (number == signal.SIGINT)
    assert [path.name for path in tmp_path.glob("state.db-[ws]*")] == []
    with start() as process:
        out, _ = process.communicate("".join([HEADER, *ROWS[cut:]]))
    assert len(out.splitlines()) == 2 * len(steady) - 1
    assert events(tmp_path / "state.db").events == steady


def test_news_comes_while_the_pipe_is_open(start, cli):
    """A silent sensor leaves every snapshot incomplete, the one that raises the event too."""
    rows = [
        row for row in ROWS[: 22 * PER_READING] if "orchard" not in row or row < "2024-01-29 02"
    ]
    with start("--health", "--wait", "0.5") as process:
        send(process, [HEADER, *rows])
        sensor = until(process, "sensor")
        assert (sensor["sensor"], sensor["state"]) == ("fuse_orchard", "missing")
        assert "fuse_orchard has stopped reporting" in process.stderr.readline()
        assert until(process, "coverage")["blind"] == [
            {"device": "fuse_orchard", "reason": "the sensor at fuse_orchard is not working"}
        ]
        assert "blind to an outage of fuse_orchard" in process.stderr.readline()
        raised = until(process, "raised")
        assert "in use by another monitor" in cli(*MONITOR).err
        assert raised["id"] in cli("events", "state.db", "--open").out
        assert cli("events", "state.db", "--dismiss", raised["id"]).status == 0
        assert until(process, "ended")["ended_by"] == "dismissed"
        assert until(process, "heartbeat")["readings"] == 22
        assert any("the feed has stopped" in line for line in process.stderr)
    assert cli("events", "state.db", "--open", "--json").json == {"events": []}


@pytest.mark.parametrize(("outages_before", "room"), [(0, 200_000), (2, 60_000)])
def test_a_full_disk_stops_the_saving_and_not_the_monitor(
    start, tmp_path, steady, outages_before, room
):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    if outages_before:
        monitor(VILLAGE, WIDE[: 15 + 15 * outages_before], SHORT, state=tmp_path / "state.db")

    with start(preexec_fn=limit) as process:
        out, err = process.communicate("".join([HEADER, *ROWS]))
    assert (process.returncode, len(out.splitlines())) == (2, 2 * (len(steady) - outages_before))
    assert "the monitor goes on" in err
    assert err.splitlines()[-1].startswith("error: state.db: cannot use the state")
    with start() as process:
        process.communicate("".join([HEADER, *ROWS]))
    assert events(tmp_path / "state.db").events == steady


def as_json(name, message, time="2024-01-29 01:05"):
    return json.dumps({"time": time, "name": name, "message": message}) + "\n"


def test_messages_are_acted_on_while_the_pipe_is_open_and_survive_a_kill(start, tmp_path):
    gasps = [as_json(f"fuse_dairy#{number}", "out") for number in range(20)]
    status = as_json("fuse_school", "open")
    with start("--wait", "0.3") as process:
        send(process, [HEADER, *ROWS[: 5 * PER_READING], status])
        assert until(process, "raised")["evidence"] == ["status"]
        send(process, gasps)
        raised = until(process, "raised")
        assert (raised["device"], raised["evidence"]) == ("fuse_dairy", ["meters"])
    with start("--wait", "0.3") as process:
        send(process, [status, *gasps, as_json("fuse_school", "closed", "2024-01-29 01:09")])
        assert until(process, "ended")["device"] == "fuse_school"
        process.communicate()
    found = [(event.device, event.ended_by) for event in events(tmp_path / "state.db").events]
    assert found == [("fuse_school", "restored"), ("fuse_dairy", None)]
