"""Fork a local study's jobs from one process that has already loaded the package.

Loading it takes longer than most jobs do. Each job is still a process of its own, so a crash costs
that job alone, and a job that finds no server does its own work: see `handover`.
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
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from typing import NoReturn

import feedersense
from feedersense.feeder import catalog
from feedersense.study.handover import ADDRESS, STREAMS

_JOBS_BEFORE_NUMBA = 16  # a smaller study may never need it
# As Snakemake sets them for a job. A process with threads must not fork.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
# These are read as Python or a library loads, so a job that has others does its own work.
_READ_ONCE = ("PYTHON", "NUMBA_", "MPL", "LD_", "LC_", "LANG")


def start() -> None:
    """Until this process ends. Only on Linux, since Apple's libraries do not survive a fork."""
    if sys.platform != "linux":
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        folder = tempfile.mkdtemp(prefix="feedersense-")  # no other user can enter it
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(address := os.path.join(folder, "jobs"))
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
        os.environ[ADDRESS] = address


def serve(descriptor: int, run: Callable[..., int]) -> None:
    """Until standard input closes, as it does however Snakemake ends."""
    listener = socket.socket(fileno=descriptor)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel then reaps the jobs
    _load(kernel=False)
    for served in count():
        if served == _JOBS_BEFORE_NUMBA:
            _load(kernel=True)
        if 0 in select.select([0, descriptor], [], [])[0]:
            return
        with listener.accept()[0] as client:
            if os.fork() == 0:
                listener.close()
                _work(client, run)


def _load(kernel: bool) -> None:
    read, place = feedersense.read_feeder, feedersense.place
    if kernel:
        feeder = read(catalog.taxonomy()["R1-12.47-1"].table)
        for target in (0.1, 0.3):
            place(feeder, target)
    gc.freeze()  # or each job's collector would copy the pages that it shares with this process


def _work(client: socket.socket, run: Callable[..., int]) -> NoReturn:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        python, (*streams, request), *_ = socket.recv_fds(client, 1 << 16, len(STREAMS) + 1)
        with open(request) as file:
            file.seek(0)
            arguments, folder, environment, mask = json.load(file)
        if os.fsdecode(python) != sys.executable or _at_start(environment) != _at_start(os.environ):
            os._exit(0)
        _become(folder, environment, mask)
        for stream, number in zip(streams, STREAMS, strict=True):
            os.dup2(stream, number)
        client.send(b"taken")
        threading.Thread(target=_end_with, args=[client], daemon=True).start()
        status = run(*arguments)
        client.send(bytes([status]))
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _at_start(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if name.startswith(_READ_ONCE)}


def _become(folder: str, environment: Mapping[str, str], mask: int) -> None:
    os.chdir(folder)
    os.umask(mask)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    time.tzset()


def _end_with(client: socket.socket) -> None:
    """To stop the process that Snakemake knows of is to stop the job."""
    with suppress(OSError):
        client.recv(1)
    os._exit(0)
