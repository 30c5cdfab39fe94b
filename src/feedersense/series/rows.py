"""The rows of a time series, as arrays. pandas does the bulk of the parsing."""

import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from feedersense.errors import InputError
from feedersense.files.numerals import LARGEST, decimal_mark
from feedersense.files.tables import unescape
from feedersense.files.text import decode, read_bytes, tidy
from feedersense.series.headings import TITLE_LINES, Header, find_header, header_of, read_value
from feedersense.wording import quoted

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 4_000_000_000
_SAMPLE_BYTES = 1 << 22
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

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, self.path, int(self.lines[row]))


def file_rows(path: Path, encoding: str | None) -> Rows:
    raw, notes = read_bytes(path, MAX_BYTES)
    if not raw.isascii() or b"\0" in raw or b"\r\r" in raw[:_SAMPLE_BYTES] or raw.endswith(b"\x1a"):
        text = decode(raw, path, encoding)
        raw, notes = text.content.encode(), (*notes, *text.guess_warnings())
        del text
    lines = tidy(raw[:_SAMPLE_BYTES].decode(errors="ignore")).split("\n")
    try:
        header = find_header(lines, path)
        reader = _Reader(header, path, _mark(header, lines))
        stream = io.BytesIO(raw)
        for _, end in zip(range(header.line), re.finditer(rb"\r\n?|\n|\Z", raw), strict=False):
            stream.seek(end.end())
        reader.read(stream)
    except csv.Error as error:
        raise InputError(f"{error}; is a quote left open?", path) from None
    return reader.rows(list(notes))


def frame_rows(frame: "pd.DataFrame") -> Rows:
    """The times may be its index. Rows are numbered from 1."""
    header = header_of(list(map(str, frame.columns)))
    if header is None or (not header.times and frame.index.dtype.kind == "M"):
        timed = frame.index.dtype.kind in "MO" or frame.index.name is not None
        frame = (
            frame.rename_axis("time").reset_index() if timed and frame.index.nlevels == 1 else frame
        )
        header = header_of(list(map(str, frame.columns)))
    if header is None:
        raise InputError("the DataFrame needs time, sensor and flow_kw, or time and each name")
    header.line = 0
    reader = _Reader(header, Path("<DataFrame>"), ".")
    reader.add(frame.set_axis(range(frame.shape[1]), axis="columns"))
    return reader.rows([])


def _mark(header: Header, lines: list[str]) -> str | None:
    """The decimal mark, if the first rows show it."""
    rows = csv.reader(
        lines[header.line : header.line + 20 * TITLE_LINES], delimiter=header.delimiter
    )
    cells = [row[at].strip() for row in rows for at in header.numbers[:200] if at < len(row)]
    mark = decimal_mark(cells)
    plain = header.delimiter != ";" and not any("," in cell for cell in cells)
    return mark or ("." if plain else None)


def _cleaned(label: object) -> object:
    if isinstance(label, str):
        return unescape(label.strip())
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

    def read(self, stream: io.BytesIO) -> None:
        import pandas as pd

        header, width = self._header, len(self._header.headings)
        kinds: dict[Any, Any] = dict.fromkeys(range(width + 1), "category")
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

    def rows(self, notes: list[str]) -> Rows:
        if not sum(map(len, self._lines)):
            raise InputError("the table has a header but no rows", self._path)
        labels = {
            at: (np.concatenate(parts), list(self._distinct[at]))
            for at, parts in self._codes.items()
        }
        lines, numbers = np.concatenate(self._lines), np.concatenate(self._numbers)
        notes += (
            f"{self._path.name}: the column {name!r} is not used" for name in self._header.unused
        )
        return Rows(self._header, self._path, lines, labels, numbers, self._words, notes)
