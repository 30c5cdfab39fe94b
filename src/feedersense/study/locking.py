"""One study at a time in a folder. Unlike Snakemake's lock, this ends if a run is killed."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from feedersense.errors import FeedersenseError
from feedersense.study import paths
from feedersense.study.config import ARGUMENTS_VARIABLE

_HELD = ExitStack()


@contextmanager
def lock() -> Iterator[int]:
    import fcntl

    try:
        paths.STATE.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(paths.STATE / "lock", os.O_CREAT | os.O_WRONLY, 0o666)
    except OSError as error:
        raise FeedersenseError(f"cannot write in this folder: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FeedersenseError("another study is running in this folder") from None
        except OSError:
            pass  # some cluster file systems have no locks
        yield descriptor
    finally:
        os.close(descriptor)


def hold_for_this_process() -> None:
    """For a plain `snakemake`. If `feedersense study` started it, that holds the lock already."""
    if ARGUMENTS_VARIABLE not in os.environ:
        _HELD.enter_context(lock())
