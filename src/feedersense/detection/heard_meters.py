"""Find the zones in which a meter is known to be dark, at each snapshot."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from feedersense.errors import InputError
from feedersense.files.times import is_time, seconds_of
from feedersense.model.forecast import Flags, Ints
from feedersense.series.messages.kinds import FROM_METERS, ON
from feedersense.series.messages.senders import Senders
from feedersense.series.messages.table import MessageTable
from feedersense.series.series import Series
from feedersense.wording import counted, listed


def heard_edges(
    table: MessageTable, senders: Senders, snapshots: Series, warnings: list[str]
) -> dict[int, Flags]:
    """Return the edges in which a meter is ever out, each with a flag for every snapshot.

    If the snapshots have times, a meter is out from its `out` or `call` until its `on`. If they
    only have labels, such as 1, 2 and 3, a message is about the snapshot that has its label.
    """
    rows = [
        row
        for row, (_, name, kind) in enumerate(table.messages)
        if kind in FROM_METERS and senders.edge_of_meter(name) is not None
    ]
    from_devices = sum(message.message not in FROM_METERS for message in table.messages)
    warnings += [*table.warnings, *senders.warnings()]
    if from_devices:
        warnings.append(
            f"{counted(from_devices, 'message')} about devices skipped, because `detect` uses only "
            "`out`, `on` and `call`"
        )
    has_times = all(label is not None and is_time(str(label)) for label in snapshots.labels[:1])
    if has_times or snapshots.calendar.time_format:
        outages = _by_time(table, rows, snapshots)
    else:
        outages = _by_label(table, rows, snapshots, warnings)
    heard: dict[int, Flags] = defaultdict(lambda: np.zeros(len(snapshots.labels), bool))
    for name, during in outages:
        heard[senders.edge_of_meter(name) or 0][during] = True
    return dict(heard)


def _by_time(table: MessageTable, rows: list[int], snapshots: Series) -> Iterator[tuple[str, Ints]]:
    """Yield each meter that was out, with the snapshots of one outage."""
    times = table.times(snapshots.calendar)
    if any((time.tzinfo is None) != (snapshots.times[0].tzinfo is None) for time in times):
        cause = "only some times of the messages and the readings have an offset; give --timezone"
        raise InputError(cause, table.path)
    order = np.argsort(snapshots.seconds, kind="stable")
    seconds = snapshots.seconds[order]
    first_snapshot: dict[str, int] = {}
    for row in sorted(rows, key=lambda row: seconds_of(times[row])):
        _, name, kind = table.messages[row]
        next_snapshot = int(np.searchsorted(seconds, seconds_of(times[row])))
        if kind != ON:
            first_snapshot.setdefault(name, next_snapshot)
        elif name in first_snapshot:
            yield name, order[first_snapshot.pop(name) : next_snapshot]
    for name, first in first_snapshot.items():
        yield name, order[first:]


def _by_label(
    table: MessageTable, rows: list[int], snapshots: Series, warnings: list[str]
) -> Iterator[tuple[str, Ints]]:
    """A lone snapshot with no label takes every message. A meter's last message counts."""
    positions = {str(label): at for at, label in enumerate(snapshots.labels)}
    takes_all = snapshots.labels == [None]
    is_out = {}
    strays: dict[str, None] = {}
    for row in rows:
        label, name, kind = table.messages[row]
        snapshot = 0 if takes_all else positions.get(str(label))
        if snapshot is None:
            strays[label or "a blank"] = None
        else:
            is_out[name, snapshot] = kind != ON
    if strays:
        warnings.append(
            f"messages are skipped, because no snapshot has their time: {listed(strays)}"
        )
    for (name, snapshot), is_dark in is_out.items():
        if is_dark:
            yield name, np.array([snapshot])
