"""The setting of Python's garbage collector, for commands that keep many objects."""

import gc

# At Python's default threshold, collecting takes a fifth of a short job that loads Numba and
# pandas, and a twelfth of the time that `watch` spends on a fleet.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def collect_less_often() -> None:
    """Raise the collector's threshold.

    The threshold applies to the whole process, so only commands may call this function.
    """
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
