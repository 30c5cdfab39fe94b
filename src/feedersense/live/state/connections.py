"""Open a state's SQLite file, for the one monitor that owns it or for a program that reads it."""

import os
import sqlite3
from pathlib import Path

from feedersense.errors import InputError
from feedersense.files.text import FilePath

# One writer waits this many seconds for another.
_BUSY_S = 30.0


def for_writing(path: Path) -> sqlite3.Connection:
    # Without this check, SQLite would leave a -wal and a -shm file that the owner cannot write.
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError("you may not write to this state; run the command as its owner", path)
    return sqlite3.connect(path, _BUSY_S, isolation_level=None, check_same_thread=False)


def for_reading(path: Path) -> sqlite3.Connection:
    """Open a state without creating or changing any file, so that any user can read it.

    Even a read-only connection would create the -wal and -shm files, if they were not there.
    """
    real_path = path.resolve()
    has_log = Path(f"{real_path}-wal").exists()
    has_index = Path(f"{real_path}-shm").exists()
    if has_log and has_index:
        # A monitor is running, or was killed.
        options = "mode=ro"
    elif has_log:
        # The state was copied with its log. With no locks, SQLite keeps the index in memory.
        options = f"mode=ro&vfs={'win32' if os.name == 'nt' else 'unix'}-none"
    else:
        options = "immutable=1"
    address = f"{real_path.as_uri()}?{options}"
    connection = sqlite3.connect(address, _BUSY_S, isolation_level=None, uri=True)
    if has_log and not has_index:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def lock(path: FilePath) -> sqlite3.Connection:
    """Lock a file beside the state, until the connection that is returned is closed.

    SQLite's own lock works on every system, and ends with its process however that ends.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("this is not a regular file", path)
    connection = None
    try:
        real_path = Path(os.path.realpath(path))
        real_path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(
            f"{real_path}-lock", 0, isolation_level=None, check_same_thread=False
        )
        connection.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except (sqlite3.Error, OSError) as error:
        if connection is not None:
            connection.close()
        if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
            raise InputError("it is in use by another monitor", path) from None
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot use the state: {cause}", path) from None
    return connection
