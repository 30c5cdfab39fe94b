"""Allow one study at a time in a folder. Unlike Snakemake's lock, this ends if a run is killed."""

import os
from functools import cache

from feedersense.errors import FeedersenseError
from feedersense.study import paths


def lock_folder() -> int:
    """Take the lock, and return a file descriptor. Closing the descriptor releases the lock."""
    import fcntl

    paths.STATE.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(paths.STATE / "lock", os.O_CREAT | os.O_WRONLY, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise FeedersenseError("another study is running in this folder") from None
    except OSError:
        pass  # Some cluster file systems have no locks.
    return descriptor


@cache
def lock_until_exit() -> None:
    """Hold the lock until this process ends. A second call does nothing."""
    lock_folder()
