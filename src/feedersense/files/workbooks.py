"""A sheet of an .xlsx workbook as CSV, so that it is read like any table; and rows as one."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from feedersense.errors import InputError, LimitError
from feedersense.wording import listed

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000
_MOST_ROWS, _WIDEST = 1_048_576, 50  # of a sheet, and characters in a column
_FIRST_ROWS = 100  # by which a sheet is chosen
UNSAVED = "#UNSAVED!"  # with its row and column, in place of a formula that has no value
_FORMULA = re.compile(  # a cell's attributes and value
    rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?\s*(?:<(?:\w+:)?v>([^<]*))?"
)

Wanted = Callable[[str], bool]


def sheet_as_csv(raw: bytes, path: Path, wanted: Wanted | None) -> tuple[bytes, tuple[str, ...]]:
    """The first sheet that is `wanted`, or else the first with data. Rows keep their numbers.

    A formula gives the value saved with it, and is never run.
    """
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                cause = f"unpacked, the workbook is over the limit of {MAX_UNPACKED_BYTES:,} bytes"
                raise LimitError(cause, path)
            book: Any = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()
            tops = {sheet: _as_csv(sheet, path, {}, _FIRST_ROWS) for sheet in sheets}
            filled = [sheet for sheet, top in tops.items() if top.strip(',"\n')]
            if not filled:
                return b"", ()
            chosen = next((own for own in filled if wanted and wanted(tops[own])), filled[0])
            unsaved = _unsaved(archive, chosen._worksheet_path)  # noqa: SLF001
            content = _as_csv(chosen, path, unsaved).encode("utf-8", "replace")
    except InputError:
        raise
    except Exception as error:  # the library raises whatever its XML and zip readers do
        cause = f"the workbook cannot be read ({type(error).__name__}); save it as .xlsx or CSV"
        raise InputError(cause, path) from None
    others = listed(sheet.title for sheet in filled if sheet is not chosen)
    note = f"{path.name}: only the sheet {chosen.title} is read, not {others}"
    return content, (note,) * bool(others)


def _as_csv(sheet: Any, path: Path, unsaved: dict[int, list[int]], most: int | None = None) -> str:
    text, count = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(max_row=most, values_only=True), 1):
        count += len(row) + 1
        if count > MAX_CELLS:
            raise LimitError(f"the sheet is over the limit of {MAX_CELLS:,} cells", path)
        cells = list(map(_cell, row))
        for column in unsaved.get(number, ()):
            cells[column : column + 1] = [f"{UNSAVED}{number}:{column}"]
        writer.writerow(cells)
    return text.getvalue()


def _unsaved(archive: zipfile.ZipFile, sheet: str) -> dict[int, list[int]]:
    """By row, the columns of formulas that nothing has worked out.

    A program that writes one leaves its value out. Or it puts 0 for all, and asks Excel to work
    them out on opening. The library shows neither.
    """
    from openpyxl.utils.cell import coordinate_to_tuple

    xml, found = archive.read(sheet), defaultdict[int, list[int]](list)
    formulas = _FORMULA.findall(xml) if re.search(rb"<(?:\w+:)?f[ >]", xml) else []
    are_zeros = all(value in (b"", b"0") for _, value in formulas) and any(
        re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read(name))
        for name in archive.namelist()
        if name.endswith("workbook.xml")
    )
    for attributes, value in formulas:
        place = re.search(rb'\br="(\w+)"', attributes)
        if place and (are_zeros or not (value or b't="str"' in attributes)):
            row, column = coordinate_to_tuple(place[1].decode())
            found[row].append(column - 1)
    return found


def refuse_unsaved(content: str, columns: Collection[int], path: Path) -> None:
    """If one of these columns of a sheet's CSV has a formula with no value."""
    for mark in re.finditer(rf"{UNSAVED}(\d+):(\d{{1,4}})", content) if UNSAVED in content else ():
        if int(mark[2]) in columns:
            from openpyxl.utils.cell import get_column_letter

            cause = (
                f"the cell {get_column_letter(int(mark[2]) + 1)}{mark[1]} is a formula with no "
                "stored value; open the workbook in a spreadsheet program, and save it"
            )
            raise InputError(cause, path, int(mark[1]))


def as_workbook(rows: Iterable[Sequence[object]], path: str | os.PathLike[str]) -> bytes:
    """The first row is the header. Text stays text, even if it looks like a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, content = openpyxl.Workbook(), io.BytesIO()
    sheet = book.worksheets[0]
    for number, row in enumerate(rows, 1):
        if number > _MOST_ROWS:
            raise LimitError(f"a sheet holds {_MOST_ROWS:,} rows; write a .csv instead", path)
        for column, value in enumerate(row, 1):
            cell: Any = sheet.cell(number, column)
            cell.value = ILLEGAL_CHARACTERS_RE.sub("?", value) if isinstance(value, str) else value
            cell.data_type = "s" if isinstance(value, str) else cell.data_type
            size = sheet.column_dimensions[cell.column_letter]
            size.width = min(max(size.width, len(str(value)) + 2), _WIDEST)
    sheet.freeze_panes = "A2"
    book.save(content)
    return content.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, datetime):  # Excel keeps a fraction of a day, which is a little off
        return (value + timedelta(microseconds=500_000)).replace(microsecond=0)
    if isinstance(value, float):  # 1.234 could be taken for a thousand
        return f"{value!r}0" if re.search(r"\.\d{3}$", repr(value)) else value
    return value.replace("\n", " ") if isinstance(value, str) else value
