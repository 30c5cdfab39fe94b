"""What is known of each device: its status, and whether its network is declared abnormal."""

import math
from typing import NamedTuple

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.live.messages.latest import Latest, updated
from feedersense.model.forecast import Flags
from feedersense.series.messages.kinds import ABNORMAL, CLOSED, OPEN
from feedersense.series.time.repeated_hour import HOUR_S

_DAY_S = 24 * HOUR_S
# A fuse sends no message when it blows, so the word that it is closed holds only for this long.
_FUSE_CLOSED_S = 7 * _DAY_S
# If that word ended an outage, it is a crew's, and holds only until the flows show the repair.
_FUSE_REPAIRED_S = HOUR_S
# A device that opens within this time of being declared abnormal has been switched on purpose.
DECLARED_WORK_S = 3 * HOUR_S
LONG_ABNORMAL_DAYS = 30


class Period(NamedTuple):
    """A time for which a device was abnormal."""

    device: str
    first_s: float
    last_s: float = math.inf


class DeviceLog:
    def __init__(self, tree: EdgeTree) -> None:
        self._tree = tree
        # The first three are by device.
        self.statuses: dict[str, Latest] = {}
        self.closed_until_s: dict[str, float] = {}
        self.declarations: dict[str, Latest] = {}
        self.periods: list[Period] = []

    def set_status(self, device: str, seconds: float, kind: str) -> bool:
        """Return whether the message is news."""
        latest = updated(self.statuses.get(device), seconds, kind)
        if latest is None:
            return False
        self.statuses[device] = latest
        self.closed_until_s.pop(device, None)
        if kind == CLOSED:
            self.closed_until_s[device] = seconds + (
                _FUSE_CLOSED_S if self._is_fuse(device) else math.inf
            )
        return True

    def note_repair(self, device: str) -> None:
        if self._is_fuse(device):
            self.closed_until_s[device] = self.statuses[device].seconds + _FUSE_REPAIRED_S

    def _is_fuse(self, device: str) -> bool:
        chain = self._tree.chains[self._tree.index[device]]
        return any(
            "fuse" in zone.kind.lower() for zone in chain if device in (zone.device, *zone.parallel)
        )

    def _devices_of(self, edge: int) -> tuple[str, ...]:
        return self._tree.names[edge], *self._tree.equivalent[edge]

    def is_closed(self, device: str, now_s: float) -> bool:
        return now_s < self.closed_until_s.get(device, -math.inf)

    def closed_edges(self, now_s: float) -> set[int]:
        """Return the edges of which every device is known to be closed."""
        edges = {self._tree.index[device] for device in self.closed_until_s}
        return {
            e for e in edges if all(self.is_closed(name, now_s) for name in self._devices_of(e))
        }

    def closed_fuses(self, now_s: float) -> set[int]:
        """Return the closed edges that could open with no message to say so."""
        return {e for e in self.closed_edges(now_s) if any(map(self._is_fuse, self._devices_of(e)))}

    def open_device(self, edge: int) -> str | None:
        """Return a device of an edge whose status is open, if there is one."""
        statuses = ((device, self.statuses.get(device)) for device in self._devices_of(edge))
        return next((device for device, latest in statuses if latest and latest.kind == OPEN), None)

    def declare(self, device: str, seconds: float, kind: str) -> bool:
        """Take `abnormal` or `normal`, and return whether that starts or ends a period."""
        earlier = self.declarations.get(device)
        latest = updated(earlier, seconds, kind)
        if latest is None:
            return False
        self.declarations[device] = latest
        was_abnormal = earlier is not None and earlier.kind == ABNORMAL
        if was_abnormal == (kind == ABNORMAL):
            return False
        if kind == ABNORMAL:
            self.periods.append(Period(device, seconds))
        else:
            self.periods = [
                period._replace(last_s=min(period.last_s, seconds))
                if period.device == device
                else period
                for period in self.periods
            ]
        return True

    def abnormal_edges(self, seconds: float, step_s: float) -> Flags:
        """Return the edges that are abnormal for any part of a reading with this time.

        A reading may be stamped at either end of its interval, so both intervals count.
        """
        flags = np.zeros(len(self._tree), np.bool_)
        for device, first_s, last_s in self.periods:
            if first_s - step_s < seconds < last_s + step_s:
                edge = self._tree.index[device]
                flags[edge : self._tree.end[edge]] = True
        return flags

    def declared_edges(self, seconds: float, step_s: float) -> set[int]:
        """Return the edges whose outage, if it began at this time, is the declared work."""
        return {
            self._tree.index[device]
            for device, first_s, last_s in self.periods
            if first_s - step_s <= seconds < min(first_s + DECLARED_WORK_S + step_s, last_s)
        }

    def normal_since(self, edge: int) -> float:
        """Return when an edge's last period ended. That is infinite while the edge is abnormal."""
        ends = (period.last_s for period in self.periods if self._tree.index[period.device] == edge)
        return max(ends, default=-math.inf)

    def long_abnormal(self, now_s: float) -> list[Period]:
        return [
            period
            for period in self.periods
            if period.last_s == math.inf and now_s - period.first_s >= LONG_ABNORMAL_DAYS * _DAY_S
        ]

    def forget_before(self, seconds: float) -> None:
        self.periods = [period for period in self.periods if period.last_s >= seconds]
