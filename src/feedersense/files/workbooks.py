"""An .xlsx workbook's first sheet as CSV, so that it is read like any table; and rows as one."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from feedersense.errors import InputError, LimitError
from feedersense.wording import listed

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000
_MOST_ROWS, _WIDEST = 1_048_576, 50  # of a sheet, and characters in a column


def sheet_as_csv(raw: bytes, path: Path) -> tuple[bytes, tuple[str, ...]]:
    """Rows keep their numbers. A formula gives the value saved with it, and is never run."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                cause = f"unpacked, the workbook is over the limit of {MAX_UNPACKED_BYTES:,} bytes"
                raise LimitError(cause, path)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # type: ignore[union-attr, attr-defined, unused-ignore]
            filled = [
                sheet
                for sheet in sheets
                if any(map(any, sheet.iter_rows(max_row=100, values_only=True)))
            ]
            text, cells = io.StringIO(), 0
            writer = csv.writer(text, lineterminator="\n")
            for row in filled[0].iter_rows(values_only=True) if filled else ():
                cells += len(row) + 1
                if cells > MAX_CELLS:
                    raise LimitError(f"the sheet is over the limit of {MAX_CELLS:,} cells", path)
                writer.writerow(map(_cell, row))
    except InputError:
        raise
    except Exception as error:  # the library raises whatever its XML and zip readers do
        cause = (
            f"this is a zip archive, but not a workbook that can be read ({type(error).__name__})"
        )
        raise InputError(cause, path) from None
    others = [sheet.title for sheet in filled[1:]]
    content = text.getvalue().encode("utf-8", "replace")
    if not others:
        return content, ()
    return content, (
        f"{path.name}: only the sheet {filled[0].title} is read, not {listed(others)}",
    )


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
