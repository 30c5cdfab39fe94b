"""NEM12, the interval data of Australia's market, as AEMO's Meter Data File Format defines it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feedersense.errors import InputError
from feedersense.files.numerals import LARGEST, read_plain
from feedersense.files.times import is_time
from feedersense.model.forecast import Floats
from feedersense.series.meaning.tags import ValueColumn
from feedersense.series.meaning.vocabulary import KW, Quantity, unit_of_cell
from feedersense.series.parse.day_columns import DAY_MINUTES
from feedersense.series.parse.header import Header
from feedersense.series.parse.rows import Rows
from feedersense.wording import counted

# A spreadsheet may have saved the file with another delimiter.
_SIGN = re.compile(r'\s*(?:"?100"?([,;\t]) ?"?NEM1[23]|200([,;\t])\w{10,11}\2.*\n300\2\d{8}\2)')
# The market's time is UTC+10 all the year round.
_HEADINGS = ["time (UTC+10)", "NMI", "suffix", "unit", "quality", "value"]
_INTERVAL_MINUTES = (1, 5, 10, 15, 30, 60)
_ACTUAL = "A"
_VARIABLE = "V"


@dataclass
class _Day:
    """One 300 record, with what its 200 record says."""

    unit: str
    values: Floats  # in kW if they are energy, and otherwise as they were written
    qualities: list[str]
    updated: str  # as YYYYMMDDhhmmss, or blank
    line: int


def is_nem(text: str) -> bool:
    return bool(_SIGN.match(text))


def nem_rows(text: str, path: Path) -> Rows:
    """Each interval is stamped with its start."""
    sign = _SIGN.match(text)
    delimiter = (sign[1] or sign[2]) if sign else ","
    reader = _Reader()
    for line, cells in enumerate(csv.reader(text.split("\n"), delimiter=delimiter), 1):
        try:
            reader.add([cell.strip() for cell in cells] or [""], line)
        except ValueError as error:
            raise InputError(str(error), path, line) from None
    if not reader.days:
        raise InputError("the NEM12 file has no 300 record, and so no readings", path)
    rows = _as_rows(reader.days, path)
    if reader.revisions:
        revised = counted(reader.revisions, "day")
        rows.warnings.append(f"{path.name}: {revised} given again, and read as last revised")
    return rows


class _Reader:
    def __init__(self) -> None:
        self.days: dict[tuple[str, str, str], _Day] = {}  # by NMI, suffix and date
        self.revisions = 0
        self._channel: list[str] | None = None  # the latest 200 record
        self._latest: _Day | None = None

    def add(self, cells: list[str], line: int) -> None:
        if cells[:2] == ["100", "NEM13"]:
            raise ValueError("this is NEM13, which has no intervals; ask for the NEM12 file")
        if cells[0] == "200":
            minutes = "".join(cells[8:9])
            if not minutes.isdecimal() or int(minutes) not in _INTERVAL_MINUTES:
                raise ValueError("a 200 record has its interval's minutes in its ninth field")
            self._channel = cells
            self._latest = None
        elif cells[0] == "300":
            self._add_day(cells, line)
        elif cells[0] == "400":
            self._add_qualities(cells)
        elif cells[0] not in ("", "100", "500", "900"):
            raise ValueError("a NEM12 record begins with 100, 200, 300, 400, 500 or 900")

    def _add_day(self, cells: list[str], line: int) -> None:
        if self._channel is None:
            raise ValueError("a 300 record needs a 200 record before it")
        _, nmi, _, _, suffix, _, _, unit_name, minutes, *_ = self._channel
        count = DAY_MINUTES // int(minutes)
        written = cells[2 : 2 + count]
        flag, _, _, updated, *_ = [*cells[2 + count :], "", "", "", ""]
        numbers = read_plain([cell.replace(",", ".") or "0" for cell in written]) or []
        if len(numbers) != count or not flag[:1].isalpha() or max(map(abs, numbers)) > LARGEST:
            raise ValueError(f"expected {count} figures of {int(minutes)} minutes, then a quality")
        date = cells[1]
        if len(date) != 8 or not date.isdecimal() or not is_time(date):
            raise ValueError("a 300 record has its date in its second field, as 20241103")

        values = np.where(list(map(bool, written)), numbers, np.nan)
        unit = unit_of_cell(unit_name)
        if unit.quantity is Quantity.ENERGY:
            values *= unit.scale * 60 / int(minutes)
            unit_name = KW.name
        quality = _ACTUAL if flag[0] == _VARIABLE else flag[0]
        self._latest = day = _Day(unit_name, values, [quality] * count, updated, line)
        earlier = self.days.get((nmi, suffix, date))
        self.revisions += earlier is not None
        is_older = earlier is not None and updated and updated < earlier.updated
        if not is_older:
            self.days[nmi, suffix, date] = day

    def _add_qualities(self, cells: list[str]) -> None:
        """A 400 record gives the quality of some intervals of a day whose own is variable."""
        first, last = (int(cell) if cell.isdecimal() else 0 for cell in [*cells, "", ""][1:3])
        day = self._latest
        if day is None or not 1 <= first <= last <= len(day.values) or len(cells) < 4:
            raise ValueError("a 400 record names intervals of the 300 record before it")
        day.qualities[first - 1 : last] = [cells[3][:1]] * (last - first + 1)


def _as_rows(days: dict[tuple[str, str, str], _Day], path: Path) -> Rows:
    """A meter's channels are added up later, so each is given at the meter's finest interval."""
    finest: Counter[tuple[str, str]] = Counter()
    for (nmi, _, date), day in days.items():
        finest[nmi, date] = max(finest[nmi, date], len(day.values))
    label_codes: list[dict[str, int]] = [{} for _ in _HEADINGS[:-1]]
    codes: list[list[int]] = [[] for _ in _HEADINGS[:-1]]
    values = []
    lines = []
    for (nmi, suffix, date), day in days.items():
        count = finest[nmi, date]
        intervals = np.arange(count) * len(day.values) // count
        starts = range(0, DAY_MINUTES, DAY_MINUTES // count)
        iso_date = f"{date[:4]}-{date[4:6]}-{date[6:]}"
        times = [f"{iso_date} {minute // 60:02}:{minute % 60:02}" for minute in starts]
        qualities = [day.qualities[interval] for interval in intervals.tolist()]
        for column, labels in enumerate([times, [nmi], [suffix], [day.unit], qualities]):
            known = label_codes[column]
            coded = [known.setdefault(label, len(known)) for label in labels]
            codes[column] += coded * (count // len(coded))
        values.append(day.values[intervals])
        lines += [day.line] * count
    header = Header(
        _HEADINGS,
        times=[0],
        name=1,
        channel=2,
        unit=3,
        qualities={4: None},
        values={5: ValueColumn("", KW)},
    )
    header.reasons = dict.fromkeys(range(len(_HEADINGS)), "the file is NEM12")
    columns = {
        column: (np.array(codes[column], np.int32), list(known))
        for column, known in enumerate(label_codes)
    }
    numbers = np.concatenate(values)[:, None]
    return Rows(header, path, np.array(lines, np.int32), columns, numbers, is_market_data=True)
