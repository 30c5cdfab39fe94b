"""A model's time zone: between its wall clock and UTC."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

EPOCH = datetime(1970, 1, 1)

_HOUR = timedelta(hours=1)
_POSIX = re.compile(r"([A-Z]{3,5})([+-]?\d\d?(?:\.\d+)?)([A-Z]{3,5})?(?:,.*)?", re.ASCII)
_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)")
_HOURS_EAST = {"UTC": 0, "GMT": 0, "Z": 0, "EST": -5, "CST": -6, "MST": -7, "PST": -8}
_HOURS_EAST |= {"EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7}
# A place that changes its clocks on the same days. The other zones follow the United States.
_SUMMERS = dict.fromkeys(("CEST", "EEST", "WEST", "BST", "GMT", "MSKS"), "Europe/London")
_SUMMERS |= {"AEDT": "Australia/Sydney"}
# GridLAB-D also takes a place, such as US/CA/Los Angeles.
_REGIONS = {
    "EST5EDT": "CA/QC CA/ON US/DC US/GA US/MA US/MD US/NY",
    "CST6CDT": "US/IL US/LA US/MO",
    "MST7MDT": "CA/AB US/CO",
    "MST7": "US/AZ",
    "PST8PDT": "CA/BC US/CA US/OR US/WA",
}


@dataclass(frozen=True)
class TimeZone:
    """All times are naive: each is either on the wall clock or in UTC."""

    standard: timedelta  # ahead of UTC
    names: tuple[str, ...] = ()  # of standard time, then of summer time
    rules: ZoneInfo | None = None  # when summer time is
    known: bool = True

    def to_utc(self, wall: datetime, written: str = "") -> datetime:
        """`written` is the zone after the time. One that is not understood is taken as our own."""
        offset = self.offset_of(written)
        return wall - (self.standard + self._saving(wall) if offset is None else offset)

    def to_wall(self, utc: datetime) -> datetime:
        return utc + self.standard + self._saving(utc + self.standard + _HOUR, early=True)

    def offset_of(self, written: str) -> timedelta | None:
        if written in self.names:
            return self.standard + _HOUR * self.names.index(written)
        if not self.known:
            return None
        if parts := _OFFSET.fullmatch(written):
            return int(parts[1] + "1") * timedelta(hours=int(parts[2]), minutes=int(parts[3]))
        return _HOUR * _HOURS_EAST[written] if written in _HOURS_EAST else None

    def _saving(self, wall: datetime, early: bool = False) -> timedelta:
        """With `early`, `wall` is summer time, and has to be so an hour before as well."""
        times = (wall, wall - _HOUR) if early else (wall,)
        return _HOUR * all(self.rules and self.rules.dst(time) for time in times)


def read_zone(text: str) -> TimeZone:
    """From the clock's `timezone`. With none, GridLAB-D keeps UTC."""
    text = text.strip("'\" ") or "UTC0"
    text = next((zone for zone, places in _REGIONS.items() if text[:5] in places.split()), text)
    if parts := _POSIX.fullmatch(text):
        standard, hours_west, summer = parts.groups()
        rules = ZoneInfo(_SUMMERS.get(summer, "America/New_York")) if summer else None
        return TimeZone(-_HOUR * float(hours_west), (standard, summer or standard), rules)
    with suppress(KeyError, ValueError, OSError):
        zone = ZoneInfo(text)
        seasons = [datetime(2020, 1, 1), datetime(2020, 7, 1)]
        seasons.sort(key=lambda time: bool(zone.dst(time)))
        names = tuple(zone.tzname(time) or "" for time in seasons)
        return TimeZone(zone.utcoffset(seasons[0]) or timedelta(), names, zone)
    return TimeZone(timedelta(), known=False)
