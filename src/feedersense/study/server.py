"""Fork a local study's jobs from one process that has already loaded the package and Numba.

Loading them takes longer than most jobs do: see benchmarks/results/batch.md. Each job is still a
process of its own, so a crash costs that job alone. A job that finds no server does its own work.
"""

import atexit
import gc
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NoReturn

import feedersense
from feedersense.feeder import catalog
from feedersense.study import handover

# Snakemake sets these for each job. The server needs them too, since threads do not survive a fork.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}

# Variables with these prefixes are read only while Python or a library loads. A job that has other
# values for them than the server has must do its own work.
_READ_AT_START = ("PYTHON", "NUMBA_", "MPL", "LD_", "LC_", "LANG")

Run = Callable[[Sequence[str]], int]


def start() -> None:
    """Start a server that lasts until this process ends."""
    # Apple's libraries do not survive a fork.
    if sys.platform != "linux":
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        # No other user can enter this folder, so no other user can connect.
        folder = tempfile.mkdtemp(prefix="feedersense-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        address = os.path.join(folder, "jobs")
        listener.bind(address)
        listener.listen()
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "feedersense.cli.worker", str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=os.environ | _ONE_THREAD,
        )
        atexit.register(server.kill)
        os.environ[handover.SERVER_VARIABLE] = address


def load_kernels() -> None:
    """Place sensors on a bundled feeder, which loads the modules and kernels that jobs use most."""
    feeder = feedersense.read_feeder(catalog.taxonomy()["R1-12.47-1"].table)
    for target in (0.1, 0.3):
        feedersense.place(feeder, target)


def serve(listener_descriptor: int, run: Run) -> None:
    """Fork a process for each job until standard input closes, as it does when Snakemake ends."""
    listener = socket.socket(fileno=listener_descriptor)
    # With this, the kernel reaps the finished jobs.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    # Otherwise each job's garbage collector would copy the pages that it shares with this process.
    gc.freeze()
    while True:
        readable, _, _ = select.select([sys.stdin, listener], [], [])
        if sys.stdin in readable:
            return
        connection, _ = listener.accept()
        with connection:
            if os.fork() == 0:
                listener.close()
                _take_job(connection, run)


def _take_job(connection: socket.socket, run: Run) -> NoReturn:
    """In a forked process, take on the job's streams, folder and environment, and run the job."""
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _, streams, _, _ = socket.recv_fds(connection, 1, len(handover.STANDARD_STREAMS))
        with connection.makefile("rb") as lines:
            request = json.loads(lines.readline())
        is_same_python = request["python"] == sys.executable
        if is_same_python and _read_at_start(request["environment"]) == _read_at_start(os.environ):
            for stream, number in zip(streams, handover.STANDARD_STREAMS, strict=True):
                os.dup2(stream, number)
            os.chdir(request["folder"])
            os.umask(request["umask"])
            _replace_environment(request["environment"])
            connection.send(handover.ACCEPTED)
            handover.work_and_exit(connection, lambda: run(request["arguments"]))
    finally:
        os._exit(0)


def _read_at_start(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if name.startswith(_READ_AT_START)}


def _replace_environment(environment: Mapping[str, str]) -> None:
    os.environ.clear()
    os.environ.update(environment)
    # These two modules remember what they once read from the environment.
    tempfile.tempdir = None
    time.tzset()
