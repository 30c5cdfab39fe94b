"""Run a job in another process and wait for it, so that a crash there can be recorded here.

Every job imports this module, so it must stay quick to load.
"""

import json
import os
import socket
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

# This variable holds the path of the server's socket, while a server is running.
SERVER_VARIABLE = "FEEDERSENSE_SERVER"

STANDARD_STREAMS = (0, 1, 2)
ACCEPTED = b"+"
CRASHED = 1  # the exit status of a job whose process died


def run_on_server(arguments: Sequence[str]) -> int | None:
    """Return the job's exit status, or None if no server accepted the job."""
    # The only way to read the umask is to set it.
    umask = os.umask(0o077)
    os.umask(umask)
    request = {
        "python": sys.executable,
        "arguments": list(arguments),
        "folder": os.getcwd(),
        "environment": dict(os.environ),
        "umask": umask,
    }
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[SERVER_VARIABLE])
            socket.send_fds(connection, [b" "], STANDARD_STREAMS)
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) != ACCEPTED:
                return None
        except (KeyError, OSError):
            return None
        return _wait_for_status(connection)


def run_in_child(run: Callable[[], int]) -> int:
    """Return the exit status of `run`, which is called in a forked process."""
    parents_end, childs_end = socket.socketpair()
    child = os.fork()
    if child == 0:
        parents_end.close()
        work_and_exit(childs_end, run)
    childs_end.close()
    status = _wait_for_status(parents_end)
    os.waitpid(child, 0)
    return status


def work_and_exit(connection: socket.socket, run: Callable[[], int]) -> NoReturn:
    """In a forked process, call `run` and send its status to the process that is waiting."""
    import threading
    import traceback

    def exit_when_disconnected() -> None:
        """Snakemake stops a job by killing the waiting process, and the work must stop too."""
        try:
            connection.recv(1)
        finally:
            os._exit(0)

    try:
        threading.Thread(target=exit_when_disconnected, daemon=True).start()
        status = run()
        sys.stdout.flush()
        connection.send(bytes([status]))
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _wait_for_status(connection: socket.socket) -> int:
    status = connection.recv(1)
    return status[0] if status else CRASHED
