"""What the columns of a table hold, judged from some of its rows."""

import re
from collections.abc import Callable, Sequence

from feedersense.files.times import Calendar
from feedersense.series.meaning.quality_codes import code_of, documented
from feedersense.series.meaning.vocabulary import (
    EXPORT,
    IMPORT,
    direction_of_channel,
    is_other_unit,
    unit_named,
    word_of,
)
from feedersense.series.parse.cells import (
    CLOCK,
    COLUMNS_LOOKED_AT,
    DIGITS_OF_TIME,
    Cells,
    is_stamp,
    is_value,
    label_in,
)

_CELLS_JUDGED = 20
_MOST_CHANNELS = 4
# The rows of a long table have fewer distinct times than this share of their number.
_LONG_TABLE_SHARE = 0.8


class Sample:
    """With no rows, every question is answered with no."""

    def __init__(self, rows: Sequence[Cells], width: int, calendar: Calendar) -> None:
        self.rows = rows
        near_an_end = [at for at in range(width) if min(at, width - 1 - at) < COLUMNS_LOOKED_AT]
        self._cells = {
            at: [cell for row in rows if at < len(row) and (cell := label_in(row[at]))]
            for at in near_an_end
        }
        self.stamps = [
            at for at in near_an_end if self.mostly(at, lambda cell: is_stamp(cell, calendar))
        ]
        self.clocks = [at for at in near_an_end if self.mostly(at, CLOCK.fullmatch)]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        cells = self._cells.get(column, [])[:_CELLS_JUDGED]
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    def distinct(self, column: int) -> int:
        return len(set(self._cells.get(column, ())))

    def is_full(self, column: int) -> bool:
        return len(self._cells.get(column, ())) == len(self.rows)

    def has_values(self, column: int) -> bool:
        return self.mostly(column, is_value)

    def has_digits(self, column: int, fewest: int) -> bool:
        """Return whether the cells are whole numbers of at least so many digits."""
        return self.mostly(column, lambda cell: cell.isdecimal() and len(cell) >= fewest)

    def has_times_as_digits(self, column: int) -> bool:
        return self.mostly(column, DIGITS_OF_TIME.fullmatch)

    def has_only_days(self, column: int) -> bool:
        """Return whether the column's dates have no time of day but midnight."""
        cells = self._cells.get(column, [])
        return bool(cells) and not any(re.search(r"[ T]0?[1-9]\d?:|:0?[1-9]", c) for c in cells)

    def has_hours(self, column: int) -> bool:
        """Return whether the column counts the hours of a day, from 0 or from 1."""
        cells = list(dict.fromkeys(self._cells.get(column, [])))
        hours = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= 2]
        return len(hours) == len(cells) and sorted(hours) in (list(range(24)), list(range(1, 25)))

    def has_units(self, column: int) -> bool:
        return self.mostly(
            column, lambda cell: len(cell) > 1 and (unit_named(cell) or is_other_unit(cell))
        )

    def has_directions(self, column: int) -> bool:
        """Names such as E1 or `line import` are not enough, since a meter has few channels."""
        distinct = set(self._cells.get(column, []))
        if len(distinct) > _MOST_CHANNELS:
            return False
        directions = set(map(direction_of_channel, distinct))
        is_worded = all(word_of(cell).isalpha() and len(cell) > 2 for cell in distinct)
        return directions >= {IMPORT, EXPORT} or (is_worded and directions == {IMPORT})

    def has_measurements(self, column: int) -> bool:
        """Return whether the column has numbers that no system uses as a quality code."""

        def is_measurement(cell: str) -> bool:
            code = code_of(cell)
            return is_value(cell) and code not in (0, 1) and documented(code) is None

        has_fractions = any(
            re.search(r"[.,]\d*[1-9]", cell) for cell in self._cells.get(column, ())
        )
        return has_fractions or self.mostly(column, is_measurement)

    def has_text(self, column: int) -> bool:
        """Return whether the column has words, and nothing that could be a reading."""
        cells = self._cells.get(column, [])
        is_worded = all(
            not is_value(cell) or (len(cell) > 2 and cell[0].isalpha()) for cell in cells
        )
        return is_worded and self.mostly(column, lambda cell: not is_value(cell))

    def repeats(self, times: list[int]) -> bool:
        """Return whether the times come again, as those of a long table do."""
        stamps = [tuple(row[at] for at in times if at < len(row)) for row in self.rows]
        return len(self.rows) == 1 or len(set(stamps)) < _LONG_TABLE_SHARE * len(stamps)
