"""Give a job to the study's `server`, and wait for it. Every job imports this, so it is light."""

import json
import os
import socket
import sys
from collections.abc import Sequence

ADDRESS = "FEEDERSENSE_SERVER"
STREAMS = (0, 1, 2)
_DIED = 1


def hand_over(arguments: Sequence[str]) -> int | None:
    """The job's exit status, or None if no server took it."""
    try:
        address = os.environ[ADDRESS]
        server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        server.connect(address)
        os.umask(mask := os.umask(0o077))
        # In a file, since an environment may be longer than a message.
        with open(os.memfd_create("job"), "w") as file:
            json.dump([list(arguments), os.getcwd(), dict(os.environ), mask], file)
            file.flush()
            socket.send_fds(server, [os.fsencode(sys.executable)], [*STREAMS, file.fileno()])
        taken = server.recv(16)
    except (KeyError, OSError):
        return None
    if not taken:
        return None
    status = server.recv(1)
    return status[0] if status else _DIED
