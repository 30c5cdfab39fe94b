"""NEM12, the interval data of Australia's market, as AEMO's Meter Data File Format defines it."""

import csv
import re
from collections import Counter
from pathlib import Path

import numpy as np

from feedersense.errors import InputError
from feedersense.files.numerals import LARGEST, read_plain
from feedersense.files.times import is_time
from feedersense.series.headings import Header
from feedersense.series.intervals import DAY_MINUTES
from feedersense.series.rows import Rows
from feedersense.series.units import KW, TOTAL

# A spreadsheet may have saved it with another delimiter.
_SIGN = re.compile(r'\s*(?:"?100"?([,;\t]) ?"?NEM1[23]|200([,;\t])\w{10,11}\2.*\n300\2\d{8}\2)')
_HEADINGS = ["time", "NMI", "suffix", "unit", "quality", "value"]
_ACTUAL = "A"


def is_nem(text: str) -> bool:
    return bool(_SIGN.match(text))


def nem_rows(text: str, path: Path) -> Rows:
    """Each interval is stamped with its start, in the market's time, which has no summer time."""
    reader, sign = _Reader(), _SIGN.match(text)
    delimiter = (sign[1] or sign[2]) if sign else ","
    for line, cells in enumerate(csv.reader(text.split("\n"), delimiter=delimiter), 1):
        try:
            reader.add([cell.strip() for cell in cells] or [""], line)
        except ValueError as error:
            raise InputError(str(error), path, line) from None
    if not reader.figures:
        raise InputError("the NEM12 file has no 300 record, and so no readings", path)
    header = Header(_HEADINGS, [0], 1, 2, 3, {5: (TOTAL, KW)}, qualities={4: None})
    labels = {
        at: (np.array(codes, np.int32), list(reader.distinct[at]))
        for at, codes in enumerate(reader.codes)
    }
    numbers, lines = np.array(reader.figures)[:, None], np.array(reader.lines, np.int32)
    return Rows(header, path, lines, labels, numbers, Counter(), [])


class _Reader:
    def __init__(self) -> None:
        self.distinct: list[dict[str, int]] = [{} for _ in _HEADINGS[:-1]]
        self.codes: list[list[int]] = [[] for _ in _HEADINGS[:-1]]
        self.figures: list[float] = []
        self.lines: list[int] = []
        self._channel: list[str] = []  # the latest 200 record's NMI, suffix and unit
        self._step = self._latest = 0  # its minutes, and the intervals of the latest 300 record

    def add(self, cells: list[str], line: int) -> None:
        if cells[:2] == ["100", "NEM13"]:
            raise ValueError("this is NEM13, which has no intervals; ask for the NEM12 file")
        if cells[0] == "200":
            if cells[8:9] not in (["1"], ["5"], ["10"], ["15"], ["30"], ["60"]):
                raise ValueError("a 200 record has its interval's minutes in its ninth field")
            self._channel, self._step = [cells[1], cells[4], cells[7]], int(cells[8])
            self._latest = 0
        elif cells[0] == "300":
            self._day(cells, line)
        elif cells[0] == "400":
            self._event(cells)
        elif cells[0] not in ("", "100", "500", "900"):
            raise ValueError("a NEM12 record begins with 100, 200, 300, 400, 500 or 900")

    def _day(self, cells: list[str], line: int) -> None:
        if not self._step:
            raise ValueError("a 300 record needs a 200 record before it")
        count, date = DAY_MINUTES // self._step, "".join(cells[1:2])
        figures = read_plain([cell.replace(",", ".") or "0" for cell in cells[2 : 2 + count]]) or []
        flag = "".join(cells[2 + count : 3 + count])[:1]
        if len(figures) != count or not flag.isalpha() or max(map(abs, figures)) > LARGEST:
            raise ValueError(f"expected {count} figures of {self._step} minutes, then a quality")
        if len(date) != 8 or not date.isdecimal() or not is_time(date):
            raise ValueError("a 300 record has its date in its second field, as 20241103")
        day = f"{date[:4]}-{date[4:6]}-{date[6:]}"
        starts = range(0, DAY_MINUTES, self._step)
        self.codes[0] += (self._code(0, f"{day} {at // 60:02}:{at % 60:02}") for at in starts)
        for at, label in enumerate([*self._channel, _ACTUAL if flag == "V" else flag], 1):
            self.codes[at] += [self._code(at, label)] * count
        self.figures += (
            kwh if cell else np.nan for kwh, cell in zip(figures, cells[2:], strict=False)
        )
        self.lines += [line] * count
        self._latest = count

    def _event(self, cells: list[str]) -> None:
        """The quality of some intervals of a day whose own is V, for variable."""
        first, last = (int(cell) if cell.isdecimal() else 0 for cell in [*cells, "", ""][1:3])
        if not 1 <= first <= last <= self._latest or len(cells) < 4:
            raise ValueError("a 400 record names intervals of the 300 record before it")
        start = len(self.figures) - self._latest
        self.codes[4][start + first - 1 : start + last] = [self._code(4, cells[3][:1])] * (
            last - first + 1
        )

    def _code(self, at: int, label: str) -> int:
        return self.distinct[at].setdefault(label, len(self.distinct[at]))
