"""The one reader and the one writer of CSV tables."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from feedersense.errors import InputError
from feedersense.files.atomic import write_bytes, write_text
from feedersense.files.foreign import refuse_text
from feedersense.files.numerals import decimal_mark, read_number, read_plain, without_currency
from feedersense.files.text import FilePath, Text, read_text
from feedersense.files.workbooks import as_workbook, refuse_unsaved
from feedersense.wording import Spellings, listed, quoted, suggestion

if TYPE_CHECKING:
    import pandas as pd

DELIMITERS = ",;\t|"
_TITLE_LINES = 50  # how far down the header may be
_Columns = tuple[list[int], list[list[str]]]  # each row's line, and each column's cells
# Other headings for a column, in any table that has it.
_USUAL = dict.fromkeys(("deviceid", "devicename", "equipmentid"), "device")
_USUAL |= dict.fromkeys(("parentid", "parentdevice", "parentdeviceid"), "parent")
_USUAL |= {"lat": "y", "latitude": "y"} | dict.fromkeys(("lon", "lng", "long", "longitude"), "x")
_FORMULA = re.compile(r"'*[=+\-@]")


@dataclass(frozen=True)
class Layout:
    """The columns that a kind of table has."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    synonyms: Mapping[str, str] = field(default_factory=dict)
    money: tuple[str, ...] = ()  # numeric columns that may have a currency's sign

    def column(self, heading: str) -> str:
        """'Load (kW)' is the column `load_kw`."""
        name = re.sub(r"[\W_]+", "_", heading.lower()).strip("_")
        name = self.synonyms.get(name, name)
        known = {c.replace("_", ""): c for c in self.required + self.optional}
        return known.get(name.replace("_", ""), name)

    def columns(self, headings: Iterable[str]) -> list[str]:
        """A usual heading stands for a column only if nothing else in the table does."""
        names = list(map(self.column, headings))
        for at, name in enumerate(names):
            usual = _USUAL.get(name.replace("_", ""))
            if usual and usual in self.required + self.optional and usual not in names:
                names[at] = usual
        return names


@dataclass(frozen=True)
class Table:
    """The known columns of a file as trimmed text, with each row's line number."""

    path: Path
    lines: list[int]
    cells: dict[str, list[str]]
    mark: str | None  # the decimal mark, or None if the file does not show which it uses
    warnings: list[str]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, self.path, self.lines[row])

    def names(self, column: str) -> list[str]:
        """A column of text; all blank if the file lacks it."""
        cells = self.cells.get(column, [""] * len(self.lines))
        return [unescape(cell) for cell in cells] if "'" in "".join(cells) else cells

    def of_feeder(self, name: str, *, may_be_absent: bool = False) -> "Table":
        """Keep one feeder's rows, if the column `feeder` names several. A blank is for all."""
        feeders = self.names("feeder")
        named = list(dict.fromkeys(filter(None, feeders)))
        if len(named) < 2:
            return self
        own = Spellings(named).get(name)
        if own is None and not may_be_absent:
            cause = f"its rows are for the feeders {listed(named)}, and none is for {quoted(name)}"
            raise InputError(cause, self.path)
        rows = [row for row, feeder in enumerate(feeders) if feeder in (own, "")]
        cells = {column: [cells[row] for row in rows] for column, cells in self.cells.items()}
        return replace(self, lines=[self.lines[row] for row in rows], cells=cells)

    def numbers(self, column: str, *, signed: bool = False) -> list[float | None]:
        """A column of finite numbers, with None for a blank."""
        cells = self.cells.get(column, [""] * len(self.lines))
        plain = read_plain(cells) if self.mark == "." else None
        if plain and (signed or min(plain) >= 0):
            return list(plain)
        values: list[float | None] = []
        for row, cell in enumerate(cells):
            try:
                value = read_number(cell, self.mark) if cell else None
            except ValueError as error:
                raise self.error(row, f"{column} {quoted(cell)} {error}") from None
            if value is not None and value < 0 and not signed:
                raise self.error(row, f"{column} {quoted(cell)} is negative")
            values.append(value)
        return values


def read_table(path: FilePath, layout: Layout, encoding: str | None = None) -> Table:
    return parse_table(table_text(path, encoding, layout), layout)


def table_text(path: FilePath, encoding: str | None, *layouts: Layout) -> Text:
    """Of a workbook, the sheet that has one of these headers."""

    def wanted(rows: str) -> bool:
        return any(has_header(Text(Path(path), rows, False), layout) for layout in layouts)

    return read_text(path, encoding, wanted)


def frame_table(frame: "pd.DataFrame", layout: Layout) -> Table:
    """A DataFrame as a table, so that it gets a file's checks. Rows are numbered from 1."""
    columns = dict(zip(layout.columns(map(str, frame.columns)), frame.columns, strict=True))
    if missing := [name for name in layout.required if name not in columns]:
        raise InputError(f"the DataFrame lacks {listed(missing)}")
    cells = {}
    for name in layout.required + layout.optional:
        if name in columns:
            column = frame[columns[name]]
            text = str if name in layout.numeric else lambda value: escape(str(value))
            pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
            cells[name] = ["" if blank else text(value) for value, blank in pairs]
    return Table(Path("<DataFrame>"), list(range(1, len(frame) + 1)), cells, ".", [])


def has_header(text: Text, layout: Layout) -> bool:
    return not _find_header(text, layout)[3]


def parse_table(text: Text, layout: Layout) -> Table:
    """Find the header, under any title rows and with any common delimiter, and read the rest."""
    start, delimiter, header, missing = _find_header(text, layout)
    if not text.content.strip():
        raise InputError("the file is empty", text.path)
    if missing:
        refuse_text(text.content, text.path)
        cause = f"the header lacks {listed(missing)}; it needs {', '.join(layout.required)}"
        raise InputError(cause, text.path, start + 1)
    known = layout.required + layout.optional
    for name in known:
        if header.count(name) > 1:
            raise InputError(f"the column {name} appears twice", text.path, start + 1)
    warnings = text.guess_warnings() + [
        f"{text.path.name}: the column {name!r} is not used{suggestion(name, known)}"
        for name in header
        if name and name not in known
    ]
    positions = {name: header.index(name) for name in known if name in header}
    refuse_unsaved(text.content, positions.values(), text.path)
    body = "".join(text.content.split("\n", start + 1)[start + 1 :])
    lines, columns = _regular(body, start + 2, delimiter, header) or _irregular(
        text.path, body, start + 2, delimiter, header, max(map(header.index, layout.required))
    )
    cells = {name: columns[position] for name, position in positions.items()}
    cells |= {name: list(map(without_currency, cells[name])) for name in layout.money}
    numeric = [cells[name] for name in layout.numeric if name in cells]
    mark = decimal_mark(cell for column in numeric for cell in column)
    if mark is None and delimiter != ";" and not any("," in c for col in numeric for c in col):
        mark = "."
    return Table(text.path, lines, cells, mark, warnings)


def _find_header(text: Text, layout: Layout) -> tuple[int, str, list[str], list[str]]:
    """The best candidate: its line index, delimiter, column names and missing columns."""
    best: tuple[int, str, list[str], list[str]] = (0, ",", [], list(layout.required))
    for index, line in enumerate(text.content.split("\n", _TITLE_LINES)[:_TITLE_LINES]):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
            header = layout.columns(row)
            missing = [name for name in layout.required if name not in header]
            if not missing:
                return index, delimiter, header, missing
            if len(missing) < len(best[3]):
                best = (index, delimiter, header, missing)
    return best


def _regular(body: str, first: int, delimiter: str, header: list[str]) -> _Columns | None:
    """Split a table all at once, if it has no quotes and every row is whole."""
    rows = body.rstrip("\n").split("\n")
    if '"' in body or "#" in body or not all(header):
        return None
    if {row.count(delimiter) for row in rows} != {len(header) - 1}:
        return None
    cells = list(map(str.strip, delimiter.join(rows).split(delimiter)))
    columns = [cells[position :: len(header)] for position in range(len(header))]
    return (list(range(first, first + len(rows))), columns) if any(map(all, columns)) else None


def _irregular(
    path: Path, body: str, first: int, delimiter: str, header: list[str], last_required: int
) -> _Columns:
    """Read row by row, leaving out blank rows and comments."""
    width = max(position for position, name in enumerate(header) if name) + 1
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    lines, rows, line = [], [], first
    try:
        for raw in reader:
            row = [cell.strip() for cell in raw]
            if any(row) and not (row[0].startswith("#") and not any(row[1:])):
                if any(row[width:]):
                    cause = f"{len(row)} cells under {width} columns"
                    raise InputError(f"{cause}; quote any that holds {delimiter!r}", path, line)
                if len(row) <= last_required:
                    raise InputError(f"the row has no {header[last_required]} cell", path, line)
                lines.append(line)
                rows.append(row + [""] * (width - len(row)))
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"{error}; is a quote left open?", path, line) from None
    return lines, [[row[position] for row in rows] for position in range(width)]


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_table(
    path: FilePath, header: Sequence[str], rows: Iterable[Iterable[object]], decimals: int = 9
) -> None:
    """Write CSV atomically, or an .xlsx workbook. Floats get at most `decimals` places."""
    suffix = Path(path).suffix.lower()
    if suffix in (".xls", ".xlsm", ".ods"):
        raise InputError("a table can be written as .xlsx or .csv, but not in this format", path)
    if suffix == ".xlsx":
        cells = ([_workbook_cell(value, decimals) for value in row] for row in (header, *rows))
        write_bytes(path, as_workbook(cells, path))
        return
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(_cell(name, decimals) for name in header)
    writer.writerows([_cell(value, decimals) for value in row] for row in rows)
    content = stream.getvalue()
    # Without the mark, Excel reads UTF-8 as the local code page.
    write_text(path, content if content.isascii() else "\ufeff" + content)


def _workbook_cell(value: object, decimals: int) -> object:
    """Its text is marked as text, so only what `unescape` would change needs an apostrophe."""
    if isinstance(value, str):
        return escape(value) if unescape(value) != value else value
    return None if value != value else round(value, decimals) if isinstance(value, float) else value


def _cell(value: object, decimals: int) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{round(value, decimals) + 0.0:.{decimals}f}".rstrip("0").rstrip(".")
    return escape(value) if isinstance(value, str) else str(value)
