"""Dates and times, as historians, meter systems and spreadsheets write them."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from feedersense.errors import InputError
from feedersense.wording import quoted

_EPOCH, _EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_LATEST_CHANGE = 3  # the hour of the night up to which clocks go back
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_DATE = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_DATE += r"(\d{1,4}|[a-z]{3,9})([-/. ]) *(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})"
_CLOCK = r"(?:(?:,? +(?:at +)?|[t_:])(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d{1,9}))?)?)?"
_CLOCK += r" *(?:([ap])\.?m\.?)?)?"
_TIME = re.compile(_DATE + _CLOCK + r" *([a-z]{1,4})?(?:([+-])(\d\d?):?(\d\d)?)?", re.ASCII)
_NUMBER = re.compile(r"\d{5,14}(?:\.\d*)?", re.ASCII)
_TEN_DIGITS = re.compile(r"\d{10}(?:\.0)?", re.ASCII)
_PERIOD = re.compile(r"(\d.{7,}?) +(?:to|bis|-|–) +\d.{3,}", re.IGNORECASE)
_EXPECTED = (
    "expected a date and time, such as 2024-11-03 08:00; or give its spelling with --time-format"
)
# Dates with the year first are taken so if they span this many times fewer days than in another
# order.
_FAR_CLOSER = 3


class AmbiguousDate(ValueError):
    pass


@dataclass
class Calendar:
    """`day_first` is for dates such as 03/11/2024. `zone` is that of the feeder's own clocks."""

    day_first: bool | None = None
    zone: str | None = None
    written_in: tzinfo | None = None  # of the labels with no offset, if their heading gives it
    has_hours: bool | None = None  # ten digits are a date and an hour, and not seconds since 1970
    year_first: bool | None = None  # for dates such as 24-03-04
    time_format: str | None = None  # as for `strptime`. It overrules all the above but `zone`.
    _zone: tzinfo | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        if self.time_format is not None:
            _check_format(self.time_format)
        try:
            self._zone = None if self.zone is None else ZoneInfo(self.zone)
        except (KeyError, ValueError, OSError):
            cause = f"--timezone {quoted(str(self.zone))} is no name such as America/Chicago"
            raise InputError(cause) from None

    def settled_by(self, labels: Iterable[str]) -> "Calendar":
        """Add what these labels show: the sense of ten digits, or the order of a date."""
        dates: dict[str, str] = {}
        for label in () if self.time_format else labels:
            if self.has_hours is None and _TEN_DIGITS.fullmatch(label):
                return replace(self, has_hours=_is_an_hour(label))
            if label[:4].isdigit() or self.day_first is not None or self.year_first:
                break
            dates.setdefault(label.partition(" ")[0] if label[:1].isdigit() else label, label)
        found = filter(None, (_TIME.fullmatch(_bare(label)) for label in dates.values()))
        numeric = [parts for parts in found if parts[1].isdigit() and parts[3].isdigit()]
        if not numeric:
            return self
        year_first = self.year_first
        if year_first is None:
            year_first = _is_year_first({parts.group(1, 2, 3, 4) for parts in numeric})
        # One mistyped date must not decide the order of all the others.
        days_first = sum(int(parts[1]) > 12 for parts in numeric)
        months_first = sum(int(parts[3]) > 12 for parts in numeric)
        is_shown = year_first is False and (days_first or months_first)
        day_first = days_first >= months_first if is_shown else None
        return replace(self, year_first=year_first, day_first=day_first)

    def has_declared_form(self, cell: str) -> bool:
        """Return whether a cell is a time in `time_format`, or the date at the start of one."""
        for form in (self.time_format, self.time_format.split()[0]) if self.time_format else ():
            with suppress(ValueError):
                return bool(datetime.strptime(cell, form))
        return False

    def described(self) -> str:
        """Return how the times are read, where that is not plain from their spelling."""
        orders = {True: "the day first", False: "the month first", None: ""}
        order = "the year first" if self.year_first else orders[self.day_first]
        zone = f"written in {self.written_in}" if self.written_in else ""
        return ", ".join(filter(None, (self.time_format or order, zone)))

    def read(self, label: object) -> datetime:
        """A `ValueError` says what is wrong. The time has an offset if the label or `zone` does."""
        try:
            time = _plain(label) if isinstance(label, datetime) else self._parse(str(label))
            if not 1900 < time.year < 3000:
                raise ValueError("the year is out of range")
            if self.written_in and not time.tzinfo:
                time = time.replace(tzinfo=self.written_in)
            if self._zone is None:
                return time
            return time.astimezone(self._zone) if time.tzinfo else time.replace(tzinfo=self._zone)
        except OverflowError:
            raise ValueError("it is out of range") from None

    def _parse(self, label: str) -> datetime:
        if self.time_format:
            return _in_format(label, self.time_format)
        if label[4:5] == "-" or label[8:9] == "T":
            with suppress(ValueError):
                return datetime.fromisoformat(label)
        if _NUMBER.fullmatch(label):
            return _from_number(label, self.has_hours)
        parts = _TIME.fullmatch(_bare(label))
        if parts is None:
            # A period is stamped with its start.
            if period := _PERIOD.fullmatch(label):
                return self._parse(period[1])
            raise ValueError(_EXPECTED)
        hour, minute, second = (int(part or 0) for part in parts.groups()[4:7])
        if hour > (12 if parts[9] else 24) or minute > 59 or second > 60:
            raise ValueError("there is no such time of day")
        hour = hour % 12 + 12 * (parts[9] == "p") if parts[9] else hour
        clock = timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{parts[8] or 0}"))
        return (self._date(*parts.groups()[:4]) + clock).replace(
            tzinfo=_offset(*parts.groups()[9:])
        )

    def _date(self, first: str, mark: str, second: str, third: str) -> datetime:
        if len(first) == 4 and first.isdigit():
            return datetime(int(first), _month(second), int(third))
        if self.day_first is None and (as_year_first := _with_year_first(first, second, third)):
            if self.year_first:
                return as_year_first
            if self.year_first is None and mark == "-" and first != third:
                raise AmbiguousDate(
                    "the year, the day or the month may be first; give --time-format, such as "
                    "'%y-%m-%d %H:%M', or --day-first or --month-first"
                )
        year = int(third) + (2000 if len(third) <= 2 else 0)
        if first.isalpha() or second.isalpha():
            day_first = second.isalpha()
        elif self.day_first is not None:
            day_first = self.day_first
        elif mark == "." or int(first) > 12 or int(first) == int(second):
            day_first = True
        elif int(second) > 12:
            day_first = False
        else:
            raise AmbiguousDate(
                "the day or the month may be first; give --day-first or --month-first"
            )
        day, month = (first, second) if day_first else (second, first)
        return datetime(year, _month(month), int(day))


def _check_format(time_format: str) -> None:
    example = datetime(2024, 11, 23, 13, 45, tzinfo=UTC)
    with suppress(ValueError, TypeError, re.error):
        if datetime.strptime(example.strftime(time_format), time_format).date() == example.date():
            return
    raise InputError(
        f"--time-format {quoted(str(time_format))} does not spell a whole date; "
        "write it as for strptime, such as '%d/%m/%Y %H:%M'"
    )


def _in_format(label: str, time_format: str) -> datetime:
    with suppress(ValueError):
        return datetime.strptime(label, time_format)
    # `strptime` has no hour 24, with which a day's last interval may end.
    with suppress(ValueError):
        return datetime.strptime(label, time_format.replace("%H", "24")) + timedelta(days=1)
    raise ValueError(f"it is not spelt as --time-format {time_format} says")


def _with_year_first(first: str, second: str, third: str) -> datetime | None:
    """Return a date of three short numbers as a year, a month and a day, if it can be one."""
    if len(first) == 2 and len(third) <= 2 and (first + second).isdigit():
        with suppress(ValueError):
            return datetime(2000 + int(first), int(second), int(third))
    return None


def _is_year_first(dates: Collection[tuple[Any, ...]]) -> bool | None:
    """Return whether the dates lie far closer together with the year first.

    None means that there is one date, with dashes, which may be either.
    """
    as_year_first = [_with_year_first(first, second, third) for first, _, second, third in dates]
    valid = list(filter(None, as_year_first))
    if len(valid) < len(dates):
        return False
    if len(dates) == 1:
        first, mark, _, third = next(iter(dates))
        return None if mark == "-" and first != third else False
    spans = []
    for calendar in _EITHER_ORDER:
        with suppress(ValueError):
            others = [
                calendar.read(f"{first}/{second}/{third}") for first, _, second, third in dates
            ]
            spans.append(max(others) - min(others))
    return all(_FAR_CLOSER * (max(valid) - min(valid)) < span for span in spans)


def is_time(label: str) -> bool:
    """Whether it is a date, with or without a time of day, in some order of day and month."""
    for calendar in _EITHER_ORDER if 5 <= len(label) <= 70 else ():
        with suppress(ValueError):
            return bool(calendar.read(label))
    return False


def zone_in(heading: str) -> tzinfo | str | None:
    """The offset of a heading such as `Time (UTC)`; or the name that it has, such as EST.

    That is no offset, since some write EST all the year round, and others mean just that.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading).lower()
    if utc := re.search(r"(?:utc|gmt|zulu) *(?:([+-]) *([01]?\d):?([0-5]\d)?)?\b", spaced):
        return _offset("utc", *utc.groups())
    names = (word for word in re.findall("[a-z]{3,}", spaced) if word in _ZONES)
    return next(map(str.upper, names), None)


def seconds_of(time: datetime) -> float:
    """Since 1970. A time with no offset is counted as if it were in UTC."""
    return time.timestamp() if time.tzinfo else (time - _EPOCH).total_seconds()


def time_at(seconds: float, zone: tzinfo | None) -> datetime:
    """This undoes `seconds_of`."""
    return datetime.fromtimestamp(seconds, zone) if zone else _EPOCH + timedelta(seconds=seconds)


def on_the_wall(time: datetime) -> float:
    """Seconds since 1970 by the local clock, whatever its offset."""
    return (time.replace(tzinfo=None) - _EPOCH).total_seconds()


def may_repeat(time: datetime) -> bool:
    """Whether it has no offset, and is at an hour that comes twice when clocks go back."""
    return time.tzinfo is None and time.hour <= _LATEST_CHANGE


def is_night(time: datetime) -> bool:
    """Whether clocks go back at that hour anywhere. Some do at midnight."""
    return (time.hour + 1) % 24 <= _LATEST_CHANGE + 1


def _plain(time: datetime) -> datetime:
    """A pandas Timestamp is a datetime, but a slow one."""
    return time if type(time) is datetime else datetime.combine(time.date(), time.timetz())


def _bare(label: str) -> str:
    return " ".join(label.lower().split())


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    if text[:3] not in _MONTHS:
        raise ValueError(f"{text!r} is no month")
    return _MONTHS.index(text[:3]) + 1


def _offset(name: str | None, sign: str | None, hours: str, minutes: str | None) -> tzinfo | None:
    if name is not None and name not in _ZONES:
        raise ValueError(
            f"the time zone {name.upper()} is not known; write an offset such as +01:00"
        )
    if sign is None:
        return None if name is None else timezone(timedelta(hours=_ZONES[name]))
    return timezone(int(sign + "1") * timedelta(hours=int(hours), minutes=int(minutes or 0)))


def _from_number(label: str, has_hours: bool | None) -> datetime:
    """Excel's days, seconds or milliseconds since 1970, or digits from the year down."""
    whole, number = label.partition(".")[0], float(label)
    if len(whole) == 5:
        return _EXCEL_EPOCH + timedelta(seconds=round(number * 86_400))
    if len(whole) in (8, 12, 14) or (
        len(whole) == 10 and (_is_an_hour(label) if has_hours is None else has_hours)
    ):
        parts = [int(whole[at : at + 2] or 0) for at in range(4, 14, 2)]
        if parts[2] > 24 or max(parts[3:]) > 59 or number % 1:
            raise ValueError("there is no such time of day")
        clock = timedelta(hours=parts[2], minutes=parts[3], seconds=parts[4])
        return datetime(int(whole[:4]), parts[0], parts[1]) + clock
    if len(whole) in (10, 13):
        since = timedelta(seconds=number / (1 if len(whole) == 10 else 1e3))
        return (_EPOCH + since).replace(tzinfo=UTC)
    raise ValueError(_EXPECTED)


def _is_an_hour(label: str) -> bool:
    """As seconds since 1970 it would be after 2032, and few of those spell an hour."""
    with suppress(ValueError):
        return _from_number(label, True).year >= 1980
    return False


_EITHER_ORDER = Calendar(True), Calendar(False)
