"""The rows of a time series, as arrays. pandas does the bulk of the parsing."""

import csv
import io
import re
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from feedersense.errors import InputError
from feedersense.files.numerals import LARGEST, decimal_mark
from feedersense.files.text import tidy
from feedersense.files.times import zone_in
from feedersense.files.workbooks import UNSAVED, refuse_unsaved
from feedersense.series.declarations import Declarations
from feedersense.series.meaning.vocabulary import unit_named
from feedersense.series.parse.cells import (
    cells_of,
    is_data,
    is_stamp,
    is_value,
    label_in,
    read_value,
)
from feedersense.series.parse.header import Header
from feedersense.series.parse.header_rows import TITLE_LINES, find_header, no_header, qualified
from feedersense.series.parse.roles import header_of
from feedersense.wording import listed, quoted

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE_BYTES = 1 << 22
_FURTHER = 200  # lines that are sampled
_FRAME = Path("<DataFrame>")
_CELLS_AT_ONCE = 1_500_000

Codes = NDArray[np.int32]


@dataclass
class Rows:
    header: Header
    path: Path
    lines: Codes
    labels: dict[int, tuple[Codes, list[Any]]]  # by column: each row's, and the distinct ones
    numbers: NDArray[np.float64]  # by row and column of `header.numbers`; NaN if it is missing
    words: Counter[str] = field(default_factory=Counter)  # that stood in place of a number
    warnings: list[str] = field(default_factory=list)
    is_market_data: bool = False  # NEM12

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, self.path, int(self.lines[row]))

    def some(self, kept: NDArray[np.bool_]) -> "Rows":
        labels = {at: (codes[kept], texts) for at, (codes, texts) in self.labels.items()}
        return replace(self, lines=self.lines[kept], labels=labels, numbers=self.numbers[kept])


def in_use(codes: NDArray[Any], labels: list[Any]) -> tuple[Codes, list[Any]]:
    """Keep only the labels that some row has, in the order in which they first appear."""
    import pandas as pd

    renumbered, used = pd.factorize(codes)
    return renumbered.astype(np.int32), [labels[code] for code in used.tolist()]


def paired(one: tuple[Codes, list[Any]], two: tuple[Codes, list[Any]]) -> tuple[Codes, list[Any]]:
    """Return two columns of labels as one column of pairs."""
    import pandas as pd

    codes, pairs = pd.factorize(one[0].astype(np.int64) * len(two[1]) + two[0])
    both = (divmod(pair, len(two[1])) for pair in pairs.tolist())
    return codes.astype(np.int32), [(one[1][first], two[1][second]) for first, second in both]


def has_header(text: str, declared: Declarations) -> bool:
    """Whether these are the first lines of a time series, with a row of data."""
    lines = text.split("\n")
    with suppress(InputError, csv.Error):
        header = find_header(lines, Path(), declared)
        rows = (cells_of(line, header.delimiter) for line in lines[header.line :])
        return header.is_long or any(is_data(row, declared.calendar) for row in rows)
    return False


def table_rows(raw: bytes, path: Path, declared: Declarations) -> Rows:
    """From CSV in UTF-8."""
    lines = tidy(raw[:_SAMPLE_BYTES].decode(errors="ignore")).split("\n")
    try:
        further = _further(raw) if len(lines) > _FURTHER else []
        header = find_header(lines, path, declared, further)
        if UNSAVED.encode() in raw:
            refuse_unsaved(raw.decode(), [*header.labels, *header.numbers], path)
        reader = _Reader(header, path, _mark(header, lines))
        ends = islice(re.finditer(rb"\r\n?|\n|\Z", raw), header.line)
        start = max(end.end() for end in ends)
        # Files that were joined have the header again. Blank lines keep the others' numbers.
        for line in lines[header.line - header.rows : header.line]:
            if raw.find(again := b"\n" + line.encode(), start) >= 0:
                raw = raw[:start] + re.sub(re.escape(again) + rb"(?=\r?\n|\Z)", b"\n", raw[start:])
        stream = io.BytesIO(raw)
        stream.seek(start)
        reader.read(stream, _numbered_labels(header, [*lines[header.line :][:_FURTHER], *further]))
    except csv.Error as error:
        raise InputError(f"{error}; is a quote left open?", path) from None
    return reader.rows()


def _further(raw: bytes) -> list[str]:
    """Lines from all over a file. A long table may have one name for many thousands of them."""
    starts = dict.fromkeys(
        raw.find(b"\n", len(raw) * n // _FURTHER) + 1 for n in range(1, _FURTHER)
    )
    lines = (raw[start : raw.find(b"\n", start)] for start in starts if start)
    return [line.decode(errors="ignore").strip("\r") for line in lines if b"\r" not in line[:-1]]


def frame_rows(frame: "pd.DataFrame", declared: Declarations) -> Rows:
    """The times may be its index. Rows are numbered from 1."""
    header = _frame_header(frame, declared)
    is_timed = header and any(
        is_stamp(str(cell), declared.calendar)
        for cell in frame.iloc[:1, header.times].to_numpy().flat
    )
    if header is None or (not is_timed and frame.index.dtype.kind == "M"):
        timed = frame.index.dtype.kind in "MO" or frame.index.name is not None
        if timed and frame.index.nlevels == 1:
            name = str(frame.index.name)
            if not (zone_in(name) or name == declared.columns.get("time")):
                name = "time"
            frame = frame.rename_axis(name).reset_index(allow_duplicates=True)
        header = _frame_header(frame, declared)
    if header is None:
        raise InputError(no_header([list(map(str, frame.columns))], declared), _FRAME)
    if header.problem:
        raise InputError(header.problem, _FRAME)
    header.line = 0
    reader = _Reader(header, _FRAME, ".")
    reader.add(frame.set_axis(range(frame.shape[1]), axis="columns"))
    return reader.rows()


def _frame_header(frame: "pd.DataFrame", declared: Declarations) -> Header | None:
    most = max(2, min(_FURTHER // 4, 20_000 // max(frame.shape[1], 1)))
    picked = sorted({*range(min(most, len(frame))), *range(0, len(frame), len(frame) // most + 1)})
    rows = frame.iloc[picked].to_numpy(object, na_value="").tolist()
    names = [
        list(map(str, frame.columns.get_level_values(n))) for n in range(frame.columns.nlevels)
    ]
    return header_of(reduce(qualified, names), [list(map(str, row)) for row in rows], declared)


def _mark(header: Header, lines: list[str]) -> str | None:
    """The decimal mark, if the first rows show it."""
    rows = csv.reader(
        lines[header.line : header.line + 20 * TITLE_LINES], delimiter=header.delimiter
    )
    cells = [row[at].strip() for row in rows for at in header.numbers[:200] if at < len(row)]
    mark = decimal_mark(cells)
    plain = header.delimiter != ";" and not any("," in cell for cell in cells)
    return mark or ("." if plain else None)


def _numbered_labels(header: Header, lines: list[str]) -> set[int]:
    """Return the columns of names and times in which some of these lines have a number."""
    columns = set(header.labels) - header.qualities.keys()
    rows = [cells_of(line, header.delimiter) for line in lines]
    return {at for at in columns for row in rows if at < len(row) and is_value(row[at].strip())}


def _cleaned(label: object) -> object:
    if isinstance(label, str):
        return label_in(label)
    return label if hasattr(label, "year") else str(label)


class _Reader:
    def __init__(self, header: Header, path: Path, mark: str | None) -> None:
        self._header, self._path, self._mark = header, path, mark
        self._next_line = header.line + 1
        self._distinct: dict[int, dict[Any, int]] = {at: {"": 0} for at in header.labels}
        self._codes: dict[int, list[Codes]] = {at: [] for at in header.labels}
        self._numbers: list[NDArray[np.float64]] = []
        self._lines: list[Codes] = []
        self._words: Counter[str] = Counter()

    def read(self, stream: io.BytesIO, numbered_labels: set[int]) -> None:
        import pandas as pd

        header, width = self._header, len(self._header.headings)
        kinds: dict[Any, Any] = dict.fromkeys(range(width + 1), "category")
        # As a category, pandas would read the name 007 as the number 7.
        kinds |= dict.fromkeys(numbered_labels, object)
        for at in header.numbers:
            if self._mark is None:
                kinds[at] = object
            else:
                del kinds[at]
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                for chunk in pd.read_csv(
                    stream,
                    sep=header.delimiter,
                    names=range(width + 1),  # one more, to notice a cell too many
                    index_col=False,
                    dtype=kinds,
                    decimal="," if self._mark == "," != header.delimiter else ".",
                    na_values=[""],
                    keep_default_na=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                    chunksize=max(1, _CELLS_AT_ONCE // width),
                ):
                    self.add(chunk)
        except pd.errors.EmptyDataError:
            pass
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            at_line = re.search(r"(?:line|row) (\d+)", str(error))
            unclosed = "inside string" in str(error)
            line = header.line + (int(at_line[1]) + unclosed if at_line else 1)
            cause = "a quote is left open" if unclosed else self._too_many()
            raise InputError(cause, self._path, line) from None

    def _too_many(self) -> str:
        header = self._header
        advice = f"quote any that holds {header.delimiter!r}"
        return f"more cells than the {len(header.headings)} columns; {advice}"

    def add(self, chunk: "pd.DataFrame") -> None:
        header = self._header
        lines = np.arange(self._next_line, self._next_line + len(chunk), dtype=np.int32)
        self._next_line += len(chunk)
        codes = {at: self._coded(at, chunk[at]) for at in header.labels}
        if (
            len(header.headings) in chunk.columns
            and (extra := chunk.iloc[:, -1].notna().to_numpy()).any()
        ):
            raise InputError(self._too_many(), self._path, int(lines[extra.argmax()]))
        for at in header.times[:1]:
            if again := self._distinct[at].get(header.headings[at]):
                cause = "the header comes again, but differs; give each part as a file of its own"
                raise InputError(cause, self._path, int(lines[(codes[at] == again).argmax()]))
        numbers = np.empty((len(chunk), len(header.numbers)))
        for position, at in enumerate(header.numbers):
            numbers[:, position] = self._figures(at, chunk[at], lines)
        if (huge := (np.abs(numbers) > LARGEST).any(axis=1)).any():
            raise InputError(
                "a value is not finite, or too large", self._path, int(lines[huge.argmax()])
            )
        # A blank row, or a remark, has no figure and at most one label.
        first = header.labels[0]
        empty = np.asarray(np.isnan(numbers).all(axis=1))
        if empty.any():
            labels = self._distinct[first].items()
            empty &= np.isin(codes[first], [c for text, c in labels if str(text)[:1] in ("", "#")])
        for at in header.labels[1:]:
            empty &= codes[at] == 0
        for at, column in codes.items():
            self._codes[at].append(column[~empty])
        self._numbers.append(numbers[~empty])
        self._lines.append(lines[~empty])

    def _coded(self, at: int, column: "pd.Series[Any]") -> Codes:
        codes, labels = column.factorize()
        distinct = self._distinct[at]
        table = [distinct.setdefault(_cleaned(label), len(distinct)) for label in labels.tolist()]
        found: Codes = np.array([*table, 0], np.int32)[codes]
        return found

    def _figures(self, at: int, column: "pd.Series[Any]", lines: Codes) -> NDArray[np.float64]:
        if column.dtype.kind in "fiu":
            return column.to_numpy(float, na_value=np.nan)
        codes, labels = column.factorize()
        cells = [str(label).strip() for label in labels.tolist()]
        self._mark = self._mark or decimal_mark(cells)
        values = np.full(len(cells) + 1, np.nan)
        counts = np.bincount(codes + 1)[1:]
        for code, cell in enumerate(cells):
            try:
                if len(cell) > 1 and unit_named(cell.strip("()[]")):
                    raise ValueError("is a unit, which belongs in the header")
                value = read_value(cell, self._mark)
            except ValueError as error:
                cause = f"{self._header.headings[at]} {quoted(cell)} {error}"
                raise InputError(cause, self._path, int(lines[(codes == code).argmax()])) from None
            if value is not None:
                values[code] = value
            elif cell:
                self._words[cell] += int(counts[code])
        figures: NDArray[np.float64] = values[codes]
        return figures

    def rows(self) -> Rows:
        if not sum(map(len, self._lines)):
            raise InputError("the table has a header but no rows", self._path)
        labels = {
            at: (np.concatenate(parts), list(self._distinct[at]))
            for at, parts in self._codes.items()
        }
        lines, numbers = np.concatenate(self._lines), np.concatenate(self._numbers)
        notes = self._header.notes()
        if unused := [self._header.headings[at] for at in self._header.unused]:
            names = listed(map(repr, unused))
            notes.insert(
                0,
                f"the columns {names} are not used"
                if unused[1:]
                else f"the column {names} is not used",
            )
        notes = [f"{self._path.name}: {note}" for note in notes]
        return Rows(self._header, self._path, lines, labels, numbers, self._words, notes)
